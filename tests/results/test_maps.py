import geopandas as gpd
import numpy as np
import pytest
import rasterio
import shapely

from nk_engine import KrigingWarning
from tests.refusals import refused
from tests.scenes import CORNER, UTM, centres, held, read_raster, survey, write_raster

POINTS, MANY = survey(), survey(900)
WEST, SOUTH = CORNER
SQUARE = (WEST, SOUTH, WEST + 1000, SOUTH + 1000)


@pytest.mark.parametrize("points", [POINTS, MANY], ids=["full", "tiled"])
def test_a_cell_equals_predict_at_its_centre_whatever_the_extent_or_threads(points):
    model = held(threads=1).fit(points, "z", error="sd")
    whole = model.grid(8, bounds=SQUARE)
    at_centres = model.predict(centres(whole))
    np.testing.assert_allclose(whole.prediction.ravel(), at_centres.prediction, rtol=1e-13)
    np.testing.assert_allclose(whole.variance.ravel(), at_centres.variance, rtol=1e-12)
    part = (
        held(threads=7)
        .fit(points, "z", error="sd")
        .grid(8, bounds=(WEST + 80, SOUTH - 40, WEST + 720, SOUTH + 840))
    )
    np.testing.assert_allclose(part.prediction[:105], whole.prediction[20:, 10:90], rtol=1e-13)


def test_files_hold_the_arrays_with_their_metadata(tmp_path):
    model = held().fit(MANY, "z", error="sd")
    wanted = {"cell": 3.1, "sd": True, "quantiles": (0.05, 0.95), "exceed": 21}
    paths = model.grid(**wanted).save(tmp_path, report=False)
    maps = model.grid(**wanted)
    assert sorted(each.name for each in tmp_path.iterdir()) == [
        "exceedance.tif",
        "model.json",
        "prediction.tif",
        "quantiles.tif",
        "sd.tif",
        "variance.tif",
    ]
    with rasterio.open(paths["prediction"]) as raster:
        assert np.array_equal(raster.read(1), maps.prediction.astype("float32"))
        assert (raster.crs.to_epsg(), raster.transform) == (32631, maps.transform)
        assert raster.transform.e < 0
        assert np.isnan(raster.nodata)
        assert raster.profile["tiled"]
        assert raster.compression is not None
        assert raster.descriptions == ("z prediction",)
        assert "--cell 3.1" in raster.tags()["NKRIGE_COMMAND"]
    with rasterio.open(paths["quantiles"]) as raster:
        low, high = raster.read()
    np.testing.assert_allclose(high - low, 2 * 1.6448536 * read_raster(paths["sd"]), rtol=1e-4)


def test_overwriting_needs_asking_and_clears_the_earlier_run(tmp_path):
    model = held().fit(POINTS, "z")
    model.grid(100, sd=True).save(tmp_path, report=False)
    with refused("overwrite"):
        model.grid(50).save(tmp_path, report=False)
    model.grid(50).save(tmp_path, report=False, overwrite=True)
    assert not (tmp_path / "sd.tif").exists()
    assert read_raster(tmp_path / "variance.tif").shape == (20, 20)


def test_absolute_gravity_is_stored_in_double_precision(tmp_path):
    maps = held().fit(POINTS.assign(z=POINTS.z + 979_000), "z").grid(100)
    assert np.array_equal(
        read_raster(maps.save(tmp_path, report=False)["prediction"]), maps.prediction
    )


def test_the_default_grid_covers_the_points_with_round_cells():
    maps = held().fit(POINTS, "z").grid()
    assert maps.transform.a in (2.5, 5.0)
    assert shapely.box(*maps.bounds).covers(POINTS.union_all())


def test_a_mask_in_another_crs_with_a_hole_is_covered_wholly_by_coarse_cells():
    ring = (
        shapely.Point(CORNER + 500).buffer(430).difference(shapely.Point(CORNER + 480).buffer(220))
    )
    mask = gpd.GeoDataFrame(geometry=[ring], crs=UTM).to_crs(4326)
    maps = held().fit(POINTS, "z").grid(100, mask=mask)
    cells = shapely.buffer(shapely.points(centres(maps)), 50, cap_style="square")
    assert np.array_equal(np.isfinite(maps.prediction).ravel(), shapely.intersects(cells, ring))
    assert shapely.box(*maps.bounds).covers(ring)


def test_a_mask_along_cell_edges_claims_no_neighbours():
    mask = gpd.GeoSeries([shapely.box(WEST + 200, SOUTH + 300, WEST + 500, SOUTH + 700)], crs=UTM)
    assert (
        np.isfinite(held().fit(POINTS, "z").grid(100, bounds=SQUARE, mask=mask).prediction).sum()
        == 12
    )


def test_a_template_in_another_crs(tmp_path):
    like = write_raster(tmp_path / "like.tif", np.zeros((7, 9)), 3.001, 41.559, 0.001, "EPSG:4326")
    model = held().fit(POINTS, "z")
    maps = model.grid(like=like)
    assert (maps.shape, maps.crs.to_epsg()) == ((7, 9), 4326)
    places = gpd.GeoSeries(shapely.points(centres(maps)), crs=4326)
    np.testing.assert_allclose(maps.prediction.ravel(), model.predict(places).prediction)


def test_a_huge_grid_is_refused_with_a_cell_that_fits():
    with refused(r"500,000 × 500,000 .*--cell 100"):
        held().fit(POINTS, "z").grid(1, bounds=(WEST, SOUTH, WEST + 5e5, SOUTH + 5e5))


@pytest.mark.parametrize(
    "wanted",
    [
        {"cell": 0},
        {"cell": np.nan},
        {"cell": 1e-300},
        {"bounds": (5, 0, 1, 1)},
        {"like": "none.tif"},
        {"quantiles": 95},
        {"grid_crs": "nowhere"},
    ],
)
def test_bad_grid_requests_name_their_flag(wanted):
    with refused("--" + next(iter(wanted)).rstrip("s").replace("_", "-")):
        held().fit(POINTS, "z").grid(**wanted)


def test_bounds_far_from_the_survey_are_reported():
    with pytest.warns(KrigingWarning, match="wholly outside"):
        held().fit(POINTS, "z").grid(1, bounds=(3, 41, 13, 51))
