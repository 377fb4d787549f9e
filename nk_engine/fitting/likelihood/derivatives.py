"""Compiled derivatives of the conditionals' likelihood, after Guinness (2021).

With L a conditional's Cholesky factor and u its weights, all that the gradient and the Fisher
information need of a parameter is the vector L⁻¹ (dC/dθ) u. The parameters are those of
`shapes.natural_parameters`.
"""

from __future__ import annotations

from nk_engine.arrays import Floats, Integers
from nk_engine.covariance.compiled_kernels import correlation_and_slope
from nk_engine.covariance.lanes import WIDTH, compiled, load, spread, store
from nk_engine.fitting.likelihood.conditionals import ERROR_ROW, FIRST_AXIS, factorise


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
    scalings: Floats,
    noise: float,
    error_factor: float,
    products: Integers,
    batches: Floats,
    scratch: Floats,
    work: Floats,
    vectors: Floats,
    lasts: Floats,
    crossed: Floats,
    information: Floats,
) -> None:
    """Work through `batches`. `vectors` is room for L⁻¹ times each parameter's and column's vector.

    For each batch, `lasts` receives the last entry of each of those and then of the weights, and
    `crossed` the (parameter, column) inner products. `information` sums the parameters' own.
    `products` is the shapes' table.
    """
    parameters, columns = crossed.shape[1], crossed.shape[2]
    count = parameters + columns
    row_size, size = batches.shape[2] * WIDTH, scratch.shape[1]
    shapes, first_column = (parameters - 2) // len(kernels) - 1, FIRST_AXIS + scalings.shape[1]
    for index in range(len(batches)):
        batch = batches[index]
        factorise(kernels, sills, scalings, noise, error_factor, batch, scratch, work)

        row = 0
        for i in range(0, row_size, WIDTH):
            row += i
            weight = load(work, i)
            store(vectors, i, weight)
            store(vectors, row_size + i, weight * load(batch, ERROR_ROW * row_size + i))
            for column in range(columns):
                reading = load(batch, (first_column + column) * row_size + i)
                store(vectors, (parameters + column) * row_size + i, reading)
            for structure in range(len(kernels)):
                total, at = spread(0.0), (1 + 2 * structure) * size + row
                for j in range(0, row_size, WIDTH):
                    weight = load(work, j)
                    total += load(scratch, at) * weight
                    store(work, row_size + j, weight * load(scratch, size + at))
                    # Along row i as far as the diagonal, and then down column i.
                    at += WIDTH if j < i else j + WIDTH
                at, shape = (2 + structure * (1 + shapes)) * row_size + i, -1
                store(vectors, at, total)
                for product in range(len(products)):
                    if products[product, 2] != shape:
                        shape, total = products[product, 2], spread(0.0)
                    a = (FIRST_AXIS + products[product, 0]) * row_size
                    b = (FIRST_AXIS + products[product, 1]) * row_size
                    own_a, own_b = load(batch, a + i), load(batch, b + i)
                    for j in range(0, row_size, WIDTH):
                        steps = (own_a - load(batch, a + j)) * (own_b - load(batch, b + j))
                        total += load(work, row_size + j) * steps
                    store(vectors, at + (1 + shape) * row_size, sills[structure] * total)
            for start in range(0, count * row_size, row_size):
                rest = load(vectors, start + i)
                for j in range(0, i, WIDTH):
                    rest -= load(scratch, row + j) * load(vectors, start + j)
                store(vectors, start + i, rest * load(scratch, row + i))

        store(vectors, (count + 1) * row_size - WIDTH, load(work, row_size - WIDTH))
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
