"""Tiles that cover all space, cut to suit the data."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nk_engine.arrays import Floats, Integers
from nk_engine.covariance.bare_arrays import bare
from nk_engine.covariance.lanes import compiled, inner
from nk_engine.kriging.hierarchy import Hierarchy
from nk_engine.kriging.tiled.frame import RESOLUTION

# Positions come scaled so that the data span at most one unit about the origin. Putting the
# origin a third of the way along keeps every cut clear of a sheet of data on the globe.
ROOT_LOWER, ROOT_UPPER = -2.0, 4.0
# More than the depth of any tree whose boxes are halved down to the resolution.
_DEPTH = 1024


class Cut(NamedTuple):
    """A tile is halved while it holds over `capacity` points, once grown by `margin` on each side.

    Its weight fades over `band`, both inside and outside each edge. Both are fractions of a side.
    """

    capacity: int
    margin: float
    band: float


# Among data, and in a gap. There the map is smooth and the error large, so a narrow band would
# show in a hillshade; and larger tiles repay their cost, as many points lie along a gap's edge.
SURFACE_CUTS = (Cut(64, 0.15, 0.1), Cut(112, 0.3, 0.3))
# Faulted horizons are smooth and are judged by their hillshade, so all their bands are wide.
FAULTED_CUTS = (Cut(96, 0.25, 0.25), Cut(112, 0.3, 0.3))
# In a volume every tile is in a gap, and wide bands would put a target in six tiles.
VOLUME_CUTS = (Cut(96, 0.25, 0.15),) * 2


class Tiles(NamedTuple):
    """A tree of boxes whose leaves (`child` 0) are the tiles. Others are halved across `axis`.

    A tile has weight between `outer_lower` and `outer_upper`; a parent's cover its children's.
    `in_gap` is 1 where some part of a tile has no points near.
    """

    child: Integers
    axis: Integers
    in_gap: Integers
    lower: Floats
    upper: Floats
    outer_lower: Floats
    outer_upper: Floats


def build_tiles(points: Hierarchy, cuts: tuple[Cut, Cut]) -> Tiles:
    count, dimension = points.positions.shape
    room = count // 2 + 1024
    while True:
        tiles = Tiles(
            np.zeros(room, dtype=np.int64),
            np.zeros(room, dtype=np.int64),
            np.zeros(room, dtype=np.int64),
            *(np.empty((room, dimension)) for _ in range(4)),
        )
        tiles.lower[0], tiles.upper[0] = ROOT_LOWER, ROOT_UPPER
        nodes = _cut(tiles, points, cuts, np.empty((2, dimension)), np.zeros((2, _DEPTH), np.int64))
        if nodes:
            return Tiles._make(array[:nodes] for array in tiles)
        room *= 4


@compiled
def _cut(
    tiles: Tiles, points: Hierarchy, cuts: tuple[Cut, Cut], box: Floats, work: Integers
) -> int:
    """Fill `tiles` and return the number of nodes, or 0 if they need more room."""
    tiles, points, box, work = bare((tiles, points, box, work))
    child, cut_axis, in_gap, lower, upper, outer_lower, outer_upper = tiles
    dimension, stack, to_cut = lower.shape[1], work[0], work[1]
    waiting = nodes = 1
    while waiting:
        waiting -= 1
        tile = to_cut[waiting]
        axis, (dense, sparse) = cut_axis[tile], cuts
        _grow_box(tiles, tile, dense.margin, box)
        count = _count(points, box, max(dense.capacity, sparse.capacity), stack)
        crowded, band = count > dense.capacity, dense.band
        if count <= max(dense.capacity, sparse.capacity):
            _grow_box(tiles, tile, 0.25, box)
            in_gap[tile] = _has_gap(points, box, stack)
        if in_gap[tile]:
            _grow_box(tiles, tile, sparse.margin, box)
            crowded = _count(points, box, sparse.capacity, stack) > sparse.capacity
            band = sparse.band
        _grow_box(tiles, tile, band, box)
        for each in range(dimension):
            outer_lower[tile, each], outer_upper[tile, each] = box[0, each], box[1, each]
        side = upper[tile, axis] - lower[tile, axis]
        if crowded and side > RESOLUTION:
            if nodes + 2 > len(child):
                return 0
            child[tile] = nodes
            for half in range(nodes, nodes + 2):
                cut_axis[half] = (axis + 1) % dimension
                for each in range(dimension):
                    lower[half, each], upper[half, each] = lower[tile, each], upper[tile, each]
            upper[nodes, axis] = lower[nodes + 1, axis] = lower[tile, axis] + 0.5 * side
            to_cut[waiting], to_cut[waiting + 1] = nodes + 1, nodes
            waiting += 2
            nodes += 2
    for tile in range(nodes - 1, -1, -1):
        half = child[tile]
        for each in range(dimension if half else 0):
            outer_lower[tile, each] = min(outer_lower[half, each], outer_lower[half + 1, each])
            outer_upper[tile, each] = max(outer_upper[half, each], outer_upper[half + 1, each])
    return nodes


@inner
def _grow_box(tiles: Tiles, tile: int, margin: float, box: Floats) -> None:
    for axis in range(box.shape[1]):
        low, high = tiles.lower[tile, axis], tiles.upper[tile, axis]
        box[0, axis], box[1, axis] = low - margin * (high - low), high + margin * (high - low)


@inner
def _place(low: Floats, high: Floats, row: int, box: Floats) -> tuple[bool, bool]:
    """Whether a row's box touches the one from ``box[0]`` to ``box[1]``, and lies inside it."""
    touches = inside = True
    for axis in range(box.shape[1]):
        touches &= (high[row, axis] >= box[0, axis]) & (low[row, axis] <= box[1, axis])
        inside &= (low[row, axis] >= box[0, axis]) & (high[row, axis] <= box[1, axis])
    return touches, inside


@inner
def _count(points: Hierarchy, box: Floats, limit: int, stack: Integers) -> int:
    """The points in `box`, counted until there are more than `limit`."""
    _, positions, start, stop, child, lower, upper = points
    stack[0] = 0
    waiting, count = 1, 0
    while waiting and count <= limit:
        waiting -= 1
        node = stack[waiting]
        touches, inside = _place(lower, upper, node, box)
        if inside:
            count += stop[node] - start[node]
        elif touches and child[node]:
            stack[waiting], stack[waiting + 1] = child[node], child[node] + 1
            waiting += 2
        elif touches:
            for point in range(start[node], stop[node]):
                count += _place(positions, positions, point, box)[0]
    return count


@inner
def _has_gap(points: Hierarchy, box: Floats, stack: Integers) -> bool:
    """Whether any of the 3 × 3 parts of `box` is empty.

    In three dimensions the data may be a sheet on the globe, and any nine of the parts will do.
    """
    _, positions, start, stop, child, lower, upper = points
    stack[0] = 0
    waiting, seen, occupied = 1, 0, 0
    while waiting and occupied < 9:
        waiting -= 1
        node = stack[waiting]
        if not _place(lower, upper, node, box)[0]:
            continue
        if child[node]:
            stack[waiting], stack[waiting + 1] = child[node], child[node] + 1
            waiting += 2
            continue
        for point in range(start[node], stop[node]):
            if _place(positions, positions, point, box)[0]:
                part = 0
                for axis in range(min(box.shape[1], 3)):
                    along, side = positions[point, axis] - box[0, axis], box[1, axis] - box[0, axis]
                    part = 3 * part + (3.0 * along > side) + (1.5 * along > side)
                occupied += 1 - (seen >> part & 1)
                seen |= 1 << part
    return occupied < 9
