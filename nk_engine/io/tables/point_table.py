"""A table of points, and its columns as numbers or as classes."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from nk_engine.io.tables.column_names import find_name, loose, suggestions
from nk_engine.io.tables.values.cell_text import Kind
from nk_engine.io.tables.values.class_labels import as_labels, differing_in_case
from nk_engine.io.tables.values.nodata_codes import is_code, refuse_undeclared_codes
from nk_engine.io.tables.values.number_columns import (
    Cells,
    Style,
    is_typed,
    mark_of_table,
    read_cells,
    settle,
)
from nk_engine.messages import InputError, Notes
from nk_engine.options.reading import ReadOptions
from nk_engine.wording import counted, listed, quoted

if TYPE_CHECKING:
    from pyproj import CRS

_SHARE_OF_LIMIT = {"half": 0.5, "limit": 1.0, "zero": 0.0, "drop": np.nan}
_RULE_WORDS = {
    "half": "set to half the limit",
    "limit": "set to the limit",
    "zero": "set to zero",
    "drop": "left out",
}


class Records(NamedTuple):
    """The rows of a source, and what a message calls each of them."""

    frame: pd.DataFrame
    row_word: str
    row_numbers: Any
    separator: str | None = None
    is_text: bool = False
    id_column: str | None = None
    """Where the source keeps the `row_numbers`, if they are a layer's feature ids."""


class Column(NamedTuple):
    values: np.ndarray
    kinds: np.ndarray
    units: set[str]


@dataclass(eq=False)
class PointTable:
    """All rows of a point source, in order.

    The `frame` of a text file holds its cells as text: read it through `numbers` and `labels`.
    """

    records: Records
    name: str
    path: Path | None
    options: ReadOptions
    xy: np.ndarray = field(default_factory=lambda: np.empty((0, 2)))
    """Easting or longitude first; NaN where a row has no usable position."""
    crs: CRS | None = None
    full_crs: CRS | None = None
    """`crs` with its vertical part, if it was given with one."""
    geometry: Any = None
    """The source's own geometries, if it has any."""
    positions_in_columns: bool = True
    heights: np.ndarray | None = None
    """The third coordinate of the geometries, which serves as a column `z`."""

    def __len__(self) -> int:
        return len(self.frame)

    @property
    def frame(self) -> pd.DataFrame:
        return self.records.frame

    @cached_property
    def style(self) -> Style:
        return Style(self.options.decimal, mark_of_table(self.frame), self.records.separator)

    def find(self, name: str) -> str | None:
        """The column of that name, or else the only one that differs in case or spacing."""
        found = find_name(str(name), list(self.frame.columns))
        return "z" if found is None and self.heights is not None and loose(name) == "z" else found

    def column(self, name: str) -> str:
        found = self.find(name)
        if found is None:
            hint = suggestions(str(name), list(self.frame.columns))
            raise InputError(f"{self.name} has no column {quoted(name)}. {hint}")
        return found

    def describe_row(self, row: int | np.integer) -> str:
        return f"{self.records.row_word} {self.records.row_numbers[row]}"

    def is_text(self, name: str) -> bool:
        """Whether the column holds classes: more words than numbers, or a pandas category."""
        series = self.series(name)
        if isinstance(series.dtype, pd.CategoricalDtype):
            return True
        return not is_typed(series) and read_cells(series, self.style).mostly_text()

    def labels(self, name: str, notes: Notes | None = None) -> np.ndarray:
        """The column as class names, None where missing. `notes` hears of likely misspellings."""
        labels = as_labels(self.series(name))
        for code in as_labels(self.options.nodata):
            labels[labels == code] = None
        if notes is not None and (alike := differing_in_case(labels)):
            notes.warn(
                f"{self.subject(name)}: {listed(alike)} differ only in letter case and are kept "
                "as different classes. If they are one class, spell them alike."
            )
        return labels

    def numbers(self, name: str, notes: Notes) -> np.ndarray:
        """The column as float64, NaN where missing."""
        return self.read_column(name, notes).values

    def series(self, name: str) -> pd.Series:
        column = self.column(name)
        return self.frame[column] if column in self.frame.columns else pd.Series(self.heights)

    def subject(self, name: str) -> str:
        return f"Column {quoted(self.column(name))} of {self.name}"

    def cite(self, name: str, row: int) -> str:
        return f"{quoted(str(self.series(name).iloc[row]).strip())} at {self.describe_row(row)}"

    def settled(self, name: str, cells: Cells, notes: Notes) -> np.ndarray:
        return settle(cells, self.style, self.subject(name), lambda at: self.cite(name, at), notes)

    def read_column(self, name: str, notes: Notes, below_detection: str | None = None) -> Column:
        """The numbers, with the reason why each missing one is missing."""
        subject = self.subject(name)
        if self.column(name) not in self.frame.columns:
            notes.info(f"{self.name} has no column 'z', so the height of its points is used.")
        cells = read_cells(self.series(name), self.style)
        kinds = cells.kinds
        self._check_text(name, cells, notes)
        values = self.settled(name, cells, notes)
        coded = is_code(values, self.options.nodata)
        if coded.any():
            values[coded], kinds[coded] = np.nan, Kind.NODATA
            notes.info(f"{subject} holds a --nodata code in {counted(int(coded.sum()), 'row')}.")
        if not np.isnan(self.options.nodata).any():
            measured = np.where(kinds == Kind.NUMBER, values, np.nan) if kinds.any() else values
            refuse_undeclared_codes(measured, subject, self.describe_row, notes)
        rule = below_detection or self.options.below_detection
        self._apply_limits(name, values, kinds, rule, notes)
        return Column(values, kinds, cells.units)

    def _check_text(self, name: str, cells: Cells, notes: Notes) -> None:
        subject = self.subject(name)
        words, garbled = (np.flatnonzero(cells.kinds == k) for k in (Kind.WORD, Kind.GARBLED))
        if len(words) + len(garbled) and not (cells.kinds == Kind.NUMBER).any():
            example = self.cite(name, min([*words[:1], *garbled[:1]]))
            raise InputError(
                f"{subject} holds text, not numbers: {example}. Choose a numeric column."
            )
        # A note under the table or a row of totals has no position and is left out anyway.
        garbled = garbled[~np.isnan(self.xy[garbled, 0])]
        if len(garbled):
            raise InputError(
                f"{subject}: {self.cite(name, garbled[0])} is not a number "
                f"({counted(len(garbled), 'such cell')}). Correct or empty it; "
                "a covariate that holds classes is named with --category."
            )
        if len(words):
            seen = dict.fromkeys(str(word).strip() for word in self.series(name).iloc[words])
            unsure = any(word.lower().replace(".", "") in ("nd", "n/d") for word in seen)
            notes.warn(
                f"{subject} holds a word in {counted(len(words), 'row')} ({listed(seen, 5)}; first "
                f"at {self.describe_row(words[0])}), taken as missing."
                + (" If 'nd' means not detected, write bdl or <LIMIT instead." if unsure else "")
            )

    def _apply_limits(
        self, name: str, values: np.ndarray, kinds: np.ndarray, rule: str, notes: Notes
    ) -> None:
        subject = self.subject(name)
        above, below = np.flatnonzero(kinds == Kind.ABOVE), np.flatnonzero(kinds == Kind.BELOW)
        if len(above):
            notes.warn(
                f"{subject}: {counted(len(above), 'value')} over an upper limit (such as "
                f"{self.cite(name, above[0])}) set to that limit, so the highs are understated."
            )
        if not len(below):
            return
        limits, assumed = values[below], ""
        unstated = np.isnan(limits)
        if rule in ("half", "limit") and unstated.any():
            known = limits[~unstated] if not unstated.all() else values[values > 0]
            if not len(known):
                raise InputError(
                    f"{subject}: {self.cite(name, below[0])} gives no detection limit. "
                    "Write it as <LIMIT, or pass --below-detection zero or drop."
                )
            limits[unstated] = known.min()
            origin = "positive value" if unstated.all() else "stated limit"
            assumed = f" Where none is stated, the limit is {known.min():g}, the lowest {origin}."
        if rule in ("half", "zero") and (limits < 0).any():
            raise InputError(
                f"{subject}: {self.cite(name, below[np.argmax(limits < 0)])} has a negative "
                "limit, which cannot be halved. Pass --below-detection limit or drop."
            )
        values[below] = 0.0 if rule == "zero" else limits * _SHARE_OF_LIMIT[rule]
        notes.warn(
            f"{subject}: {counted(len(below), 'value')} below detection (such as "
            f"{self.cite(name, below[0])}) {_RULE_WORDS[rule]}.{assumed} "
            "Choose the rule with --below-detection half, limit, zero or drop."
        )
