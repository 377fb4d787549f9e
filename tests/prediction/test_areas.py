import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from scipy.spatial.distance import cdist
from scipy.stats import lognorm, norm

from nk_engine import NestedKriging, Variogram
from nk_engine.cli.program import run
from nk_engine.prediction.areas import averaging
from tests.oracle import posterior
from tests.refusals import refused
from tests.scenes import (
    CORNER,
    HELD_FLAGS,
    SAMPLES,
    UTM,
    K,
    centres,
    held,
    layer,
    survey,
    write_raster,
    xy_of,
)

pytestmark = pytest.mark.filterwarnings("ignore::nk_engine.KrigingWarning")
POINTS = survey()
REFERENCE = SAMPLES.parent / "tests" / "reference"


def box(west, south, east, north):
    return shapely.box(*np.tile(CORNER, 2) + np.array([west, south, east, north]))


def polygons(*shapes, crs=UTM, **columns):
    return gpd.GeoDataFrame(columns, geometry=list(shapes), crs=crs)


def fitted(points=POINTS, covariates=None, **settings):
    return held(**settings).fit(points, "z", error="sd", covariates=covariates)


def lattice(shape, side):
    """The centres of `side` × `side` boxes over the bounds, where they are inside the shape."""
    along = (np.indices((side, side)).reshape(2, -1).T + 0.5) / side
    low, high = np.reshape(shape.bounds, (2, 2))
    nodes = low + along * (high - low)
    return nodes[shapely.contains_xy(shape, *nodes.T)]


def dense_mean(nodes, points=POINTS, *designs):
    noise = points.sd.values**2 + 0.1
    mean, covariance = posterior(K, xy_of(points), points.z.values, noise, nodes, *designs)
    return mean.mean(), covariance.mean()


def assert_close(found, expected, in_sds=0.1, relative=0.04):
    assert abs(found[0] - expected[0]) < in_sds * expected[1] ** 0.5
    assert found[1] == pytest.approx(expected[1], rel=relative)


def results(frame):
    return frame[["prediction", "variance"]].to_numpy()


def test_cells_match_gstat_at_four_by_four():
    expected = pd.read_csv(REFERENCE / "blocks.csv")
    expected = expected.query(
        "nodes == 'regular' and kernel == 'exponential' and trend == 'linear'"
    )
    variogram = Variogram(kernel="exponential", sill=4, lengthscale=150, nugget=0)
    model = NestedKriging(variogram, trend="linear")
    model.fit(REFERENCE / "points.csv", "value", error="error_sd", crs=UTM)
    x, y = expected.x, expected.y
    maps = model.grid(
        50, bounds=(x.min() - 25, y.min() - 25, x.max() + 25, y.max() + 25), support="cell"
    )
    readings = pd.read_csv(REFERENCE / "points.csv")[["x", "y"]].to_numpy()
    # Cells with more readings around them get more nodes, and a variance nearer the true one.
    radii = cdist(centres(maps), readings) / (25 * 2**0.5)
    few = ((radii <= 1).sum(axis=1) <= 2) & ((radii <= 2).sum(axis=1) <= 9)
    assert 3 <= few.sum() < 12
    found = np.column_stack([maps.prediction.ravel(), maps.variance.ravel()])
    np.testing.assert_allclose(found[few], results(expected)[few], atol=1e-6)
    np.testing.assert_allclose(found[~few], results(expected)[~few], atol=0.03)


@pytest.mark.parametrize("cell", [40, 150, 500])
@pytest.mark.parametrize("method", ["full", "tiled"])
def test_cells_of_any_size_are_close_to_the_continuous_mean(method, cell):
    maps = fitted(method=method).grid(
        cell, bounds=box(0, 200, 2 * cell, 200 + cell).bounds, support="cell"
    )
    for centre, *found in zip(centres(maps), maps.prediction[0], maps.variance[0], strict=True):
        square = shapely.box(*(centre - cell / 2), *(centre + cell / 2))
        assert_close(found, dense_mean(lattice(square, 36)), 0.3, 0.06)


def test_strong_anisotropy_does_not_push_cells_out_of_their_tiles():
    points, changes = survey(1000), {"anisotropy": 0.1, "azimuth": 30}
    tiled, full = (
        fitted(points, changes=changes, method=method)
        .grid(40, bounds=box(300, 300, 540, 540).bounds, support="cell")
        .variance
        for method in ("tiled", "full")
    )
    np.testing.assert_allclose(tiled, full, rtol=0.05)


@pytest.mark.parametrize("transform", ["none", "log"])
def test_a_cell_does_not_depend_on_the_extent_or_the_threads(transform):
    points, bounds = survey(500), box(100, 100, 580, 340).bounds
    whole, part = (
        fitted(points, transform=transform, threads=threads).grid(60, bounds=own, support="cell")
        for threads, own in ((1, bounds), (3, box(340, 220, 580, 340).bounds))
    )
    np.testing.assert_allclose(part.prediction, whole.prediction[:2, 4:], rtol=1e-10)
    np.testing.assert_allclose(part.variance, whole.variance[:2, 4:], rtol=1e-8)


@pytest.mark.parametrize("method", ["full", "tiled", "pointwise"])
def test_polygons_with_holes_parts_and_slivers(method):
    ring = box(100, 100, 700, 700).difference(box(250, 250, 550, 550))
    parts = shapely.MultiPolygon([box(0, 0, 100, 200), box(700, 600, 1200, 1200)])
    sliver = shapely.LineString(CORNER + np.array([[100, 150], [900, 800]])).buffer(
        1e-3, cap_style="flat"
    )
    along = CORNER + [100, 150] + (np.arange(600)[:, None] + 0.5) / 600 * [800, 650]
    frame = fitted(method=method).predict(polygons(ring, None, parts, sliver, name=list("abcd")))
    assert list(frame.name) == list("abcd")
    assert np.isnan(results(frame)[1]).all()
    nodes = (lattice(ring, 40), lattice(parts, 84), along)
    for found, own in zip(results(frame)[[0, 2, 3]], nodes, strict=True):
        assert_close(
            found, dense_mean(own), *{"full": (), "tiled": (0.3, 0.08)}.get(method, (0.8, 0.2))
        )


def test_a_tiny_polygon_is_a_point():
    model = fitted()
    found = model.predict(polygons(box(499.999, 499.999, 500.001, 500.001)))
    np.testing.assert_allclose(results(found), results(model.predict([CORNER + 500])), rtol=1e-4)


def test_another_crs_on_either_side_changes_little():
    areas = polygons(box(100, 200, 800, 600))
    expected = results(fitted().predict(areas))[0]
    moved = fitted().predict(areas.to_crs(4326))
    assert moved.crs == "EPSG:4326"
    assert_close(results(moved)[0], expected)
    assert_close(results(fitted(POINTS.to_crs(4326)).predict(areas))[0], expected)


def test_longitude_and_latitude_are_weighted_by_true_area():
    rng = np.random.default_rng(0)
    lonlat = np.column_stack(
        [rng.uniform(-180, 180, 200), np.degrees(np.arcsin(rng.uniform(-1, 1, 200)))]
    )
    # Height above the equator's plane is a linear trend, and averages 1/2 over a hemisphere.
    points = layer(lonlat, "EPSG:4326", z=np.sin(np.radians(lonlat[:, 1])))
    model = held({"lengthscale": 3e6, "sill": 1e-4}, trend="linear").fit(points, "z")
    north = polygons(shapely.box(-180, 0, 180, 90), shapely.box(170, 0, 200, 90), crs=4326)
    np.testing.assert_allclose(model.predict(north).prediction, 0.5, atol=0.005)
    maps = model.grid(90, bounds=(-180, -90, 180, 90), grid_crs=4326, support="cell")
    np.testing.assert_allclose(maps.prediction, [[0.5] * 4, [-0.5] * 4], atol=0.005)


def test_covariates_come_from_the_polygons_own_column_or_else_the_source(tmp_path):
    def height(xy):
        return ((xy[:, 0] - CORNER[0]) / 300) ** 2

    cells = np.tile(((np.arange(200) * 5 + 2.5) / 300) ** 2, (200, 1))
    source = write_raster(tmp_path / "h.tif", cells, CORNER[0], CORNER[1] + 1000, 5)
    points = POINTS.assign(z=POINTS.z + 3 * height(xy_of(POINTS)), h=height(xy_of(POINTS)))
    model, shape = fitted(points, {"h": source}), box(200, 200, 800, 500)
    frame = model.predict(polygons(shape, shape, h=[7.0, np.nan]))
    nodes, design = lattice(shape, 36), np.column_stack([np.ones(120), points.h])
    for found, own in zip(results(frame), (np.full(len(nodes), 7.0), height(nodes)), strict=True):
        assert_close(found, dense_mean(nodes, points, design, np.column_stack([own**0, own])))

    frame = model.predict(polygons(box(700, 0, 1100, 300), box(900, 0, 1500, 300)))
    assert_close(
        results(frame)[0], results(model.predict(polygons(box(700, 0, 1000, 300))))[0], 0.5
    )
    assert np.isnan(frame.prediction[1])
    assert any("1 of 2 polygons lie partly" in each for each in model.notes_)
    assert any("1 of 2 polygons lie mostly" in each for each in model.notes_)

    maps = model.grid(100, bounds=box(825, 0, 1125, 100).bounds, support="cell")
    assert np.isnan(maps.prediction[0]).tolist() == [False, False, True]
    covered = results(model.predict(polygons(box(925, 0, 1000, 100))))[0]
    assert_close((maps.prediction[0, 1], maps.variance[0, 1]), covered, 0.2, 0.1)


def skewed(transform, method="full"):
    points = POINTS.assign(z=np.exp(0.5 * (POINTS.z - 20)))
    return held({"sill": 1.0}, transform=transform, method=method).fit(points, "z"), points


def test_with_logs_the_mean_is_that_of_the_values():
    model, points = skewed("log")
    maps = model.grid(50, bounds=box(-50, 0, 0, 50).bounds, support="cell", quantiles=0.9)
    areas = model.predict(polygons(box(100, 100, 700, 600)))
    for nodes, found, relative in (
        (lattice(box(-50, 0, 0, 50), 4), (maps.prediction[0, 0], maps.variance[0, 0]), 1e-8),
        (lattice(box(100, 100, 700, 600), 36), results(areas)[0], 0.05),
    ):
        mean, covariance = posterior(
            lambda a, b: K(a, b) / 4, xy_of(points), np.log(points.z.values), 0.1, nodes
        )
        values = np.exp(mean + (np.diag(covariance) + 0.1) / 2)
        assert found[0] == pytest.approx(values.mean(), rel=relative / 5)
        variance = values @ np.expm1(covariance) @ values / len(nodes) ** 2
        assert found[1] == pytest.approx(variance, rel=relative)
    spread = np.log1p(maps.variance / maps.prediction**2)
    expected = lognorm.ppf(0.9, spread**0.5, scale=maps.prediction * np.exp(-spread / 2))
    np.testing.assert_allclose(maps.layers["quantile_0.9"], expected)
    assert any("approximate" in each for each in model.notes_)


@pytest.mark.parametrize("transform", ["log", "yeo-johnson"])
def test_a_large_transformed_polygon_agrees_with_all_its_pairs(transform, monkeypatch):
    model, area = skewed(transform, "tiled")[0], polygons(box(0, 0, 1100, 1000))
    monkeypatch.setattr(averaging, "_ALL_PAIRS", 10_000)
    expected = results(model.predict(area))[0]
    monkeypatch.setattr(averaging, "_ALL_PAIRS", 400)
    monkeypatch.setattr(averaging, "_GROUP", 64)
    monkeypatch.setattr(averaging, "_NODES_AT_ONCE", 256)
    assert_close(results(model.predict(area))[0], expected, 1e-8, 0.02)


def test_quantiles_and_exceedance_are_those_of_the_mean():
    frame = fitted().predict(polygons(box(0, 0, 300, 300)), sd=True, quantiles=0.1, exceed=20)
    np.testing.assert_allclose(frame.sd**2, frame.variance)
    np.testing.assert_allclose(frame["quantile_0.1"], norm.ppf(0.1, frame.prediction, frame.sd))
    np.testing.assert_allclose(frame.exceed_20, norm.sf(20, frame.prediction, frame.sd))


def test_what_cannot_be_done_rightly_is_refused():
    area = polygons(box(0, 0, 300, 300))
    with refused("--variance-of measurement"):
        fitted().predict(area, variance_of="measurement")
    with refused("--variance-of"):
        fitted().grid(500, support="cell", variance_of="measurement").layers  # noqa: B018
    with refused("--method poe"):
        fitted(method="poe").predict(area)
    with refused("--transform log"):
        skewed("box-cox")[0].predict(area, quantiles=0.5)
    local = fitted(POINTS.set_crs(None, allow_override=True))
    with refused("--crs"):
        local.predict(area.to_crs(4326))


def test_what_is_doubtful_is_reported():
    model = fitted(changes={"lengthscale": 2.0})
    model.grid(1000, bounds=box(0, 0, 1000, 1000).bounds, support="cell").layers  # noqa: B018
    model.predict(polygons(box(50_000, 0, 50_010, 10)))
    for words in ("variance of its mean is overstated", "far outside the survey"):
        assert any(words in each for each in model.notes_)


def test_the_command_line_takes_polygons(tmp_path):
    areas = polygons(box(0, 0, 300, 300), box(300, 0, 900, 300), lease=["a", "b"])
    POINTS.to_file(tmp_path / "points.gpkg")
    areas.to_file(tmp_path / "leases.gpkg")
    words = ["predict", tmp_path / "points.gpkg", "--value=z", "--error=sd", *HELD_FLAGS]
    words += ["--at", tmp_path / "leases.gpkg", "-o", tmp_path / "out.gpkg"]
    assert run([str(each) for each in words]) == 0
    found = gpd.read_file(tmp_path / "out.gpkg")
    assert found.geometry.geom_equals(areas.geometry).all()
    np.testing.assert_allclose(results(found), results(fitted().predict(areas)))
