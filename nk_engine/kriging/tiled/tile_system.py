"""One tile's nested Kriging system: sub-models M = Λz, and the factor of K_M = Λ C Λ'.

The compiled functions here take bare arrays.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from nk_engine.arrays import Floats, Integers
from nk_engine.covariance.bare_arrays import onwards
from nk_engine.covariance.lanes import (
    WIDTH,
    Lanes,
    aligned_zeros,
    inlined,
    inner,
    load,
    spread,
    store,
)
from nk_engine.covariance.matrices import fill_lanes
from nk_engine.covariance.structures import Covariance

# A sub-model that the others predict to this fraction of its variance carries only rounding.
REDUNDANT = 2e-13
# Typed, since Numba compiles a second copy of a function that is passed a literal number.
ZERO: Any = np.int64(0)


class Sites(NamedTuple):
    """The covariance's structures, and the readings. `noise` has the nugget in it."""

    kernels: Integers
    sills: Floats
    scalings: Floats
    coords: Floats
    noise: Floats

    @classmethod
    def of(cls, covariance: Covariance, coords: Floats, noise: Floats) -> Sites:
        arrays = (covariance.scalings(coords.shape[1]), coords, noise)
        in_order = (np.require(each, np.float64, ["C", "W"]) for each in arrays)
        return cls(covariance.kernel_codes, covariance.sills, *in_order)


class System(NamedTuple):
    """Sub-model s is the sum of ``loading * z[point]`` over places ``starts[s]:starts[s + 1]``.

    `factor` is the lower Cholesky factor of K_M, row after row, with its diagonal inverted.
    """

    starts: Integers
    point: Integers
    loading: Floats
    factor: Floats


class Bench(NamedTuple):
    """Work space. `scaled` and `places` are laid out as by `Covariance.scaled`.

    `scaled` holds the system's members, and the others `WIDTH` places or right-hand sides.
    """

    scaled: Floats
    places: Floats
    gathered: Floats
    by_member: Floats
    by_model: Floats


def new_bench(sites: Sites, sub_models: int, members: int) -> Bench:
    structures, dimension, _ = sites.scalings.shape
    return Bench(
        np.zeros((structures, dimension, members + WIDTH)),
        aligned_zeros(structures, dimension, WIDTH),
        aligned_zeros(dimension, WIDTH),
        aligned_zeros(members + WIDTH, WIDTH),
        aligned_zeros(sub_models + WIDTH, WIDTH),
    )


@inlined
def row_of(factor: Floats, row: int) -> Floats:
    return onwards(factor, row * (row + 1) >> 1)


@inner
def scale_places(
    sites: Sites, bench: Bench, coords: Floats, rows: Integers, count: int, out: Floats, at: int
) -> None:
    """Put ``coords[rows[:count]]``, in each structure's lengthscales, into `out` from `at` on."""
    scalings, gathered, dimension = sites.scalings, bench.gathered, coords.shape[1]
    for first in range(0, count, WIDTH):
        for lane in range(min(WIDTH, count - first)):
            for axis in range(dimension):
                gathered[axis, lane] = coords[rows[first + lane], axis]
        for structure in range(len(scalings)):
            for axis in range(dimension):
                total = spread(0.0)
                for source in range(dimension):
                    total += scalings[structure, axis, source] * load(gathered, source * WIDTH)
                store(out[structure, axis], at + first, total)


@inlined
def _reduced(weights: Floats, row: int, block: Floats) -> Lanes:
    """``block[row] − weights[:row] @ block[:row]``."""
    # Two running sums, so that one need not wait for the other.
    even, odd = load(block, row * WIDTH), spread(0.0)
    for column in range(0, row - 1, 2):
        even -= weights[column] * load(block, column * WIDTH)
        odd -= weights[column + 1] * load(block, (column + 1) * WIDTH)
    if row & 1:
        even -= weights[row - 1] * load(block, (row - 1) * WIDTH)
    return even + odd


@inner
def whiten(factor: Floats, done: int, count: int, block: Floats) -> None:
    """Replace ``block[:count]`` by L⁻¹ times it, given that its first `done` rows already are."""
    # Three rows at a time share each load, and still fit the registers of an AVX2 processor.
    row = done
    while row + 3 <= count:
        one, two, three = row_of(factor, row), row_of(factor, row + 1), row_of(factor, row + 2)
        first, second = load(block, row * WIDTH), load(block, (row + 1) * WIDTH)
        last = load(block, (row + 2) * WIDTH)
        for column in range(row):
            known = load(block, column * WIDTH)
            first -= one[column] * known
            second -= two[column] * known
            last -= three[column] * known
        first *= one[row]
        second = (second - two[row] * first) * two[row + 1]
        last -= three[row] * first + three[row + 1] * second
        store(block, row * WIDTH, first)
        store(block, (row + 1) * WIDTH, second)
        store(block, (row + 2) * WIDTH, last * three[row + 2])
        row += 3
    for rest in range(row, count):
        one = row_of(factor, rest)
        store(block, rest * WIDTH, _reduced(one, rest, block) * one[rest])


@inner
def factor_rows(factor: Floats, first: int, last: int, block: Floats) -> None:
    """Extend a Cholesky factor by up to `WIDTH` rows, given as the columns of `block`."""
    whiten(factor, ZERO, first, block)
    for row in range(first, last):
        new = row_of(factor, row)
        for column in range(row):
            new[column] = block[column, row - first]
        variance, reduced = block[row, row - first], _reduced(new, row, block)
        store(block, row * WIDTH, reduced)
        pivot = block[row, row - first]
        new[row] = 1.0 / math.sqrt(pivot) if pivot > REDUNDANT * variance else 0.0
        store(block, row * WIDTH, reduced * new[row])


@inner
def take_off(out: Floats, rows: int, left: Floats, right: Floats, count: int) -> None:
    """``out[:rows] -= left[:count, :rows].T @ right[:count]``, two rows at a time."""
    for row in range(0, rows, 2):
        one, other = load(out, row * WIDTH), load(out, (row + 1) * WIDTH)
        for model in range(count):
            one -= left[model, row] * load(right, model * WIDTH)
            other -= left[model, row + 1] * load(right, model * WIDTH)
        store(out, row * WIDTH, one)
        store(out, (row + 1) * WIDTH, other)


@inner
def to_sub_models(system: System, done: int, count: int, by_member: Floats, out: Floats) -> None:
    """Set the rows ``done:count`` of `out` to those of Λ times `by_member`."""
    starts, loading = system.starts, system.loading
    for model in range(done, count):
        total = spread(0.0)
        for place in range(starts[model], starts[model + 1]):
            total += loading[place] * load(by_member, place * WIDTH)
        store(out, model * WIDTH, total)


@inner
def extend_factor(system: System, bench: Bench, sites: Sites, done: int, count: int) -> None:
    """Bring the factor of K_M from its first `done` sub-models up to `count`."""
    starts, point, loading, factor = system
    scaled, by_member, by_model = bench.scaled, bench.by_member, bench.by_model
    for first in range(done, count, WIDTH):
        last = min(first + WIDTH, count)
        singles = starts[last] - starts[first] == last - first
        for other in range(last):
            store(by_model, other * WIDTH, spread(0.0))
        model = first
        for start in range(starts[first], starts[last], WIDTH):
            fill_lanes(
                sites.kernels, sites.sills, scaled, ZERO, starts[last], scaled, start, by_member
            )
            stop = min(start + WIDTH, starts[last])
            for place in range(start, stop):
                by_member[place, place - start] += sites.noise[point[place]]
            # In place, since no sub-model's members lie above its own row.
            to_sub_models(system, ZERO, last, by_member, by_model if singles else by_member)
            for place in range(start, start if singles else stop):
                model += place == starts[model + 1]
                for other in range(last):
                    by_model[other, model - first] += (
                        loading[place] * by_member[other, place - start]
                    )
        factor_rows(factor, first, last, by_model)


@inner
def whitened_covariances(
    system: System,
    bench: Bench,
    sites: Sites,
    done: int,
    count: int,
    places: Floats,
    column: int,
    out: Floats,
) -> None:
    """Set the rows ``done:count`` of `out` to L⁻¹ k_M, for `WIDTH` `places` from `column` on."""
    first, last = system.starts[done], system.starts[count]
    # Where all the sub-models are single points, Λ is the identity.
    by_member = out if last == count else bench.by_member
    fill_lanes(sites.kernels, sites.sills, bench.scaled, first, last, places, column, by_member)
    to_sub_models(system, count if last == count else done, count, by_member, out)
    whiten(system.factor, done, count, out)


@inner
def sum_of_squares(block: Floats, count: int) -> Lanes:
    total = spread(0.0)
    for row in range(count):
        total += load(block, row * WIDTH) * load(block, row * WIDTH)
    return total
