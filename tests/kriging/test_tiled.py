"""The tiled predictor against dense Kriging. benchmarks/exactness.py has the full-size cases."""

import pickle

import numpy as np
import pytest

from benchmarks.exactness import LAYOUTS, MODELS, TornSheet, compare, compare_in_holes
from nk_engine.covariance.structures import Covariance, Structure
from nk_engine.fitting.trend_estimate import estimate_trend
from nk_engine.kriging.block_kriging import SmallBlocks
from nk_engine.kriging.full import FullPredictor
from nk_engine.kriging.observations import Observations, TrendEstimate
from nk_engine.kriging.tiled import TiledPredictor
from tests import oracle

MODEL = Covariance((Structure("matern32", 1.0, 0.1),))


def survey(count=1200, seed=0, noise=0.05):
    rng = np.random.default_rng(seed)
    xy = rng.random((count, 2))
    errors = noise * np.exp(rng.normal(size=count))
    values = oracle.sample(oracle.kernel("matern32", 1.0, 0.1), xy, errors, rng) + 3.0
    return Observations(xy, values, errors, np.ones((count, 1)))


def tiled(data, model=MODEL):
    return TiledPredictor(data, model, estimate_trend(data, model))


def predict(predictor, targets):
    return predictor.predict(targets, np.ones((len(targets), 1)))


TARGETS = np.random.default_rng(9).random((400, 2)) * 1.4 - 0.2


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.kernel)
def test_nearly_exact_honest_and_seamless(layout, model):
    result = compare(layout, model, points=1600, targets=400)
    assert 1.0 - 1e-9 <= result.error_ratio <= 1.03
    assert result.variance_ratio == pytest.approx(1.0, abs=0.01)
    assert result.largest_jump <= 0.02


def test_a_rock_type_that_is_constant_in_most_clusters():
    result = compare("uniform", MODELS[0], points=1600, targets=400, rock=True)
    assert result.error_ratio <= 1.03
    assert result.variance_ratio == pytest.approx(1.0, abs=0.05)


def test_pooled_readings_keep_accuracy_and_honest_variances():
    smooth_and_noisy = MODELS[2]._replace(lengthscale=0.6, noise=0.5)
    result = compare("uniform", smooth_and_noisy, points=1600, targets=400)
    assert result.sites < 400
    assert result.error_ratio <= 1.03
    assert result.variance_ratio == pytest.approx(1.0, abs=0.02)


@pytest.mark.parametrize("name", ["smooth, dipping", "between holes", "between layers"])
def test_strings_of_samples_down_holes(name):
    result = compare_in_holes(name, holes=30, samples=24, targets=200)
    assert 1.0 - 1e-9 <= result.error_ratio <= 1.03
    assert result.variance_ratio == pytest.approx(1.0, abs=0.015)
    assert result.largest_jump <= 0.02


@pytest.mark.parametrize("model", [MODELS[1], MODELS[2]._replace(lengthscale=0.6, noise=0.5)])
def test_a_sheet_torn_by_faults(model):
    sheet = TornSheet(6, 0.5, 3.0 * model.lengthscale)
    result = compare("uniform", model, points=1200, targets=300, sheet=sheet)
    assert result.error_ratio <= 1.03
    assert result.variance_ratio == pytest.approx(1.0, abs=0.02)
    assert result.largest_jump <= 0.02


def test_a_volume_gives_the_same_bits_whatever_was_kept_of_earlier_levels(monkeypatch):
    rng = np.random.default_rng(6)
    data = Observations(
        rng.random((900, 3)), rng.normal(size=900), np.full(900, 0.05), np.ones((900, 1))
    )
    targets, model = rng.random((300, 3)), Covariance((Structure("exponential", 1.0, 0.2),))
    together = predict(tiled(data, model), targets)
    for room in (64_000_000, 100_000, 8):
        monkeypatch.setattr("nk_engine.kriging.tiled.solved_tiles._SHELF_VALUES", room)
        predictor = tiled(data, model)
        parts = [predict(predictor, each) for each in np.split(targets, [3, 6, 9, 40])]
        assert np.array_equal(np.hstack(parts), together)


def test_reaches_the_far_side_of_a_gap():
    rng = np.random.default_rng(3)
    xy = np.column_stack([rng.random(1400), np.repeat([0.0, 0.3], 700)])
    model = Covariance((Structure("exponential", 1.0, 0.5),))
    data = Observations(xy, 10.0 * xy[:, 1], np.full(1400, 0.01), np.ones((1400, 1)))
    targets = np.column_stack([np.full(29, 0.5), np.linspace(0.01, 0.29, 29)])
    mean, variance = oracle.krige(
        oracle.kernel("exponential", 1.0, 0.5), xy, data.values, 0.01, targets
    )
    found = predict(tiled(data, model), targets)
    np.testing.assert_allclose(found.variance, variance, rtol=0.02)
    np.testing.assert_allclose(found.mean, mean, atol=0.05)


def test_two_anisotropic_structures():
    data = survey()
    parts = ("exponential", 0.6, 0.15, 60.0, 0.25), ("matern52", 0.4, 0.5, 140.0, 0.6)
    model = Covariance(tuple(Structure(*part) for part in parts), nugget=0.02)

    def k(a, b):
        return sum(oracle.kernel(*part)(a, b) for part in parts)

    mean, variance = oracle.krige(k, data.coords, data.values, data.error_variance + 0.02, TARGETS)
    found = predict(tiled(data, model), TARGETS)
    assert np.all(found.variance >= 0.98 * variance)
    assert np.mean((found.mean - mean) ** 2 / variance) < 0.02


def test_a_place_gets_the_same_bits_whatever_else_is_asked():
    predictor = tiled(survey())
    together = predict(predictor, TARGETS)
    for rows in (slice(7, 8), slice(None, None, -3)):
        alone = predict(predictor, TARGETS[rows])
        assert np.array_equal(alone.mean, together.mean[rows])
        assert np.array_equal(alone.variance, together.variance[rows])


def test_row_order_shift_and_units_change_nothing():
    data = survey()
    on_a_grid = np.round(data.coords * 40) / 40  # Ties and repeats, where rounding could tell.
    data = Observations(on_a_grid, data.values, data.error_variance, data.design)
    expected = predict(tiled(data), TARGETS)
    rows = np.random.default_rng(4).permutation(len(data))
    moved = Observations(
        data.coords * 3280.84 + 5e6, data.values * 1e3, data.error_variance * 1e6, data.design
    ).take(rows)
    model = Covariance((Structure("matern32", 1e6, 328.084),))
    found = predict(tiled(moved, model), TARGETS * 3280.84 + 5e6)
    np.testing.assert_allclose(found.mean / 1e3, expected.mean, atol=1e-6)
    np.testing.assert_allclose(found.variance / 1e6, expected.variance, atol=1e-7)


@pytest.mark.parametrize("name", ["exponential", "matern32", "spherical"])
def test_honours_exact_readings(name):
    data = survey(noise=0.0)
    found = predict(tiled(data, Covariance((Structure(name, 1.0, 0.1),))), data.coords)
    np.testing.assert_allclose(found.mean, data.values, atol=1e-6)
    assert np.all(found.variance == 0.0)


def test_far_away_it_returns_to_the_trend():
    predictor = tiled(survey())
    found = predict(predictor, np.array([[1e3, -1e9], [-8.0, 0.5]]))
    np.testing.assert_allclose(found.mean, predictor.trend.coefficients[0])
    np.testing.assert_allclose(found.variance, 1.0 + predictor.trend.covariance[0, 0])


@pytest.mark.parametrize("count", [1, 2, 17, 40])
def test_with_few_points_it_is_full_kriging(count):
    data = survey(count)
    mean, variance = oracle.krige(
        oracle.kernel("matern32", 1.0, 0.1), data.coords, data.values, data.error_variance, TARGETS
    )
    np.testing.assert_allclose(predict(tiled(data), TARGETS), (mean, variance), atol=1e-8)


def test_thousands_of_repeats_at_one_place_all_count():
    data = survey(300)
    repeated = data.take(np.append(np.arange(300), np.zeros(5000, dtype=int)))
    found = predict(tiled(repeated), data.coords[:1])
    assert found.variance[0] == pytest.approx(data.error_variance[0] / 5001, rel=0.01)


def test_a_copy_sent_to_another_process_gives_the_same_bits():
    predictor = tiled(survey())
    copy = pickle.loads(pickle.dumps(predictor))
    assert np.array_equal(predict(copy, TARGETS), predict(predictor, TARGETS))


def test_under_heavy_noise_tiles_agree_beside_the_maps_own_variation():
    data = survey(800, noise=30.0)
    found, exact = predict(tiled(data), TARGETS), predict(FullPredictor(data, MODEL), TARGETS)
    assert np.std(found.mean - exact.mean) < 0.1 * np.std(exact.mean)


def test_many_trend_columns_that_are_zero_at_the_targets():
    data = survey(600)
    batches = np.arange(600)[:, None] % 37 == np.arange(36)
    data = Observations(
        data.coords, data.values, data.error_variance, np.hstack([data.design, 0.3 * batches])
    )
    root = np.random.default_rng(1).normal(size=(37, 37)) / 6
    trend = TrendEstimate(np.append(3.0, np.zeros(36)), root @ root.T)
    design = np.eye(37)[np.zeros(len(TARGETS), dtype=int)]
    predictor = TiledPredictor(data, MODEL, trend)
    found, exact = predictor.predict(TARGETS, design), FullPredictor(data, MODEL, trend)
    np.testing.assert_allclose(found.variance, exact.predict(TARGETS, design).variance, rtol=0.05)
    on_values, unmatched, _ = predictor.weights(TARGETS, design)
    expected = on_values @ predictor.observations.values + unmatched @ trend.coefficients
    np.testing.assert_allclose(found.mean, expected, atol=1e-9)


@pytest.mark.parametrize("make", [FullPredictor, tiled])
@pytest.mark.parametrize("nodes", [16, 36])
def test_the_nodes_of_small_blocks_jointly(make, nodes):
    data = survey(500)
    coords = data.coords[:9, None] + 0.03 * np.random.default_rng(2).random((9, nodes, 2))
    design = np.ones((9, nodes, 1))
    blocks = SmallBlocks(make(data, MODEL))
    mean, covariances = blocks.joint(coords, design)
    averages = mean.mean(axis=1), covariances.mean(axis=(1, 2))
    np.testing.assert_allclose(averages, blocks.means(coords, design), atol=1e-10)
    k, flat = oracle.kernel("matern32", 1.0, 0.1), coords.reshape(-1, 2)
    matrix = np.block(
        [
            [k(data.coords, data.coords) + np.diag(data.error_variance), data.design],
            [data.design.T, 0],
        ]
    )
    cross = np.vstack([k(data.coords, flat), np.ones(len(flat))])
    exact = (k(flat, flat) - cross.T @ np.linalg.solve(matrix, cross)).reshape(9, nodes, 9, nodes)
    close = 1e-9 if make is FullPredictor else 0.02 * covariances.max()
    np.testing.assert_allclose(covariances, exact[np.arange(9), :, np.arange(9)], atol=close)


def test_leave_one_out_does_not_flatter_a_class_of_two():
    data = survey(500)
    rare = np.column_stack([data.design, np.arange(500) < 2])
    data = Observations(
        data.coords, data.values + 5.0 * (np.arange(500) == 0), data.error_variance, rare
    )
    found, exact = tiled(data).leave_one_out(), FullPredictor(data, MODEL).leave_one_out()
    np.testing.assert_allclose(found.mean[:2], exact.mean[:2], atol=0.1)
    np.testing.assert_allclose(found.variance[:2], exact.variance[:2], rtol=0.05)


@pytest.mark.parametrize("make", [FullPredictor, tiled])
def test_leave_one_out_matches_leaving_each_out(make):
    data = survey(500)
    data.coords[1:4] = data.coords[0]
    found = make(data, MODEL).leave_one_out()
    k = oracle.kernel("matern32", 1.0, 0.1)
    for row in (0, 2, 50, 333):
        rest = data.take(np.arange(500) != row)
        mean, variance = oracle.krige(
            k, rest.coords, rest.values, rest.error_variance, data.coords[[row]]
        )
        close = 1e-8 if make is FullPredictor else 0.3 * np.sqrt(variance[0])
        assert found.mean[row] == pytest.approx(mean[0], abs=close)
        assert found.variance[row] == pytest.approx(
            variance[0], rel=1e-8 if make is FullPredictor else 0.05
        )
