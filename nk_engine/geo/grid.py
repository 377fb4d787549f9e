"""A north-up raster grid, its blocks, and the cells that a mask keeps."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from nk_engine.arrays import Booleans, Floats

if TYPE_CHECKING:
    from affine import Affine
    from pyproj import CRS

_ROUND_NUMBERS = (1.0, 2.0, 2.5, 5.0, 10.0)


class CellFilter(Protocol):
    def kept(self, grid: Grid, block: Block) -> Booleans:
        """Which of the block's cells are to be computed."""


class Area(CellFilter, Protocol):
    def holds(self, xy: Floats) -> Booleans:
        """Which positions, in the grid's CRS, are inside."""


class Block(NamedTuple):
    rows: slice
    columns: slice

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows.stop - self.rows.start, self.columns.stop - self.columns.start

    @property
    def window(self) -> tuple[tuple[int, int], tuple[int, int]]:
        """As rasterio takes it."""
        return (self.rows.start, self.rows.stop), (self.columns.start, self.columns.stop)


@dataclass(frozen=True)
class Grid:
    """Values belong to cell centres. Only cells that both `mask` and `near` keep are computed."""

    west: float
    north: float
    cell_width: float
    cell_height: float
    width: int
    height: int
    crs: CRS | None
    mask: Area | None = None
    near: CellFilter | None = None

    @property
    def shape(self) -> tuple[int, int]:
        return self.height, self.width

    @property
    def cells(self) -> int:
        return self.height * self.width

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        south = self.north - self.height * self.cell_height
        return self.west, south, self.west + self.width * self.cell_width, self.north

    @property
    def unit(self) -> str:
        return unit_of(self.crs)

    @property
    def transform(self) -> Affine:
        from affine import Affine

        return Affine(self.cell_width, 0.0, self.west, 0.0, -self.cell_height, self.north)

    def blocks(self, side: int) -> list[Block]:
        """Squares of `side` cells, row by row."""
        return [
            Block(
                slice(top, min(top + side, self.height)), slice(left, min(left + side, self.width))
            )
            for top in range(0, self.height, side)
            for left in range(0, self.width, side)
        ]

    def centres(self, block: Block) -> Floats:
        """The block's cell centres as (rows, columns, 2)."""
        columns = np.arange(block.columns.start, block.columns.stop) + 0.5
        rows = np.arange(block.rows.start, block.rows.stop) + 0.5
        xy = np.empty((*block.shape, 2))
        xy[:, :, 0] = self.west + columns * self.cell_width
        xy[:, :, 1] = (self.north - rows * self.cell_height)[:, None]
        return xy

    def positions(self, rows: Any, columns: Any) -> Floats:
        """The (n, 2) places that are so many cells south and east of the north-west corner."""
        return np.column_stack(
            [self.west + columns * self.cell_width, self.north - rows * self.cell_height]
        )

    def part(self, block: Block) -> Grid:
        west = self.west + block.columns.start * self.cell_width
        north = self.north - block.rows.start * self.cell_height
        return replace(self, west=west, north=north, height=block.shape[0], width=block.shape[1])

    def coarsened(self, step: int) -> Grid:
        """The same extent, in cells about `step` times as large."""
        height, width = (math.ceil(side / step) for side in self.shape)
        return replace(
            self,
            cell_width=self.cell_width * (self.width / width),
            cell_height=self.cell_height * (self.height / height),
            width=width,
            height=height,
        )

    def kept(self, block: Block) -> Booleans:
        kept = np.ones(block.shape, dtype=bool)
        for each in (self.mask, self.near):
            if each is not None and kept.any():
                kept &= each.kept(self, block)
        return kept


def round_size(size: float, up: bool = False) -> float:
    """The next round number below `size`, or above it."""
    power = math.floor(math.log10(size))
    choices = [float(f"{number}e{power}") for number in _ROUND_NUMBERS]
    if up:
        return min(each for each in choices if each >= size * (1 - 1e-9))
    return max(each for each in choices if each <= size * (1 + 1e-9))


def unit_of(crs: CRS | None) -> str:
    if crs is None or not crs.axis_info:
        return "map units"
    name = crs.axis_info[0].unit_name
    return {"metre": "m", "degree": "degrees"}.get(name, name)
