"""Compiled Kriging of many hidden readings, each from a small window of its own."""

from __future__ import annotations

import numpy as np

from nk_engine.arrays import Floats, Integers
from nk_engine.covariance.compiled_kernels import correlation
from nk_engine.covariance.lanes import (
    WIDTH,
    aligned_zeros,
    compiled,
    inlined,
    load,
    root,
    spread,
    store,
)
from nk_engine.covariance.structures import Covariance
from nk_engine.kriging.hierarchy import Hierarchy

NOBODY = -1
"""Fills a window for which there are too few sites."""

# Halving a box of floats cannot go deeper than their exponents, on each of a few axes.
_DEEPEST = 16_384


def nearest_beyond(
    tree: Hierarchy, sizes: Floats, sites: Integers, radius: float, count: int
) -> Integers:
    """The `count` nearest to each of `sites` outside `radius`, by their place in the tree.

    A cluster much narrower than the hole counts as one, so that a window surrounds its hole.
    """
    found = np.full((len(sites), count), NOBODY)
    waiting = np.empty(_DEEPEST, dtype=np.int64)
    _search(tree, sizes, sites, radius, waiting, np.empty(_DEEPEST), np.empty(count), found)
    return found


def solve_windows(
    covariance: Covariance, coords: Floats, noise: Floats, values: Floats
) -> tuple[Floats, Floats, Floats]:
    """Of each window's precision matrix: its diagonal, last row and product with `values`.

    `coords` is (windows, size, d). A member of infinite `noise` has no say.
    """
    count, size, dimension = coords.shape
    padded = np.minimum(np.arange(count + -count % WIDTH), count - 1).reshape(-1, WIDTH)

    def by_lane(array: Floats) -> Floats:
        return np.ascontiguousarray(np.swapaxes(array[padded], 1, 2))

    out = np.empty((3, len(padded), size, WIDTH))
    _invert(
        covariance.kernel_codes,
        covariance.sills / covariance.sill,
        covariance.scaled(by_lane(coords).reshape(-1, dimension)),
        by_lane(np.minimum(noise / covariance.sill, 1e30)),
        by_lane(values),
        aligned_zeros(size, size, WIDTH),
        out,
    )
    diagonal, last, solved = np.swapaxes(out, 2, 3).reshape(3, -1, size)[:, :count]
    return diagonal / covariance.sill, last / covariance.sill, solved / covariance.sill


@inlined
def _squared_gap(lower: Floats, upper: Floats, box: int, places: Floats, site: int) -> float:
    squared = 0.0
    for axis in range(places.shape[1]):
        at = places[site, axis]
        beyond = max(lower[box, axis] - at, at - upper[box, axis], 0.0)
        squared += beyond * beyond
    return squared


@compiled
def _search(
    tree: Hierarchy,
    sizes: Floats,
    sites: Integers,
    radius: float,
    waiting: Integers,
    gaps: Floats,
    best: Floats,
    found: Integers,
) -> None:
    _, places, start, stop, child, lower, upper = tree
    last = len(best) - 1
    for row in range(len(sites)):
        site = sites[row]
        for slot in range(last + 1):
            best[slot] = np.inf
        waiting[0], gaps[0], depth = 0, 0.0, 1
        while depth:
            depth -= 1
            node = waiting[depth]
            if gaps[depth] >= best[last]:
                continue
            small = sizes[node] <= 0.5 * radius
            if child[node] and not small:
                near, far = child[node], child[node] + 1
                to_near = _squared_gap(lower, upper, near, places, site)
                to_far = _squared_gap(lower, upper, far, places, site)
                if to_far < to_near:
                    near, far, to_near, to_far = far, near, to_far, to_near
                waiting[depth], gaps[depth] = far, to_far
                waiting[depth + 1], gaps[depth + 1] = near, to_near
                depth += 2
                continue
            for other in range(start[node], start[node] + 1 if small else stop[node]):
                squared = _squared_gap(places, places, other, places, site)
                if radius * radius < squared < best[last]:
                    slot = last
                    while slot and best[slot - 1] > squared:
                        best[slot], found[row, slot] = best[slot - 1], found[row, slot - 1]
                        slot -= 1
                    best[slot], found[row, slot] = squared, other


@compiled
def _invert(
    kernels: Integers,
    sills: Floats,
    places: Floats,
    noise: Floats,
    values: Floats,
    work: Floats,
    out: Floats,
) -> None:
    """Each lane is a window. `work` holds the Cholesky factor L, and then L⁻¹ in its place."""
    batches, size = noise.shape[0], noise.shape[1]
    dimension, stride, line = places.shape[1], places.shape[2], size * WIDTH
    for batch in range(batches):
        first = batch * line
        for i in range(size):
            left = 1.0 + load(noise, first + i * WIDTH)
            for j in range(i):
                value = spread(0.0)
                for structure in range(len(kernels)):
                    squared = spread(0.0)
                    for axis in range(dimension):
                        at = (structure * dimension + axis) * stride + first
                        step = load(places, at + i * WIDTH) - load(places, at + j * WIDTH)
                        squared += step * step
                    value += sills[structure] * correlation(kernels[structure], squared)
                for k in range(j):
                    value -= load(work, i * line + k * WIDTH) * load(work, j * line + k * WIDTH)
                value *= load(work, j * line + j * WIDTH)
                store(work, i * line + j * WIDTH, value)
                left -= value * value
            store(work, i * line + i * WIDTH, 1.0 / root(left))
        for i in range(size):
            for j in range(i):
                value = spread(0.0)
                for k in range(j, i):
                    value -= load(work, i * line + k * WIDTH) * load(work, k * line + j * WIDTH)
                store(work, i * line + j * WIDTH, value * load(work, i * line + i * WIDTH))

        # L⁻¹ times the values waits where the precision's last row will go.
        last_row, solved = first + batches * line, first + 2 * batches * line
        for i in range(size):
            value = spread(0.0)
            for j in range(i + 1):
                value += load(work, i * line + j * WIDTH) * load(values, first + j * WIDTH)
            store(out, last_row + i * WIDTH, value)
        corner = load(work, size * line - WIDTH)
        for j in range(size):
            squares, value = spread(0.0), spread(0.0)
            for i in range(j, size):
                entry = load(work, i * line + j * WIDTH)
                squares += entry * entry
                value += entry * load(out, last_row + i * WIDTH)
            store(out, first + j * WIDTH, squares)
            store(out, solved + j * WIDTH, value)
            store(out, last_row + j * WIDTH, corner * load(work, (size - 1) * line + j * WIDTH))
