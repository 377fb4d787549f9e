"""Compiled derivatives of the conditionals' likelihood, after Guinness (2021).

With L a conditional's Cholesky factor and u its weights, all that the gradient and the Fisher
information need of a parameter is the vector L⁻¹ (dC/dθ) u. The parameters are, in order: the
nugget, a factor on the known errors, and for each structure its sill and `shapes` of the factors
of `conditionals.metrics`.
"""

from __future__ import annotations

from nk_engine.arrays import Floats, Integers
from nk_engine.covariance.compiled_kernels import correlation_and_slope
from nk_engine.covariance.lanes import WIDTH, compiled, load, spread, store
from nk_engine.fitting.likelihood.conditionals import ERROR_ROW, FIRST_COLUMN, factorise


@compiled
def correlate(kernel: int, values: Floats, slopes: Floats) -> None:
    """Turn the squared distances in `slopes`, whole lanes of them, into values and slopes."""
    for at in range(0, len(values), WIDTH):
        value, slope = correlation_and_slope(kernel, load(slopes, at))
        store(values, at, value)
        store(slopes, at, slope)


@compiled
def differentiate(
    kernels: Integers,
    sills: Floats,
    metric: Floats,
    noise: float,
    error_factor: float,
    shapes: int,
    batches: Floats,
    scratch: Floats,
    vectors: Floats,
    lasts: Floats,
    crossed: Floats,
    information: Floats,
) -> None:
    """Work through `batches`. `vectors` is room for L⁻¹ times each parameter's and column's vector.

    For each batch, `lasts` receives the last entry of each of those and then of the weights, and
    `crossed` the (parameter, column) inner products. `information` sums the parameters' own.
    """
    parameters, columns = crossed.shape[1], crossed.shape[2]
    count = parameters + columns
    row_size, size = batches.shape[2] * WIDTH, scratch.shape[1]
    weights = vectors[count]
    for index in range(len(batches)):
        batch = batches[index]
        factorise(kernels, sills, metric, noise, error_factor, batch, scratch, weights)

        row = 0
        for i in range(0, row_size, WIDTH):
            row += i
            weight = load(weights, i)
            store(vectors, i, weight)
            store(vectors, row_size + i, weight * load(batch, ERROR_ROW * row_size + i))
            for column in range(columns):
                reading = load(batch, (FIRST_COLUMN + column) * row_size + i)
                store(vectors, (parameters + column) * row_size + i, reading)
            for structure in range(len(kernels)):
                by_sill = by_xx = by_xy = by_yy = by_zz = spread(0.0)
                at = (1 + 2 * structure) * size + row
                for j in range(0, row_size, WIDTH):
                    x = load(batch, i) - load(batch, j)
                    y = load(batch, row_size + i) - load(batch, row_size + j)
                    z = load(batch, 2 * row_size + i) - load(batch, 2 * row_size + j)
                    weight = load(weights, j)
                    by_sill += load(scratch, at) * weight
                    weight *= load(scratch, size + at)
                    by_xx += weight * x * x
                    by_xy += weight * x * y
                    by_yy += weight * y * y
                    by_zz += weight * z * z
                    # Along row i as far as the diagonal, and then down column i.
                    at += WIDTH if j < i else j + WIDTH
                at, sill = (2 + structure * (1 + shapes)) * row_size + i, sills[structure]
                store(vectors, at, by_sill)
                store(vectors, at + row_size, sill * (by_xx + by_yy + by_zz))
                if shapes > 1:
                    store(vectors, at + 2 * row_size, sill * by_xx)
                    store(vectors, at + 3 * row_size, sill * by_xy)
                if shapes > 3:
                    store(vectors, at + 4 * row_size, sill * by_yy)
            for start in range(0, count * row_size, row_size):
                rest = load(vectors, start + i)
                for j in range(0, i, WIDTH):
                    rest -= load(scratch, row + j) * load(vectors, start + j)
                store(vectors, start + i, rest * load(scratch, row + i))

        for each in range(count + 1):
            last = load(vectors, (each + 1) * row_size - WIDTH)
            store(lasts, (index * (count + 1) + each) * WIDTH, last)
        for first in range(parameters):
            for second in range(first, count):
                total = spread(0.0)
                for i in range(0, row_size, WIDTH):
                    left = load(vectors, first * row_size + i)
                    total += left * load(vectors, second * row_size + i)
                if second < parameters:
                    at = (first * parameters + second) * WIDTH
                    store(information, at, load(information, at) + total)
                else:
                    at = (index * parameters + first) * columns + second - parameters
                    store(crossed, at * WIDTH, total)
