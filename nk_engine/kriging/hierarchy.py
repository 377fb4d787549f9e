"""Clusters within clusters: a tree that halves each cluster's box across its longest side."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nk_engine.arrays import Integers
from nk_engine.covariance.bare_arrays import bare
from nk_engine.covariance.lanes import compiled

LEAF_POINTS = 4


class Hierarchy(NamedTuple):
    """Node 0 holds every point. A node's points are ``order[start:stop]``.

    Its children are `child` and ``child + 1``; a leaf has `child` 0. `positions` is in tree order.
    """

    order: NDArray[np.int32]
    positions: NDArray[Any]
    start: NDArray[np.int32]
    stop: NDArray[np.int32]
    child: NDArray[np.int32]
    lower: NDArray[Any]
    upper: NDArray[Any]


def build_hierarchy(positions: NDArray[Any], overwrite: bool = False) -> Hierarchy:
    """Positions in 32 bits stay so, which halves the tree. With `overwrite` it may take them."""
    kind = np.float32 if positions.dtype == np.float32 else np.float64
    positions = positions.astype(kind, order="C", copy=not overwrite)
    count, dimension = positions.shape
    # Pages that the tree never reaches are never touched, so the allowance costs nothing.
    start, stop, child = (np.zeros(2 * count + 1, dtype=np.int32) for _ in range(3))
    lower, upper = (np.empty((2 * count + 1, dimension), dtype=kind) for _ in range(2))
    tree = Hierarchy(np.arange(count, dtype=np.int32), positions, start, stop, child, lower, upper)
    nodes = _grow(tree, np.zeros(count + 1, dtype=np.int64)) if count else 1
    return Hierarchy._make([tree.order, positions, *(array[:nodes] for array in tree[2:])])


@compiled
def _grow(tree: Hierarchy, work: Integers) -> int:
    order, positions, start, stop, child, lower, upper = bare(tree)
    stack, dimension = bare(work), positions.shape[1]
    stop[0] = len(order)
    waiting = nodes = 1
    while waiting:
        waiting -= 1
        node = stack[waiting]
        first, last = start[node], stop[node]
        longest, length = 0, 0.0
        for axis in range(dimension):
            low = high = positions[first, axis]
            for i in range(first + 1, last):
                value = positions[i, axis]
                low, high = value if value < low else low, value if value > high else high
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
            stack[waiting], stack[waiting + 1] = nodes + 1, nodes
            waiting += 2
            nodes += 2
    return nodes
