"""Tiles that cover all space, cut to suit the data, and the blend across their edges."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..data import Floats, Integers
from ..hierarchy import Hierarchy
from ..lanes import compiled

# A tile is halved while it holds more than this many points, once grown by MARGIN on each side.
CAPACITY = 64
MARGIN = 0.15
# A tile's weight fades over this fraction of its side, both inside and outside each edge.
BAND = 0.08
# Positions come scaled so that the data span at most one unit about the origin. Putting the
# origin a third of the way along keeps every cut clear of a sheet of data on the globe.
_ROOT_LOWER, _ROOT_UPPER = -2.0, 4.0
_SMALLEST_SIDE = 2.0**-26
_STACK = 512


class Tiles(NamedTuple):
    """A tree of boxes whose leaves (`child` 0) are the tiles. Others are halved across `axis`."""

    child: Integers
    axis: Integers
    lower: Floats
    upper: Floats


class Shares(NamedTuple):
    """``tiles[i]`` gives the targets ``targets[starts[i]:starts[i + 1]]`` those `fractions`."""

    tiles: Integers
    starts: Integers
    targets: Integers
    fractions: Floats


def build_tiles(points: Hierarchy) -> Tiles:
    count, dimension = points.positions.shape
    room = count // 2 + 1024
    while True:
        tiles = Tiles(
            np.zeros(room, dtype=np.int64),
            np.zeros(room, dtype=np.int64),
            np.empty((room, dimension)),
            np.empty((room, dimension)),
        )
        tiles.lower[0], tiles.upper[0] = _ROOT_LOWER, _ROOT_UPPER
        nodes = _cut(tiles, points, np.empty(len(points.child) + 1, dtype=np.int64))
        if nodes:
            return Tiles(*(array[:nodes] for array in tiles))
        room *= 4


def share_targets(tiles: Tiles, positions: Floats) -> Shares:
    """Each target's tiles, with fractions that vary smoothly and sum to one."""
    positions = np.clip(positions, _ROOT_LOWER, _ROOT_UPPER)
    stack = np.empty(_STACK, dtype=np.int64)
    room = 2 * len(positions) + 64
    while True:
        found = Shares(
            np.empty(room, dtype=np.int64),
            np.zeros(len(tiles.child) + 1, dtype=np.int64),
            np.empty(room, dtype=np.int64),
            np.empty(room),
        )
        pairs = _find(tiles, positions, found, stack)
        if pairs >= 0:
            break
        room *= 2
    used = np.flatnonzero(found.starts[1:])
    starts = np.cumsum(found.starts)
    shares = Shares(
        used, np.append(starts[used], pairs), np.empty(pairs, dtype=np.int64), np.empty(pairs)
    )
    _group_by_tile(found, starts, shares)
    return shares


def home_tiles(tiles: Tiles, positions: Floats) -> Shares:
    """Each target given wholly to the one tile that contains it."""
    home = np.zeros(len(positions), dtype=np.int64)
    moving = np.flatnonzero(tiles.child[home])
    while len(moving):
        low_half, axis = tiles.child[home[moving]], tiles.axis[home[moving]]
        home[moving] = low_half + (positions[moving, axis] >= tiles.upper[low_half, axis])
        moving = moving[tiles.child[home[moving]] > 0]
    targets = np.argsort(home, kind="stable")
    used, starts = np.unique(home[targets], return_index=True)
    return Shares(used, np.append(starts, len(targets)), targets, np.ones(len(targets)))


@compiled
def _cut(tiles: Tiles, points: Hierarchy, stack: Integers) -> int:
    """Fill `tiles` and return the number of nodes, or 0 if they need more room."""
    child, cut_axis, lower, upper = tiles
    dimension = lower.shape[1]
    tile, nodes = 0, 1
    while tile < nodes:
        axis = cut_axis[tile]
        side = upper[tile, axis] - lower[tile, axis]
        if side > _SMALLEST_SIDE and _is_crowded(tiles, tile, points, stack):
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
    return nodes


@compiled
def _is_crowded(tiles: Tiles, tile: int, points: Hierarchy, stack: Integers) -> bool:
    _, positions, start, stop, child, lower, upper = points
    tile_lower, tile_upper = tiles.lower, tiles.upper
    stack[0] = 0
    waiting, count = 1, 0
    while waiting and count <= CAPACITY:
        waiting -= 1
        node = stack[waiting]
        touches = inside = True
        for axis in range(lower.shape[1]):
            margin = MARGIN * (tile_upper[tile, axis] - tile_lower[tile, axis])
            low, high = tile_lower[tile, axis] - margin, tile_upper[tile, axis] + margin
            touches &= (upper[node, axis] >= low) & (lower[node, axis] <= high)
            inside &= (lower[node, axis] >= low) & (upper[node, axis] <= high)
        if inside:
            count += stop[node] - start[node]
        elif touches and child[node]:
            stack[waiting], stack[waiting + 1] = child[node], child[node] + 1
            waiting += 2
        elif touches:
            for point in range(start[node], stop[node]):
                inside = True
                for axis in range(lower.shape[1]):
                    side = tile_upper[tile, axis] - tile_lower[tile, axis]
                    along = positions[point, axis] - tile_lower[tile, axis]
                    inside &= (along >= -MARGIN * side) & (along <= (1.0 + MARGIN) * side)
                count += inside
    return count > CAPACITY


@compiled
def _find(tiles: Tiles, positions: Floats, found: Shares, stack: Integers) -> int:
    """List (tile, target, fraction) by target, and count each tile's targets. −1: out of room."""
    child, cut_axis, lower, upper = tiles
    found_tiles, counts, targets, fractions = found
    pairs = 0
    for target in range(len(positions)):
        first, total = pairs, 0.0
        stack[0] = 0
        waiting = 1
        while waiting:
            waiting -= 1
            tile = stack[waiting]
            while child[tile]:
                axis, low_half = cut_axis[tile], child[tile]
                past = positions[target, axis] - upper[low_half, axis]
                reach = BAND * (upper[low_half, axis] - lower[low_half, axis])
                if past >= reach:
                    tile = low_half + 1
                else:
                    tile = low_half
                    if past > -reach:
                        stack[waiting] = low_half + 1
                        waiting += 1
            weight = 1.0
            for axis in range(positions.shape[1]):
                position = positions[target, axis]
                depth = min(position - lower[tile, axis], upper[tile, axis] - position)
                reach = BAND * (upper[tile, axis] - lower[tile, axis])
                if depth < reach:
                    rise = max(0.5 + 0.5 * depth / reach, 0.0)
                    weight *= rise * rise * (3.0 - 2.0 * rise)
            if weight > 0.0:
                if pairs == len(targets):
                    return -1
                found_tiles[pairs], targets[pairs], fractions[pairs] = tile, target, weight
                counts[tile + 1] += 1
                total += weight
                pairs += 1
        for pair in range(first, pairs):
            fractions[pair] /= total
    return pairs


@compiled
def _group_by_tile(found: Shares, next_place: Integers, shares: Shares) -> None:
    for pair in range(len(shares.targets)):
        place = next_place[found.tiles[pair]]
        next_place[found.tiles[pair]] += 1
        shares.targets[place], shares.fractions[place] = found.targets[pair], found.fractions[pair]
