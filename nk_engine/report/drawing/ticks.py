"""Round ticks, written out in full, since an offset in a corner is easily missed."""

from __future__ import annotations

import math

import numpy as np

from nk_engine.report.drawing.marks import CHARACTER, RIGHT, Axis


def ticks(axis: Axis, inches: float) -> dict[float, str]:
    """As many as have room for their labels along that length."""
    values = _logarithmic(axis) if axis.log else []
    if len(values) < 2:
        for most in range(7, 0, -1):
            values = _even(axis, most)
            label = CHARACTER * max(map(len, _written(values)), default=0)
            if len(values) < 2 or np.diff(axis.share(values)).min() * inches > label + 0.15:
                break
    found = dict(zip(values, _written(values), strict=True))
    # A long label at the very end would run off the figure.
    room = {v: (0.5 - abs(float(axis.share(v)) - 0.5)) * inches + RIGHT for v in found}
    return {
        value: text for value, text in found.items() if room[value] >= CHARACTER * len(text) / 2
    }


def _even(axis: Axis, most: int) -> list[float]:
    least = max((axis.high - axis.low) / most, 1.0 if axis.whole else 1e-300)
    power = 10.0 ** math.floor(math.log10(least))
    step = next(power * each for each in (1, 2, 5, 10) if power * each >= least * (1 - 1e-9))
    first, last = math.ceil(axis.low / step - 1e-9), math.floor(axis.high / step + 1e-9)
    return [number * step for number in range(first, last + 1)]


def _logarithmic(axis: Axis) -> list[float]:
    powers = range(math.floor(math.log10(axis.low)), math.ceil(math.log10(axis.high)) + 1)
    leads = (1, 2, 5) if axis.high < 100 * axis.low else (1,)
    values = (float(f"{lead}e{power}") for power in powers for lead in leads)
    inside = [each for each in values if axis.low <= each <= axis.high]
    return inside[:: len(inside) // 8 + 1]


def _written(values: list[float]) -> list[str]:
    largest = max(map(abs, values), default=0.0)
    distinct = len({f"{each:.3g}" for each in values}) == len(values)
    style = ".3g" if largest >= 1e9 and distinct else ",.12g"
    return [format(each + 0.0, style).replace("-", "−") for each in values]
