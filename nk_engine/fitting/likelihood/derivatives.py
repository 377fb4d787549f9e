"""Compiled derivatives of the conditionals' likelihood, after Guinness (2021).

With L a conditional's Cholesky factor and u its weights, all that the gradient and the Fisher
information need of a parameter is the vector L⁻¹ (dC/dθ) u. The parameters are those of
`shapes.natural_parameters`.
"""

from __future__ import annotations

from nk_engine.arrays import Floats, Integers
from nk_engine.covariance.bare_arrays import bare
from nk_engine.covariance.compiled_kernels import correlation_and_slope
from nk_engine.covariance.lanes import WIDTH, compiled, inner, load, spread, store
from nk_engine.fitting.likelihood.conditionals import (
    ERROR_ROW,
    FIRST_AXIS,
    Model,
    factorise,
    row_of,
    substitute,
)


@compiled
def correlate(kernel: int, values: Floats, slopes: Floats) -> None:
    """Turn the squared distances in `slopes`, whole lanes of them, into values and slopes."""
    values, slopes = bare((values, slopes))
    for at in range(0, len(values), WIDTH):
        value, slope = correlation_and_slope(kernel, load(slopes, at))
        store(values, at, value)
        store(slopes, at, slope)


@compiled
def differentiate(
    model: Model,
    products: Integers,
    batches: Floats,
    room: tuple[Floats, Floats, Floats],
    out: tuple[Floats, Floats, Floats],
) -> None:
    """Work through `batches`. `products` is the shapes' table.

    `room` is that of `factorise`, and a row for L⁻¹ times each parameter's and column's vector.
    For each batch, the first of `out` receives the last entry of each of those and then of the
    weights, and the second the (parameter, column) inner products. The third sums the parameters'.
    """
    model, products, batches = bare((model, products, batches))
    (scratch, work, vectors), (lasts, crossed, information) = bare((room, out))
    parameters, count, members = len(information), len(vectors), batches.shape[2]
    for index in range(len(batches)):
        factorise(model, batches[index], scratch, work)
        _set_vectors(model, products, batches[index], scratch, work, parameters, vectors)
        for each in range(0, count, 3):
            two, three = vectors[min(each + 1, count - 1)], vectors[min(each + 2, count - 1)]
            substitute(scratch[0], members, vectors[each], two, three)
        last = (members - 1) * WIDTH
        store(lasts[index, count], 0, load(work, last))
        for first in range(count):
            store(lasts[index, first], 0, load(vectors[first], last))
            for second in range(first, count if first < parameters else 0):
                total = spread(0.0)
                for i in range(0, last + 1, WIDTH):
                    total += load(vectors[first], i) * load(vectors[second], i)
                if second < parameters:
                    running = information[first, second]
                    store(running, 0, load(running, 0) + total)
                else:
                    store(crossed[index, first, second - parameters], 0, total)


@inner
def _set_vectors(
    model: Model,
    products: Integers,
    batch: Floats,
    scratch: Floats,
    work: Floats,
    parameters: int,
    vectors: Floats,
) -> None:
    """(dC/dθ) u for each parameter θ, and then the columns."""
    members, first_column = batch.shape[1], len(batch) - len(vectors) + parameters
    each_structure = (parameters - 2) // len(model.sills)
    for i in range(members):
        at = i * WIDTH
        weight = load(work, at)
        store(vectors[0], at, weight)
        store(vectors[1], at, weight * load(batch[ERROR_ROW], at))
        for column in range(len(vectors) - parameters):
            store(vectors[parameters + column], at, load(batch[first_column + column], at))
        # An entry of a symmetric matrix serves its row here, and its column in the rows above.
        for structure in range(len(model.sills)):
            values, own = row_of(scratch[1 + 2 * structure], i), 2 + structure * each_structure
            vector, total = vectors[own], load(values, at) * weight
            for j in range(0, at, WIDTH):
                value = load(values, j)
                total += value * load(work, j)
                store(vector, j, load(vector, j) + value * weight)
            store(vector, at, total)
            slopes, sill = row_of(scratch[2 + 2 * structure], i), model.sills[structure]
            for shape in range(1, each_structure):
                store(vectors[own + shape], at, 0.0)
            for product in range(len(products)):
                a, b = (
                    batch[FIRST_AXIS + products[product, 0]],
                    batch[FIRST_AXIS + products[product, 1]],
                )
                vector, total = vectors[own + 1 + products[product, 2]], spread(0.0)
                own_a, own_b, scaled = load(a, at), load(b, at), sill * weight
                for j in range(0, at, WIDTH):
                    value = load(slopes, j) * (own_a - load(a, j)) * (own_b - load(b, j))
                    total += value * load(work, j)
                    store(vector, j, load(vector, j) + value * scaled)
                store(vector, at, load(vector, at) + sill * total)
