import numpy as np
import pytest
import shapely

from nk_engine import NestedKriging, Variogram
from tests import oracle
from tests.scenes import CORNER, UTM, layer

pytestmark = pytest.mark.filterwarnings("ignore::nk_engine.KrigingWarning")
RNG = np.random.default_rng(0)
COLLARS = CORNER + 1000 * RNG.random((25, 2))
PLACES = np.column_stack([np.repeat(COLLARS, 10, axis=0), np.tile(np.arange(10) * 4.0, 25)])
BOX = shapely.box(*(CORNER + 400), *(CORNER + 480))


def k(a, b):
    steps = (a[:, None] - b[None]) / [200.0, 200.0, 10.0]
    return np.exp(-np.linalg.norm(steps, axis=2))


VALUES = oracle.sample(k, PLACES, np.full(250, 0.1), RNG) - 0.05 * PLACES[:, 2]


def dense(xy, levels, transform):
    depths = 10 + 12 * (np.arange(levels) + 0.5) / levels
    nodes = np.column_stack([np.repeat(xy, levels, axis=0), np.tile(depths, len(xy))])
    designs = [np.column_stack([each[:, 2] ** 0, each[:, 2]]) for each in (PLACES, nodes)]
    mean, covariance = oracle.posterior(k, PLACES, VALUES, 0.1, nodes, *designs)
    if transform == "log":
        mean = np.exp(mean + (np.diag(covariance) + 0.1) / 2)
        covariance = np.outer(mean, mean) * np.expm1(covariance)
    return mean.mean(), covariance.mean()


@pytest.mark.parametrize("transform", ["none", "log"])
@pytest.mark.parametrize("method", ["full", "tiled"])
def test_points_cells_and_polygons_match_a_dense_mean_over_the_interval(method, transform):
    held = Variogram(
        kernel="exponential", sill=1.0, lengthscale=200.0, nugget=0.1, vertical_anisotropy=0.05
    )
    points = layer(
        PLACES[:, :2], d=PLACES[:, 2], v=np.exp(VALUES) if transform == "log" else VALUES
    )
    model = NestedKriging(held, method=method, transform=transform).fit(points, "v", depth="d")
    area = dense(CORNER + 405 + 10 * np.indices((8, 8)).reshape(2, -1).T, 12, transform)
    column = dense(CORNER[None] + 440, 100, transform)
    for found, (mean, variance) in (
        (model.predict(layer(CORNER[None] + 440), interval=(10, 22)), column),
        (model.grid(80, bounds=BOX.bounds, interval=(10, 22)), column),
        (model.grid(80, bounds=BOX.bounds, interval=(10, 22), support="cell"), area),
        (model.predict(layer(COLLARS[:1]).set_geometry([BOX], crs=UTM), interval=(10, 22)), area),
    ):
        assert np.ravel(found.prediction)[0] == pytest.approx(mean, abs=0.08 * variance**0.5)
        assert np.ravel(found.variance)[0] == pytest.approx(variance, rel=0.08)
