"""The correlation functions, compiled to run on vector registers."""

from __future__ import annotations

import math

from .data import Floats, Integers
from .lanes import (
    WIDTH,
    Lanes,
    compiled,
    inlined,
    load,
    power_of_two,
    root,
    smaller,
    spread,
    store,
)

# Positions in `covariance.KERNELS`.
EXPONENTIAL, MATERN32, MATERN52, GAUSSIAN, SPHERICAL = range(5)

_ROUNDER = 1.5 * 2.0**52
_TAYLOR = tuple(1.0 / math.factorial(power) for power in range(13))


@inlined
def decay(x: Lanes) -> Lanes:
    """exp(−x) for x ≥ 0, to 1e-14. The C library's takes one number at a time."""
    # The cap keeps products of far covariances clear of slow subnormal numbers.
    x = smaller(x, 150.0)
    shifted = _ROUNDER - x * 1.4426950408889634
    t = (_ROUNDER - shifted) * 0.6931471805599453 - x
    t2 = t * t
    t4 = t2 * t2
    c = _TAYLOR
    low = (c[1] + c[2] * t) + (c[3] + c[4] * t) * t2
    middle = (c[5] + c[6] * t) + (c[7] + c[8] * t) * t2
    high = (c[9] + c[10] * t) + (c[11] + c[12] * t) * t2
    return (1.0 + t * (low + (middle + high * t4) * t4)) * power_of_two(shifted)


@inlined
def correlation(kernel: int, squared: Lanes) -> Lanes:
    """The correlation at a squared distance given in lengthscales."""
    if kernel == EXPONENTIAL:
        return decay(root(squared))
    if kernel == MATERN32:
        r = root(3.0 * squared)
        return (1.0 + r) * decay(r)
    if kernel == MATERN52:
        r = root(5.0 * squared)
        return (1.0 + r + squared * (5.0 / 3.0)) * decay(r)
    if kernel == GAUSSIAN:
        return decay(0.5 * squared)
    r = smaller(root(squared), 1.0)
    return (1.0 - r) * (1.0 - r) * (1.0 + 0.5 * r)


@compiled
def fill_lanes(
    kernels: Integers,
    sills: Floats,
    rows: Floats,
    first: int,
    last: int,
    columns: Floats,
    column: int,
    out: Floats,
) -> None:
    """Set ``out[first:last]`` to those rows' covariances with `WIDTH` columns from `column` on.

    `rows` and `columns` are laid out as by `Covariance.scaled`, and `out` is (rows, WIDTH).
    """
    dimension, stride = columns.shape[1], columns.shape[2]
    for structure in range(len(kernels)):
        kernel, sill = kernels[structure], sills[structure]
        start = structure * dimension * stride + column
        # The usual case, spelt out because it then runs a third faster.
        if dimension == 2 and structure == 0:
            east, north = load(columns, start), load(columns, start + stride)
            for row in range(max(first, 0), last):
                across, along = east - rows[0, 0, row], north - rows[0, 1, row]
                store(out, row * WIDTH, sill * correlation(kernel, across * across + along * along))
            continue
        for row in range(max(first, 0), last):
            squared = spread(0.0)
            for axis in range(dimension):
                step = load(columns, start + axis * stride) - rows[structure, axis, row]
                squared += step * step
            value = sill * correlation(kernel, squared)
            if structure > 0:
                value += load(out, row * WIDTH)
            store(out, row * WIDTH, value)


@compiled
def fill_matrix(
    kernels: Integers, sills: Floats, rows: Floats, columns: Floats, block: Floats, out: Floats
) -> None:
    """Set `out` to the covariances of `rows` with `columns`, which is padded to whole lanes.

    `block` is (rows, WIDTH) work space.
    """
    height, width = out.shape
    for first in range(0, height, 64):
        last = min(first + 64, height)
        for column in range(0, width, WIDTH):
            fill_lanes(kernels, sills, rows, first, last, columns, column, block)
            for row in range(first, last):
                if column + WIDTH <= width:
                    store(out, row * width + column, load(block, row * WIDTH))
                else:
                    for lane in range(width - column):
                        out[row, column + lane] = block[row, lane]
