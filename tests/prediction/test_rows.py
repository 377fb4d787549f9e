"""The estimator against dense Kriging: errors, trends, transforms and awkward data."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from nk_engine import InputError, KrigingWarning, NestedKriging, Variogram
from tests import oracle
from tests.refusals import refused
from tests.scenes import CORNER, K, assert_predicts, dense, held, layer, survey, targets, xy_of

POINTS, PLACES = survey(), targets()


def test_rows_come_back_in_order_with_their_own_columns_and_crs():
    places = PLACES.assign(name=list("abcdefghijklmnopqrstuvwxy")).to_crs(4326)
    places.index = places.index[::-1]
    found = held().fit(POINTS, "z", error="sd").predict(places)
    assert found.crs == places.crs
    assert found.index.equals(places.index)
    assert found.name.equals(places.name)
    assert "prediction" not in places
    assert_predicts(found, dense(POINTS, PLACES), 1e-6)


def test_targets_as_an_array_or_a_series():
    model = held().fit(POINTS, "z", error="sd")
    for given in (xy_of(PLACES), PLACES.geometry, PLACES.geometry.values, list(PLACES.geometry)):
        assert_predicts(model.predict(given), dense(POINTS, PLACES))


@pytest.mark.parametrize("kind", ["variance", "percent", "ci95"])
def test_error_types(kind):
    sd = POINTS.sd
    given = {"variance": sd**2, "percent": 100 * sd / POINTS.z, "ci95": norm.ppf(0.975) * sd}[kind]
    model = held().fit(POINTS.assign(e=given), "z", error="e", error_type=kind)
    assert_predicts(model.predict(PLACES), dense(POINTS, PLACES))


def test_measurement_variance_adds_the_nugget_and_the_targets_own_error_or_the_median():
    model, (mean, variance) = held().fit(POINTS, "z", error="sd"), dense(POINTS, PLACES)
    median = np.median(POINTS.sd**2)
    assert_predicts(
        model.predict(PLACES, variance_of="measurement"), (mean, variance + 0.1 + median)
    )
    own = np.append(np.full(24, 2.0), np.nan)
    found = model.predict(PLACES.assign(sd=own), variance_of="measurement")
    assert_predicts(found, (mean, variance + 0.1 + np.nan_to_num(own**2, nan=median)))


def test_known_mean_is_simple_kriging():
    none = np.empty((120, 0)), np.empty((25, 0))
    mean, variance = dense(POINTS.assign(z=POINTS.z - 17), PLACES, *none)
    assert_predicts(
        held(mean=17).fit(POINTS, "z", error="sd").predict(PLACES), (mean + 17, variance)
    )
    with refused("--mean"):
        held(mean=17, trend="linear").fit(POINTS, "z")


def test_quadratic_trend_at_utm_coordinates_with_anisotropy_and_large_values():
    def design(frame):
        x, y = ((xy_of(frame) - CORNER) / 1000).T
        return np.column_stack([x**0, x, y, x * x, x * y, y * y])

    k = oracle.kernel("exponential", 4.0, 200.0, 35.0, 0.3)
    values = POINTS.z.to_numpy() + design(POINTS) @ [0, 30, -20, 9, 40, -50]
    mean, variance = oracle.krige(
        k, xy_of(POINTS), values, 0.1, xy_of(PLACES), design(POINTS), design(PLACES)
    )
    model = held({"azimuth": 35, "anisotropy": 0.3}, trend="quadratic")
    found = model.fit(POINTS.assign(z=values + 979_000), "z").predict(PLACES)
    assert_predicts(found, (mean + 979_000, variance), 1e-7)


def test_coefficients_are_per_map_unit():
    x, y = (xy_of(POINTS) - CORNER).T
    model = held(trend="linear").fit(POINTS.assign(z=5 + 0.3 * x - 0.02 * y), "z")
    np.testing.assert_allclose(model.coefficients_.estimate[["east", "north"]], [0.3, -0.02])


def test_log_transform_returns_the_data_unit_and_carries_errors():
    points = POINTS.assign(z=np.exp(POINTS.z - 20))
    points["e"] = 0.2 * points.z
    m, v = oracle.krige(
        K, xy_of(points), np.log(points.z.to_numpy()), 0.1 + np.log1p(0.04), xy_of(PLACES)
    )
    found = (
        held(transform="log")
        .fit(points, "z", error="e")
        .predict(PLACES, sd=True, quantiles=0.9, exceed=[2.0, -1.0])
    )
    m += 0.1 / 2  # The ground's mean is that of new readings, so the nugget counts in it.
    np.testing.assert_allclose(found.prediction, np.exp(m + v / 2))
    np.testing.assert_allclose(found.variance, np.exp(2 * m + v) * np.expm1(v))
    np.testing.assert_allclose(found.sd**2, found.variance)
    np.testing.assert_allclose(found["quantile_0.9"], np.exp(norm.ppf(0.9, m, v**0.5)))
    np.testing.assert_allclose(found["exceed_2"], norm.sf(np.log(2), m, v**0.5))
    assert np.all(found["exceed_-1"] == 1.0)


@pytest.mark.parametrize("method", ["full", "tiled", "pointwise"])
def test_a_target_on_an_exact_reading(method):
    found = held({"nugget": 0}, method=method).fit(POINTS, "z").predict(POINTS, exceed=20)
    np.testing.assert_allclose(found.prediction, POINTS.z, atol=1e-8)
    assert np.all(found.variance == 0.0)
    assert np.array_equal(found["exceed_20"], POINTS.z > 20)


@pytest.mark.parametrize("method", ["full", "tiled"])
def test_two_readings_at_one_place_count_by_their_errors(method):
    points = layer([CORNER, CORNER], z=[10.0, 20.0], sd=[1.0, 2.0])
    found = held({"nugget": 0}, method=method).fit(points, "z", error="sd").predict(points)
    assert_predicts(found, (12.0, 0.8))


@pytest.mark.parametrize("method", ["full", "tiled", "pointwise"])
@pytest.mark.parametrize("apart", [0.0, 0.001])
def test_exact_twins_under_a_gaussian_kernel_are_merged_and_reported(method, apart):
    x, y = (xy_of(POINTS) - CORNER).T
    points = POINTS.assign(z=np.sin(x / 300) + np.cos(y / 200))
    twin = layer(xy_of(points)[:1] + apart, z=points.z[:1] + 0.1)
    with pytest.warns(KrigingWarning, match=r"2 readings .* merged"):
        model = held({"kernel": "gaussian", "nugget": 0, "lengthscale": 60}, method=method)
        model.fit(pd.concat([points, twin]), "z")
    assert model.predict(twin).prediction[0] == pytest.approx(points.z[0] + 0.05, abs=1e-3)
    assert np.abs(model.grid(25).prediction).max() < 3.0


def test_a_rough_model_with_a_long_range_honours_even_a_spike():
    points = POINTS.assign(z=POINTS.z + 500.0 * (POINTS.index == 7))
    with pytest.warns(KrigingWarning, match="skewed"):
        model = held({"nugget": 0, "lengthscale": 1e6, "sill": 2e4}).fit(points, "z")
    np.testing.assert_allclose(model.predict(points).prediction, points.z, atol=1e-4)


def test_a_given_model_that_the_readings_contradict_is_reported():
    with pytest.warns(KrigingWarning, match="does not suit these readings"):
        held({"kernel": "gaussian", "nugget": 0}).fit(POINTS, "z")
    assert held().fit(POINTS, "z", error="sd").notes_ == []


def test_one_point_with_a_given_model_and_two_without():
    found = held().fit(POINTS[:1], "z", error="sd").predict(PLACES)
    assert_predicts(found, dense(POINTS[:1], PLACES))
    with refused("2 points"):
        NestedKriging().fit(POINTS[:2], "z")
    with pytest.raises(InputError):
        NestedKriging().fit(POINTS[:0], "z")


@pytest.mark.filterwarnings("ignore::nk_engine.KrigingWarning")
def test_equal_values_give_that_value():
    maps = NestedKriging().fit(POINTS.assign(z=7.5), "z").grid(100)
    np.testing.assert_allclose(maps.prediction, 7.5)
    assert maps.variance.max() < 1e-6


def test_points_on_one_line_lose_the_trend_across_it_and_still_get_a_map():
    line = layer(CORNER + np.outer(np.arange(30) * 30.0, [1, 0]), z=POINTS.z[:30].to_numpy())
    with pytest.warns(KrigingWarning, match="'north' was left out"):
        maps = held(trend="linear").fit(line, "z").grid()
    assert min(maps.shape) > 5
    assert np.isfinite(maps.prediction).all()


def test_negative_predictions_from_positive_data_get_advice():
    ramp = layer(CORNER + np.outer(np.arange(30) * 10.0, [1, 1]), z=np.arange(30) + 1.0)
    model = NestedKriging(Variogram("matern52", 900, 400, nugget=0)).fit(ramp, "z")
    with pytest.warns(KrigingWarning, match='below 0.*transform="log"'):
        model.predict([CORNER - 50])


def test_a_slow_method_says_so_first_and_names_tiled():
    rng = np.random.default_rng(0)
    many = layer(CORNER + rng.random((30_000, 2)) * 1000, z=rng.normal(size=30_000))
    with refused(r"20,000 points.*tiled"):
        held(method="full").fit(many, "z")
    with refused(r"hours.*tiled"):
        _ = held(method="pointwise", threads=1).fit(many, "z").grid(0.2).prediction


def test_no_targets_give_no_rows():
    found = held().fit(POINTS, "z").predict(PLACES[:0], quantiles=None)
    assert (len(found), list(found)) == (0, ["geometry", "prediction", "variance"])


def test_each_call_gets_its_own_warnings():
    model = held().fit(POINTS, "z")
    for _ in range(2):
        with pytest.warns(KrigingWarning, match="far outside") as caught:
            model.predict([CORNER + 9e4])
        assert caught[0].filename == __file__
    assert sum("far outside" in note for note in model.notes_) == 1


def test_an_unfitted_model_says_so():
    with refused("fit"):
        NestedKriging().predict(PLACES)
