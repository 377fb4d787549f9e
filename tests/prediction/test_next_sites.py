"""Suggested sites against dense greedy selection, and with the other features."""

import geopandas as gpd
import numpy as np
import pytest
import shapely
from scipy.spatial.distance import cdist, pdist

from nk_engine import NestedKriging
from nk_engine.cli.program import run
from nk_engine.prediction.next_sites import site_searches, suggested_sites
from tests import oracle, scenes
from tests.refusals import refused
from tests.scenes import CORNER, held, layer, xy_of

BOUNDS = (*CORNER, *(CORNER + 1000))
CELL = 1000 / 32
CELLS = CORNER + (np.indices((32, 32)).reshape(2, -1).T + 0.5) * CELL
XY = CORNER + np.random.default_rng(4).random((90, 2)) * 1000
POINTS = layer(XY, z=20 + oracle.sample(scenes.K, XY, 0.1, np.random.default_rng(5)))
pytestmark = pytest.mark.filterwarnings("ignore::nk_engine.KrigingWarning")


@pytest.fixture(params=["whole", "windows"])
def either_search(request, monkeypatch):
    if request.param == "windows":
        monkeypatch.setattr(site_searches, "_WHOLE_NODES", 1)
        monkeypatch.setattr(site_searches, "_FEWEST_WHOLE_NODES", 1)
        monkeypatch.setattr(site_searches, "_FIRST_WINDOWS", 40)
    return request.param


def suggested(model, count, **options):
    return model.suggest(count, **{"cell": CELL, "bounds": BOUNDS} | options)


def greedy(errors, count):
    """The mean variance that each of the best next readings leaves, with the held nugget."""
    left = []
    for _ in range(count):
        site = np.argmax((errors**2).sum(axis=1) / (errors.diagonal() + 0.1))
        errors = errors - np.outer(errors[site], errors[site]) / (errors[site, site] + 0.1)
        left.append(errors.diagonal().mean())
    return np.array(left)


def left_by(sites, xy=XY):
    more = np.vstack([xy, xy_of(sites)])
    return oracle.krige(scenes.K, more, np.zeros(len(more)), 0.1, CELLS)[1].mean()


@pytest.mark.parametrize("void", [False, True])
def test_twenty_sites_leave_what_dense_greedy_selection_leaves(either_search, void):
    points = POINTS[(XY[:, 0] < CORNER[0] + 500) | (not void)]
    xy = xy_of(points)
    errors = oracle.posterior(scenes.K, xy, np.zeros(len(xy)), 0.1, CELLS)[1]
    start, best = errors.diagonal().mean(), greedy(errors, 20)[-1]
    # On cells of a third the size, so that they are pooled into nodes.
    sites = suggested(held().fit(points, "z"), 20, cell=CELL / 3)
    left = left_by(sites, xy)
    assert left < 1.02 * best and start - left > 0.93 * (start - best)
    assert sites.variance_removed.sum() == pytest.approx(start - left, rel=0.12)
    assert sites["rank"].tolist() == list(range(1, 21)) and sites.crs == points.crs


def test_on_few_cells_it_is_dense_greedy_selection_with_the_trend_and_covariates(tmp_path):
    slope = np.add.outer(np.zeros(10), np.arange(10.0) ** 2)
    path = scenes.write_raster(tmp_path / "c.tif", slope, CORNER[0], CORNER[1] + 1000, 100)
    model = held(trend="linear").fit(POINTS[:25], "z", covariates={"c": path})

    def design(xy):
        east = xy[:, 0] - CORNER[0]
        covariate = np.interp(east, np.arange(50, 1000, 100), slope[0])
        return np.column_stack([np.ones(len(xy)), xy - CORNER, covariate])

    designs = design(XY[:25]), design(CELLS)
    errors = oracle.posterior(scenes.K, XY[:25], np.zeros(25), 0.1, CELLS, *designs)[1]
    sites = suggested(model, 6)
    np.testing.assert_allclose(sites.variance_left, greedy(errors, 6), rtol=1e-6)
    np.testing.assert_allclose(sites.prediction, model.predict(xy_of(sites)).prediction)


def test_many_sites_in_one_void_stay_apart(either_search):
    sites = suggested(held().fit(POINTS[:6], "z"), 60, cell=CELL / 2)
    assert pdist(xy_of(sites)).min() > 50 and (sites.variance_removed > 0).all()
    assert sites.variance_left.iloc[-1] == pytest.approx(left_by(sites, XY[:6]), rel=0.25)


def test_row_order_and_threads_change_nothing(either_search):
    first = suggested(held(threads=1).fit(POINTS, "z"), 4)
    second = suggested(held(threads=2).fit(POINTS[::-1], "z"), 4)
    np.testing.assert_array_equal(xy_of(first), xy_of(second))


@pytest.mark.parametrize("crs", [scenes.UTM, "EPSG:4326"])
def test_sites_are_inside_the_mask_and_the_distance(crs, monkeypatch):
    monkeypatch.setattr(suggested_sites, "_MOST_CELLS", 500)
    strip = shapely.LineString([CORNER, CORNER + 1000]).buffer(25)
    mask = gpd.GeoSeries([strip], crs=scenes.UTM).to_crs(crs)
    model = held().fit(POINTS.to_crs(crs), "z")
    sites = model.suggest(8, cell=9, mask=mask, max_distance=70)
    assert sites.crs == crs
    sites = sites.to_crs(scenes.UTM)
    assert sites.within(strip).all() and cdist(xy_of(sites), XY).min(axis=1).max() < 70.1


def test_with_a_limit_the_sites_lie_along_its_boundary(either_search):
    model = held(trend="linear").fit(POINTS.assign(z=POINTS.z + (XY[:, 0] - CORNER[0]) / 20), "z")
    sites = suggested(model, 6, exceed=45)
    assert np.abs(xy_of(sites)[:, 0] - CORNER[0] - 500).max() < 90
    assert np.ptp(xy_of(sites)[:, 1]) > 500 and sites["exceed_45"].between(0.05, 0.95).all()


def test_a_limit_that_is_nowhere_in_doubt_is_a_warning():
    model = held().fit(POINTS, "z")
    with pytest.warns(UserWarning, match="No cell is in doubt"):
        sites = suggested(model, 2, exceed=1e4, cell=100)
    np.testing.assert_array_equal(xy_of(sites), xy_of(suggested(model, 2, cell=100)))


def test_noisy_readings_are_said_to_be_worth_repeating():
    for nugget in 0.1, 9.0:
        model = held({"nugget": nugget}).fit(POINTS, "z")
        suggested(model, 2, cell=100)
        assert any("worth repeating" in note for note in model.notes_) == (nugget > 1)


def test_under_a_transform_the_highs_draw_no_sites():
    plain = suggested(held().fit(POINTS, "z"), 5, cell=50)
    logged = suggested(
        held(transform="log").fit(POINTS.assign(z=np.exp(POINTS.z)), "z"), 5, cell=50
    )
    np.testing.assert_array_equal(xy_of(plain), xy_of(logged))


def test_with_local_uncertainty_the_sites_go_to_the_rough_ground(either_search):
    rng = np.random.default_rng(0)
    xy = CORNER + rng.random((300, 2)) * 1000
    rough = np.where(xy[:, 0] > CORNER[0] + 500, 1.4, 0.15)
    points = layer(xy, z=rough * oracle.sample(scenes.K, xy, 0.1, rng))
    east = {
        kind: xy_of(suggested(held(uncertainty=kind).fit(points, "z"), 8, cell=50))[:, 0]
        - CORNER[0]
        for kind in ("local", "uniform")
    }
    assert east["local"].min() > 450 > east["uniform"].min()


def test_a_block_cut_off_by_a_fault_is_sampled_first(either_search):
    xy = CORNER + (np.indices((10, 11)).reshape(2, -1).T * [100.0, 100.0])
    xy = np.vstack([xy, CORNER + np.array([[990.0, 10.0], [990.0, 110.0], [990.0, 60.0]])])
    points = layer(xy, z=np.sin(xy[:, 1] / 200) + 9.0 * (xy[:, 0] > CORNER[0] + 905))
    fault = shapely.LineString(CORNER + np.array([[905.0, -9000.0], [905.0, 9000.0]]))
    area = {"bounds": (*CORNER, CORNER[0] + 950, CORNER[1] + 1000), "cell": 25}
    plain = suggested(held().fit(points, "z"), 3, **area)
    faulted = suggested(held().fit(points, "z", faults=[fault]), 3, **area)
    assert (xy_of(faulted)[:, 0] > CORNER[0] + 905).all()
    assert faulted.variance_removed.sum() > 2 * plain.variance_removed.sum()


def test_domains_compete_for_the_sites():
    left, bottom, right, top = BOUNDS
    halves = [shapely.box(x, bottom, x + 500, top) for x in (left, right - 500)]
    domains = gpd.GeoDataFrame({"unit": ["west", "east"]}, geometry=halves, crs=scenes.UTM)
    west = XY[:, 0] < CORNER[0] + 500
    points = POINTS[west | (np.cumsum(~west) <= 12)]
    sites = suggested(held().fit(points, "z", domain={"unit": domains}), 14, cell=50)
    assert sites[:4].within(halves[1]).all() and sites.within(halves[0]).any()


def test_in_three_dimensions_it_takes_one_level():
    points = POINTS.assign(depth=np.arange(90.0) % 9)
    model = held({"vertical_anisotropy": 0.02}).fit(points, "z", depth="depth")
    with refused("Give one --level"):
        suggested(model, 2)
    sites = suggested(model, 2, level=4, cell=100)
    np.testing.assert_allclose(sites.prediction, model.predict(sites.geometry, level=4).prediction)


def test_what_cannot_be_done_is_refused():
    model = held().fit(POINTS, "z")
    with refused("--count is a whole number from 1"):
        model.suggest(0)
    with refused("only 4 for --count 5"):
        suggested(model, 5, cell=500)
    with refused("Suggesting sites needs the true errors"):
        NestedKriging(model.variogram, method="bcm").fit(POINTS, "z").suggest(1)


def test_the_command_writes_waypoints(tmp_path, capsys):
    POINTS.to_file(tmp_path / "in.gpkg")
    command = ["suggest", str(tmp_path / "in.gpkg"), "--value=z", "--count=10", "--cell=100"]
    assert run([*command, *scenes.HELD_FLAGS, "-o", str(tmp_path / "next.gpx")]) == 0
    read = gpd.read_file(tmp_path / "next.gpx", layer="waypoints")
    expected = held().fit(POINTS, "z").suggest(10, cell=100)
    assert read["name"].tolist() == [f"{rank:02}" for rank in range(1, 11)]
    np.testing.assert_allclose(xy_of(read.to_crs(scenes.UTM)), xy_of(expected), atol=0.01, rtol=0)
    assert "of the map's mean variance" in capsys.readouterr().err
