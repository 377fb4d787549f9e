"""The mean over each cell of a grid."""

from __future__ import annotations

import numpy as np

from nk_engine.arrays import Booleans, Floats, Integers
from nk_engine.geo.grid import Grid
from nk_engine.geo.space import Plane, reprojection
from nk_engine.kriging.block_kriging import Blocks
from nk_engine.prediction.areas.averaging import AreaMeans, Averager, area_layers, check_averaging
from nk_engine.prediction.areas.depth_nodes import DepthNodes
from nk_engine.prediction.areas.node_spacing import (
    FEW_READINGS,
    NODES_ACROSS_A_FAULT,
    NODES_IN_A_RANGE,
    NODES_IN_A_SPACING,
    ReadingDensity,
    cell_sides,
    crosses_a_fault,
    shortest_range,
)
from nk_engine.prediction.evaluation import Evaluator, Layers, spread_out
from nk_engine.prediction.targets import TargetBuilder

# Nodes along a cell's side. The range alone asks for no more than `_MOST_FOR_RANGE`.
_SIDES = np.array([4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512, 768, 1024])
_MOST_FOR_RANGE = 32
_NODES_AT_ONCE = 65_536


class CellMeans:
    """A cell's nodes follow from that cell alone. Safe to call from several threads."""

    def __init__(self, evaluator: Evaluator, grid: Grid) -> None:
        field, self._evaluator = evaluator.field, evaluator
        check_averaging(field, evaluator.outputs)
        self._field, self._grid, space = field, grid, field.survey.space
        # Not the evaluator's own, which would count every node as a cell.
        self._targets = TargetBuilder(field)
        self._averager = Averager(field, self._targets)
        self._readings, self._depths = ReadingDensity(field), DepthNodes(field, areas=True)
        self._to_survey = reprojection(grid.crs, space.crs)
        self._congruent = isinstance(space, Plane) and (space.crs is None or grid.crs == space.crs)
        self._congruent &= space.faults is None
        sides = cell_sides(grid, space)
        self._radius = 0.5 * float(np.hypot(*sides))
        ranges = max(sides) / shortest_range(field)
        self._least = min(NODES_IN_A_RANGE * ranges, _MOST_FOR_RANGE)
        if ranges > _MOST_FOR_RANGE / 3.0:
            field.notes.warn(
                f"A cell is {ranges:,.0f} times as wide as the shortest range, so the variance of "
                "its mean is overstated. Use a smaller --cell, or polygons with `predict`."
            )

    def layers(self, centres: Floats) -> Layers:
        """The layers for the cells at `centres`. A cell is nodata if its centre would be."""
        evaluator = self._evaluator
        if len(centres):
            usable, coords, _, _ = evaluator.targets.at(self._to_survey(centres))
            if len(coords):
                layers = area_layers(evaluator, self._at(centres[usable], coords))
                return {name: spread_out(values, usable) for name, values in layers.items()}
        return {name: np.full(len(centres), np.nan) for name in evaluator.outputs.layers}

    def _at(self, centres: Floats, coords: Floats) -> AreaMeans:
        """Cells with these centres: in the grid's CRS, and as the engine's coordinates."""
        near, around = (self._readings.count(coords, times * self._radius) for times in (1, 2))
        # The cell fills 2/π of its circle. A small lattice errs most at its edges, so it gets more.
        spacings = np.sqrt(np.maximum(near, around / 4.0) * 2.0 / np.pi)
        wanted = np.maximum(NODES_IN_A_SPACING * spacings + 1.5, self._least)
        cut = self._cut_by_faults(centres)
        wanted[cut] = np.maximum(wanted[cut], NODES_ACROSS_A_FAULT)
        sides = _SIDES[np.minimum(np.searchsorted(_SIDES, wanted - 0.5), len(_SIDES) - 1)]
        if half := self._readings.of_height(0.5 * self._depths.thickness):
            near = self._readings.count(coords, float(np.hypot(self._radius, half)))
        # The two sides of a fault lie far apart, and so in different tiles.
        kinds = 2 * sides + ((near <= FEW_READINGS) & ~cut)
        out = np.full((len(AreaMeans._fields), len(centres)), np.nan)
        for kind in np.unique(kinds):
            side, small = divmod(int(kind), 2)
            cells = np.flatnonzero(kinds == kind)
            nodes = len(cells) * side**2 * self._depths.count
            runs = min(-(-nodes // _NODES_AT_ONCE), len(cells))
            for run in np.array_split(cells, runs):
                out[:, run] = self._means(centres[run], side, bool(small))
        return AreaMeans(*out)

    def _cut_by_faults(self, centres: Floats) -> Booleans:
        space, grid = self._field.survey.space, self._grid
        if space.faults is None:
            return np.zeros(len(centres), dtype=bool)
        steps = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * [grid.cell_width, grid.cell_height]
        corners = self._to_survey((centres[:, None] + 0.49 * steps).reshape(-1, 2))
        return crosses_a_fault(space, corners.reshape(-1, 4, 2))

    def _means(self, centres: Floats, side: int, small: bool) -> Floats:
        size = side**2 * self._depths.count
        nodes = self._to_survey(self._nodes(centres, side))
        usable, coords, design, extra = self._targets.at(nodes)
        counts: Integers = usable.reshape(len(centres), -1).sum(axis=1) * self._depths.count
        ranks = np.flatnonzero(usable) % side**2
        coords, design, extra = self._depths.spread(coords, design, extra, ranks)
        whole, partial = counts == size, (counts > 0) & (counts < size)
        in_whole = np.repeat(whole, counts)
        out = np.full((len(AreaMeans._fields), len(centres)), np.nan)
        if cells := np.count_nonzero(whole):
            out[:, whole] = self._averager.of_equal_nodes(
                coords[in_whole].reshape(cells, size, coords.shape[1]),
                design[in_whole].reshape(cells, size, design.shape[1]),
                extra[in_whole],
                small,
                self._congruent,
            )
        if partial.any():
            self._field.notes.warn(
                "Some cells lie partly where nothing can be predicted. Each has the mean over "
                "the rest of it."
            )
            counts, rest = counts[partial], ~in_whole
            shares, starts = np.repeat(1.0 / counts, counts), np.append(0, np.cumsum(counts))
            blocks = Blocks(coords[rest], design[rest], shares, starts)
            out[:, partial] = self._averager.of_blocks(blocks, extra[rest])
        return out

    def _nodes(self, centres: Floats, side: int) -> Floats:
        """Each cell's nodes in turn, which stand for equal areas."""
        grid = self._grid
        # Square patches of nodes one after another, since neighbours share most of their work.
        row, column = np.divmod(np.arange(side**2), side)
        order = np.lexsort((column // 16, row // 16))
        across, up = (column[order] + 0.5) / side - 0.5, (row[order] + 0.5) / side - 0.5
        x, y = centres[:, :1] + grid.cell_width * across, centres[:, 1:] + grid.cell_height * up
        if grid.crs is not None and grid.crs.is_geographic:
            radians = grid.crs.axis_info[0].unit_conversion_factor
            edges = (centres[:, 1:] + grid.cell_height * np.array([-0.5, 0.5])) * radians
            south, north = np.sin(np.clip(edges, -np.pi / 2, np.pi / 2)).T[:, :, None]
            y = np.arcsin(south + (north - south) * (up + 0.5)) / radians
        return np.column_stack([x.ravel(), y.ravel()])
