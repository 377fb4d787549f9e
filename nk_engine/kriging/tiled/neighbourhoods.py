"""The sub-models that a tile may use: points nearby, and ever larger clusters farther out.

Clusters are opened in order of how large they look from the tile. That reaches the data on
every side of a gap, however many points lie closer on one side.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..data import Floats, Integers
from ..hierarchy import LEAF_POINTS, Hierarchy
from ..lanes import compiled, inlined
from .tiles import MARGIN, Tiles, in_gap

SUB_MODELS = 192
# A cluster with more points than this is represented by an even sample of them.
MEMBERS = 12
# The nearest sub-models, which a tile keeps without asking what they add: at least CORE, and
# at least RING beyond the points where it has weight, which might fall between its probes.
CORE, RING = 48, 16
# Stricter in gaps, where tiles that disagree would show against a smooth map.
WORTHWHILE, WORTHWHILE_IN_GAPS = 0.01, 0.002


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


def find_neighbourhoods(points: Hierarchy, tiles: Tiles, chosen: Integers) -> Neighbourhoods:
    room = SUB_MODELS + LEAF_POINTS
    found = Neighbourhoods(
        np.zeros(len(chosen) + 1, dtype=np.int64),
        np.zeros(len(chosen), dtype=np.int64),
        np.zeros(len(chosen) * room + 1, dtype=np.int64),
        np.empty(len(chosen) * room * MEMBERS, dtype=np.int64),
        np.where(in_gap(tiles, chosen), WORTHWHILE_IN_GAPS, WORTHWHILE),
    )
    node, start, stop, by_gap = np.empty((4, room), dtype=np.int64)
    queue = _Queue(np.empty(room), node, start, stop, np.empty(room), by_gap)
    _fill(points, tiles.outer_lower[chosen], tiles.outer_upper[chosen], queue, found)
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


@compiled
def _open_clusters(
    points: Hierarchy, lower: Floats, upper: Floats, tile: int, queue: _Queue
) -> int:
    """Cut the survey into about `SUB_MODELS` sub-models, and return how many."""
    _, positions, start, stop, child, low, high = points
    priorities, nodes = queue.priority, queue.node
    softening = MARGIN * (upper[tile, 0] - lower[tile, 0])
    priorities[0], nodes[0] = 0.0, 0
    waiting, settled = 1, 0
    while waiting and waiting + settled < SUB_MODELS:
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
    points: Hierarchy, lower: Floats, upper: Floats, queue: _Queue, found: Neighbourhoods
) -> None:
    first, core, starts, members, _ = found
    positions, gaps, by_gap = points.positions, queue.gap, queue.by_gap
    for tile in range(len(lower)):
        count = _open_clusters(points, lower, upper, tile, queue)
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
            taken = min(size, MEMBERS)
            place = starts[first[tile] + rank]
            starts[first[tile] + rank + 1] = place + taken
            nearest, stride = np.inf, size / taken
            for i in range(taken):
                point = start + int((i + 0.5) * stride)
                members[place + i] = point
                gap = _gap(positions, positions, point, lower, upper, tile)
                if gap < nearest:
                    nearest = gap
                    members[place + i], members[place] = members[place], point
