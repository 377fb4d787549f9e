import pickle

import numpy as np
import pytest
from scipy.special import ndtr, ndtri

from nk_engine.covariance.structures import Covariance, Structure
from nk_engine.kriging.full import FullPredictor
from nk_engine.uncertainty.error_shape import KNOTS, Shapes, learn_shape
from nk_engine.uncertainty.local_scale import HiddenRows, LocalScale
from tests.uncertainty.uneven import MODEL, readings, stationary, true_sd, uneven

PLACES = np.random.default_rng(9).uniform(0.05, 0.95, (200, 2))


def factors(data, places=PLACES, model=MODEL, **options):
    predictor = FullPredictor(data, model)
    scale = LocalScale.learn(data, model, predictor.trend.coefficients, **options)
    return scale.factor(places, predictor.predict(places, np.ones((len(places), 1))))


def test_even_ground_is_left_uniform():
    found = []
    for rng in map(np.random.default_rng, range(8)):
        coords = rng.random((300, 2))
        found.append(factors(readings(coords, stationary(coords, rng))))
    assert np.median([np.abs(np.log(each)).max() for each in found]) < 0.02
    assert np.sqrt(np.mean(np.log(found) ** 2)) < 0.06


@pytest.mark.parametrize("dimension", [2, 3])
def test_the_factor_follows_an_sd_that_varies_tenfold(dimension):
    places = np.random.default_rng(9).uniform(0.05, 0.95, (200, dimension))
    found = np.log(factors(uneven(800, dimension=dimension), places))
    truth = np.log(true_sd(places))
    assert np.corrcoef(found, truth)[0, 1] > 0.9
    assert np.sqrt(np.mean((found - truth) ** 2)) < 0.25


def test_row_order_copies_shift_units_threads_and_pickling_change_nothing():
    lattice = np.indices((50, 42)).reshape(2, -1).T / 50
    data = readings(lattice, true_sd(lattice) * stationary(lattice, np.random.default_rng(0)))
    predicted = FullPredictor(data.take(slice(0, None, 7)), MODEL).predict(
        PLACES, np.ones((200, 1))
    )
    expected = LocalScale.learn(data, MODEL, np.zeros(1)).factor(PLACES, predicted)
    rows = np.random.default_rng(1).permutation(2 * len(data)) % len(data)
    moved = readings(data.coords[rows] * 1000 + 12345.678, data.values[rows] * 3 + 100)
    model = Covariance((Structure("exponential", 9.0, 100.0),), 0.45)
    scale = pickle.loads(pickle.dumps(LocalScale.learn(moved, model, np.array([100.0]), threads=2)))
    there = predicted._make([predicted.mean * 3 + 100, predicted.variance * 9])
    np.testing.assert_allclose(scale.factor(PLACES * 1000 + 12345.678, there), expected, rtol=1e-5)


def test_known_errors_are_not_taken_for_rough_ground():
    rng = np.random.default_rng(0)
    coords = rng.random((700, 2))
    errors = 4.0 * (coords[:, 0] > 0.5)
    values = stationary(coords, rng) + np.sqrt(errors) * rng.normal(size=700)
    assert np.abs(np.log(factors(readings(coords, values, errors)))).max() < 0.2


def test_a_hidden_spike_has_no_say_in_its_own_factor():
    data = uneven(600)
    row = np.array([np.argmin(np.hypot(*(data.coords - 0.3).T))])
    predicted = FullPredictor(data, MODEL).leave_one_out()
    predicted = predicted._make(each[row] for each in predicted)

    def seen_alone_and_in_a_fold():
        scale, at = LocalScale.learn(data, MODEL, np.zeros(1)), data.coords[row]
        alone = scale.factor(at, predicted, HiddenRows(row))
        return np.ravel(
            [scale.factor(at, predicted), alone, scale.without(row).factor(at, predicted)]
        )

    before = seen_alone_and_in_a_fold()
    data.values[row] += 12
    seen, *hidden = seen_alone_and_in_a_fold() / before
    # What is left comes through the fitted terms, which are held as the variogram is.
    assert seen > 10 and max(hidden) < 1.4


def test_under_a_transform_the_added_variance_is_bounded():
    data = uneven(500)
    data = readings(data.coords, 5 * data.values)
    total = FullPredictor(data, MODEL).predict(PLACES, np.ones((200, 1))).variance + MODEL.nugget
    free, bounded = (((factors(data, curvature=c) ** 2 - 1) * total).max() for c in (0.0, 1.0))
    assert free > 5 and 0.4 < bounded < 0.5 + 1e-9


@pytest.mark.parametrize("values", [np.zeros(100), np.eye(100)[0], np.arange(100) // 90 * 1.0])
def test_flat_readings_give_finite_factors(values):
    found = factors(readings(np.random.default_rng(0).random((100, 2)), values))
    assert np.isfinite(found).all() and found.min() > 0


def test_a_spike_that_drags_the_predictions_does_not_drag_the_intervals():
    misses = np.append(np.random.default_rng(0).normal(size=200) - 2, 400)
    knots, deviation = learn_shape(misses, len(misses))
    low, high = deviation * np.interp([-1.96, 1.96], KNOTS, knots)
    assert 0.93 < np.mean((low < misses) & (misses < high)) < 0.99


def test_a_quiet_cluster_is_covered_though_a_large_nugget_draws_on_a_rough_one():
    rng = np.random.default_rng(0)
    coords = 0.02 * rng.random((400, 2)) + np.tile([[0, 0], [0.05, 0]], (200, 1))
    values = np.where(coords[:, 0] < 0.03, 0.01, 2) * rng.normal(size=400) + 60 * coords[:, 0]
    model = Covariance((Structure("exponential", 1.0, 0.5),), 2.0)
    data, hidden = readings(coords[:120], values[:120]), coords[120::2]
    mean, variance = FullPredictor(data, model).predict(hidden, np.ones((140, 1)))
    z = (values[120::2] - mean) / np.sqrt(variance + 2) / factors(data, hidden, model)
    assert np.mean(np.abs(z) < 1.96) > 0.9


def test_a_shape_has_the_quantiles_of_its_misses_with_mean_0_and_variance_1():
    rng = np.random.default_rng(0)
    assert learn_shape(rng.normal(size=2000), 2000)[0] is KNOTS
    misses = rng.exponential(size=20_000) - 1
    knots, deviation = learn_shape(misses, len(misses))
    scores = ndtri((np.arange(20_000) + 0.5) / 20_000)
    shapes = Shapes(np.tile(knots, (20_000, 1)))
    errors = shapes.error(scores)
    assert (errors.mean(), errors.std(), deviation) == pytest.approx((0, 1, 1), abs=0.03)
    central = np.abs(scores) < 2
    assert np.abs(errors + 1 + np.log(ndtr(-scores)))[central].max() < 0.1
    np.testing.assert_allclose(shapes.score(errors), scores, atol=1e-9)
