"""One tile's nested Kriging system: sub-models M = Λz, and the factor of K_M = Λ C Λ'."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nk_engine.arrays import Floats, Integers
from nk_engine.covariance.lanes import (
    WIDTH,
    Lanes,
    aligned_zeros,
    inlined,
    inner,
    load,
    padded,
    spread,
    store,
)
from nk_engine.covariance.matrices import fill_lanes

# A sub-model that the others predict to this fraction of its variance carries only rounding.
_REDUNDANT = 2e-13


class Sites(NamedTuple):
    """The readings: `scaled` as by `Covariance.scaled`, and `noise` with the nugget in it."""

    kernels: Integers
    sills: Floats
    scaled: Floats
    noise: Floats


class System(NamedTuple):
    """Work space for one tile at a time.

    Sub-model s is the sum of ``loading * z[point]`` over places ``starts[s]:starts[s + 1]``.
    `factor` is the lower Cholesky factor of K_M with its diagonal inverted. `by_member` and
    `by_model` hold `WIDTH` right-hand sides. ``starts[0]`` is always 0, and is passed in place of
    a literal 0, for which Numba would compile a second copy of the function called.
    """

    starts: Integers
    point: Integers
    owner: Integers
    loading: Floats
    scaled: Floats
    factor: Floats
    by_member: Floats
    by_model: Floats


def new_system(sites: Sites, sub_models: int, members: int) -> System:
    sub_models, members = sub_models + WIDTH, members + WIDTH
    return System(
        np.zeros(sub_models + 1, dtype=np.int64),
        np.zeros(members, dtype=np.int64),
        np.zeros(members, dtype=np.int64),
        np.zeros(members),
        np.zeros((*sites.scaled.shape[:2], members)),
        np.zeros((sub_models, sub_models)),
        aligned_zeros(members, WIDTH),
        aligned_zeros(sub_models, WIDTH),
    )


@inlined
def copy_position(source: Floats, index: int, destination: Floats, place: int) -> None:
    for structure in range(source.shape[0]):
        for axis in range(source.shape[1]):
            destination[structure, axis, place] = source[structure, axis, index]


@inlined
def _reduced(factor: Floats, row: int, known: int, block: Floats) -> Lanes:
    """``block[row] − factor[row, :known] @ block[:known]``."""
    # Two running sums, so that one need not wait for the other.
    even, odd = load(block, row * WIDTH), spread(0.0)
    for pair in range(known // 2):
        even -= factor[row, 2 * pair] * load(block, 2 * pair * WIDTH)
        odd -= factor[row, 2 * pair + 1] * load(block, (2 * pair + 1) * WIDTH)
    if known % 2:
        even -= factor[row, known - 1] * load(block, (known - 1) * WIDTH)
    return even + odd


@inner
def whiten(factor: Floats, count: int, block: Floats) -> None:
    """Replace ``block[:count]`` by L⁻¹ times it."""
    # Three rows at a time share each load, and still fit the registers of an AVX2 processor.
    for third in range(count // 3):
        row = 3 * third
        first, second = load(block, row * WIDTH), load(block, (row + 1) * WIDTH)
        last = load(block, (row + 2) * WIDTH)
        for column in range(row):
            known = load(block, column * WIDTH)
            first -= factor[row, column] * known
            second -= factor[row + 1, column] * known
            last -= factor[row + 2, column] * known
        first *= factor[row, row]
        second = (second - factor[row + 1, row] * first) * factor[row + 1, row + 1]
        last -= factor[row + 2, row] * first + factor[row + 2, row + 1] * second
        store(block, row * WIDTH, first)
        store(block, (row + 1) * WIDTH, second)
        store(block, (row + 2) * WIDTH, last * factor[row + 2, row + 2])
    for row in range(count - count % 3, count):
        store(block, row * WIDTH, _reduced(factor, row, row, block) * factor[row, row])


@inner
def factor_rows(factor: Floats, first: int, last: int, block: Floats) -> None:
    """Extend a Cholesky factor by up to `WIDTH` rows, given as the columns of `block`."""
    whiten(factor, first, block)
    for row in range(first, last):
        for column in range(row):
            factor[row, column] = block[column, row - first]
        variance = block[row, row - first]
        store(block, row * WIDTH, _reduced(factor, row, row, block))
        pivot = block[row, row - first]
        factor[row, row] = 1.0 / np.sqrt(pivot) if pivot > _REDUNDANT * variance else 0.0
        store(block, row * WIDTH, load(block, row * WIDTH) * factor[row, row])


@inner
def to_sub_models(system: System, count: int) -> None:
    """Set `by_model` to Λ times `by_member`, for the first `count` sub-models."""
    starts, loading, by_member = system.starts, system.loading, system.by_member
    for model in range(count):
        total = spread(0.0)
        for place in range(starts[model], starts[model + 1]):
            total += loading[place] * load(by_member, place * WIDTH)
        store(system.by_model, model * WIDTH, total)


@inner
def extend_factor(system: System, done: int, count: int, sites: Sites) -> None:
    """Bring the factor of K_M from its first `done` sub-models up to `count`."""
    starts, point, owner, loading, scaled, factor, by_member, by_model = system
    width = factor.shape[1]
    for model in range(done, count):
        for column in range(0, padded(model + 1), WIDTH):
            store(factor, model * width + column, spread(0.0))
    for first in range(starts[done], starts[count], WIDTH):
        last = min(first + WIDTH, starts[count])
        models = owner[last - 1] + 1
        top = starts[0]
        fill_lanes(
            sites.kernels, sites.sills, scaled, top, starts[models], scaled, first, by_member
        )
        for place in range(first, last):
            by_member[place, place - first] += sites.noise[point[place]]
        to_sub_models(system, models)
        for place in range(first, last):
            model, weight = owner[place], loading[place]
            for other in range(model + 1):
                factor[model, other] += weight * by_model[other, place - first]

    for first in range(done, count, WIDTH):
        last = min(first + WIDTH, count)
        for other in range(last):
            store(by_model, other * WIDTH, spread(0.0))
        for model in range(first, last):
            for other in range(model + 1):
                by_model[other, model - first] = factor[model, other]
            for other in range(first, model):
                by_model[model, other - first] = factor[model, other]
        factor_rows(factor, first, last, by_model)


@inner
def whitened_covariances(
    system: System, count: int, sites: Sites, places: Floats, first: int
) -> None:
    """Set `by_model` to L⁻¹ k_M for `WIDTH` of the `places`, from `first` on."""
    starts, block = system.starts, system.by_member
    fill_lanes(
        sites.kernels, sites.sills, system.scaled, starts[0], starts[count], places, first, block
    )
    to_sub_models(system, count)
    whiten(system.factor, count, system.by_model)


@inlined
def sum_of_squares(block: Floats, count: int) -> Lanes:
    total = spread(0.0)
    for row in range(count):
        total += load(block, row * WIDTH) * load(block, row * WIDTH)
    return total
