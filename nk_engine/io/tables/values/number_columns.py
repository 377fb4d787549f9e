"""A column as numbers, however its numbers are written."""

from __future__ import annotations

import numbers
from collections.abc import Callable
from dataclasses import dataclass, field
from decimal import Decimal
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from nk_engine.io.tables.values.cell_text import Kind, read_cell
from nk_engine.messages import InputError, Notes
from nk_engine.wording import listed, quoted

_PLAIN = r"^-?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][+-]?[0-9]+)?$"
_EITHER_WAY = r"^-?[1-9][0-9]{0,2}[.,][0-9]{3}$"
_MARK_NAMES = {".": "point", ",": "comma"}
_OTHER_MARK = {".": ",", ",": "."}
_SAMPLE_ROWS = 100


class Style(NamedTuple):
    """What is known of the decimal mark from outside a column."""

    given: str | None = None
    elsewhere: str | None = None
    separator: str | None = None


@dataclass
class Cells:
    """A column's cells: the `Kind` of each, and its value under each decimal mark."""

    kinds: np.ndarray
    with_point: np.ndarray
    with_comma: np.ndarray
    units: set[str] = field(default_factory=set)

    def marks_proven(self) -> set[str]:
        no_point, no_comma = np.isnan(self.with_point), np.isnan(self.with_comma)
        proofs = {".": no_comma & ~no_point, ",": no_point & ~no_comma}
        return {mark for mark, proof in proofs.items() if proof.any()}

    def without_thousands(self) -> Cells:
        """With the smaller reading of each cell."""
        point, comma = self.with_point, self.with_comma
        if point is not comma:
            point = np.where(np.isnan(point) | (abs(comma) < abs(point)), comma, point)
        return Cells(self.kinds, point, point, self.units)

    def numeric(self) -> np.ndarray:
        return np.isin(self.kinds, (Kind.NUMBER, Kind.BELOW, Kind.ABOVE))

    def worded(self) -> np.ndarray:
        return (self.kinds == Kind.WORD) | (self.kinds == Kind.GARBLED)

    def mostly_text(self) -> bool:
        return bool(2 * self.worded().sum() > np.count_nonzero(self.kinds != Kind.BLANK))


def as_text(column: pd.Series) -> pa.Array:
    """The column as Arrow text with no nulls; without a copy if it is held that way."""
    if not isinstance(column.dtype, pd.StringDtype):
        cells = column.astype(object).where(column.notna(), "").tolist()
        return pa.array([str(c).encode(errors="replace") for c in cells], type=pa.large_string())
    text = pa.array(column, type=pa.large_string(), from_pandas=True)
    return text.fill_null("") if text.null_count else text


def text_series(text: pa.Array) -> pd.Series:
    return pd.Series(pd.arrays.ArrowStringArray(text.cast(pa.large_string())))


def to_numpy(array: pa.Array) -> np.ndarray:
    return np.asarray(array.to_numpy(zero_copy_only=False))


def matching(text: pa.Array, pattern: str) -> np.ndarray:
    return to_numpy(pc.match_substring_regex(text, pattern))


def distinct(text: pa.Array) -> tuple[list[str], np.ndarray]:
    """The different texts, and for each cell which of them it holds."""
    texts = pc.unique(text)
    return texts.to_pylist(), to_numpy(pc.index_in(text, value_set=texts))


def is_typed(column: pd.Series) -> bool:
    """Whether the column already holds real numbers."""
    return pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_complex_dtype(column)


def read_cells(column: pd.Series, style: Style | None = None) -> Cells:
    """Classify every cell. With a `style` that favours points, plain columns take a short cut."""
    if is_typed(column):
        return _from_floats(column.to_numpy(dtype=np.float64, na_value=np.nan, copy=True))
    if isinstance(column.dtype, pd.StringDtype):
        text = as_text(column)
        if style is not None and decimal_mark(style) == ".":
            try:
                return _from_floats(to_numpy(text.cast(pa.float64())).copy())
            except pa.ArrowInvalid:
                pass
        return _from_text(text)
    # A spreadsheet column mixes real numbers with text; only the text can be ambiguous.
    objects = column.to_numpy(dtype=object)
    real = np.array([_is_real(cell) for cell in objects], dtype=bool)
    cells = _from_text(as_text(pd.Series(np.where(real, "", objects), dtype=object)))
    typed = _from_floats(objects[real].astype(np.float64))
    cells.kinds[real] = typed.kinds
    cells.with_point[real] = cells.with_comma[real] = typed.with_point
    return cells


def _is_real(cell: object) -> bool:
    if isinstance(cell, int):
        return abs(cell) < 1e308
    return isinstance(cell, float | numbers.Real | Decimal)


def decimal_mark(style: Style) -> str | None:
    """The mark that a column has unless its own cells prove the other."""
    return style.given or style.elsewhere or ("." if style.separator == "," else None)


def _from_floats(values: np.ndarray) -> Cells:
    kinds = np.zeros(len(values), dtype=np.int8)
    odd = np.flatnonzero(~np.isfinite(values))
    kinds[odd] = np.where(np.isnan(values[odd]), Kind.BLANK, Kind.INFINITE)
    values[odd] = np.nan
    return Cells(kinds, values, values)


def _from_text(text: pa.Array) -> Cells:
    text = pc.utf8_trim_whitespace(text)
    count = len(text)
    cells = Cells(np.zeros(count, dtype=np.int8), np.empty(count), np.empty(count))
    is_plain = matching(text, _PLAIN)
    plain = text.filter(pa.array(is_plain))
    values = to_numpy(pc.replace_substring(plain, ",", ".").cast(pa.float64()))
    with np.errstate(over="ignore"):
        as_thousands = np.where(matching(plain, _EITHER_WAY), np.rint(values * 1000), np.nan)
    for target, other_mark in (cells.with_point, ","), (cells.with_comma, "."):
        grouped = to_numpy(pc.match_substring(plain, other_mark))
        target[is_plain] = np.where(grouped, as_thousands, values)
    if not is_plain.all():
        texts, which = distinct(text.filter(pa.array(~is_plain)))
        read = [read_cell(one) for one in texts]
        table = np.array([cell[:3] for cell in read], dtype=np.float64)[which]
        cells.kinds[~is_plain], cells.with_point[~is_plain], cells.with_comma[~is_plain] = table.T
        cells.units = {cell.unit for cell in read} - {""}
    overflowed = np.isinf(cells.with_point) | np.isinf(cells.with_comma)
    cells.kinds[overflowed] = Kind.INFINITE
    cells.with_point[overflowed] = cells.with_comma[overflowed] = np.nan
    return cells


def mark_of_table(frame: pd.DataFrame) -> str | None:
    """The decimal mark that the first rows of the numeric text columns agree on."""
    marks: set[str] = set()
    for _, column in frame.iloc[:_SAMPLE_ROWS].items():
        if not is_typed(column):
            cells = read_cells(column)
            if not cells.mostly_text():
                marks |= cells.marks_proven()
    return marks.pop() if len(marks) == 1 else None


def settle(
    cells: Cells, style: Style, subject: str, cite: Callable[[int], str], notes: Notes
) -> np.ndarray:
    """One value for each cell. `1,234` follows its column, else --decimal, else the table."""
    if len({unit.lower() for unit in cells.units}) > 1:
        raise InputError(
            f"{subject} mixes the units {listed(sorted(cells.units))}. Convert it to one unit."
        )
    if cells.units:
        notes.info(f"{subject}: the unit {quoted(min(cells.units))} after numbers is ignored.")
    point, comma = cells.with_point, cells.with_comma
    if point is comma:
        return point
    proven = cells.marks_proven()
    doubtful = np.flatnonzero((point < comma) | (point > comma))
    if len(proven) == 1:
        mark = min(proven)
        # A lone "1,234" among "1.5" and "2.25" may be a slip of the finger, not a thousand.
        larger = np.abs(point) > np.abs(comma) if mark == "." else np.abs(comma) > np.abs(point)
        if larger.any() and style.given != mark:
            _note_thousands(mark, subject, cite(int(np.argmax(larger))), notes)
    elif style.given or not len(doubtful):
        mark = style.given or "."
    else:
        mark = _mark_from_outside(cells, doubtful, style, subject, cite(doubtful[0]), notes)
    if len(proven) == 2:
        notes.warn(f"{subject} mixes decimal points and decimal commas; both are read as such.")
    first, second = (point, comma) if mark == "." else (comma, point)
    return np.where(np.isnan(first), second, first)


def _mark_from_outside(
    cells: Cells, doubtful: np.ndarray, style: Style, subject: str, example: str, notes: Notes
) -> str:
    smaller_with_point = np.abs(cells.with_point[doubtful]) < np.abs(cells.with_comma[doubtful])
    written = "." if smaller_with_point.all() else "," if not smaller_with_point.any() else None
    if written and not cells.marks_proven():
        if style.elsewhere == written:
            return written
        unmarked = np.abs(cells.with_point[cells.with_point == cells.with_comma])
        # Thousands run on from hundreds; decimals with three places do not.
        has_hundreds = bool(((unmarked >= 100) & (unmarked < 1000)).any())
        if style.elsewhere:
            _note_thousands(style.elsewhere, subject, example, notes)
            return style.elsewhere
        if style.separator == ";" and not has_hundreds:
            notes.warn(
                f"{subject}: the {_MARK_NAMES[written]} in {example} is read as the decimal mark. "
                f"If it marks thousands, pass --decimal '{_OTHER_MARK[written]}'."
            )
            return written
        if written == "." and (style.separator == "," or not has_hundreds):
            return "."
    raise InputError(
        f"{subject}: {example} could hold a decimal mark or a thousands mark. "
        "Name the decimal mark with --decimal ',' or --decimal '.'."
    )


def _note_thousands(mark: str, subject: str, example: str, notes: Notes) -> None:
    other = _OTHER_MARK[mark]
    notes.warn(
        f"{subject}: the {_MARK_NAMES[other]} in {example} is read as a thousands mark, because "
        f"other numbers have a decimal {_MARK_NAMES[mark]}. Check this, and confirm it with "
        f"--decimal '{mark}'."
    )
