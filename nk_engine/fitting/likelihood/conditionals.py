"""Compiled algebra for many small Gaussian conditionals: a point given a few earlier ones.

`WIDTH` conditionals make a batch, one in each lane. A batch is laid out (row, member, lane); its
rows are the error variance, the axes and then any data columns. The last member is the point that
is predicted. Symmetric matrices keep their lower triangle, row after row.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nk_engine.arrays import Floats, Integers
from nk_engine.covariance.bare_arrays import bare, onwards
from nk_engine.covariance.compiled_kernels import correlation_and_slope
from nk_engine.covariance.lanes import (
    WIDTH,
    aligned_empty,
    aligned_zeros,
    compiled,
    inlined,
    inner,
    load,
    root,
    smaller,
    spread,
    store,
)
from nk_engine.covariance.structures import Covariance
from nk_engine.fitting.ordering import NOBODY, Mapper

ERROR_ROW, FIRST_AXIS = 0, 1

JITTER = 1e-11
"""Share of the sill added to every variance, so that exact duplicates can be factorised."""

# The error variance of `NOBODY`: so large that such a reading tells nothing.
_USELESS = 1e60
_CHUNK = 256


class Model(NamedTuple):
    """Each error variance is multiplied by `error_factor`, and `noise` is added."""

    kernels: Integers
    sills: Floats
    scalings: Floats
    noise: float
    error_factor: float

    @classmethod
    def of(cls, covariance: Covariance, dimension: int, error_factor: float = 1.0) -> Model:
        noise = float(covariance.nugget + JITTER * covariance.sill)
        scalings = covariance.scalings(dimension)
        return cls(covariance.kernel_codes, covariance.sills, scalings, noise, float(error_factor))


def conditional_weights(
    coords: Floats, errors: Floats, covariance: Covariance, sets: Integers, mapper: Mapper = map
) -> Floats:
    """For each set, what turns its readings into the last one's standardised prediction error."""
    dimension, members = coords.shape[1], sets.shape[1]
    model, no_columns = Model.of(covariance, dimension), np.empty((len(coords), 0))

    def weigh(start: int) -> Floats:
        chunk = sets[start : start + _CHUNK]
        batches = in_batches(coords, errors, no_columns, chunk)
        scratch, work = room_for(members, 0, dimension)
        in_lanes = np.empty((len(batches), members, WIDTH))
        _weigh_batches(model, batches, scratch, work, in_lanes)
        return in_lanes.transpose(0, 2, 1).reshape(-1, members)[: len(chunk)]

    return np.vstack([np.empty((0, members)), *mapper(weigh, range(0, len(sets), _CHUNK))])


def in_batches(coords: Floats, errors: Floats, columns: Floats, sets: Integers) -> Floats:
    """The points that each row of `sets` names, as (batch, row, member, lane)."""
    padded = np.full((-(-len(sets) // WIDTH) * WIDTH, sets.shape[1]), NOBODY)
    padded[: len(sets)] = sets
    points = np.ascontiguousarray(padded.reshape(-1, WIDTH, sets.shape[1]).transpose(0, 2, 1))
    absent = points == NOBODY
    sources = (errors, *coords.T, *columns.T)
    batches = aligned_zeros(len(points), len(sources), sets.shape[1], WIDTH)
    for row, source in enumerate(sources):
        batches[:, row] = np.where(absent, _USELESS if row == ERROR_ROW else 0.0, source[points])
    return batches


def room_for(members: int, structures: int, dimension: int) -> tuple[Floats, Floats]:
    """`scratch` for a factor and each structure's correlations and slopes, and `work` for rows."""
    scratch = aligned_empty(1 + 2 * structures, members * (members + 1) // 2 * WIDTH)
    return scratch, aligned_zeros(1 + max(dimension, 2), members, WIDTH)


@compiled
def _weigh_batches(
    model: Model, batches: Floats, scratch: Floats, work: Floats, out: Floats
) -> None:
    model, batches, scratch, work, out = bare((model, batches, scratch, work, out))
    for index in range(len(batches)):
        factorise(model, batches[index], scratch, work)
        for at in range(0, out.shape[1] * WIDTH, WIDTH):
            store(out[index], at, load(work, at))


@inner
def factorise(model: Model, batch: Floats, scratch: Floats, work: Floats) -> None:
    """Put a batch's Cholesky factor, with its diagonal inverted, into `scratch`.

    The first row of `work` becomes the weights, which are the last row of the inverse factor.
    """
    _fill_covariances(model, batch, scratch, work)
    factor, members = scratch[0], batch.shape[1]
    for first in range(0, members, 3):
        second, third = min(first + 1, members - 1), min(first + 2, members - 1)
        substitute(
            factor, first, row_of(factor, first), row_of(factor, second), row_of(factor, third)
        )
        for i in range(first, third + 1):
            row = row_of(factor, i)
            for j in range(first, i + 1):
                other, at = row_of(factor, j), j * WIDTH
                rest = load(row, at)
                for k in range(0, at, WIDTH):
                    rest -= load(row, k) * load(other, k)
                if j < i:
                    store(row, at, rest * load(other, at))
                else:
                    # No variance is below the reading's own noise, whatever rounding says.
                    noise = model.error_factor * load(batch[ERROR_ROW], at) + model.noise
                    store(row, at, 1.0 / root(noise - smaller(0.0 - rest, 0.0)))
            store(work, i * WIDTH, 1.0 if i == members - 1 else 0.0)

    for i in range(members - 1, -1, -1):
        row, at = row_of(factor, i), i * WIDTH
        weight = load(work, at) * load(row, at)
        store(work, at, weight)
        for j in range(0, at, WIDTH):
            store(work, j, load(work, j) - weight * load(row, j))


@inlined
def row_of(triangle: Floats, row: int) -> Floats:
    return onwards(triangle, row * (row + 1) * (WIDTH // 2))


@inner
def substitute(factor: Floats, count: int, one: Floats, two: Floats, three: Floats) -> None:
    """Replace the first `count` entries of three vectors by L⁻¹ times them. One may come twice.

    Together they share each load of the factor, and none waits for its own last sum.
    """
    for j in range(count):
        row, at = row_of(factor, j), j * WIDTH
        first, second, third = load(one, at), load(two, at), load(three, at)
        for k in range(0, at, WIDTH):
            entry = load(row, k)
            first -= entry * load(one, k)
            second -= entry * load(two, k)
            third -= entry * load(three, k)
        store(one, at, first * load(row, at))
        store(two, at, second * load(row, at))
        store(three, at, third * load(row, at))


@inner
def _fill_covariances(model: Model, batch: Floats, scratch: Floats, work: Floats) -> None:
    """The field's covariances, and if there is room each structure's correlations and slopes."""
    kernels, sills, scalings, _, _ = model
    row_size, dimension, total = batch.shape[1] * WIDTH, scalings.shape[1], scratch[0]
    for structure in range(len(kernels)):
        for axis in range(dimension):
            for i in range(0, row_size, WIDTH):
                place = spread(0.0)
                for source in range(dimension):
                    place += scalings[structure, axis, source] * load(batch[FIRST_AXIS + source], i)
                store(work[1 + axis], i, place)
        kernel, sill, at = kernels[structure], sills[structure], 0
        values, slopes = scratch[1 + 2 * structure], scratch[2 + 2 * structure]
        for i in range(0, row_size, WIDTH):
            east, north = load(work[1], i), load(work[2], i)
            for j in range(0, i + 1, WIDTH):
                x, y = east - load(work[1], j), north - load(work[2], j)
                squared = x * x + y * y
                for axis in range(3, 1 + dimension):
                    z = load(work[axis], i) - load(work[axis], j)
                    squared += z * z
                value, slope = correlation_and_slope(kernel, squared)
                if len(scratch) > 1:
                    store(values, at, value)
                    store(slopes, at, slope)
                store(total, at, sill * value + (load(total, at) if structure else spread(0.0)))
                at += WIDTH
