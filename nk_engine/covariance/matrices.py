"""Covariance matrices, filled a vector of columns at a time."""

from __future__ import annotations

from nk_engine.arrays import Floats, Integers
from nk_engine.covariance.compiled_kernels import correlation
from nk_engine.covariance.lanes import (
    WIDTH,
    compiled,
    load,
    spread,
    store,
)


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
