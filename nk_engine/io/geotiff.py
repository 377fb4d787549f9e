"""GeoTIFFs with statistics, written block by block. Large ones are Cloud Optimized."""

from __future__ import annotations

import errno
import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from nk_engine.arrays import Floats, row_slices
from nk_engine.geo.grid import Block, Grid
from nk_engine.io.libtiff import quiet_libtiff

_TILE = 256
# The longest side that needs no overview, by the Cloud Optimized GeoTIFF's rules.
_SMALL = 512
_TILED = {"driver": "GTiff", "tiled": True, "blockxsize": _TILE, "blockysize": _TILE}
_TILED |= {"bigtiff": "if_safer"}
_PACKED: dict[str, Any] = {"compress": "deflate", "zlevel": 1, "predictor": 3}
# A larger draft is lightly packed, which mostly saves the room of its empty tiles.
_PLAIN_DRAFT_BYTES = 2**29
# The usual layout holds all bands in each tile, so that reading one unpacks them all.
_MOST_INTERLEAVED = 8
# GDAL would otherwise hold finished tiles in up to 5 % of the machine's memory.
_CACHE_BYTES = 32 * 2**20


def storage_type(values: Floats) -> str:
    """float32, unless its steps would show beside the spread of `values` (absolute gravity)."""
    seen = _Statistics()
    for run in row_slices(len(values)):
        seen.add(values[run])
    largest, spread = max(-seen.low, seen.high), seen.deviation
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


@dataclass
class _Statistics:
    """Of one band, gathered as its blocks pass, so that a GIS need not read it to stretch it."""

    count: int = 0
    low: float = math.inf
    high: float = -math.inf
    mean: float = 0.0
    squares: float = 0.0

    def add(self, values: Any) -> None:
        known = np.isfinite(values)
        values = (values.ravel() if known.all() else values[known]).astype(np.float64)
        if not len(values):
            return
        self.low, self.high = min(self.low, values.min()), max(self.high, values.max())
        mean, share = values.mean(), len(values) / (self.count + len(values))
        values -= mean
        self.squares += np.einsum("i,i", values, values)
        self.squares += (mean - self.mean) ** 2 * self.count * share
        self.mean += (mean - self.mean) * share
        self.count += len(values)

    @property
    def deviation(self) -> float:
        return math.sqrt(self.squares / self.count)

    def tags(self, cells: int) -> dict[str, str]:
        found = {"VALID_PERCENT": 100.0 * self.count / cells}
        if self.count:
            found |= {"MINIMUM": self.low, "MAXIMUM": self.high}
            found |= {"MEAN": self.mean, "STDDEV": self.deviation}
        return {f"STATISTICS_{name}": repr(float(value)) for name, value in found.items()}


@contextmanager
def geotiff_writer(
    path: Path,
    grid: Grid,
    bands: Sequence[str],
    dtype: str,
    tags: Mapping[str, str],
    threads: int = 1,
) -> Iterator[Callable[..., None]]:
    """Yields a function that writes a block's (bands, rows, columns) values. NaN is nodata.

    Each cell is written once. A large raster's overviews must come first in its file, so it is
    drafted beside `path`, and compressed only as it is copied, on `threads` threads.
    """
    from rasterio._err import CPLE_BaseError
    from rasterio.errors import RasterioError

    path, statistics = path.absolute(), [_Statistics() for _ in bands]
    with small_cache(), quiet_libtiff(), ExitStack() as stack:
        draft, packing = path, _PACKED
        if max(grid.shape) > _SMALL:
            draft = Path(stack.enter_context(TemporaryDirectory(dir=path.parent))) / "draft.tif"
            size = grid.cells * len(bands) * np.dtype(dtype).itemsize
            packing = {"compress": "zstd", "zstd_level": 1} if size > _PLAIN_DRAFT_BYTES else {}
        create: Any = partial(_created, count=len(bands), dtype=dtype, **packing)
        try:
            with create(draft, grid) as raster:
                raster.descriptions = tuple(bands)
                raster.update_tags(**tags)

                def write(block: Block, values: Any, first_band: int = 0) -> None:
                    indexes = list(range(first_band + 1, first_band + 1 + len(values)))
                    values = values.astype(dtype, copy=False)
                    raster.write(values, indexes, window=block.window)
                    for band, cells in enumerate(values, start=first_band):
                        statistics[band].add(cells)

                yield write
                for band, each in enumerate(statistics, start=1):
                    raster.update_tags(band, **each.tags(grid.cells))
            if draft != path:
                _add_overviews(draft, grid, create)
                _copy_optimized(draft, path, len(bands), threads)
        except (RasterioError, CPLE_BaseError) as error:
            raise _cut_short(path) from error


@contextmanager
def _created(path: Path, grid: Grid, **profile: Any) -> Iterator[Any]:
    import rasterio

    with rasterio.open(
        path,
        "w",
        width=grid.width,
        height=grid.height,
        crs=None if grid.crs is None else grid.crs.to_wkt(),
        transform=grid.transform,
        nodata=np.nan,
        interleave="band",
        **_TILED,
        **profile,
    ) as raster:
        yield raster
    _check_whole(path)


def _add_overviews(path: Path, grid: Grid, create: Callable[[Path, Grid], Any]) -> None:
    """Halvings until one tile holds the raster, each where GDAL looks for it beside the last.

    GDAL's own BuildOverviews crashes the process if the disk fills.
    """
    import rasterio
    from rasterio.enums import Resampling
    from rasterio.windows import Window

    while max(grid.shape) > _TILE:
        half, overview = replace(grid.coarsened(2), crs=None), path.with_name(f"{path.name}.ovr")
        across, down = grid.width / half.width, grid.height / half.height
        with rasterio.open(path) as source:
            # GDAL looks for them once, and must not find the one in the making.
            source.overviews(1)
            with create(overview, half) as target:
                for band, block in itertools.product(source.indexes, half.blocks(2 * _TILE)):
                    (top, bottom), (left, right) = block.window
                    window = Window(
                        left * across, top * down, (right - left) * across, (bottom - top) * down
                    )
                    means = source.read(
                        band, window=window, out_shape=block.shape, resampling=Resampling.average
                    )
                    target.write(means, band, window=block.window)
        path, grid = overview, half


def _copy_optimized(draft: Path, path: Path, bands: int, threads: int) -> None:
    """What GDAL's COG driver ends with. It would also compute the overviews, more slowly."""
    import rasterio.shutil

    rasterio.shutil.copy(
        draft,
        path,
        copy_src_overviews=True,
        interleave="pixel" if 1 < bands <= _MOST_INTERLEAVED else "band",
        num_threads=threads,
        **_TILED,
        **_PACKED,
    )
    _check_whole(path)


def _check_whole(path: Path) -> None:
    """Every tile must have reached the disk. GDAL only logs a failure that comes as it closes."""
    import rasterio

    size = path.stat().st_size
    with rasterio.open(path) as raster:
        for band in raster.indexes:
            for (row, column), _ in raster.block_windows(band):
                offset, length = (
                    int(raster.get_tag_item(f"BLOCK_{item}_{column}_{row}", "TIFF", bidx=band) or 0)
                    for item in ("OFFSET", "SIZE")
                )
                if not (offset and length and offset + length <= size):
                    raise _cut_short(path)


def _cut_short(path: Path) -> OSError:
    return OSError(errno.ENOSPC, "The raster could not be written whole", str(path))
