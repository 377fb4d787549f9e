"""The cells of a grid that lie near the readings, whatever the two CRSs."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from nk_engine.arrays import Booleans, Floats
from nk_engine.geo.grid import Block, Grid
from nk_engine.geo.nearness import Nearness, automatic_distance, round_up
from nk_engine.geo.space import Globe, Space, reprojection
from nk_engine.messages import InputError, Notes

_PATCH = 8
# Patches of a smaller grid may be too bent on the ground to be judged by their corners.
_PATCHED_FROM = 400
_COUNTED_CELLS = 250_000


class NearbyCells:
    """Keeps the cells whose centre is within `distance` of a reading, in the unit of `space`."""

    def __init__(self, grid: Grid, coords: Floats, space: Space, distance: float) -> None:
        self.distance, self._space = distance, space
        self._to_survey = reprojection(grid.crs, space.crs)
        self._nearness = Nearness(coords, _straight(distance, space))

    def kept(self, grid: Grid, block: Block) -> Booleans:
        if max(grid.shape) < _PATCHED_FROM:
            kept, unsure = np.zeros(block.shape, dtype=bool), np.ones(block.shape, dtype=bool)
        else:
            kept, unsure = self._by_patches(grid, block)
        rows, columns = np.nonzero(unsure)
        xy = grid.positions(rows + block.rows.start + 0.5, columns + block.columns.start + 0.5)
        kept[unsure] = self._nearness.within(_coords(self._to_survey(xy), self._space))
        return kept

    def _by_patches(self, grid: Grid, block: Block) -> tuple[Booleans, Booleans]:
        """The cells in patches that are wholly near, and those in patches that may be partly."""
        steps = (np.arange(each.start, each.stop + _PATCH, _PATCH) for each in block)
        rows, columns = np.meshgrid(*steps, indexing="ij")
        xy = self._to_survey(grid.positions(rows.ravel(), columns.ravel()))
        coords = _coords(xy, self._space)
        corners = _corners(coords.reshape(*rows.shape, -1))
        # Every cell of a patch is closer than this to one of its corners.
        slack = 0.75 * np.linalg.norm(corners[:2] - corners[2:], axis=-1).max(axis=0)
        limit = self._nearness.distance
        farthest = limit + np.nanmax(slack, initial=0.0)
        distances = _corners(self._nearness.distances(coords, farthest).reshape(rows.shape))
        near = distances.max(axis=0) + slack <= limit
        far = distances.min(axis=0) - slack > limit
        height, width = block.shape
        kept, unsure = (
            each.repeat(_PATCH, axis=0).repeat(_PATCH, axis=1)[:height, :width]
            for each in (near, ~near & ~far)
        )
        return kept, unsure


def keep_near(grid: Grid, xy: Floats, space: Space, asked: float | str, notes: Notes) -> Grid:
    """`grid` without the cells beyond `asked`, a distance or "auto", from all the points `xy`."""
    coords, diagonal = space.coords(xy), _cell_diagonal(grid, space)
    if asked == "auto":
        # However coarse the grid, the cells that hold readings stay.
        distance = max(automatic_distance(coords), round_up(diagonal) if diagonal else 0.0)
        if distance == 0.0:
            raise InputError("The points are all at one place. Give --max-distance as a number.")
    else:
        distance = float(asked)
    near = NearbyCells(grid, coords, space, distance)
    shown = f"{distance:,.10g} {space.unit}"
    step = math.ceil(math.sqrt(grid.cells / _COUNTED_CELLS))
    kept, total = _count(grid.coarsened(step), near)
    if total and not kept and (step == 1 or distance >= step * diagonal):
        raise InputError(
            f"No cell of the grid is within {shown} of a reading. Raise --max-distance, or check "
            "the grid's extent."
        )
    if distance < 0.5 * diagonal:
        notes.warn(
            f"The --max-distance of {shown} is under half a cell's diagonal, so even cells that "
            "hold a reading may be left empty. Raise it, or use a smaller --cell."
        )
    share = 1.0 - kept / total if total else 0.0
    amount = "none" if share == 0.0 else "under 1 %" if share < 0.005 else f"{100 * share:.0f} %"
    notes.info(
        f"Cells farther than {shown} from every reading are left empty: {amount} of the "
        f"{'grid' if grid.mask is None else 'mask'}."
        + (" The distance follows the survey's spacing." if asked == "auto" else "")
    )
    return replace(grid, near=near)


def _count(grid: Grid, near: NearbyCells) -> tuple[int, int]:
    """How many cells of the mask are near, and how many it has."""
    kept = total = 0
    for block in grid.blocks(512):
        inside = grid.kept(block)
        kept += int(np.count_nonzero(inside & near.kept(grid, block)))
        total += int(np.count_nonzero(inside))
    return kept, total


def _cell_diagonal(grid: Grid, space: Space) -> float:
    """The usual one, on the ground."""
    rows, columns = np.meshgrid(*(np.linspace(0, side - 1, 5) for side in grid.shape))
    to_survey = reprojection(grid.crs, space.crs)
    first, second = (
        _coords(to_survey(grid.positions(rows.ravel() + each, columns.ravel() + each)), space)
        for each in (0.0, 1.0)
    )
    lengths = np.linalg.norm(first - second, axis=1)
    lengths = lengths[np.isfinite(lengths)]
    return float(np.median(lengths)) if len(lengths) else 0.0


def _coords(xy: Floats, space: Space) -> Floats:
    with np.errstate(invalid="ignore"):  # Places off the edge of a projection are NaN.
        return space.coords(xy)


def _straight(distance: float, space: Space) -> float:
    """The chord under a distance over the ground, where `space` measures chords."""
    if not isinstance(space, Globe) or space.crs.ellipsoid is None:
        return distance
    radius = space.crs.ellipsoid.semi_major_metre
    return 2.0 * radius * math.sin(min(0.5 * distance / radius, 0.5 * math.pi))


def _corners(lattice: Floats) -> Floats:
    """Those of each square, in turn around it, along a new first axis."""
    return np.array([lattice[:-1, :-1], lattice[:-1, 1:], lattice[1:, 1:], lattice[1:, :-1]])
