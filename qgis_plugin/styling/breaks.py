"""Round class limits for a legend, spaced to suit the values."""

from __future__ import annotations

import math
from bisect import bisect_right
from typing import Iterator, Sequence

MOST_BREAKS = 12
_CLIPPED = 0.01
# No class should take more of the map. Even steps are the easiest to read, and get more leeway,
# but less for lopsided values, whose bulk they would crowd into the first few colours.
_FAIR_SHARE, _EVEN_SHARE, _LOPSIDED_SHARE = 0.3, 0.45, 0.2
_LADDERS = ((1, 1.5, 2, 3, 4, 5, 7), (1, 1.5, 2, 3, 5, 7), (1, 2, 3, 5), (1, 2, 5), (1, 3), (1,))


def round_breaks(values: Sequence[float]) -> list[float]:
    """`values` are sorted. The first and last classes are open, and take the extremes."""
    cut = int(_CLIPPED * len(values))
    if not values or values[0] == values[-1]:
        return []
    low, high = values[cut], values[-1 - cut]
    if low == high:
        low, high = values[0], values[-1]
    lopsided = not 0.25 < (values[len(values) // 2] - low) / (high - low) < 0.75
    tried: list[tuple[float, list[float]]] = []
    for breaks in _candidates(values, low, high):
        share = _largest_share(values, breaks)
        if share <= (_FAIR_SHARE if tried else _LOPSIDED_SHARE if lopsided else _EVEN_SHARE):
            return breaks
        tried.append((share, breaks))
    return min(tried)[1]


def round_step(span: float, most: int) -> float:
    """The smallest of 1, 2 and 5 times a power of ten that parts `span` into `most` steps."""
    power = 10.0 ** math.floor(math.log10(span / most))
    return next(each * power for each in (1, 2, 5, 10) if span / (each * power) <= most + 0.001)


def _candidates(values: Sequence[float], low: float, high: float) -> Iterator[list[float]]:
    step = round_step(high - low, MOST_BREAKS)
    steps = range(math.floor(low / step) + 1, math.ceil(high / step))
    yield [_tidy(each * step) for each in steps]
    if low > 0:
        powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)))
        for ladder in _LADDERS:
            rungs = [_tidy(rung * 10.0**power) for power in powers for rung in ladder]
            inside = [each for each in rungs if low < each < high]
            if len(inside) <= MOST_BREAKS:
                yield inside
                break
    yield _rounded_percentiles(values)


def _rounded_percentiles(values: Sequence[float]) -> list[float]:
    """Closer in the tails, as on geochemical maps. Each is as round as its neighbours allow."""
    shares = (0.0, 0.02, 0.08, 0.2, 0.35, 0.5, 0.65, 0.8, 0.92, 0.98, 1.0)
    marks = sorted({values[round(share * (len(values) - 1))] for share in shares})
    breaks = set()
    for below, mark, above in zip(marks, marks[1:], marks[2:]):
        step = round_step(min(mark - below, above - mark), 3)
        breaks.add(_tidy(round(mark / step) * step))
    return sorted(breaks)


def _largest_share(values: Sequence[float], breaks: list[float]) -> float:
    edges = [0, *(bisect_right(values, each) for each in breaks), len(values)]
    return max(above - below for below, above in zip(edges, edges[1:])) / len(values)


def _tidy(number: float) -> float:
    return float(f"{number:.14g}")
