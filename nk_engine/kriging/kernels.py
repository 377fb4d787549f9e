"""The correlation functions, compiled so that a row of them runs as vector instructions."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np
from numba.extending import intrinsic

from .data import Floats

# Positions in `covariance.KERNELS`.
EXPONENTIAL, MATERN32, MATERN52, GAUSSIAN, SPHERICAL = range(5)

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile on first use, keep the result on disk, and release the GIL.

    Sums are never reordered, so a result does not depend on where in an array it falls.
    """
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # No writable folder for the cache: compile in every process.
        return numba.njit(**options)(function)


@intrinsic
def _power_of_two(_context: Any, _shifted: Any) -> Any:
    """2**n, from a float whose low bits hold the integer n."""

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        integer = context.get_value_type(numba.int64)
        exponent = builder.add(builder.bitcast(arguments[0], integer), integer(1023))
        return builder.bitcast(builder.shl(exponent, integer(52)), arguments[0].type)

    return numba.float64(numba.float64), generate


_ROUNDER = 1.5 * 2.0**52
_TAYLOR = tuple(1.0 / math.factorial(power) for power in range(12, -1, -1))


@compiled
def decay(x: float) -> float:
    """exp(−x) for x ≥ 0, to 1e-14. A call to the C library's would stop loops vectorising."""
    # The cap keeps products of far covariances clear of slow subnormal numbers.
    x = min(x, 200.0)
    shifted = _ROUNDER - x * 1.4426950408889634
    rest = (_ROUNDER - shifted) * 0.6931471805599453 - x
    series = 0.0
    for coefficient in _TAYLOR:
        series = series * rest + coefficient
    return series * _power_of_two(shifted)  # type: ignore[call-arg]


@compiled
def add_covariances(kernel: int, sill: float, squared: Floats, out: Floats, count: int) -> None:
    """Add to ``out[:count]`` the covariances at squared distances given in lengthscales."""
    if kernel == EXPONENTIAL:
        for i in range(count):
            out[i] += sill * decay(np.sqrt(squared[i]))
    elif kernel == MATERN32:
        for i in range(count):
            r = np.sqrt(3.0 * squared[i])
            out[i] += sill * (1.0 + r) * decay(r)
    elif kernel == MATERN52:
        for i in range(count):
            r = np.sqrt(5.0 * squared[i])
            out[i] += sill * (1.0 + r + squared[i] * (5.0 / 3.0)) * decay(r)
    elif kernel == GAUSSIAN:
        for i in range(count):
            out[i] += sill * decay(0.5 * squared[i])
    else:
        for i in range(count):
            r = min(np.sqrt(squared[i]), 1.0)
            out[i] += sill * (1.0 - r) * (1.0 - r) * (1.0 + 0.5 * r)


@compiled
def fill_row(
    kernels: Any,
    sills: Floats,
    origins: Floats,
    origin: int,
    places: Floats,
    count: int,
    squared: Floats,
    out: Floats,
) -> None:
    """Set ``out[:count]`` to the covariances of one origin with the first `count` places.

    `origins` and `places` are laid out as by `Covariance.scaled`; `squared` is scratch space.
    """
    for i in range(count):
        out[i] = 0.0
    for structure in range(len(kernels)):
        for i in range(count):
            squared[i] = 0.0
        for axis in range(places.shape[1]):
            start = origins[structure, axis, origin]
            for i in range(count):
                step = places[structure, axis, i] - start
                squared[i] += step * step
        add_covariances(kernels[structure], sills[structure], squared, out, count)


@compiled
def fill_matrix(kernels: Any, sills: Floats, rows: Floats, columns: Floats, out: Floats) -> None:
    squared = np.empty(out.shape[1])
    for row in range(out.shape[0]):
        fill_row(kernels, sills, rows, row, columns, out.shape[1], squared, out[row])
