"""Clusters within clusters: a tree that halves each cluster's box across its longest side."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nk_engine.arrays import Floats, Integers
from nk_engine.covariance.lanes import compiled

LEAF_POINTS = 4


class Hierarchy(NamedTuple):
    """Node 0 holds every point. A node's points are ``order[start:stop]``.

    Its children are `child` and ``child + 1``; a leaf has `child` 0. `positions` is in tree order.
    """

    order: Integers
    positions: Floats
    start: Integers
    stop: Integers
    child: Integers
    lower: Floats
    upper: Floats


def build_hierarchy(positions: Floats) -> Hierarchy:
    count, dimension = positions.shape
    # Pages that the tree never reaches are never touched, so the allowance costs nothing.
    start, stop, child = (np.zeros(2 * count, dtype=np.int64) for _ in range(3))
    lower, upper = (np.empty((2 * count, dimension)) for _ in range(2))
    tree = Hierarchy(
        np.arange(count, dtype=np.int64),
        np.array(positions, dtype=np.float64, order="C"),
        start,
        stop,
        child,
        lower,
        upper,
    )
    nodes = _grow(tree)
    return Hierarchy._make([tree.order, tree.positions, *(array[:nodes] for array in tree[2:])])


@compiled
def _grow(tree: Hierarchy) -> int:
    order, positions, start, stop, child, lower, upper = tree
    dimension = positions.shape[1]
    stop[0] = len(order)
    node, nodes = 0, 1
    while node < nodes:
        first, last = start[node], stop[node]
        longest, length = 0, 0.0
        for axis in range(dimension):
            low = high = positions[first, axis]
            for i in range(first + 1, last):
                low, high = min(low, positions[i, axis]), max(high, positions[i, axis])
            lower[node, axis], upper[node, axis] = low, high
            if high - low > length:
                longest, length = axis, high - low
        if last - first > LEAF_POINTS:
            cut = lower[node, longest] + 0.5 * length
            middle = first
            for i in range(first, last):
                # Swapping always, and advancing sometimes, spares the processor a guess.
                below = positions[i, longest] < cut
                order[i], order[middle] = order[middle], order[i]
                for axis in range(dimension):
                    held = positions[i, axis]
                    positions[i, axis] = positions[middle, axis]
                    positions[middle, axis] = held
                middle += below
            if middle == first:
                middle = (first + last) // 2
            child[node] = nodes
            start[nodes], stop[nodes] = first, middle
            start[nodes + 1], stop[nodes + 1] = middle, last
            nodes += 2
        node += 1
    return nodes
