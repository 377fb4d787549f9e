"""Longitude and latitude anywhere on the globe, feet, Web Mercator and local grids."""

import geopandas as gpd
import numpy as np
import pytest
import shapely
from pyproj import Geod, Transformer
from scipy.spatial.distance import cdist

from nk_engine import KrigingWarning
from tests import oracle
from tests.scenes import UTM, assert_predicts, centres, dense, held, layer, survey, targets, xy_of

GEOD = Geod(ellps="WGS84")


def around(lon, lat, radius, count, rng):
    start = np.full(count, lon), np.full(count, lat)
    return np.column_stack(
        GEOD.fwd(*start, rng.uniform(0, 360, count), radius * rng.random(count) ** 0.5)[:2]
    )


def geodesic_kernel(lengthscale):
    def k(a, b):
        pairs = np.broadcast_arrays(a[:, None, 0], a[:, None, 1], b[:, 0], b[:, 1])
        return 4 * np.exp(-GEOD.inv(*(each.copy() for each in pairs))[2] / lengthscale)

    return k


def chord_kernel(lengthscale):
    to_space = Transformer.from_crs(4979, 4978, always_xy=True)

    def space(lonlat):
        return np.column_stack(
            to_space.transform(*np.vstack([lonlat, [0, 0]]).T, np.zeros(len(lonlat) + 1))
        )[:-1]

    return lambda a, b: 4 * np.exp(-cdist(space(a), space(b)) / lengthscale)


@pytest.mark.parametrize(
    ("lon", "lat", "radius"),
    [(18, 69, 2e3), (180, -17, 1e5), (0, 51, 2e5), (40, 90, 3e5), (0, -89, 9e5), (25, -28, 1.2e6)],
)
@pytest.mark.parametrize("numbering", ["±180", "0–360"])
def test_distances_are_true(lon, lat, radius, numbering):
    rng = np.random.default_rng(0)
    lonlat, places = around(lon, lat, radius, 80, rng), around(lon, lat, radius, 15, rng)
    k = geodesic_kernel(radius / 3)
    values = oracle.sample(k, lonlat, 0.1, rng)
    expected = oracle.krige(k, lonlat, values, 0.1, places)
    if numbering == "0–360":
        lonlat[:, 0] %= 360
    model = held({"lengthscale": radius / 3}).fit(layer(lonlat, 4326, z=values), "z")
    assert_predicts(model.predict(layer(places, 4326)), expected, 2e-3)
    maps = model.grid(radius / 10)
    assert maps.crs.is_projected
    assert max(maps.shape) <= 22
    on_grid = model.predict(layer(centres(maps), maps.crs))
    np.testing.assert_allclose(maps.prediction.ravel(), on_grid.prediction, atol=1e-9)


def test_the_whole_globe_on_a_geographic_grid_has_no_edge():
    rng = np.random.default_rng(1)
    lonlat = np.column_stack(
        [rng.uniform(-180, 180, 1500), np.degrees(np.arcsin(rng.uniform(-1, 1, 1500)))]
    )
    k = chord_kernel(2e6)
    values = oracle.sample(k, lonlat, 0.1, rng)
    model = held({"lengthscale": 2e6}).fit(layer(lonlat, 4326, z=values), "z")
    maps = model.grid(10, bounds=(-180, -90, 180, 90), grid_crs=4326)
    mean, variance = oracle.krige(k, lonlat, values, 0.1, centres(maps))
    assert np.mean((maps.prediction.ravel() - mean) ** 2 / variance) < 0.01
    np.testing.assert_allclose(maps.variance.ravel(), variance, rtol=0.10)
    assert np.mean(maps.variance.ravel() / variance) == pytest.approx(1.0, abs=0.005)
    same = model.predict(layer([[180, 5], [-180, 5], [0, 90], [77, 90]], 4326)).prediction
    np.testing.assert_allclose(same[[0, 2]], same[[1, 3]], atol=1e-9)
    assert model.grid(5e5).crs.to_epsg() == 6933


def test_a_geographic_grid_across_180_degrees_stays_small():
    rng = np.random.default_rng(2)
    points = layer(around(180, -17, 1e5, 50, rng), 4326, z=rng.normal(size=50))
    maps = held({"lengthscale": 3e4}).fit(points, "z").grid(0.1, grid_crs="EPSG:4326")
    assert max(maps.shape) < 25


def test_a_mask_cut_at_the_edge_of_the_world_is_whole_on_a_geographic_grid():
    rng = np.random.default_rng(2)
    points = layer(around(180, -17, 1e5, 50, rng), 4326, z=rng.normal(size=50))
    model = held({"lengthscale": 3e4}).fit(points, "z")
    halves = shapely.MultiPolygon(
        [shapely.box(178, -18, 180, -16), shapely.box(-180, -18, -179, -16)]
    )
    maps = model.grid(0.5, mask=gpd.GeoSeries([halves], crs=4326), grid_crs=4326)
    assert maps.shape == (4, 6)
    assert np.isfinite(maps.prediction).all()
    greenwich = gpd.GeoSeries([shapely.box(-10, 0, 20, 10)], crs=4326)
    maps = model.grid(10, bounds=(0, -90, 360, 90), mask=greenwich, grid_crs=4326)
    assert list(np.flatnonzero(np.isfinite(maps.prediction[8]))) == [0, 1, 35]


@pytest.fixture(scope="module")
def worldwide():
    rng = np.random.default_rng(3)
    lonlat = np.column_stack([rng.uniform(-180, 180, 60), rng.uniform(-85, 85, 60)])
    return held({"lengthscale": 2e6}).fit(layer(lonlat, 4326, z=rng.normal(size=60)), "z")


@pytest.mark.filterwarnings("ignore::nk_engine.KrigingWarning")
def test_a_mask_across_the_edge_of_a_world_map_keeps_its_own_side(worldwide):
    pacific = gpd.GeoSeries([shapely.box(150, -20, 210, 20)], crs=4326)
    maps = worldwide.grid(5e5, mask=pacific)
    from_greenwich = np.abs(xy_of(layer(centres(maps), maps.crs).to_crs(4326))[:, 0])
    kept = np.isfinite(maps.prediction).ravel()
    assert kept[(from_greenwich > 150) & (np.abs(centres(maps)[:, 0]) < 1.73e7)].all()
    assert not kept[from_greenwich < 145].any()


def test_a_mask_around_a_pole_is_filled_and_the_grid_stops_there(worldwide):
    cap = gpd.GeoSeries([shapely.Point(0, 0).buffer(2e6)], crs=3031)
    maps = worldwide.grid(5, mask=cap, grid_crs=4326)
    assert maps.bounds == (-180, -90, 180, -70)
    assert np.isfinite(maps.prediction).all()


@pytest.mark.parametrize("box", [(-10, 0, 179, 78), (-180, -90, 180, 90)])
def test_a_mask_far_larger_than_the_grids_zone_keeps_every_cell(box):
    mask = gpd.GeoSeries([shapely.box(*box)], crs=4326)
    maps = held().fit(survey(), "z").grid(100, bounds=(5e5, 46e5, 501e3, 4601e3), mask=mask)
    assert np.isfinite(maps.prediction).all()


def test_bounds_in_degrees_serve_a_metric_or_a_geographic_grid():
    model = held().fit(survey().to_crs(4326), "z")
    bounds = (3.0, 41.55, 3.01, 41.56)
    assert model.grid(100, bounds=bounds).crs.to_epsg() == 32631
    assert model.grid(100, bounds=bounds).shape == (12, 9)
    assert model.grid(0.001, bounds=bounds).shape == (10, 10)


def test_azimuth_is_from_true_north():
    points, places, model = survey(), targets(), {"azimuth": 40, "anisotropy": 0.3}
    projected = held(model).fit(points, "z").predict(places)
    geographic = held(model).fit(points.to_crs(4326), "z").predict(places)
    assert_predicts(geographic, (projected.prediction, projected.variance), 3e-3)


def test_feet_are_used_as_given_and_a_saved_model_is_converted(tmp_path):
    points, places = survey(), targets()
    feet = "+proj=utm +zone=31 +datum=WGS84 +units=ft"
    model = held({"lengthscale": 200 / 0.3048}).fit(points.to_crs(feet), "z", error="sd")
    assert "foot" in model.summary()
    assert_predicts(model.predict(places), dense(points, places), 1e-6)
    reused = type(model)(model=model.save(tmp_path / "model.json")).fit(points, "z")
    assert reused.covariance_.structures[0].lengthscale == pytest.approx(200)


def test_web_mercator_and_a_missing_crs_are_warned_of():
    points = survey()
    with pytest.warns(KrigingWarning, match="distorts distances here by up to 34%"):
        held().fit(points.to_crs(3857), "z")
    with pytest.warns(KrigingWarning, match="no CRS"):
        model = held().fit(layer(xy_of(points), None, z=points.z), "z")
    assert model.grid(100).crs is None
    assert held().fit(layer(xy_of(points), None, z=points.z), "z", crs=UTM).grid(100).crs == UTM
