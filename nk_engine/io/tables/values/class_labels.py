"""Class and group names in one spelling, whatever type they were stored as."""

from __future__ import annotations

import re
import unicodedata
from typing import Any

import numpy as np
import pandas as pd

from nk_engine.io.tables.values.number_columns import as_text, text_series

# Narrower than the blanks of a numeric column: "None" and "Na" are plausible classes.
_MISSING = frozenset({"", "-", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null", "<NA>"})
_WHOLE = re.compile(r"(-?(?:0|[1-9][0-9]*))(?:\.0+|,00?)")


def as_labels(values: Any) -> np.ndarray:
    """An object array of `str`, with None for a missing class. 1, 1.0 and "1" are one label."""
    if np.ma.isMaskedArray(values):
        return np.where(np.ma.getmaskarray(values), np.array(None), as_labels(values.data))
    if isinstance(values, np.ndarray):
        shape, column = values.shape, pd.Series(values.ravel())
    else:
        column = pd.Series(values, dtype=object if isinstance(values, list | tuple) else None)
        shape = column.shape
    try:
        which, levels = pd.factorize(column)
    except TypeError:  # lists and dictionaries, from JSON
        which, levels = pd.factorize(text_series(as_text(column)))
    # The missing ones have index -1, which picks the None at the end.
    labels = np.array([*map(_label, np.asarray(levels)), None], dtype=object)
    return labels[which].reshape(shape)


def differing_in_case(labels: np.ndarray) -> list[str]:
    spellings: dict[str, list[str]] = {}
    for label in sorted(set(labels) - {None}):
        spellings.setdefault(label.casefold(), []).append(label)
    return [label for alike in spellings.values() if len(alike) > 1 for label in alike]


def without_spelling(label: str) -> str:
    """The same for W-01, w1 and W 1."""
    return " ".join(part.lstrip("0") for part in re.findall(r"[0-9]+|[^\W\d_]+", label.casefold()))


def _label(value: object) -> str | None:
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    text = unicodedata.normalize("NFC", " ".join(str(value).split()))
    whole = _WHOLE.fullmatch(text)
    return None if text in _MISSING else whole[1] if whole else text
