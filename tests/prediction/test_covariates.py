import pickle

import geopandas as gpd
import numpy as np
import pytest
import rasterio.vrt
import shapely
from pyproj import Transformer

from nk_engine import KrigingWarning, NestedKriging
from tests.refusals import refused
from tests.scenes import (
    CORNER,
    UTM,
    assert_predicts,
    centres,
    dense,
    held,
    layer,
    survey,
    targets,
    write_raster,
    xy_of,
)

POINTS, PLACES = survey(), targets()
WEST, SOUTH = CORNER


def with_constant(*columns):
    return np.column_stack([np.ones(len(columns[0])), *columns])


def height(frame):
    """Bilinear in longitude and latitude, so that bilinear sampling is exact."""
    lon, lat = xy_of(frame.to_crs(4326)).T
    return 500 + 1e4 * (lon - 3) + 3e6 * (lon - 3) * (lat - 41.55)


def rock(frame):
    return np.where(xy_of(frame)[:, 0] < WEST + 400, "shale", "granite")


def geology(**fields):
    boxes = [
        shapely.box(WEST - 99, SOUTH - 99, WEST + 400, SOUTH + 1099),
        shapely.box(WEST + 400, SOUTH - 99, WEST + 1099, SOUTH + 1099),
    ]
    return gpd.GeoDataFrame(fields, geometry=boxes, crs=UTM)


@pytest.fixture
def dem(tmp_path):
    """In degrees, stored with a scale and an offset, and finer than one read window."""
    cell = 1e-5
    lon, lat = np.meshgrid(
        2.998 + (np.arange(1700) + 0.5) * cell, 41.563 - (np.arange(1400) + 0.5) * cell
    )
    values = 500 + 1e4 * (lon - 3) + 3e6 * (lon - 3) * (lat - 41.55)
    return write_raster(
        tmp_path / "dem.tif",
        (values - 100) / 0.5,
        2.998,
        41.563,
        cell,
        "EPSG:4326",
        None,
        0.5,
        100.0,
    )


def test_a_raster_in_another_crs_with_scale_and_offset(dem):
    points = POINTS.assign(z=POINTS.z + 0.05 * height(POINTS))
    model = held().fit(points, "z", error="sd", covariates={"h": dem})
    expected = dense(points, PLACES, with_constant(height(points)), with_constant(height(PLACES)))
    assert_predicts(model.predict(PLACES), expected, 1e-6)
    assert model.coefficients_.estimate["h"] == pytest.approx(0.05, abs=0.01)


def test_the_targets_own_column_wins_and_the_source_fills_its_blanks(dem):
    own = height(PLACES) + 20
    own[3] = np.nan
    model = held().fit(POINTS, "z", error="sd", covariates={"h": dem})
    wanted = np.where(np.isnan(own), height(PLACES), own)
    expected = dense(POINTS, PLACES, with_constant(height(POINTS)), with_constant(wanted))
    assert_predicts(model.predict(PLACES.assign(h=own)), expected, 1e-6)


def test_a_column_in_feet_beside_a_raster_in_metres_is_reported(dem):
    with pytest.warns(KrigingWarning, match="disagrees with its source"):
        held().fit(POINTS.assign(h=height(POINTS) * 3.28), "z", covariates={"h": dem})


@pytest.mark.filterwarnings("ignore::nk_engine.KrigingWarning")
@pytest.mark.parametrize(
    ("code", "declared"), [(-9999, -9999), (-9999, None), (32767, None), (-999, None)]
)
def test_nodata_in_a_raster_is_nodata_in_both_outputs(tmp_path, code, declared):
    values = np.random.default_rng(0).normal(size=(10, 10))
    values[2:4, 5:8] = code
    path = write_raster(tmp_path / "c.tif", values, WEST, SOUTH + 1000, 100, nodata=declared)
    model = held().fit(POINTS, "z", covariates={"c": path})
    maps = model.grid(50, bounds=(WEST, SOUTH, WEST + 1000, SOUTH + 1000))
    hole = np.kron(values == code, np.ones((2, 2))) > 0
    assert np.array_equal(np.isnan(maps.prediction), hole)
    assert np.array_equal(np.isnan(maps.variance), hole)
    assert np.nanmax(np.abs(maps.prediction - 20)) < 10
    assert any(note.startswith("24 cells have no value") for note in model.notes_)
    assert any(note.startswith("Left out") for note in model.notes_)


@pytest.mark.parametrize("source", ["text polygons", "coded polygons", "coded raster"])
def test_classes_from_any_source(tmp_path, source):
    points = POINTS.assign(z=POINTS.z + 8 * (rock(POINTS) == "shale"))
    if source == "text polygons":
        geology(Rock=["shale", "granite"]).to_crs(4326).to_file(tmp_path / "g.gpkg")
        given = {"covariates": {"rock": tmp_path / "g.gpkg"}}
    elif source == "coded polygons":
        points["rock"] = np.where(rock(points) == "shale", 7.0, 2.0)
        given = {"categories": {"rock": geology(rock=[7, 2])}}
    else:
        codes = np.tile(np.array([7, 7, 2, 2, 2], dtype="uint8"), (5, 1))
        given = {
            "categories": {"rock": write_raster(tmp_path / "g.tif", codes, WEST, SOUTH + 1000, 200)}
        }
    expected = dense(
        points, PLACES, *(with_constant(rock(each) == "shale") for each in (points, PLACES))
    )
    assert_predicts(held().fit(points, "z", error="sd", **given).predict(PLACES), expected)


@pytest.mark.filterwarnings("ignore:Covariate 'rock' is the same")
def test_a_class_that_no_point_has_is_nodata_and_counted():
    points = POINTS[rock(POINTS) == "shale"]
    model = held().fit(points, "z", covariates={"rock": geology(rock=["shale", "granite"])})
    maps = model.grid(100, bounds=(WEST, SOUTH, WEST + 1000, SOUTH + 1000))
    with pytest.warns(KrigingWarning, match="60 cells are in a class of 'rock'"):
        assert np.array_equal(np.isnan(maps.prediction).ravel(), centres(maps)[:, 0] > WEST + 400)


def test_classes_known_only_at_the_points_cannot_be_gridded():
    model = held().fit(POINTS.assign(rock=rock(POINTS)), "z", covariates="rock")
    with refused("--category rock=FILE"):
        model.grid()


def test_constant_and_collinear_covariates_are_named_and_dropped():
    def columns(frame):
        return frame.assign(a=height(frame), b=2 * height(frame) - 7, c=3.3)

    with pytest.warns(KrigingWarning) as caught:
        model = held().fit(columns(POINTS), "z", error="sd", covariates=["a", "b", "c"])
    assert ["'c'" in str(caught[0].message), "'b'" in str(caught[1].message)] == [True, True]
    expected = dense(POINTS, PLACES, with_constant(height(POINTS)), with_constant(height(PLACES)))
    assert_predicts(model.predict(columns(PLACES)), expected)


def test_a_column_only_covariate_is_kriged_and_adds_its_uncertainty():
    covariate = survey(seed=0).z.to_numpy()[::-1] + xy_of(POINTS)[:, 1] / 100 - 46_000
    points = POINTS.assign(c=covariate, z=POINTS.z + 2 * covariate)
    model = held().fit(points, "z", error="sd", covariates="c")
    with pytest.warns(KrigingWarning, match="itself kriged"):
        found = model.predict(PLACES)
    own = NestedKriging().fit(points, "c").predict(PLACES, variance_of="measurement")
    mean, variance = dense(points, PLACES, with_constant(covariate), with_constant(own.prediction))
    slope = model.coefficients_.loc["c"]
    assert_predicts(
        found, (mean, variance + (slope.estimate**2 + slope.standard_error**2) * own.variance), 1e-6
    )


@pytest.mark.filterwarnings("ignore::nk_engine.KrigingWarning")
def test_a_kriged_covariate_does_not_run_away_outside_the_survey():
    distance = xy_of(POINTS)[:, 0] - WEST
    model = held().fit(POINTS.assign(c=distance, z=5000 + distance), "z", covariates="c")
    west = np.column_stack([WEST - np.linspace(0, 600, 7), np.full(7, SOUTH + 500)])
    assert model.predict(west).prediction.between(4890, 5030).all()


def test_pointwise_names_tiled_when_clusters_cannot_see_the_trend():
    model = held(method="pointwise").fit(POINTS.assign(rock=rock(POINTS)), "z", covariates="rock")
    with refused(r"cannot identify.*tiled"):
        model.predict(PLACES.assign(rock=rock(PLACES)))


def test_an_open_dataset_is_an_input_and_is_remembered(tmp_path):
    heights = np.random.default_rng(0).normal(size=(10, 10))
    path = write_raster(tmp_path / "sd.tif", heights, WEST, SOUTH + 1000, 100)
    with rasterio.open(path) as dataset:
        model = held().fit(POINTS, "z", covariates={"h": dataset})
        with rasterio.vrt.WarpedVRT(dataset) as warped:
            through_warp = held().fit(POINTS, "z", covariates={"h": warped}).predict(PLACES)
    with refused("replace the input"):
        model.grid(200).save(tmp_path, overwrite=True)
    again = NestedKriging(model=model.save(tmp_path / "model.json")).fit(POINTS, "z")
    for each in (model, again, pickle.loads(pickle.dumps(again))):
        assert_predicts(each.predict(PLACES), (through_warp.prediction, through_warp.variance))


def test_a_raster_somewhere_else_is_refused(tmp_path):
    path = write_raster(tmp_path / "far.tif", np.ones((4, 4)), 10.0, 90.0, 5.0)
    with refused("no value at any of the points"):
        held().fit(POINTS, "z", covariates={"h": path})
    with refused("does not exist"):
        held().fit(POINTS, "z", covariates={"h": tmp_path / "absent.tif"})


def test_a_raster_numbered_0_to_360_serves_western_longitudes(tmp_path):
    from nk_engine.io.rasters import RasterSource
    from nk_engine.messages import Notes

    longitudes = np.tile(np.arange(360) + 0.5, (180, 1))
    path = write_raster(tmp_path / "world.tif", longitudes, 0.0, 90.0, 1.0, "EPSG:4326")
    source = RasterSource(path, "c", False, layer([[0, 0]], 3857).crs, Notes())
    place = Transformer.from_crs(4326, 3857, always_xy=True).transform(-70.25, 10.0)
    assert source.sample(np.array([place])) == pytest.approx(289.75)
