"""Negative numbers that stand for "below detection": -5 for <5."""

from __future__ import annotations

import re

import numpy as np

from nk_engine.io.tables.values.units import CONCENTRATION, ELEMENT

_SIGNED = re.compile(r"anom|resid|diff|delta|δ|change|log|ln|score|err|bias|trend|flux|clr", re.I)
_MOST_LIMITS = 8
_SAMPLE = 100_000


def look_like_limits(values: np.ndarray, name: str, unit: str | None) -> bool:
    """Whether the negative values are a few repeated ones, or are amounts of a substance."""
    values = values[:: len(values) // _SAMPLE + 1]
    negative, positive = values[values < 0], values[values > 0]
    if not len(negative) or not len(positive):
        return False
    limits, repeats = np.unique(-negative, return_counts=True)
    if not _SIGNED.search(name):
        symbol = re.split(r"[\W_]", name)[0]
        if CONCENTRATION.fullmatch(unit or "") or (len(symbol) > 1 and ELEMENT.fullmatch(symbol)):
            return True
    levels, counts = np.unique(positive, return_counts=True)
    if len(limits) > _MOST_LIMITS or len(levels) < 5:
        return False
    if len(negative) >= max(3, 2 * len(limits)):
        # Whole degrees of frost repeat too, but no more than the values across zero from them.
        return bool(not (values == 0).any() or repeats.max() > 3 * counts[:5].max())
    is_round = all(float(f"{limit:.1g}") == limit for limit in limits)
    finer = np.mean([float(f"{level:.1g}") != level for level in levels[:20]]) > 0.5
    return bool(is_round and finer and limits.min() <= levels[0] and not (values == 0).any())
