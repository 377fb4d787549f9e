"""Smooth contour lines through the cells of a grid, a block at a time."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import shapely
from contourpy import LineType, contour_generator

from nk_engine.arrays import Floats
from nk_engine.geo.grid import Block, Grid
from nk_engine.parallel import RASTERIO_LOCK

# Coarse grids are refined to about this many steps a side, so that no corners show on a page.
_STEPS, _MOST_STEPS_IN_A_CELL = 1600, 12
_BLOCK_STEPS = 2048
_TOLERANCE = 0.05  # Of a step.


class Contourer:
    """Lines end at nodata and short of `breaks`, shapely lines or polygons in the grid's CRS."""

    def __init__(self, grid: Grid, breaks: Any = ()) -> None:
        self._grid = grid
        self._factor = int(np.clip(_STEPS // max(grid.shape), 1, _MOST_STEPS_IN_A_CELL))
        shapes = shapely.get_parts(np.array([*breaks], dtype=object))
        areas = shapely.get_dimensions(shapes) == 2
        shapes[areas] = shapely.boundary(shapes[areas])
        # With some width, a line along the cells' edges touches those on both sides.
        hair = 1e-3 * min(grid.cell_width, grid.cell_height)
        self._breaks = shapely.STRtree(shapely.buffer(shapes, hair, quad_segs=1))

    def blocks(self) -> list[Block]:
        return self._grid.blocks(_BLOCK_STEPS // self._factor)

    def lines(
        self, block: Block, read: Callable[[Block], Floats], levels: Floats
    ) -> Iterator[tuple[int, Any]]:
        """The number of each level, and its lines. They meet those of the next block exactly."""
        # Lines run on to the next block's first centres, and a slope there needs one more.
        window = Block(
            *(
                slice(max(each.start - 1, 0), min(each.stop + 2, side))
                for each, side in zip(block, self._grid.shape, strict=True)
            )
        )
        values = self._parted(read(window), window)
        own = tuple(
            slice(
                (each.start - wider.start) * self._factor,
                (each.stop - wider.start) * self._factor + 1,
            )
            for each, wider in zip(block, window, strict=True)
        )
        values = _refined(_refined(values.T, self._factor).T, self._factor)[own]
        if min(values.shape) < 2 or np.isnan(values).all():
            return
        generator = contour_generator(
            z=values, line_type=LineType.ChunkCombinedOffset, corner_mask=False
        )
        for number in np.flatnonzero((levels >= np.nanmin(values)) & (levels < np.nanmax(values))):
            found: Any = generator.lines(levels[number])
            (steps,), (offsets,) = found
            if steps is not None:
                yield int(number), self._on_the_map(steps, offsets, block)

    def _on_the_map(self, steps: Floats, offsets: Any, block: Block) -> Any:
        line = np.repeat(np.arange(len(offsets) - 1), np.diff(offsets))
        lines = shapely.linestrings(steps, indices=line)
        lengths = shapely.length(lines)
        # A ring inside one cell is a speck on the map.
        lines = lines[lengths > np.where(shapely.is_closed(lines), 2.0 * self._factor, 0.0)]
        lines = shapely.simplify(lines, _TOLERANCE, preserve_topology=False)

        def placed(steps: Floats) -> Floats:
            columns, rows = (steps / self._factor + 0.5).T
            return self._grid.positions(rows + block.rows.start, columns + block.columns.start)

        return shapely.transform(lines, placed)

    def _parted(self, values: Floats, window: Block) -> Floats:
        """Without the cells that a break touches, so that no line is drawn along its jump."""
        part = self._grid.part(window)
        near = self._breaks.geometries[self._breaks.query(shapely.box(*part.bounds))]
        if not len(near):
            return values
        from rasterio.features import rasterize

        with RASTERIO_LOCK:
            touched = rasterize(near, part.shape, transform=part.transform, all_touched=True)
        return np.where(touched > 0, np.nan, values)


def _refined(values: Floats, factor: int) -> Floats:
    """`factor` steps from each row to the next, along cubics that never overshoot the rows.

    SciPy's PchipInterpolator is the same curve, but takes no NaN.
    """
    if factor == 1 or len(values) < 2:
        return values
    rises = np.diff(values, axis=0)
    padded = np.pad(rises, ((1, 1), (0, 0)), constant_values=np.nan)
    before, after = padded[:-1], padded[1:]
    before, after = (
        np.where(np.isnan(before), after, before),
        np.where(np.isnan(after), before, after),
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        slopes = np.where(before * after > 0.0, 2.0 * before * after / (before + after), 0.0)
    out = np.empty(((len(values) - 1) * factor + 1, values.shape[1]))
    out[::factor] = values
    for step in range(1, factor):
        t = step / factor
        bend = (1 - t) * (slopes[:-1] - rises) - t * (slopes[1:] - rises)
        out[step::factor] = values[:-1] + t * rises + t * (1 - t) * bend
    return out
