import subprocess
import sys

import pytest

from nk_engine.options.variogram import Variogram
from tests.fitting.fields import field, fitted, noise, observe, scattered, structure
from tests.refusals import refused


@pytest.fixture(scope="module")
def survey():
    coords = scattered(300)
    return observe(coords, field(coords, structure("matern32", 1, 60, 60, 0.4)) + 0.1 * noise(300))


@pytest.mark.parametrize(
    ("given", "flag"),
    [
        ({"kernel": "cubic"}, "--kernel"),
        ({"sill": 0}, "--sill"),
        ({"sill": "1"}, "--sill"),
        ({"sill": 10**400}, "--sill"),
        ({"range": float("nan")}, "--range"),
        ({"lengthscale": -1}, "--lengthscale"),
        ({"nugget": -0.1}, "--nugget"),
        ({"nugget": True}, "--nugget"),
        ({"anisotropy": 2}, "--anisotropy"),
        ({"range": 1, "lengthscale": 1}, "only one"),
        ({"likelihood": "best"}, "--likelihood"),
    ],
)
def test_bad_settings_are_refused_by_name(given, flag):
    with refused(flag):
        Variogram(**given)


def test_a_whole_model_needs_one_reading_and_no_heavy_import():
    script = """
import sys
from nk_engine.options.variogram import Variogram
from nk_engine.fitting.covariance_fit import fit_covariance
from nk_engine.messages import Notes
from nk_engine.kriging.observations import Observations
import numpy as np
held = Variogram("spherical", sill=2, range=5, nugget=0)
one = Observations(np.zeros((1, 2)), np.zeros(1), np.zeros(1), np.ones((1, 1)))
assert fit_covariance(one, held, Notes()).covariance.structures[0].lengthscale == 5
assert not {"numba", "scipy"} & set(sys.modules)
"""
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


def test_a_range_means_one_isotropic_structure_of_any_kernel(survey):
    (only,) = fitted(survey, range=45.0)[0].covariance.structures
    assert (only.range, only.anisotropy) == (pytest.approx(45.0, rel=1e-14), 1.0)
    assert only.kernel != "exponential"


def test_an_azimuth_beside_a_range_is_reported_as_unused(survey):
    fit, said = fitted(survey, range=45.0, azimuth=60)
    assert fit.covariance.structures[0].anisotropy == 1.0
    assert "--azimuth has no effect" in said


def test_an_azimuth_alone_has_its_ratio_fitted(survey):
    (only,) = fitted(survey, azimuth=240)[0].covariance.structures
    assert (only.azimuth, only.anisotropy) == (60, pytest.approx(0.4, abs=0.1))


def test_a_ratio_alone_has_its_azimuth_fitted(survey):
    held = {"kernel": "matern32", "sill": 1.0, "range": 60, "nugget": 0.01, "anisotropy": 0.4}
    (only,) = fitted(survey, **held)[0].covariance.structures
    assert (only.azimuth, only.anisotropy, only.sill) == (pytest.approx(60, abs=6), 0.4, 1.0)


def test_two_structures_share_a_held_sill_and_kernel():
    coords = scattered(500)
    values = field(coords, structure("gaussian", 0.3, 8), structure("gaussian", 1, 70))
    model = fitted(observe(coords, values), kernel="gaussian", sill=1.3, nugget=1e-4)[0].covariance
    assert [each.kernel for each in model.structures] == ["gaussian", "gaussian"]
    assert (model.sill, model.nugget) == (pytest.approx(1.3), 1e-4)


def test_held_values_in_the_wrong_unit_are_reported(survey):
    assert "does not suit the data" in fitted(survey, nugget=100.0)[1]
