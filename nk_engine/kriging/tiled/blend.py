"""Which tiles a target belongs to, and by how much."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nk_engine.arrays import Floats, Integers
from nk_engine.covariance.bare_arrays import bare
from nk_engine.covariance.lanes import compiled, inner
from nk_engine.kriging.tiled.tiles import ROOT_LOWER, ROOT_UPPER, Tiles

# Targets that follow one another usually lie together, and can share one search of the tree.
_RUN, _TILES_IN_A_RUN = 16, 24


class Shares(NamedTuple):
    """``tiles[i]`` gives the targets ``targets[starts[i]:starts[i + 1]]`` those `fractions`."""

    tiles: Integers
    starts: Integers
    targets: Integers
    fractions: Floats


def share_targets(tiles: Tiles, positions: Floats) -> Shares:
    """Each target's tiles, with fractions that vary smoothly and sum to one."""
    positions = np.clip(positions, ROOT_LOWER, ROOT_UPPER)
    stack, near = np.empty((2, len(tiles.child) + 1), dtype=np.int64)
    box = np.empty((2, positions.shape[1]))
    room = 5 * len(positions) + 512
    while True:
        found = Shares(
            np.empty(room, dtype=np.int64),
            np.zeros(len(tiles.child) + 1, dtype=np.int64),
            np.empty(room, dtype=np.int64),
            np.empty(room),
        )
        pairs = _find(tiles, positions, found, box, stack, near)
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


def home_tiles(tiles: Tiles, positions: NDArray[np.float32]) -> Shares:
    """Each target given wholly to the one tile that contains it."""
    home = np.empty(len(positions), dtype=np.int64)
    _find_homes(tiles, positions, home)
    targets = np.argsort(home, kind="stable")
    home = home[targets]
    starts = np.flatnonzero(np.diff(home, prepend=-1))
    return Shares(home[starts], np.append(starts, len(targets)), targets, np.ones(len(targets)))


@compiled
def _find_homes(tiles: Tiles, positions: NDArray[np.float32], home: Integers) -> None:
    tiles, positions, home = bare((tiles, positions, home))
    for target in range(len(home)):
        tile = 0
        while tiles.child[tile]:
            low_half, axis = tiles.child[tile], tiles.axis[tile]
            tile = low_half + (positions[target, axis] >= tiles.upper[low_half, axis])
        home[target] = tile


@inner
def _tiles_near(tiles: Tiles, box: Floats, limit: int, stack: Integers, near: Integers) -> int:
    """List in `near` the tiles that may have weight in `box`, giving up after `limit`."""
    child, cut_axis = tiles.child, tiles.axis
    outer_lower, outer_upper = tiles.outer_lower, tiles.outer_upper
    stack[0] = 0
    waiting, count = 1, 0
    while waiting and count <= limit:
        waiting -= 1
        tile = stack[waiting]
        while child[tile]:
            axis, low_half = cut_axis[tile], child[tile]
            if box[0, axis] >= outer_upper[low_half, axis]:
                tile = low_half + 1
            else:
                tile = low_half
                if box[1, axis] > outer_lower[low_half + 1, axis]:
                    stack[waiting] = low_half + 1
                    waiting += 1
        near[count] = tile
        count += 1
    return count


@compiled
def _find(
    tiles: Tiles, positions: Floats, found: Shares, box: Floats, stack: Integers, near: Integers
) -> int:
    """List (tile, target, fraction) by target, and count each tile's targets. −1: out of room."""
    tiles, positions, found, box, stack, near = bare((tiles, positions, found, box, stack, near))
    upper, outer_lower, outer_upper = tiles.upper, tiles.outer_lower, tiles.outer_upper
    found_tiles, counts, targets, fractions = found
    pairs, start, run = 0, 0, _RUN
    while start < len(positions):
        stop = min(start + run, len(positions))
        for axis in range(positions.shape[1]):
            box[0, axis] = box[1, axis] = positions[start, axis]
            for target in range(start + 1, stop):
                box[0, axis] = min(box[0, axis], positions[target, axis])
                box[1, axis] = max(box[1, axis], positions[target, axis])
        limit = _TILES_IN_A_RUN if run > 1 else len(near)
        count = _tiles_near(tiles, box, limit, stack, near)
        if count > limit:
            run //= 2
            continue
        if pairs + count * run > len(targets):
            return -1
        for target in range(start, stop):
            first, total = pairs, 0.0
            for each in range(count):
                tile, weight = near[each], 1.0
                for axis in range(positions.shape[1]):
                    position = positions[target, axis]
                    depth = min(
                        position - outer_lower[tile, axis], outer_upper[tile, axis] - position
                    )
                    fade = 2.0 * (outer_upper[tile, axis] - upper[tile, axis])
                    rise = min(max(depth / fade, 0.0), 1.0)
                    weight *= rise * rise * (3.0 - 2.0 * rise)
                found_tiles[pairs], targets[pairs], fractions[pairs] = tile, target, weight
                total += weight
                pairs += weight > 0.0
            for pair in range(first, pairs):
                fractions[pair] /= total
                counts[found_tiles[pair] + 1] += 1
        start, run = stop, min(2 * run, _RUN)
    return pairs


@compiled
def _group_by_tile(found: Shares, next_place: Integers, shares: Shares) -> None:
    found, next_place, shares = bare((found, next_place, shares))
    for pair in range(len(shares.targets)):
        place = next_place[found.tiles[pair]]
        next_place[found.tiles[pair]] += 1
        shares.targets[place], shares.fractions[place] = found.targets[pair], found.fractions[pair]
