"""Round values at which to draw contours."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from nk_engine.arrays import Booleans, Floats
from nk_engine.geo.grid import round_size
from nk_engine.messages import InputError
from nk_engine.options.outputs import MAX_CONTOUR_LEVELS

_DECADES = ((1, 1.5, 2, 3, 4, 5, 7), (1, 1.5, 2, 3, 5, 7), (1, 2, 3, 5), (1, 2, 5), (1, 3), (1,))
_MOST_AUTOMATIC = 24


class Levels(NamedTuple):
    """`interval` is None if they are not evenly spaced."""

    values: Floats
    major: Booleans
    interval: float | None


def check_interval(interval: float | str | None, values: Floats) -> None:
    """Refuse, from the readings' `values`, an interval that would give too many levels."""
    if interval is None or isinstance(interval, str):
        return
    low, high = float(values.min()), float(values.max())
    if (high - low) / interval > MAX_CONTOUR_LEVELS:
        raise InputError(
            f"The readings run from {low:.6g} to {high:.6g}, so contours every {interval:g} make "
            f"more than {MAX_CONTOUR_LEVELS:,} levels. Use --contours auto, or an interval such "
            f"as {round_size((high - low) / 50, up=True):g}."
        )


def even_levels(low: float, high: float, interval: float) -> Levels:
    """The multiples of `interval` from `low` to `high`."""
    steps = np.arange(math.ceil(low / interval), math.floor(high / interval) + 1, dtype=float)
    return Levels(_tidy(steps * interval), steps % _major_every(interval) == 0, interval)


def automatic_levels(low: float, high: float, sample: Floats) -> Levels:
    """Levels from `low` to `high` that show the shape of most of a map, given some of its cells.

    They are evenly spaced unless that would leave nine tenths of the map to a few of them.
    """
    if high - low <= 1e-12 * max(abs(low), abs(high)):
        return Levels(np.empty(0), np.empty(0, dtype=bool), None)
    least, lower, upper = np.quantile(sample, [0.005, 0.05, 0.95])
    interval = round_size((high - low) / _MOST_AUTOMATIC, up=True)
    skewed = lower > 0.0 and upper > 6.0 * lower and np.median(sample) < 0.35 * upper
    if skewed:
        return _decades(least if least > 0.0 else lower, high)
    if upper - lower >= 5.0 * interval:
        return even_levels(low, high, interval)
    bulk = max(upper - lower, 1e-3 * (high - low))
    return _widening(low, high, even_levels(lower, upper, round_size(bulk / 12, up=True)), lower)


def _decades(low: float, high: float) -> Levels:
    """Such as 1, 2, 5, 10, 20, 50. The powers of ten are major."""
    powers = range(math.floor(math.log10(low)), math.floor(math.log10(high)) + 1)
    for numbers in _DECADES:
        values = np.array([float(f"{number}e{power}") for power in powers for number in numbers])
        inside = (values >= low) & (values <= high)
        if inside.sum() <= _MOST_AUTOMATIC:
            break
    return Levels(values[inside], (np.arange(len(values)) % len(numbers) == 0)[inside], None)


def _widening(low: float, high: float, bulk: Levels, inside: float) -> Levels:
    """The `bulk`, and ever wider steps from it out to `low` and `high`."""
    interval = bulk.interval or 0.0
    found = dict(zip(bulk.values, bulk.major, strict=True))
    middle = float(np.median(bulk.values)) if found else inside
    for sign, end in ((1.0, high), (-1.0, low)):
        level = sign * max(sign * bulk.values, default=sign * middle)
        while True:
            step = round_size(max(0.7 * abs(level - middle), interval))
            if step > interval and _major_every(step) == 4:
                step *= 0.8  # Multiples of 2 are rounder than those of 2.5.
            steps = sign * (math.floor(sign * level / step + 0.5) + 1)
            level = float(_tidy(np.array([steps * step]))[0])
            if sign * level > sign * end:
                break
            found[level] = steps % _major_every(step) == 0
    values = np.array(sorted(found))
    return Levels(values, np.array([found[each] for each in values], dtype=bool), None)


def _major_every(interval: float) -> int:
    """Every fifth, but every fourth of 25s, so that the major ones are round too."""
    return 4 if f"{interval:e}".startswith("2.500000") else 5


def _tidy(values: Floats) -> Floats:
    """0.3 for 0.30000000000000004, which would show in a label."""
    return np.array([float(f"{each:.15g}") + 0.0 for each in values])
