"""Covariance matrices, filled a vector of columns at a time."""

from __future__ import annotations

from nk_engine.arrays import Floats, Integers
from nk_engine.covariance.bare_arrays import bare
from nk_engine.covariance.compiled_kernels import correlation
from nk_engine.covariance.lanes import (
    WIDTH,
    compiled,
    inner,
    load,
    store,
)


@inner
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
    # Two axes stay in registers. With only one, the second repeats it and counts for nothing.
    second = 1 if dimension > 1 else 0
    for structure in range(len(kernels)):
        kernel, sill = kernels[structure], sills[structure]
        start = structure * dimension * stride + column
        east, north = load(columns, start), second * load(columns, start + second * stride)
        for row in range(first, last):
            across = east - rows[structure, 0, row]
            along = north - second * rows[structure, second, row]
            squared = across * across + along * along
            for axis in range(2, dimension):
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
    kernels, sills, rows, columns, block, out = bare((kernels, sills, rows, columns, block, out))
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
