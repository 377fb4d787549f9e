"""The distance to the readings, its automatic value, and the cells that it keeps."""

import numpy as np
import pytest
import shapely
from pyproj import Geod, Transformer
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from nk_engine.geo import nearness
from nk_engine.geo.nearness import Nearness, automatic_distance
from nk_engine.messages import Notes
from nk_engine.options.outputs import GridRequest
from nk_engine.prediction.grid_plan import plan_grid
from tests import scenes
from tests.refusals import refused


def lines(count, readings=300, length=1.0):
    along, across = np.meshgrid(np.linspace(0, length, readings), np.linspace(0, 1, count))
    wander = np.random.default_rng(0).normal(0, 0.002, along.size)
    return np.column_stack([along.ravel(), across.ravel() + wander])


def clusters(count, readings, spread, seed):
    rng = np.random.default_rng(seed)
    return rng.random((count, 2)).repeat(readings, 0) + rng.normal(0, spread, (count * readings, 2))


def share_of_hull_kept(xy):
    places = np.random.default_rng(0).uniform(xy.min(axis=0), xy.max(axis=0), (4000, 2))
    places = places[shapely.contains_xy(shapely.MultiPoint(xy).convex_hull, *places.T)]
    return np.mean(KDTree(xy).query(places)[0] <= automatic_distance(xy))


@pytest.mark.parametrize("dimension", [2, 3])
def test_the_rim_alone_gives_the_distances_of_all_readings(dimension, monkeypatch):
    monkeypatch.setattr(nearness, "_FEW_READINGS", 0)
    rng = np.random.default_rng(dimension)
    coords = rng.random((40_000, dimension))
    coords = coords[np.linalg.norm(coords - 0.9, axis=1) > 0.4]
    places = rng.uniform(-0.3, 1.3, (5000, dimension))
    true = KDTree(coords).query(places)[0]
    near = Nearness(coords, 0.2)
    assert near._tree.n < 0.9 * len(coords)
    np.testing.assert_allclose(near.distances(places, 9.0), np.maximum(true, 0.1))
    np.testing.assert_array_equal(near.within(places), true <= 0.2)
    assert near.within(np.full((1, dimension), np.nan)).tolist() == [False]


@pytest.mark.parametrize("count", [8, 30, 200, 3000])
def test_auto_leaves_no_holes_in_scatter(count):
    for seed in range(4):
        assert share_of_hull_kept(np.random.default_rng(seed).random((count, 2))) > 0.99


@pytest.mark.parametrize(
    "xy",
    [
        lines(4),
        lines(2, length=8.0),
        lines(20) @ [[0.8, 0.6], [-0.6, 0.8]],
        np.vstack([lines(33, 100), lines(9, 100, 0.5) + np.array([1.0, 0.0])]),
        np.indices((12, 12)).reshape(2, -1).T.astype(float),
        clusters(25, 4, 0.002, 0),
    ],
    ids=["lines", "two long lines", "slanted", "two spacings", "lattice", "replicates"],
)
def test_auto_bridges_lines_and_sites(xy):
    assert share_of_hull_kept(xy) > 0.99


@pytest.mark.parametrize("count", [2, 5, 15])
def test_auto_blanks_the_ground_between_clusters(count):
    for seed in range(4):
        assert 0.005 < automatic_distance(clusters(count, 60, 0.012, seed)) < 0.04


def test_auto_ignores_strays_row_order_shift_and_unit():
    rng = np.random.default_rng(3)
    xy = rng.random((400, 2))
    distance = automatic_distance(xy)
    assert automatic_distance(np.vstack([xy, [[40, 3], [-7, 9]]])) == pytest.approx(distance, 0.2)
    assert automatic_distance(rng.permutation(xy) * 1000 + 5e6) == pytest.approx(1000 * distance)


def test_auto_on_a_line_down_holes_and_on_a_sphere():
    assert automatic_distance(np.outer(np.arange(50.0), [3, 4])) == pytest.approx(3.8)
    assert automatic_distance(np.zeros((5, 2))) == 0.0
    holes = np.indices((5, 5, 40)).reshape(3, -1).T * [50.0, 50.0, 2.0]
    assert 50 / np.sqrt(2) < automatic_distance(holes) < 60
    on_sphere = np.random.default_rng(0).normal(size=(2500, 3))
    on_sphere /= np.linalg.norm(on_sphere, axis=1, keepdims=True)
    widest = KDTree(on_sphere[:500]).query(on_sphere[500:])[0].max()
    assert widest < automatic_distance(on_sphere[:500]) < 2 * widest


def kept_cells(maps, side=128):
    grid, kept = maps._grid, np.empty(maps.shape, dtype=bool)
    for block in grid.blocks(side):
        kept[block] = grid.kept(block)
    return kept.ravel()


def test_far_cells_are_nodata_and_the_others_unchanged():
    points = scenes.survey(30)
    model = scenes.held().fit(points, "z")
    whole, maps = model.grid(25), model.grid(25, max_distance=90)
    near = cdist(scenes.centres(maps), scenes.xy_of(points)).min(axis=1) <= 90
    np.testing.assert_allclose(
        maps.variance.ravel(), np.where(near, whole.variance.ravel(), np.nan)
    )
    assert (
        f"90 m from every reading are left empty: {100 - 100 * near.mean():.0f} %"
        in model.notes_[-1]
    )
    realization = model.simulate(1, cell=25, max_distance="90").values[0]
    np.testing.assert_array_equal(np.isfinite(realization).ravel(), near)


def test_patches_of_a_large_grid_keep_the_same_cells():
    points = scenes.survey(30)
    maps = scenes.held().fit(points, "z").grid(2, max_distance=90)
    near = KDTree(scenes.xy_of(points)).query(scenes.centres(maps))[0] <= 90
    np.testing.assert_array_equal(kept_cells(maps, 100), near)


@pytest.mark.parametrize(("crs", "cell"), [("EPSG:4326", 0.5), ("EPSG:3832", 60_000)])
def test_lon_lat_distances_are_metres_over_the_ground(crs, cell):
    lon, lat = np.array([[170, 178, -175, -170, 174], [-40, -25, -35, -20, -10.0]])
    points = scenes.layer(np.column_stack([lon, lat]), "EPSG:4326", z=np.arange(5.0))
    maps = scenes.held().fit(points, "z").grid(cell, grid_crs=crs, max_distance=600_000)
    x, y = Transformer.from_crs(crs, 4326, always_xy=True).transform(*scenes.centres(maps).T)
    ground = Geod(ellps="WGS84").inv(*np.broadcast_arrays(x[:, None], y[:, None], lon, lat))[2]
    clear = np.abs(ground.min(axis=1) - 600_000) > 20
    assert 0.2 < kept_cells(maps).mean() < 0.8
    np.testing.assert_array_equal(kept_cells(maps)[clear], ground.min(axis=1)[clear] < 600_000)


def test_auto_keeps_the_cells_that_hold_readings():
    points = scenes.layer(scenes.CORNER + clusters(3, 40, 1e-4, 1) * 1000, z=np.arange(120.0) // 40)
    maps = scenes.held().fit(points, "z").grid(50, max_distance="auto")
    own = KDTree(scenes.centres(maps)).query(scenes.xy_of(points))[1]
    assert kept_cells(maps)[own].all() and kept_cells(maps).mean() < 0.3


def test_a_survey_with_depths_is_planned_on_the_ground():
    points = scenes.survey(30).assign(depth=np.arange(30.0) % 5)
    survey = scenes.held({"vertical_anisotropy": 0.1}).fit(points, "z", depth="depth")._field.survey
    grid = plan_grid(GridRequest(50, max_distance="auto"), survey.xy, survey.space, Notes())
    assert grid.near.distance == automatic_distance(scenes.xy_of(points))


def test_a_distance_that_keeps_nothing_is_refused():
    model = scenes.held().fit(scenes.survey(30), "z")
    with refused("No cell of the grid is within 0.001 m"):
        model.grid(50, max_distance=0.001)
    for wrong in (0, -5, "far", float("nan"), True):
        with refused("--max-distance takes a distance above 0, or auto"):
            model.grid(50, max_distance=wrong)
