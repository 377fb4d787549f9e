"""The contours of a written raster, as a GeoPackage."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from nk_engine.arrays import Floats
from nk_engine.geo.contour_levels import Levels, automatic_levels, even_levels
from nk_engine.geo.contour_lines import Contourer
from nk_engine.geo.grid import Block, Grid
from nk_engine.io.geotiff import small_cache
from nk_engine.io.paths import writable_by_pyogrio
from nk_engine.io.rasters import open_raster
from nk_engine.messages import Notes, Progress, no_progress
from nk_engine.options.outputs import MAX_CONTOUR_LEVELS

_SAMPLED_CELLS = 250_000
_CORNERS_AT_A_TIME = 1_000_000


def write_contours(
    raster_path: Path,
    path: Path,
    grid: Grid,
    interval: float | str,
    notes: Notes,
    breaks: Any = (),
    progress: Progress = no_progress,
) -> None:
    """Lines every `interval` (or "auto") of the raster, whose grid is `grid`, into a new `path`.

    They stop at `breaks`: shapely lines, or the outlines of polygons, in the grid's CRS. Several
    bands share their levels, and each has its own lines.
    """
    progress("Contouring", 0.0)
    with (
        small_cache(),
        open_raster(raster_path, "The map") as raster,
        writable_by_pyogrio(path) as target,
    ):
        levels = _levels(raster, grid, interval, notes)
        names = np.array([each or "" for each in raster.descriptions], dtype=object)
        written = 0
        for batch, found in enumerate(_batches(raster, Contourer(grid, breaks), levels, progress)):
            lines, numbers, bands = found
            fields = {"level": levels.values[numbers], "major": levels.major[numbers]}
            if raster.count > 1:
                fields |= {"band": bands, "band_name": names[bands - 1]}
            _write(target, lines, fields, grid, append=batch > 0)
            written += len(lines)
    if not written:
        cure = "" if interval == "auto" else " Use a smaller interval, or --contours auto."
        notes.warn(f"The map crosses no contour level, so {path.name} is empty.{cure}")
    elif interval == "auto" and levels.interval is not None:
        notes.info(f"Contours are drawn every {levels.interval:g}.")
    elif interval == "auto":
        shown = ", ".join(f"{each:.12g}" for each in levels.values)
        notes.info(f"The map's values are uneven, and so are its contours: {shown}.")


def _levels(raster: Any, grid: Grid, interval: float | str, notes: Notes) -> Levels:
    step = math.ceil(math.sqrt(grid.cells * raster.count / _SAMPLED_CELLS))
    low, high, samples = math.inf, -math.inf, [np.empty(0)]
    for band in raster.indexes:
        for block in grid.blocks(1024):
            values = _read(raster, band, block)
            values = values[np.isfinite(values)]
            if len(values):
                low, high = min(low, values.min()), max(high, values.max())
                samples.append(values[:: step**2 | 1].copy())
    sample = np.concatenate(samples)
    if not len(sample):
        return automatic_levels(0.0, 0.0, sample)
    if isinstance(interval, str):
        return automatic_levels(low, high, sample)
    # The readings' range has passed this limit's check, but a trend can take a map far beyond.
    span = MAX_CONTOUR_LEVELS * interval
    if high - low > span:
        low = float(np.clip(np.median(sample) - span / 2, low, high - span))
        high = low + span
        notes.warn(
            f"Contours are limited to {MAX_CONTOUR_LEVELS:,} levels, and are drawn only from "
            f"{low:.6g} to {high:.6g}. Use a wider interval, or --contours auto."
        )
    return even_levels(low, high, interval)


def _batches(
    raster: Any, contourer: Contourer, levels: Levels, progress: Progress
) -> Iterator[list[Any]]:
    """Lines, the numbers of their levels and their bands. There is always a last batch."""
    nothing = (np.empty(0, dtype=object), np.empty(0, dtype=int), np.empty(0, dtype=np.int32))
    held: list[tuple[Any, Any, Any]] = [nothing]
    corners = 0
    parts = [(band, block) for band in raster.indexes for block in contourer.blocks()]
    for done, (band, block) in enumerate(parts, start=1):
        for number, lines in contourer.lines(block, partial(_read, raster, band), levels.values):
            held.append((lines, np.full(len(lines), number), np.full(len(lines), band, np.int32)))
            corners += shapely.get_num_coordinates(lines).sum()
            if corners > _CORNERS_AT_A_TIME:
                yield [np.concatenate(each) for each in zip(*held, strict=True)]
                held, corners = [nothing], 0
        progress("Contouring", done / len(parts))
    yield [np.concatenate(each) for each in zip(*held, strict=True)]


def _read(raster: Any, band: int, block: Block) -> Floats:
    return raster.read(band, window=block.window, out_dtype="float64")


def _write(path: Path, lines: Any, fields: dict[str, Any], grid: Grid, append: bool) -> None:
    from pyogrio.raw import write

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        write(
            str(path),
            shapely.to_wkb(lines),
            list(fields.values()),
            list(fields),
            layer="contours",
            driver="GPKG",
            geometry_type="LineString",
            crs=None if grid.crs is None else grid.crs.to_wkt(),
            append=append,
            # The GDAL of older QGIS releases warns about any later GeoPackage.
            dataset_options=None if append else {"VERSION": "1.2"},
        )
