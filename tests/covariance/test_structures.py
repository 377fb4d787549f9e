import numpy as np
import pytest

from nk_engine.covariance.kernels import KERNELS
from nk_engine.covariance.structures import Covariance, Structure
from tests.oracle import kernel


@pytest.mark.parametrize("name", KERNELS)
@pytest.mark.parametrize("dimension", [1, 2, 3, 5])
def test_kernels_match_their_formulas(name, dimension):
    rng = np.random.default_rng(1)
    a, b = rng.random((37, dimension)) * 9, rng.random((83, dimension)) * 9
    found = Covariance((Structure(name, 2.5, 1.7),)).between(a, b)
    np.testing.assert_allclose(found, kernel(name, 2.5, 1.7)(a, b), rtol=1e-12, atol=1e-14)


def test_structures_add_each_with_its_own_anisotropy():
    a = np.random.default_rng(2).random((50, 2))
    first, second = ("matern32", 2.0, 0.3, 30.0, 0.4), ("spherical", 0.5, 0.9, 125.0, 0.7)
    found = Covariance((Structure(*first), Structure(*second)), nugget=9.0).between(a, a)
    np.testing.assert_allclose(found, kernel(*first)(a, a) + kernel(*second)(a, a), atol=1e-13)


@pytest.mark.parametrize("name", KERNELS)
def test_range_is_where_correlation_fades_along_the_azimuth(name):
    structure = Structure(name, 1.0, 40.0, azimuth=90.0, anisotropy=0.25)
    east_and_north = np.array([[structure.range, 0.0], [0.0, structure.range / 4]])
    found = Covariance((structure,)).between(np.zeros((1, 2)), east_and_north)
    np.testing.assert_allclose(found, 0.0 if name == "spherical" else 0.05, atol=1e-12)


def direction(azimuth, plunge):
    """A unit step towards `azimuth`, `plunge` degrees below the horizontal."""
    azimuth, plunge = np.radians([azimuth, plunge])
    level = np.cos(plunge)
    return np.array([level * np.sin(azimuth), level * np.cos(azimuth), -np.sin(plunge)])


def test_a_dipping_fabric_has_its_ranges_down_dip_along_strike_and_across_the_layers():
    structure = Structure("exponential", 1.0, 100.0, 70.0, 0.5, 0.1, dip=25.0, dip_direction=70.0)
    axes = [100 * direction(70, 25), 50 * direction(160, 0), 10 * direction(250, 65)]
    steps = np.vstack([np.pad(axes, ((0, 0), (0, 2))), 100 * np.eye(5)[3:]])
    scaled = steps @ structure.scaling(5).T
    np.testing.assert_allclose(scaled @ scaled.T, np.eye(5), atol=1e-12)


def test_variograms_across_and_down_follow_the_dipping_fabric():
    model = Covariance((Structure("matern32", 2.0, 9.0, 20.0, 0.6, 3.0, 40.0, 300.0),), 0.3)
    lags = np.array([0.5, 4.0, 15.0])
    found = model.semivariance(lags, 115.0), model.vertical_semivariance(lags)
    for variogram, step in zip(found, (direction(115, 0), direction(0, 90)), strict=True):
        expected = 2.3 - model.between(np.zeros((1, 3)), np.outer(lags, step))[0]
        np.testing.assert_allclose(variogram, expected, rtol=1e-12)
