import numpy as np
import pytest

from nk_engine.covariance.structures import Covariance, Structure
from nk_engine.fitting.diagnostics.empirical_variogram import Pairs
from tests.fitting.fields import noise, scattered, waves


def test_three_points_by_hand():
    coords, values = np.array([[0.0, 0], [0, 1], [30, 0]]), np.array([1.0, 4, 0])
    found = Pairs(coords, values, np.array([1.0, 2, 0])).variogram(max_distance=40)
    np.testing.assert_allclose(found.distance, [1, (30 + 901**0.5) / 2])
    np.testing.assert_allclose(found.semivariance, [(9 - 3) / 2, (0 + 14 / 2) / 2])
    assert list(found.pairs) == [1, 2]


def test_a_direction_keeps_only_its_own_pairs():
    coords = scattered(300)
    north, east = (Pairs(coords, coords[:, 0], np.zeros(300)).variogram(a) for a in (0, 90))
    assert (north.semivariance < 0.074 * 1.2 * north.distance**2).all()  # sin²(22.5°) / 2
    assert (east.semivariance > 0.42 * east.distance**2).all()


def test_a_large_survey_follows_its_model_at_short_lags_in_any_row_order():
    coords, errors = scattered(20_000), np.linspace(0, 0.5, 20_000)
    values = waves(coords, 2.0) + np.sqrt(errors + 0.1) * noise(20_000)
    found = Pairs(coords, values, errors).variogram()
    model = Covariance((Structure("matern52", 1, 2.0),), 0.1)
    np.testing.assert_allclose(found.semivariance, model.semivariance(found.distance), atol=0.13)
    assert found.distance[0] < 0.2
    assert found.pairs.min() > 300
    backwards = Pairs(coords[::-1], values[::-1], errors[::-1]).variogram()
    assert list(backwards.semivariance) == list(found.semivariance)


@pytest.mark.parametrize("count", [0, 1, 4])
def test_no_distances_give_no_lags(count):
    assert len(Pairs(np.zeros((count, 2)), noise(count), np.zeros(count)).variogram().pairs) == 0
