"""Small surveys, rasters and command runs for end-to-end tests."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import rasterio
from affine import Affine

from nk_engine import NestedKriging, Variogram
from tests import oracle

SAMPLES = Path(__file__).parents[1] / "sample_layers"
UTM = "EPSG:32631"
CORNER = np.array([500_000.0, 4_600_000.0])
HELD = {"kernel": "exponential", "sill": 4.0, "lengthscale": 200.0, "nugget": 0.1}
HELD_FLAGS = [f"--{name}={value}" for name, value in HELD.items()]
K = oracle.kernel("exponential", 4.0, 200.0)


def layer(xy, crs=UTM, **columns):
    return gpd.GeoDataFrame(columns, geometry=gpd.points_from_xy(*np.transpose(xy)), crs=crs)


def xy_of(frame):
    return frame.get_coordinates().to_numpy()


def survey(count=120, seed=0):
    """Readings in a square kilometre, with errors."""
    rng = np.random.default_rng(seed)
    xy, sd = CORNER + rng.random((count, 2)) * 1000, rng.uniform(0.1, 0.6, count)
    return layer(xy, z=20 + oracle.sample(K, xy, sd**2 + 0.1, rng), sd=sd)


def targets(count=25, seed=1):
    return layer(CORNER + np.random.default_rng(seed).uniform(30, 970, (count, 2)))


def held(changes=None, **settings):
    return NestedKriging(Variogram(**HELD | (changes or {})), **settings)


def dense(points, places, design=None, target_design=None):
    noise = points.sd.to_numpy() ** 2 + 0.1
    return oracle.krige(
        K, xy_of(points), points.z.to_numpy(), noise, xy_of(places), design, target_design
    )


def assert_predicts(frame, expected, tolerance=1e-8):
    np.testing.assert_allclose(frame.prediction, expected[0], atol=tolerance, rtol=0)
    np.testing.assert_allclose(frame.variance, expected[1], atol=tolerance, rtol=0)


def write_raster(path, values, west, north, cell, crs=UTM, nodata=None, scale=1.0, offset=0.0):
    height, width = values.shape
    profile = {"driver": "GTiff", "count": 1, "dtype": values.dtype, "crs": crs, "nodata": nodata}
    transform = Affine(cell, 0, west, 0, -cell, north)
    with rasterio.open(
        path, "w", height=height, width=width, transform=transform, **profile
    ) as out:
        out.write(values, 1)
        out.scales, out.offsets = (scale,), (offset,)
    return path


def read_raster(path):
    with rasterio.open(path) as raster:
        return raster.read(1)


def centres(maps):
    rows, columns = np.indices(maps.shape).reshape(2, -1) + 0.5
    t = maps.transform
    return np.column_stack([t.c + t.a * columns, t.f + t.e * rows])
