"""Compiled algebra for many small Gaussian conditionals: a point given a few earlier ones.

`WIDTH` conditionals make a batch, one in each lane. A batch is laid out (row, member, lane); its
rows are the error variance, the axes and then any data columns. The last member is the point that
is predicted. Symmetric matrices keep their lower triangle, row after row.
"""

from __future__ import annotations

import numpy as np

from nk_engine.arrays import Floats, Integers
from nk_engine.covariance.compiled_kernels import correlation_and_slope
from nk_engine.covariance.lanes import (
    WIDTH,
    aligned_zeros,
    compiled,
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


def conditional_weights(
    coords: Floats, errors: Floats, covariance: Covariance, sets: Integers, mapper: Mapper = map
) -> Floats:
    """For each set, what turns its readings into the last one's standardised prediction error."""
    dimension, members = coords.shape[1], sets.shape[1]
    model, no_columns = compiled_model(covariance, dimension), np.empty((len(coords), 0))

    def weigh(start: int) -> Floats:
        chunk = sets[start : start + _CHUNK]
        batches = in_batches(coords, errors, no_columns, chunk)
        scratch, work = room_for(members, len(covariance.structures), dimension)
        in_lanes = np.empty_like(batches[:, 0])
        for batch, out in zip(batches, in_lanes, strict=True):
            factorise(*model, batch, scratch, work)
            out[:] = work[0]
        return in_lanes.transpose(0, 2, 1).reshape(-1, members)[: len(chunk)]

    return np.vstack([np.empty((0, members)), *mapper(weigh, range(0, len(sets), _CHUNK))])


def compiled_model(
    covariance: Covariance, dimension: int, error_factor: float = 1.0
) -> tuple[Integers, Floats, Floats, float, float]:
    """The first arguments of `factorise`."""
    noise, scalings = covariance.nugget + JITTER * covariance.sill, covariance.scalings(dimension)
    return covariance.kernel_codes, covariance.sills, scalings, noise, error_factor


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
    scratch = aligned_zeros(1 + 2 * structures, members * (members + 1) // 2 * WIDTH)
    return scratch, aligned_zeros(1 + dimension, members, WIDTH)


@compiled
def factorise(
    kernels: Integers,
    sills: Floats,
    scalings: Floats,
    noise: float,
    error_factor: float,
    batch: Floats,
    scratch: Floats,
    work: Floats,
) -> None:
    """Put a batch's Cholesky factor, with its diagonal inverted, into `scratch`.

    The first row of `work` becomes the weights, which are the last row of the inverse factor.
    Each error variance is multiplied by `error_factor`, and `noise` is added.
    """
    row_size, size = batch.shape[1] * WIDTH, scratch.shape[1]
    dimension = scalings.shape[1]
    for structure in range(len(kernels)):
        for axis in range(dimension):
            for i in range(0, row_size, WIDTH):
                place = spread(0.0)
                for source in range(dimension):
                    step = load(batch, (FIRST_AXIS + source) * row_size + i)
                    place += scalings[structure, axis, source] * step
                store(work, (1 + axis) * row_size + i, place)
        kernel, sill, at = kernels[structure], sills[structure], 0
        for i in range(row_size, 2 * row_size, WIDTH):
            for j in range(row_size, i + 1, WIDTH):
                x = load(work, i) - load(work, j)
                y = load(work, row_size + i) - load(work, row_size + j)
                squared = x * x + y * y
                for axis in range(2, dimension):
                    z = load(work, axis * row_size + i) - load(work, axis * row_size + j)
                    squared += z * z
                value, slope = correlation_and_slope(kernel, squared)
                store(scratch, (1 + 2 * structure) * size + at, value)
                store(scratch, (2 + 2 * structure) * size + at, slope)
                store(scratch, at, sill * value + (load(scratch, at) if structure else spread(0.0)))
                at += WIDTH

    row = 0
    for i in range(0, row_size, WIDTH):
        row += i
        other = 0
        for j in range(0, i + 1, WIDTH):
            other += j
            rest = load(scratch, row + j)
            for k in range(0, j, WIDTH):
                rest -= load(scratch, row + k) * load(scratch, other + k)
            if j < i:
                store(scratch, row + j, rest * load(scratch, other + j))
            else:
                # No conditional variance is below the reading's own noise, whatever rounding says.
                variance = error_factor * load(batch, ERROR_ROW * row_size + i) + noise
                variance -= smaller(0.0 - rest, 0.0)
                store(scratch, row + i, 1.0 / root(variance))
        store(work, i, spread(1.0 if i == row_size - WIDTH else 0.0))

    for i in range(row_size - WIDTH, -1, -WIDTH):
        weight = load(work, i) * load(scratch, row + i)
        store(work, i, weight)
        for j in range(0, i, WIDTH):
            store(work, j, load(work, j) - weight * load(scratch, row + j))
        row -= i
