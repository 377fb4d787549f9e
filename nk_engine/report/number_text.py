"""Numbers as a reader wants them."""

from __future__ import annotations

import math


def number(value: float, digits: int = 3) -> str:
    """Rounded to `digits` significant digits, and written out in full while that is short."""
    if value == 0 or not math.isfinite(value):
        return "0" if value == 0 else "–"
    rounded = float(f"{value:.{digits}g}")
    text = f"{rounded:,.15g}" if 1e-4 <= abs(rounded) < 1e12 else f"{rounded:.{digits}g}"
    return text.replace("-", "−")


def beside(value: float, uncertainty: float) -> str:
    """With as many digits as its `uncertainty` warrants."""
    if not (value and uncertainty > 0 and math.isfinite(value / uncertainty)):
        return number(value, 7)
    spare = math.floor(math.log10(abs(value))) - math.floor(math.log10(uncertainty))
    return number(value, min(max(spare + 2, 2), 12))


def percent(share: float) -> str:
    """Never 0 or 100 % unless it is."""
    if 0.999 < share < 1 or 0 < share < 0.001:
        return "over 99.9\u00a0%" if share > 0.5 else "under 0.1\u00a0%"
    digits = 1 if 0.99 < share < 1 or 0 < share < 0.01 else 0
    return f"{100 * share:.{digits}f}\u00a0%"


def distance(length: float, unit: str) -> str:
    if unit == "m" and length >= 2000:
        length, unit = length / 1000, "km"
    return f"{number(length, 2)}\u00a0{unit}"
