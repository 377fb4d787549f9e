"""Tiles that cover all space, cut to suit the data."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nk_engine.arrays import Floats, Integers
from nk_engine.covariance.lanes import compiled, inner
from nk_engine.kriging.hierarchy import Hierarchy

# A tile is halved while it holds more than CAPACITY points, once grown by its margin on each side.
# Its weight fades over its band, both inside and outside each edge. Both are fractions of a side.
CAPACITY = 64
MARGIN, BAND = 0.15, 0.08
# In a gap the map is smooth and the error large, so a narrow band would show in a hillshade.
SPARSE_MARGIN, SPARSE_BAND = 0.45, 0.4
# Positions come scaled so that the data span at most one unit about the origin. Putting the
# origin a third of the way along keeps every cut clear of a sheet of data on the globe.
ROOT_LOWER, ROOT_UPPER = -2.0, 4.0
_SMALLEST_SIDE = 2.0**-26


class Tiles(NamedTuple):
    """A tree of boxes whose leaves (`child` 0) are the tiles. Others are halved across `axis`.

    A tile has weight between `outer_lower` and `outer_upper`; a parent's cover its children's.
    """

    child: Integers
    axis: Integers
    lower: Floats
    upper: Floats
    outer_lower: Floats
    outer_upper: Floats


def build_tiles(points: Hierarchy) -> Tiles:
    count, dimension = points.positions.shape
    room = count // 2 + 1024
    while True:
        tiles = Tiles(
            np.zeros(room, dtype=np.int64),
            np.zeros(room, dtype=np.int64),
            *(np.empty((room, dimension)) for _ in range(4)),
        )
        tiles.lower[0], tiles.upper[0] = ROOT_LOWER, ROOT_UPPER
        nodes = _cut(
            tiles, points, np.empty((2, dimension)), np.empty(len(points.child) + 1, dtype=np.int64)
        )
        if nodes:
            return Tiles._make(array[:nodes] for array in tiles)
        room *= 4


@compiled
def _cut(tiles: Tiles, points: Hierarchy, box: Floats, stack: Integers) -> int:
    """Fill `tiles` and return the number of nodes, or 0 if they need more room."""
    child, cut_axis, lower, upper, outer_lower, outer_upper = tiles
    dimension = lower.shape[1]
    tile, nodes = 0, 1
    while tile < nodes:
        axis = cut_axis[tile]
        side = upper[tile, axis] - lower[tile, axis]
        crowded = _is_crowded(tiles, tile, MARGIN, points, box, stack)
        band = BAND
        if not crowded and _has_gap(tiles, tile, points, box, stack):
            crowded = _is_crowded(tiles, tile, SPARSE_MARGIN, points, box, stack)
            band = SPARSE_BAND
        for each in range(dimension):
            low, high = lower[tile, each], upper[tile, each]
            outer_lower[tile, each] = low - band * (high - low)
            outer_upper[tile, each] = high + band * (high - low)
        if crowded and side > _SMALLEST_SIDE:
            if nodes + 2 > len(child):
                return 0
            child[tile] = nodes
            for half in range(nodes, nodes + 2):
                cut_axis[half] = (axis + 1) % dimension
                for each in range(dimension):
                    lower[half, each], upper[half, each] = lower[tile, each], upper[tile, each]
            upper[nodes, axis] = lower[nodes + 1, axis] = lower[tile, axis] + 0.5 * side
            nodes += 2
        tile += 1
    for tile in range(nodes - 1, -1, -1):
        half = child[tile]
        for each in range(dimension if half else 0):
            outer_lower[tile, each] = min(outer_lower[half, each], outer_lower[half + 1, each])
            outer_upper[tile, each] = max(outer_upper[half, each], outer_upper[half + 1, each])
    return nodes


@inner
def _is_crowded(
    tiles: Tiles, tile: int, margin: float, points: Hierarchy, box: Floats, stack: Integers
) -> bool:
    for axis in range(box.shape[1]):
        low, high = tiles.lower[tile, axis], tiles.upper[tile, axis]
        box[0, axis], box[1, axis] = low - margin * (high - low), high + margin * (high - low)
    return _holds_over(points, box, np.int64(CAPACITY), stack)


@inner
def _has_gap(tiles: Tiles, tile: int, points: Hierarchy, box: Floats, stack: Integers) -> bool:
    """Whether any of 3 × 3 half-size boxes centred on the tile is empty.

    In three dimensions the data are a sheet on the globe, and any nine of the boxes will do.
    """
    dimension = box.shape[1]
    occupied = 0
    for number in range(3**dimension):
        for axis in range(dimension):
            half = 0.5 * (tiles.upper[tile, axis] - tiles.lower[tile, axis])
            box[0, axis] = tiles.lower[tile, axis] + half * (number // 3**axis % 3 - 0.5)
            box[1, axis] = box[0, axis] + half
        occupied += _holds_over(points, box, np.int64(0), stack)
    return occupied < 9


@inner
def _holds_over(points: Hierarchy, box: Floats, limit: np.int64, stack: Integers) -> bool:
    """Whether more than `limit` points lie between the corners ``box[0]`` and ``box[1]``."""
    _, positions, start, stop, child, lower, upper = points
    stack[0] = 0
    waiting, count = 1, 0
    while waiting and count <= limit:
        waiting -= 1
        node = stack[waiting]
        touches = inside = True
        for axis in range(box.shape[1]):
            touches &= (upper[node, axis] >= box[0, axis]) & (lower[node, axis] <= box[1, axis])
            inside &= (lower[node, axis] >= box[0, axis]) & (upper[node, axis] <= box[1, axis])
        if inside:
            count += stop[node] - start[node]
        elif touches and child[node]:
            stack[waiting], stack[waiting + 1] = child[node], child[node] + 1
            waiting += 2
        elif touches:
            for point in range(start[node], stop[node]):
                inside = True
                for axis in range(box.shape[1]):
                    position = positions[point, axis]
                    inside &= (position >= box[0, axis]) & (position <= box[1, axis])
                count += inside
    return bool(count > limit)
