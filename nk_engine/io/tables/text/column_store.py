"""Columns put together from the blocks of a file."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from nk_engine.io.tables.values.number_columns import matching, text_series, to_numpy

_BLANKS = ["", "NA", "*"]


class ColumnStore:
    """With a decimal `mark`, a column of plain numbers is held as floats and not as text."""

    def __init__(self, mark: str | None) -> None:
        self._mark = mark
        self._blocks: list[Any] = []

    def add(self, text: pa.Array) -> None:
        if self._mark is not None:
            numbers = _as_numbers(text, self._mark)
            if numbers is not None:
                self._blocks.append(numbers)
                return
            self._blocks = [_as_text(block, self._mark) for block in self._blocks]
            self._mark = None
        self._blocks += getattr(text, "chunks", [text])

    def series(self) -> pd.Series:
        """The whole column, which empties the store."""
        blocks, self._blocks = self._blocks, []
        if self._mark is None:
            return text_series(pa.chunked_array(blocks, type=pa.large_string()))
        whole = all((block % 1 == 0).all() for block in blocks)
        numbers = np.empty(sum(map(len, blocks)), dtype=np.int64 if whole else np.float64)
        end = len(numbers)
        while blocks:
            block = blocks.pop()
            numbers[end - len(block) : end], end = block, end - len(block)
        return pd.Series(numbers, copy=False)


def _as_numbers(text: pa.Array, mark: str) -> np.ndarray | None:
    if mark == ",":
        if pc.any(pc.match_substring(text, ".")).as_py():
            return None
        text = pc.replace_substring(text, ",", ".")
    try:
        numbers = text.cast(pa.float64())
    except pa.ArrowInvalid:
        text = pc.ascii_trim_whitespace(text)
        blank = pc.is_in(text, pa.array(_BLANKS, pa.large_string()))
        try:
            numbers = pc.if_else(blank, None, text).cast(pa.float64())
        except pa.ArrowInvalid:
            return None
    values = to_numpy(numbers)
    # Digits may be a name: 007, or a barcode that is too long for a float.
    padded = text.filter(pc.and_not(pc.starts_with(text, "0"), pc.starts_with(text, "0.")))
    largest = max(-np.fmin.reduce(values), np.fmax.reduce(values))
    return None if largest >= 2**53 or matching(padded, "^0[0-9]").any() else values


def _as_text(numbers: np.ndarray, mark: str) -> pa.Array:
    text = pa.array(numbers, from_pandas=True).cast(pa.large_string()).fill_null("")
    return text if mark == "." else pc.replace_substring(text, ".", mark)
