"""The sub-models that a tile may use: points nearby, and ever larger clusters farther out.

Clusters are opened in order of how large they look from the tile. That reaches the data on
every side of a gap, however many points lie closer on one side.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from nk_engine.arrays import Floats, Integers
from nk_engine.covariance.bare_arrays import bare
from nk_engine.covariance.lanes import compiled, inlined, inner
from nk_engine.kriging.hierarchy import LEAF_POINTS, Hierarchy

# The nearest sub-models, which a tile keeps without asking what they add: at least CORE, and
# at least RING beyond the points where it has weight, which might fall between its probes.
CORE, RING = 48, 16
# A cluster's distance counts from this far inside the tile, as a fraction of its side.
_SOFTENING = 0.25
# More points than a tile holds where it has weight, unless they are too close to be parted.
_MOST_INSIDE = 192
_BINS = 512


class Neighbourhoods(NamedTuple):
    """Tile i has the candidates ``first[i]:first[i + 1]``, nearest first.

    It keeps the first ``core[i]`` and the last ``extra[i]``, and weighs the others by the last
    three fields, which are those of its `Effort`. Candidate s is made of the points
    ``members[starts[s]:starts[s + 1]]``, its nearest first.
    """

    first: Integers
    core: Integers
    extra: Integers
    starts: Integers
    members: Integers
    worthwhile: Floats
    enough: Floats
    hopeless: Floats


class _Queue(NamedTuple):
    """A max-heap of clusters, and the sub-models that are settled as point ranges."""

    priority: Floats
    node: Integers
    start: Integers
    stop: Integers
    gap: Floats
    by_gap: Integers
    bins: Integers


def find_neighbourhoods(
    points: Hierarchy, lower: Floats, upper: Floats, table: Floats, singly: bool = True
) -> Neighbourhoods:
    """For tiles that have weight from `lower` to `upper`, with their `Effort` as a row of `table`.

    `singly` makes the points there stand alone, as they must for exact data to be honoured.
    """
    budgets = table[:, :3].astype(np.int64, order="C")
    room = budgets[:, 0] + _MOST_INSIDE + LEAF_POINTS
    found = Neighbourhoods(
        np.zeros(len(table) + 1, dtype=np.int64),
        np.zeros(len(table), dtype=np.int64),
        np.zeros(len(table), dtype=np.int64),
        np.zeros(room.sum() + 1, dtype=np.int64),
        np.empty(room @ budgets[:, 1], dtype=np.int64),
        table[:, 3].copy(),
        table[:, 4].copy(),
        table[:, 5].copy(),
    )
    node, start, stop, by_gap = np.empty((4, room.max()), dtype=np.int64)
    queue = _Queue(
        np.empty(room.max()),
        node,
        start,
        stop,
        np.empty(room.max()),
        by_gap,
        np.empty(_BINS + 1, dtype=np.int64),
    )
    sides = (upper - lower).min(axis=1) if singly else (upper - lower).max(axis=1)
    _fill(points, lower, upper, sides, budgets, singly, queue, found)
    starts = found.starts[: found.first[-1] + 1]
    return found._replace(starts=starts, members=found.members[: starts[-1]])


@inlined
def _gap(low: Floats, high: Floats, row: int, lower: Floats, upper: Floats, tile: int) -> float:
    """The squared distance from a box to the region where the tile has weight."""
    squared = 0.0
    for axis in range(low.shape[1]):
        above, below = low[row, axis] - upper[tile, axis], lower[tile, axis] - high[row, axis]
        beyond = above if above > below else below
        beyond = 0.5 * (beyond + abs(beyond))
        squared += beyond * beyond
    return squared


@inner
def _open_clusters(
    points: Hierarchy,
    lower: Floats,
    upper: Floats,
    tile: int,
    budget: int,
    singly: bool,
    side: float,
    queue: _Queue,
) -> int:
    """Cut the survey into the points inside and about `budget` sub-models, and return how many."""
    _, positions, start, stop, child, low, high = points
    priorities, nodes = queue.priority, queue.node
    priorities[0], nodes[0] = 0.0, 0
    waiting, settled, inside = 1, 0, 0
    while waiting and waiting + settled < budget + min(inside, _MOST_INSIDE):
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
                inside += singly & (queue.gap[settled] == 0.0)
                settled += 1
            continue
        for node in range(child[opened], child[opened] + 2):
            gap = _gap(low, high, node, lower, upper, tile)
            size = 0.0
            for axis in range(low.shape[1]):
                length = high[node, axis] - low[node, axis]
                size += length * length
            away = math.sqrt(gap) + _SOFTENING * side
            priority = np.inf if singly & (gap == 0.0) else math.sqrt(size) / (away * away * away)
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


@inner
def _sort_by_gap(queue: _Queue, count: int, side: float) -> int:
    """Fill `by_gap`, to within a hundredth of `side` or so, and return how many have no gap."""
    bins, bin_of = queue.bins, queue.node
    for each in range(_BINS + 1):
        bins[each] = 0
    for each in range(count):
        gap = math.sqrt(queue.gap[each])
        bin_of[each] = (gap > 0.0) + int((_BINS - 2) * gap / (gap + 0.5 * side))
        bins[bin_of[each] + 1] += 1
    for each in range(_BINS):
        bins[each + 1] += bins[each]
    for each in range(count):
        queue.by_gap[bins[bin_of[each]]] = each
        bins[bin_of[each]] += 1
    return bins[0]


@inner
def _nearest(
    positions: Floats, first: int, size: int, tries: int, lower: Floats, upper: Floats, tile: int
) -> int:
    """The nearest to the tile of at most `tries` points, evenly spaced in a run of `size`."""
    point, gap, samples = first, np.inf, min(tries, size)
    for sample in range(samples):
        tried = first + int((sample + 0.5) * (size / samples))
        distance = _gap(positions, positions, tried, lower, upper, tile)
        if distance < gap:
            point, gap = tried, distance
    return point


@compiled
def _fill(
    points: Hierarchy,
    lower: Floats,
    upper: Floats,
    sides: Floats,
    budgets: Integers,
    singly: bool,
    queue: _Queue,
    found: Neighbourhoods,
) -> None:
    points, lower, upper, sides = bare((points, lower, upper, sides))
    budgets, queue = bare((budgets, queue))
    first, core, _, starts, members, _, _, _ = bare(found)
    positions, by_gap = points.positions, queue.by_gap
    for tile in range(len(lower)):
        budget, most, tries = budgets[tile, 0], budgets[tile, 1], budgets[tile, 2]
        side = sides[tile]
        count = _open_clusters(points, lower, upper, tile, budget, singly, side, queue)
        inside = _sort_by_gap(queue, count, side)
        core[tile] = min(max(CORE, inside + RING), count)
        first[tile + 1] = first[tile] + count

        for rank in range(count):
            start = queue.start[by_gap[rank]]
            size = queue.stop[by_gap[rank]] - start
            taken = min(size, most)
            place = starts[first[tile] + rank]
            starts[first[tile] + rank + 1] = place + taken
            members[place] = start
            if size == 1:
                continue
            # Parts are whole runs of points, so that no point can be taken twice.
            nearest, best, stride, high = np.inf, place, size / taken, 0
            for i in range(taken):
                low, high = high, int((i + 1) * stride + 1e-6)
                point = start + ((low + high) >> 1)
                if tries > 1:
                    point = _nearest(positions, start + low, high - low, tries, lower, upper, tile)
                gap = _gap(positions, positions, point, lower, upper, tile)
                members[place + i] = point
                best = place + i if gap < nearest else best
                nearest = gap if gap < nearest else nearest
            members[best], members[place] = members[place], members[best]
