"""Compiled algebra for many small Gaussian conditionals: a point given a few earlier ones.

`WIDTH` conditionals make a batch, one in each lane. A batch is laid out (row, member, lane); its
rows are x, y, z, the error variance and then any data columns. The last member is the point that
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
from nk_engine.fitting.ordering import NOBODY

ERROR_ROW, FIRST_COLUMN = 3, 4

JITTER = 1e-11
"""Share of the sill added to every variance, so that exact duplicates can be factorised."""

# The error variance of `NOBODY`: so large that such a reading tells nothing.
_USELESS = 1e60


def metrics(covariance: Covariance, dimension: int) -> Floats:
    """For each structure, the factors of x² + y² + z², x², xy and y² in a squared distance.

    The distance is then in lengthscales. In a plane the last factor is 0.
    """
    rows = []
    for structure in covariance.structures:
        angle, plain = np.radians(structure.azimuth), structure.lengthscale**-2
        extra = plain * (structure.anisotropy**-2 - 1)
        xx, xy, yy = np.cos(angle) ** 2, -np.sin(2 * angle), np.sin(angle) ** 2
        moved = yy if dimension < 3 else 0.0
        rows.append([plain + extra * moved, extra * (xx - moved), extra * xy, extra * (yy - moved)])
    return np.array(rows)


def in_batches(coords: Floats, errors: Floats, columns: Floats, sets: Integers) -> Floats:
    """The points that each row of `sets` names, as (batch, row, member, lane)."""
    padded = np.full((-(-len(sets) // WIDTH) * WIDTH, sets.shape[1]), NOBODY)
    padded[: len(sets)] = sets
    points = np.ascontiguousarray(padded.reshape(-1, WIDTH, sets.shape[1]).transpose(0, 2, 1))
    absent = points == NOBODY
    batches = aligned_zeros(len(points), FIRST_COLUMN + columns.shape[1], sets.shape[1], WIDTH)
    for row, source in (*enumerate(coords.T), *enumerate((errors, *columns.T), ERROR_ROW)):
        batches[:, row] = np.where(absent, _USELESS if row == ERROR_ROW else 0.0, source[points])
    return batches


def scratch_for(members: int, structures: int) -> Floats:
    """Room for a batch's factor, and then for each structure's correlations and slopes."""
    return aligned_zeros(1 + 2 * structures, members * (members + 1) // 2 * WIDTH)


@compiled
def factorise(
    kernels: Integers,
    sills: Floats,
    metric: Floats,
    noise: float,
    error_factor: float,
    batch: Floats,
    scratch: Floats,
    weights: Floats,
) -> None:
    """Put a batch's Cholesky factor, with its diagonal inverted, into `scratch`.

    `weights` become the last row of the inverse factor: they turn the members' readings into
    the last member's standardised prediction error. Each error variance is multiplied by
    `error_factor`, and `noise` is added.
    """
    row_size, size = batch.shape[1] * WIDTH, scratch.shape[1]
    for structure in range(len(kernels)):
        kernel, sill, at = kernels[structure], sills[structure], 0
        plain, xx = metric[structure, 0], metric[structure, 1]
        xy, yy = metric[structure, 2], metric[structure, 3]
        for i in range(0, row_size, WIDTH):
            for j in range(0, i + 1, WIDTH):
                x = load(batch, i) - load(batch, j)
                y = load(batch, row_size + i) - load(batch, row_size + j)
                z = load(batch, 2 * row_size + i) - load(batch, 2 * row_size + j)
                squared = x * ((plain + xx) * x + xy * y) + (plain + yy) * y * y + plain * z * z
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
        store(weights, i, spread(1.0 if i == row_size - WIDTH else 0.0))

    for i in range(row_size - WIDTH, -1, -WIDTH):
        weight = load(weights, i) * load(scratch, row + i)
        store(weights, i, weight)
        for j in range(0, i, WIDTH):
            store(weights, j, load(weights, j) - weight * load(scratch, row + j))
        row -= i
