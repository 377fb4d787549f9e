"""The sub-models that a tile may use: points nearby, and ever larger clusters farther out.

Clusters are opened in order of how large they look from the tile. That reaches the data on
every side of a gap, however many points lie closer on one side.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nk_engine.arrays import Floats, Integers
from nk_engine.covariance.lanes import WIDTH, compiled, inlined, inner
from nk_engine.kriging.hierarchy import LEAF_POINTS, Hierarchy
from nk_engine.kriging.tiled.tiles import BAND, MARGIN, SPARSE_BAND, Tiles

# The nearest sub-models, which a tile keeps without asking what they add: at least CORE, and
# at least RING beyond the points where it has weight, which might fall between its probes.
CORE, RING = 48, 16


class Effort(NamedTuple):
    """How hard a tile looks for sub-models.

    It considers about `sub_models` of them, and keeps those that would lower its variance
    somewhere by the fraction `worthwhile`. A larger cluster is represented by `members` points,
    one from each part of it: the nearest of `tries` there.
    """

    sub_models: int
    members: int
    tries: int
    worthwhile: float


# Among data; in a gap, where tiles that disagree would show against a smooth map; and in a wide
# gap, whose few tiles cover much of the map and depend on the whole length of its edge.
EFFORTS = (Effort(160, 12, 1, 0.01), Effort(192, 12, 1, 0.003), Effort(320, WIDTH, 8, 0.0002))


class Neighbourhoods(NamedTuple):
    """Tile i has sub-models ``first[i]:first[i + 1]``, of which the first ``core[i]`` are nearest.

    Sub-model s is made of the points ``members[starts[s]:starts[s + 1]]``, its nearest first.
    One beyond the core is used if it would lower the variance by the fraction ``worthwhile[i]``.
    """

    first: Integers
    core: Integers
    starts: Integers
    members: Integers
    worthwhile: Floats


class _Queue(NamedTuple):
    """A max-heap of clusters, and the sub-models that are settled as point ranges."""

    priority: Floats
    node: Integers
    start: Integers
    stop: Integers
    gap: Floats
    by_gap: Integers


def choose_efforts(tiles: Tiles) -> Integers:
    """Each tile's place in `EFFORTS`. A wide gap has tiles over twice the usual size."""
    sides = tiles.upper - tiles.lower
    size = np.log2(sides).mean(axis=1)
    in_gap = tiles.outer_upper[:, 0] - tiles.upper[:, 0] > 0.5 * (BAND + SPARSE_BAND) * sides[:, 0]
    return in_gap * (1 + (size > np.median(size[tiles.child == 0]) + 0.9))


def find_neighbourhoods(
    points: Hierarchy, tiles: Tiles, chosen: Integers, efforts: Integers
) -> Neighbourhoods:
    table = np.array(EFFORTS)[efforts[chosen]]
    budgets = table[:, :3].astype(np.int64)
    room = budgets[:, 0] + LEAF_POINTS
    found = Neighbourhoods(
        np.zeros(len(chosen) + 1, dtype=np.int64),
        np.zeros(len(chosen), dtype=np.int64),
        np.zeros(room.sum() + 1, dtype=np.int64),
        np.empty(room @ budgets[:, 1], dtype=np.int64),
        table[:, 3].copy(),
    )
    node, start, stop, by_gap = np.empty((4, room.max()), dtype=np.int64)
    queue = _Queue(np.empty(room.max()), node, start, stop, np.empty(room.max()), by_gap)
    _fill(points, tiles.outer_lower[chosen], tiles.outer_upper[chosen], budgets, queue, found)
    starts = found.starts[: found.first[-1] + 1]
    return found._replace(starts=starts, members=found.members[: starts[-1]])


@inlined
def _gap(low: Floats, high: Floats, row: int, lower: Floats, upper: Floats, tile: int) -> float:
    """Distance from a box to the region where the tile has weight."""
    squared = 0.0
    for axis in range(low.shape[1]):
        beyond = max(low[row, axis] - upper[tile, axis], lower[tile, axis] - high[row, axis])
        beyond = max(beyond, 0.0)
        squared += beyond * beyond
    return np.sqrt(squared)


@inner
def _open_clusters(
    points: Hierarchy, lower: Floats, upper: Floats, tile: int, budget: int, queue: _Queue
) -> int:
    """Cut the survey into about `budget` sub-models, and return how many."""
    _, positions, start, stop, child, low, high = points
    priorities, nodes = queue.priority, queue.node
    softening = MARGIN * (upper[tile, 0] - lower[tile, 0])
    priorities[0], nodes[0] = 0.0, 0
    waiting, settled = 1, 0
    while waiting and waiting + settled < budget:
        opened = nodes[0]
        waiting -= 1
        priority, node, slot = priorities[waiting], nodes[waiting], 0
        while 2 * slot + 1 < waiting:
            below = 2 * slot + 1
            below += (below + 1 < waiting) & (priorities[below + 1] > priorities[below])
            if priorities[below] <= priority:
                break
            priorities[slot], nodes[slot], slot = priorities[below], nodes[below], below
        priorities[slot], nodes[slot] = priority, node

        if not child[opened]:
            for point in range(start[opened], stop[opened]):
                queue.start[settled], queue.stop[settled] = point, point + 1
                queue.gap[settled] = _gap(positions, positions, point, lower, upper, tile)
                settled += 1
            continue
        for node in range(child[opened], child[opened] + 2):
            gap = _gap(low, high, node, lower, upper, tile)
            size = 0.0
            for axis in range(low.shape[1]):
                size += (high[node, axis] - low[node, axis]) ** 2
            # Points where the tile has weight must stand alone, for it to honour exact data.
            priority = np.inf if gap == 0.0 else np.sqrt(size) / (gap + softening) ** 3
            slot = waiting
            while slot and priorities[(slot - 1) // 2] < priority:
                above = (slot - 1) // 2
                priorities[slot], nodes[slot], slot = priorities[above], nodes[above], above
            priorities[slot], nodes[slot] = priority, node
            waiting += 1

    for slot in range(waiting):
        queue.start[settled], queue.stop[settled] = start[nodes[slot]], stop[nodes[slot]]
        queue.gap[settled] = _gap(low, high, nodes[slot], lower, upper, tile)
        settled += 1
    return settled


@compiled
def _fill(
    points: Hierarchy,
    lower: Floats,
    upper: Floats,
    budgets: Integers,
    queue: _Queue,
    found: Neighbourhoods,
) -> None:
    first, core, starts, members, _ = found
    positions, gaps, by_gap = points.positions, queue.gap, queue.by_gap
    for tile in range(len(lower)):
        budget, most, tries = budgets[tile, 0], budgets[tile, 1], budgets[tile, 2]
        count = _open_clusters(points, lower, upper, tile, budget, queue)
        inside = 0
        for each in range(count):
            rank = 0
            for other in range(count):
                rank += (gaps[other] < gaps[each]) | ((gaps[other] == gaps[each]) & (other < each))
            by_gap[rank] = each
            inside += gaps[each] == 0.0
        core[tile] = min(max(CORE, inside + RING), count)
        first[tile + 1] = first[tile] + count

        for rank in range(count):
            start = queue.start[by_gap[rank]]
            size = queue.stop[by_gap[rank]] - start
            taken = min(size, most)
            place = starts[first[tile] + rank]
            starts[first[tile] + rank + 1] = place + taken
            nearest, stride = np.inf, size / taken
            for i in range(taken):
                # Parts are whole runs of points, so that no point can be taken twice.
                low, high = int(i * stride + 1e-6), int((i + 1) * stride + 1e-6)
                point, gap, samples = start, np.inf, min(tries, high - low)
                for sample in range(samples):
                    tried = start + low + int((sample + 0.5) * (high - low) / samples)
                    distance = _gap(positions, positions, tried, lower, upper, tile)
                    if distance < gap:
                        point, gap = tried, distance
                members[place + i] = point
                if gap < nearest:
                    nearest = gap
                    members[place + i], members[place] = members[place], point
