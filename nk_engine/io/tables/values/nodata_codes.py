"""Numbers such as -9999 that stand for "no value"."""

from __future__ import annotations

from collections.abc import Callable, Iterable

import numpy as np

from nk_engine.messages import InputError, Notes
from nk_engine.wording import counted

_HUGE = 1e20
_BLOCK = 1 << 16
_NINES = [
    round(10**digits - 10.0**-places, places) for digits in range(2, 11) for places in range(4)
]
_USUAL = np.array(
    [
        *_NINES,
        *(-code for code in _NINES),
        *(-999.25, -9998, -8888, -7777, -1e9, -1e10),
        *(-32768, -32767, 32767, 65535, -(2**31), 1 - 2**31, 2**31 - 1, 2**32 - 1),
    ]
)
# A code that passed through a 32-bit field comes back slightly changed.
_CODES = np.unique(np.concatenate([_USUAL, _USUAL.astype(np.float32)]))


def is_code(values: np.ndarray, codes: Iterable[float]) -> np.ndarray:
    found = np.zeros(len(values), dtype=bool)
    for code in codes:
        if abs(code) >= _HUGE:  # 1.70141e38 and -3.40282e38 are printed to varying precision
            low, high = sorted((code * (1 - 1e-3), code * (1 + 1e-3)))
            found |= (values >= low) & (values <= high)
        else:
            found |= (values == code) | (values == float(np.float32(code)))
    return found


def refuse_undeclared_codes(
    values: np.ndarray, subject: str, describe_row: Callable[[int], str], notes: Notes
) -> None:
    """Refuse a customary code that stands apart from the other values."""
    suspect = (values >= _HUGE) | (values <= -_HUGE)
    for start in range(0, len(values), _BLOCK):
        block = values[start : start + _BLOCK]
        nearest = _CODES[np.searchsorted(_CODES, block).clip(max=len(_CODES) - 1)]
        suspect[start : start + _BLOCK] |= nearest == block
    if not suspect.any():
        return
    others = values[~suspect & ~np.isnan(values)]
    codes, counts = np.unique(values[suspect], return_counts=True)
    if (np.abs(codes) >= _HUGE).sum() > 10:  # a quantity that really is astronomical
        return
    for code, count in zip(codes.tolist(), counts.tolist(), strict=True):
        apart = _stands_apart(code, count, others)
        if not apart and not _piles_up(code, count, others):
            continue
        found = (
            f"{subject} holds {code:.10g} in {counted(count, 'row')} "
            f"(first at {describe_row(int(np.argmax(values == code)))})"
        )
        cure = f"Pass --nodata={code:.10g} to leave such rows out"
        if not apart:
            notes.warn(f"{found}, far more often than the values around it. {cure}.")
            continue
        rest = (
            f"; other values run from {others.min():g} to {others.max():g}" if len(others) else ""
        )
        raise InputError(
            f"{found}, which looks like a code for 'no value'{rest}. "
            f"{cure}, or --nodata=nan if the number is real."
        )


def _stands_apart(code: float, count: int, others: np.ndarray) -> bool:
    if not len(others):
        return code <= -999 or abs(code) >= _HUGE
    low, high = others.min(), others.max()
    gap = max(low - code, code - high)
    if gap <= 0:
        return False
    if abs(code) >= _HUGE:
        return bool(gap > abs(code) / 2)
    if code < 0:
        # Among few values, a wide gap at the end is ordinary.
        usual_gap = 3 * (high - low) / len(others)
        return bool(low >= 0 or gap > max(usual_gap, abs(code) / (2 if code > -999 else 10)))
    if code < low:
        return code >= 999 and bool(gap > 3 * (high - low) and gap > code)
    # Assays have long upper tails, so a high code must lie far out, or recur.
    if code < 999:
        return count > 1 and bool(gap > 0.7 * code and gap > high - low)
    return bool(gap > (0.8 if count == 1 else 0.4) * code and gap > (high - low) / 2)


def _piles_up(code: float, count: int, others: np.ndarray) -> bool:
    if count < 5 or not len(others):
        return False
    nearby = others[abs(others - code) <= max(10, abs(code) / 100)]
    if 2 * len(nearby) > count:
        others = nearby  # spares sorting a large survey
    levels, counts = np.unique(others, return_counts=True)
    at = int(np.searchsorted(levels, code))
    return bool(count >= 5 * counts[max(at - 10, 0) : at + 10].max())
