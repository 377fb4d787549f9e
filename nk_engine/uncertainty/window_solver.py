"""Compiled Kriging of many hidden readings, each from a small window of its own."""

from __future__ import annotations

import numpy as np

from nk_engine.arrays import Booleans, Floats, Integers
from nk_engine.covariance.bare_arrays import bare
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
from nk_engine.fitting.ordering import NOBODY
from nk_engine.kriging.hierarchy import Hierarchy
from nk_engine.kriging.observations import Observations

# Halving a box of floats cannot go deeper than their exponents, on each of a few axes.
_DEEPEST = 16_384
# What the work space holds of each member of a window.
_DIAGONAL, _LAST_ROW, _SOLVED, _VARIANCE, _VALUE, _PLACES = range(6)


def nearest_beyond(
    tree: Hierarchy, sizes: Floats, sites: Integers, radius: float, count: int
) -> Integers:
    """The `count` nearest to each of `sites` outside `radius`, by their place in the tree.

    A cluster much narrower than the hole counts as one, so that a window surrounds its hole.
    """
    found = np.full((len(sites), count), NOBODY)
    waiting = np.empty(_DEEPEST, dtype=np.int64)
    _search(
        tree,
        sizes,
        sites.astype(np.int64),
        float(radius),
        waiting,
        np.empty(_DEEPEST),
        np.empty(count),
        found,
    )
    return found


def solve_windows(
    covariance: Covariance, members: Observations, present: Booleans
) -> tuple[Floats, Floats, Floats]:
    """Of each window's precision matrix: its diagonal, last row and product with the values.

    `members` has the windows end to end, with all their noise as the error variance. `present` is
    (window, member), and false for those that only fill a place.
    """
    (count, size), dimension = present.shape, members.coords.shape[1]
    variance = np.where(present.ravel(), members.error_variance, 1e30 * covariance.sill)
    variance += covariance.sill
    out = np.empty((3, count, size))
    _invert(
        covariance.kernel_codes,
        covariance.sills,
        covariance.scalings(dimension),
        (np.ascontiguousarray(members.coords), variance, np.ascontiguousarray(members.values)),
        aligned_zeros(len(covariance.structures) * dimension + _PLACES, size, WIDTH),
        aligned_zeros(size, size, WIDTH),
        out,
    )
    return out[0], out[1], out[2]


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
    _, places, start, stop, child, lower, upper = bare(tree)
    sizes, sites, waiting, gaps, best, found = bare((sizes, sites, waiting, gaps, best, found))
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
    scalings: Floats,
    readings: tuple[Floats, Floats, Floats],
    lanes: Floats,
    work: Floats,
    out: Floats,
) -> None:
    """Each lane is a window. `work` holds the Cholesky factor L, and then L⁻¹ in its place."""
    coords, variance, values = bare(readings)
    kernels, sills, scalings, lanes, work, out = bare((kernels, sills, scalings, lanes, work, out))
    (_, count, size), dimension = out.shape, coords.shape[1]
    line = size * WIDTH
    for first in range(0, count, WIDTH):
        for lane in range(WIDTH):
            for i in range(size):
                row = min(first + lane, count - 1) * size + i
                lanes[_VARIANCE, i, lane], lanes[_VALUE, i, lane] = variance[row], values[row]
                for structure in range(len(kernels)):
                    for axis in range(dimension):
                        scaled = 0.0
                        for source in range(dimension):
                            scaled += scalings[structure, axis, source] * coords[row, source]
                        lanes[_PLACES + structure * dimension + axis, i, lane] = scaled

        for i in range(size):
            left = load(lanes, _VARIANCE * line + i * WIDTH)
            for j in range(i):
                value = spread(0.0)
                for structure in range(len(kernels)):
                    squared = spread(0.0)
                    for axis in range(dimension):
                        at = (_PLACES + structure * dimension + axis) * line
                        step = load(lanes, at + i * WIDTH) - load(lanes, at + j * WIDTH)
                        squared += step * step
                    value += sills[structure] * correlation(kernels[structure], squared)
                store(work, i * line + j * WIDTH, value)
            for j in range(i):
                value = load(work, i * line + j * WIDTH)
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
        for i in range(size):
            value = spread(0.0)
            for j in range(i + 1):
                value += load(work, i * line + j * WIDTH) * load(lanes, _VALUE * line + j * WIDTH)
            store(lanes, _LAST_ROW * line + i * WIDTH, value)
        corner = load(work, size * line - WIDTH)
        for j in range(size):
            squares, value = spread(0.0), spread(0.0)
            for i in range(j, size):
                entry = load(work, i * line + j * WIDTH)
                squares += entry * entry
                value += entry * load(lanes, _LAST_ROW * line + i * WIDTH)
            store(lanes, _DIAGONAL * line + j * WIDTH, squares)
            store(lanes, _SOLVED * line + j * WIDTH, value)
            last = load(work, (size - 1) * line + j * WIDTH)
            store(lanes, _LAST_ROW * line + j * WIDTH, corner * last)
        for result in range(len(out)):
            for lane in range(min(WIDTH, count - first)):
                for i in range(size):
                    out[result, first + lane, i] = lanes[result, i, lane]
