import os
import subprocess
import sys

import numpy as np
import pytest
import rasterio
from pyproj import CRS

from nk_engine.geo.grid import Grid
from nk_engine.io import geotiff


def written(path, shape, dtype="float32", crs="EPSG:32631", threads=1):
    values = np.random.default_rng(0).normal(979_000, 3, shape).astype(dtype)
    values[:, :40, :300] = np.nan
    grid = Grid(5e5, 4e6, 10.0, 10.0, shape[2], shape[1], CRS(crs))
    names = [f"band {each}" for each in range(len(values))]
    with geotiff.geotiff_writer(path, grid, names, dtype, {"KEY": "text"}, threads) as write:
        for block in grid.blocks(128):
            for band in range(len(values)):
                write(block, values[band : band + 1, block.rows, block.columns], band)
    return values


@pytest.mark.parametrize("shape", [(2, 50, 512), (1, 260, 1100), (3, 60, 600), (9, 42, 520)])
def test_values_names_and_exact_statistics(tmp_path, shape):
    values = written(tmp_path / "a.tif", shape, "float64")
    assert os.listdir(tmp_path) == ["a.tif"]
    with rasterio.open(tmp_path / "a.tif") as raster:
        np.testing.assert_array_equal(raster.read(), values)
        assert raster.tags()["KEY"] == "text" and raster.descriptions[-1] == f"band {shape[0] - 1}"
        assert raster.crs == "EPSG:32631" and np.isnan(raster.nodata)
        assert bool(raster.overviews(shape[0])) == (shape[2] > 512)
        tags, last = raster.tags(shape[0]), values[-1][np.isfinite(values[-1])]
    expected = {"MINIMUM": last.min(), "MAXIMUM": last.max(), "MEAN": last.mean()}
    expected |= {"STDDEV": last.std(), "VALID_PERCENT": 100 * last.size / values[-1].size}
    for name, value in expected.items():
        assert float(tags[f"STATISTICS_{name}"]) == pytest.approx(value, rel=1e-9)


@pytest.mark.parametrize("plain_draft", [0, 2**29])
def test_a_large_raster_is_cloud_optimized(tmp_path, monkeypatch, plain_draft):
    monkeypatch.setattr(geotiff, "_PLAIN_DRAFT_BYTES", plain_draft)
    values = written(tmp_path / "a.tif", (1, 264, 1104), threads=2)[0]
    with rasterio.open(tmp_path / "a.tif") as raster:
        assert raster.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        assert raster.overviews(1) == [2, 4, 8]
        directories, tiles = (
            [int(raster.get_tag_item(item, "TIFF", 1, level)) for level in (None, 0, 1, 2)]
            for item in ("IFD_OFFSET", "BLOCK_OFFSET_0_0")
        )
        halved = raster.read(1, out_shape=(132, 552))
    # Every directory comes first, and then the tiles from the coarsest level to the finest.
    assert directories + tiles[::-1] == sorted(directories + tiles)
    expected = values.astype(float).reshape(132, 2, 552, 2).mean(axis=(1, 3))
    np.testing.assert_allclose(halved, expected, rtol=2e-7)


def test_a_crs_that_geotiff_keys_cannot_hold_is_kept(tmp_path):
    crs = "+proj=eqearth +lon_0=17 +datum=WGS84"
    written(tmp_path / "a.tif", (1, 50, 600), crs=crs)
    with rasterio.open(tmp_path / "a.tif") as raster:
        assert CRS(raster.crs).equals(CRS(crs))


FULL_DISK = """
import pathlib, resource, sys
from nk_engine.io import geotiff
from nk_engine.io.staging import Staging
from nk_engine.messages import InputError
from tests.io.test_geotiff import written
final = pathlib.Path(sys.argv[1])
for step in "_created", "_add_overviews", "_copy_optimized":
    work = getattr(geotiff, step)
    for limit in 100, 100_000, 150_000:
        def filling(*arguments, **options):
            resource.setrlimit(resource.RLIMIT_FSIZE, (limit, resource.RLIM_INFINITY))
            return work(*arguments, **options)
        setattr(geotiff, step, filling)
        for shape in [(1, 500, 700), (1, 500, 500)][: 1 + (step == "_created")]:
            try:
                with Staging([final], overwrite=True) as staging:
                    written(staging.path(final), shape)
            except InputError as error:
                print(str(error)[:16])
            resource.setrlimit(resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
    setattr(geotiff, step, work)
"""


@pytest.mark.skipif(os.name != "posix", reason="needs resource limits")
def test_a_full_disk_gets_our_message_alone(tmp_path):
    command = [sys.executable, "-B", "-c", FULL_DISK, tmp_path / "a.tif"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.stderr, done.stdout) == ("", "There is no room\n" * 12)
    assert os.listdir(tmp_path) == []
