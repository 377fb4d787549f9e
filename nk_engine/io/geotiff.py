"""Tiled, compressed GeoTIFFs, written block by block."""

from __future__ import annotations

import errno
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from nk_engine.arrays import Floats
from nk_engine.geo.grid import Block, Grid

_TILE = 256
# GDAL would otherwise hold finished tiles in up to 5 % of the machine's memory.
_CACHE_BYTES = 64 * 2**20


def storage_type(values: Floats) -> str:
    """float32, unless its steps would show beside the spread of `values` (absolute gravity)."""
    largest, spread = float(np.abs(values).max()), float(np.std(values))
    if largest == 0.0:
        return "float32"
    # Variances are squares, and must fit float32's range of exponents too.
    if not 1e-12 < largest < 1e12:
        return "float64"
    return "float64" if np.spacing(np.float32(largest)) > 3e-5 * spread else "float32"


def small_cache() -> Any:
    """A context in which GDAL keeps few tiles."""
    import rasterio

    return rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES)


@contextmanager
def geotiff_writer(
    path: Path, grid: Grid, bands: Sequence[str], dtype: str, tags: Mapping[str, str]
) -> Iterator[Callable[..., None]]:
    """Yields a function that writes a block's (bands, rows, columns) values. NaN is nodata."""
    import rasterio
    from rasterio.errors import RasterioIOError

    try:
        with (
            small_cache(),
            rasterio.open(
                path.absolute(),
                "w",
                driver="GTiff",
                width=grid.width,
                height=grid.height,
                count=len(bands),
                dtype=dtype,
                crs=None if grid.crs is None else grid.crs.to_wkt(),
                transform=grid.transform,
                nodata=np.nan,
                tiled=True,
                blockxsize=_TILE,
                blockysize=_TILE,
                interleave="band",
                compress="deflate",
                zlevel=1,
                predictor=3,
                bigtiff="if_safer",
            ) as raster,
        ):
            raster.descriptions = tuple(bands)
            raster.update_tags(**tags)

            def write(block: Block, values: Any, first_band: int = 0) -> None:
                window = tuple((each.start, each.stop) for each in block)
                indexes = list(range(first_band + 1, first_band + 1 + len(values)))
                raster.write(values.astype(dtype, copy=False), indexes, window=window)

            yield write
        whole = _is_whole(path)
    except RasterioIOError:
        whole = False
    if not whole:
        raise OSError(errno.ENOSPC, "The raster could not be written whole", str(path))


def _is_whole(path: Path) -> bool:
    """Whether every tile reached the disk. GDAL only logs a failure that comes as it closes."""
    import rasterio

    size = path.stat().st_size
    with rasterio.open(path.absolute()) as raster:
        for band in raster.indexes:
            for (row, column), _ in raster.block_windows(band):
                offset, length = (
                    int(raster.get_tag_item(f"BLOCK_{item}_{column}_{row}", "TIFF", bidx=band) or 0)
                    for item in ("OFFSET", "SIZE")
                )
                if not (offset and length and offset + length <= size):
                    return False
    return True
