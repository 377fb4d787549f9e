"""The catalogue's formulas, compiled to run on vector registers."""

from __future__ import annotations

import math
from collections.abc import Callable
from types import FunctionType

from nk_engine.covariance.kernels import KERNELS
from nk_engine.covariance.lanes import Lanes, inlined, power_of_two, root, smaller, spread

ByCode = Callable[[int, Lanes], tuple[Lanes, Lanes]]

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
def _unknown(kernel: int, squared: Lanes) -> tuple[Lanes, Lanes]:
    return spread(math.nan), spread(math.nan)


def _or_else(code: int, name: str, others: ByCode) -> ByCode:
    on_lanes = {"__name__": __name__, "root": root, "decay": decay, "smaller": smaller}
    formula = inlined(FunctionType(KERNELS[name].formula.__code__, on_lanes))

    def choose(kernel: int, squared: Lanes) -> tuple[Lanes, Lanes]:
        return formula(squared) if kernel == code else others(kernel, squared)

    choose.__qualname__ += f"_{name}"  # Numba names the machine code after it.
    return inlined(choose)


def _whole_catalogue() -> ByCode:
    chain: ByCode = _unknown
    for code, name in reversed(list(enumerate(KERNELS))):
        chain = _or_else(code, name, chain)
    return chain


correlation_and_slope = _whole_catalogue()
"""A kernel's `formula`, by its code."""


@inlined
def correlation(kernel: int, squared: Lanes) -> Lanes:
    return correlation_and_slope(kernel, squared)[0]
