"""Rasters in archives and containers, as covariates and templates, and as a model names them."""

import gzip
import shutil
import tarfile
import zipfile
from pathlib import Path

import numpy as np
import pytest
import rasterio
import rasterio.shutil
from pyproj import CRS

from nk_engine.geo.datum_shifts import warn_of_ballpark
from nk_engine.io.addresses import parse_address, source_path
from nk_engine.io.rasters import RasterSource
from nk_engine.io.stored_sources import restored_source, stored_source
from nk_engine.messages import Notes
from tests import scenes
from tests.refusals import refused

WEST, SOUTH = scenes.CORNER
POINTS = scenes.survey(40)
XY = scenes.xy_of(POINTS)
CELLS = np.random.default_rng(0).normal(size=(10, 10)).astype("float32")
FORMS = [
    "/vsizip/data/all.zip/in/dem.tif",
    "/vsizip/{~/project/data/all.zip}/in/dem.tif",
    "zip://data/all.zip!in/dem.tif",
    "/vsitar/data/all.tar/dem.tif",
    "/vsigzip/data/dem.tif.gz",
    "NETCDF:data/dem.nc:Band1",
    'NETCDF:"~/project/data/dem.nc":Band1',
    "GPKG:data/two.gpkg:DEM",
    "data/two.gpkg|layername=DEM",
    "~/project/data/dem.tif",
    "data/dem.vrt",
]


def raster(path, values=CELLS, **options):
    return scenes.write_raster(path, values, WEST, SOUTH + 1000, 100, **options)


def sampled(source):
    return RasterSource(source, "c", False, CRS(scenes.UTM), Notes()).sample(XY)


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    home = tmp_path_factory.mktemp("home")
    data = home / "project" / "data"
    data.mkdir(parents=True)
    dem = raster(data / "dem.tif")
    with zipfile.ZipFile(data / "all.zip", "w") as packed:
        packed.write(dem, "in/dem.tif")
        packed.writestr("in/dem.tif.xml", "<metadata/>")
        packed.writestr("LICENSE", "<b>Free</b>")
    with tarfile.open(data / "all.tar", "w") as bundle:
        bundle.add(dem, "dem.tif")
    (data / "dem.tif.gz").write_bytes(gzip.compress(dem.read_bytes()))
    rasterio.shutil.copy(dem, data / "dem.nc", driver="netCDF")
    rasterio.shutil.copy(dem, data / "dem.vrt", driver="VRT")
    for name, source in ("OTHER", raster(data / "other.tif", -CELLS)), ("DEM", dem):
        options = {"RASTER_TABLE": name, "APPEND_SUBDATASET": "YES"}
        rasterio.shutil.copy(source, data / "two.gpkg", driver="GPKG", **options)
    return home


@pytest.fixture
def project(home, monkeypatch):
    for name in "HOME", "USERPROFILE":
        monkeypatch.setenv(name, str(home))
    monkeypatch.chdir(home / "project")
    return home / "project"


@pytest.mark.parametrize("form", FORMS)
def test_each_form_is_a_covariate_and_a_template_and_moves_with_its_model(project, tmp_path, form):
    expected = sampled("data/dem.tif")
    model = scenes.held().fit(POINTS, "z", covariates={"c": form})
    np.testing.assert_allclose(model._field.survey.covariate_values["c"], expected, atol=1e-6)
    assert model.grid(like=form).bounds == pytest.approx((WEST, SOUTH, WEST + 1e3, SOUTH + 1e3))
    assert source_path(form).resolve().parent == project / "data"

    stored = stored_source(form, project / "out")
    assert "../data/" in stored and str(project) not in stored
    moved = shutil.copytree(project, tmp_path / "moved.zip here")
    restored = restored_source(stored, moved / "out")
    assert source_path(restored).parent == moved / "data"
    np.testing.assert_allclose(sampled(restored), expected, atol=1e-6)


def test_a_container_or_a_wrong_member_is_explained(project):
    with refused('holds several rasters. Name one of GPKG:".*two.gpkg":OTHER, GPKG:'):
        scenes.held().fit(POINTS, "z", covariates={"c": "data/two.gpkg"})
    with refused("all.zip' holds no raster"):
        scenes.held().fit(POINTS, "z", covariates={"c": "/vsizip/data/all.zip/dme.tif"})
    with refused("'none.nc' does not exist"):
        scenes.held().fit(POINTS, "z", covariates={"c": "NETCDF:none.nc:z"})


def test_a_drive_is_not_a_driver():
    assert parse_address("C:/maps/a.tif") == ("", Path("C:/maps/a.tif"), "")
    assert parse_address("GPKG:C:/a.gpkg:dem") == ('GPKG:"', Path("C:/a.gpkg"), '":dem')


@pytest.mark.parametrize("name", ["./~/a.tif", "./ab:c.tif"])
def test_an_odd_name_is_stored_as_a_plain_one(tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    path = raster(tmp_path / name)
    assert restored_source(stored_source(path, tmp_path), tmp_path) == str(path)


# These are only ever parsed. Nothing here opens them.
REMOTE = [
    "https://host.invalid/a.tif",
    "s3://bucket/a.tif",
    "/vsicurl/host.invalid/a.tif",
    "/vsizip//vsis3/bucket/a.zip/a.tif",
    "/vsizip/{/vsicurl/host.invalid/a.zip}/a.tif",
    'NETCDF:"https://host.invalid/a.nc":z',
    "WMS:host.invalid",
    'PG:"host=host.invalid"',
    "vrt:///vsis3/bucket/a.tif",
    "//host.invalid/share/a.tif",
    "../" * 40 + "vsicurl/host.invalid/a.tif",
    "<VRTDataset></VRTDataset>",
]


@pytest.mark.parametrize("stored", REMOTE)
def test_a_model_cannot_name_a_network_source(project, tmp_path, stored):
    with refused("a model may open no other"):
        restored_source(stored, tmp_path)
    text = (project / "data/dem.vrt").read_text().replace("dem.tif", stored.replace("<", "&lt;"))
    (tmp_path / "looks-local.tif").write_text(text)
    with refused("a model may open no other"):
        restored_source("looks-local.tif", tmp_path)


@pytest.mark.parametrize("text", ["<GDAL_WMS></GDAL_WMS>", '{"stac_version": "1.0.0"}'])
def test_nor_a_file_that_describes_a_service(tmp_path, text):
    (tmp_path / "a.tif").write_text(text)
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as packed:
        packed.writestr("a.xml", text)
        packed.writestr("b.tif", "")
    for stored in "a.tif", "/vsizip/a.zip/a.xml":
        with refused("a model may open no other"):
            restored_source(stored, tmp_path)
    assert stored_source(REMOTE[0], tmp_path) is None


@pytest.mark.parametrize("nodata", [-32768, None])
def test_packed_values_may_be_any_whole_number(tmp_path, nodata):
    stored = np.linspace(-30_000, 30_000, 100).astype("int16").reshape(10, 10)
    stored[0, :3] = -9999, 32767, -32768
    path = raster(tmp_path / "c.tif", stored, nodata=nodata, scale=0.01, offset=300.0)
    source = RasterSource(path, "c", False, CRS(scenes.UTM), Notes())
    source.sample_survey(XY)
    first = np.column_stack([WEST + np.array([50, 150, 250]), np.full(3, SOUTH + 950)])
    np.testing.assert_allclose(source.sample(first), [200.01, 627.67, np.nan])


def test_the_survey_reads_a_raster_once_and_sees_what_the_map_sees(tmp_path, monkeypatch):
    cells = CELLS.copy()
    cells[3:6, 3:6] = -999
    reads, read = [], RasterSource._read
    monkeypatch.setattr(RasterSource, "_read", lambda *given: reads.append(1) or read(*given))
    model = scenes.held().fit(POINTS, "z", covariates={"c": raster(tmp_path / "c.tif", cells)})
    survey = model._field.survey
    assert len(reads) == 1 and len(survey) < len(POINTS)
    expected = sampled(raster(tmp_path / "declared.tif", cells, nodata=-999))
    np.testing.assert_array_equal(survey.covariate_values["c"], expected[survey.rows])


@pytest.mark.parametrize(
    ("own", "survey", "place", "warned"),
    [
        ("EPSG:4326", "+proj=utm +zone=31 +ellps=intl", None, True),
        ("EPSG:4326", "+proj=utm +zone=31 +ellps=intl +towgs84=-87,-98,-121", None, False),
        ("EPSG:4326", "EPSG:23031", (5e5, 4.6e6), False),
        ("EPSG:4326", "EPSG:4230", (130.0, -25.0), True),
        ("EPSG:4326", "EPSG:25832+5783", (5e5, 5.6e6), False),
        ("EPSG:4979", "EPSG:32631+5773", None, False),
        ("+proj=longlat +ellps=intl", "+proj=utm +zone=31 +ellps=intl", None, False),
    ],
)
def test_a_ballpark_shift_is_a_warning(own, survey, place, warned):
    notes = Notes()
    warn_of_ballpark("the targets", CRS(own), CRS(survey), notes, place and np.array([place]))
    assert ["No datum shift" in note.text for note in notes] == [True] * warned


def test_a_warped_vrt_and_xml_layers_are_local(project, tmp_path):
    from rasterio.vrt import WarpedVRT

    with rasterio.open(project / "data/dem.tif") as dem, WarpedVRT(dem, crs="EPSG:4326") as warped:
        rasterio.shutil.copy(warped, tmp_path / "warped.vrt", driver="VRT")
    POINTS.to_file(tmp_path / "rock.gml")
    POINTS.to_crs(4326).to_file(tmp_path / "rock.kml", driver="KML")
    for name in ("warped.vrt", "rock.gml", "rock.kml"):
        assert restored_source(name, tmp_path) == str(tmp_path / name)
