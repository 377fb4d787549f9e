"""Every result follows the local scale, and agrees with the others."""

import numpy as np
import pandas as pd
import pytest
import shapely

from nk_engine import NestedKriging, Variogram
from tests import oracle
from tests.scenes import CORNER, UTM, centres, layer
from tests.uncertainty.uneven import stationary, true_sd

pytestmark = pytest.mark.filterwarnings("ignore::nk_engine.KrigingWarning")
VARIOGRAM = Variogram(kernel="exponential", sill=1.0, lengthscale=100.0, nugget=0.05)
RNG = np.random.default_rng(0)
UNIT = RNG.random((1900, 2))
# Skewed, and ten times as variable in the east.
VALUES = true_sd(UNIT) * np.expm1(0.5 * stationary(UNIT, RNG)) * 2
XY, SHOWN = CORNER + 1000 * UNIT, 400
WINDOW = (*(CORNER + 400), *(CORNER + 560))


def fitted(method="full", transform="none", uncertainty="local"):
    model = NestedKriging(VARIOGRAM, method=method, transform=transform, uncertainty=uncertainty)
    values = VALUES if transform == "none" else np.exp(0.5 * VALUES.clip(max=4))
    return model.fit(layer(XY[:SHOWN], z=values[:SHOWN]), "z")


@pytest.fixture(scope="module", params=["full none", "tiled none", "full log", "full box-cox"])
def model(request):
    return fitted(*request.param.split())


def test_intervals_hold_in_quiet_and_in_rough_ground():
    truth, sides = VALUES[SHOWN:], [UNIT[SHOWN:, 0] < 0.25, UNIT[SHOWN:, 0] > 0.75]
    cover = {}
    for choice in ("local", "uniform"):
        found = fitted(uncertainty=choice).predict(
            XY[SHOWN:], variance_of="measurement", quantiles=(0.025, 0.25, 0.75, 0.975)
        )
        below = found.filter(like="quantile").lt(truth, axis=0).sum(axis=1).to_numpy()
        cover[choice] = np.mean(below[sides[0]] == 2), np.mean(abs(below[sides[1]] - 2) < 2)
    assert 0.4 < cover["local"][0] < 0.68 and cover["local"][1] > 0.9
    assert cover["uniform"][0] > 0.9 > cover["uniform"][1]


def test_covariances_are_the_dense_ones_times_the_factors():
    local, uniform = (fitted(uncertainty=each).predict(XY[-20:]) for each in ("local", "uniform"))
    assert np.array_equal(local.prediction, uniform.prediction)
    k = oracle.kernel("exponential", 1.0, 100.0)
    dense = oracle.posterior(k, XY[:SHOWN], VALUES[:SHOWN], 0.05, XY[-20:])[1]
    factor = np.sqrt(local.variance / uniform.variance).to_numpy()
    expected = dense * np.outer(factor, factor)
    np.testing.assert_allclose(fitted().error_covariance(XY[-20:]), expected, atol=1e-8)


def test_a_place_gets_one_value_on_any_grid(model):
    maps = model.grid(40, bounds=WINDOW, quantiles=0.9, exceed=1.0)
    found = model.predict(centres(maps)[::-3], quantiles=0.9, exceed=1.0)
    for name, values in maps.layers.items():
        np.testing.assert_allclose(found[name], values.ravel()[::-3], rtol=1e-6)


@pytest.mark.parametrize("variance_of", ["field", "measurement"])
def test_exceedance_is_the_inverse_of_the_quantile(model, variance_of):
    for place in XY[-3:, None]:
        limit = model.predict(place, quantiles=0.9, variance_of=variance_of)["quantile_0.9"][0]
        found = model.predict(place, exceed=limit, variance_of=variance_of)
        assert found.filter(like="exceed").iloc[0, 0] == pytest.approx(0.1, abs=1e-4)


def test_cells_and_polygons_have_the_mean_and_variance_of_their_nodes(model):
    box = shapely.box(*(CORNER + 600), *(CORNER + 624))
    cell = model.grid(24, bounds=box.bounds, support="cell")
    polygon = model.predict(layer(XY[:1]).set_geometry([box], crs=UTM))
    for side, found in ((4, cell), (12, polygon)):
        nodes = CORNER + 600 + (np.indices((side, side)).reshape(2, -1).T + 0.5) * 24 / side
        expected = model.predict(nodes).prediction.mean(), model.error_covariance(nodes).mean()
        tolerance = 1e-6 if model.method == "full" else 0.03
        found = np.ravel([found.prediction, found.variance])
        assert found == pytest.approx(expected, rel=tolerance)


def test_realizations_have_the_maps_mean_variance_and_quantiles(model):
    maps = model.grid(20, bounds=WINDOW, quantiles=(0.1, 0.5, 0.9))
    values = model.simulate(100, cell=20, bounds=WINDOW).values
    errors = (values - maps.prediction) / np.sqrt(maps.variance)
    assert abs(errors.mean()) < 0.08 and np.mean(errors**2) == pytest.approx(1, abs=0.15)
    for level in (0.1, 0.5, 0.9):
        assert np.mean(values < maps.layers[f"quantile_{level}"]) == pytest.approx(level, abs=0.035)


@pytest.mark.parametrize("scheme", [{}, {"folds": 5}, {"block_size": 100}], ids=str)
def test_cross_validation_scores_the_local_distribution(scheme):
    local, uniform = (fitted(uncertainty=e).cross_validate(**scheme) for e in ("local", "uniform"))
    assert local.rmse == uniform.rmse and local.crps < 0.93 * uniform.crps
    assert 0.92 < local.cover95 < 0.985


def test_a_held_sill_stays_uniform_unless_asked():
    points = pd.DataFrame({"x": XY[:SHOWN, 0], "y": XY[:SHOWN, 1], "z": VALUES[:SHOWN]})
    found = NestedKriging(VARIOGRAM).fit(points, "z", crs=UTM).predict(XY[-5:])
    np.testing.assert_allclose(
        found.variance, fitted(uncertainty="uniform").predict(XY[-5:]).variance
    )


def test_the_factor_that_comes_with_a_map_is_its_sd_over_the_uniform_one():
    local, uniform = (fitted("tiled", uncertainty=each).grid(50) for each in ("local", "uniform"))
    factor = np.empty(local.shape)
    for _, block, layers in local._blocks(for_report=True):
        factor[block] = layers["factor"]
    assert factor.max() > 3 * factor.min()
    np.testing.assert_allclose(factor**2, local.variance / uniform.variance, rtol=1e-9)
    assert "factor" not in local.layers
