"""A table of points, and its columns as numbers or as classes."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from nk_engine.io.tables.column_names import (
    axis_of,
    coordinate_pairs,
    find_name,
    loose,
    suggestions,
)
from nk_engine.io.tables.records import Heading, Joined, Records
from nk_engine.io.tables.values.cell_text import Kind, read_cell
from nk_engine.io.tables.values.class_labels import as_labels, differing_in_case
from nk_engine.io.tables.values.nodata_codes import is_code, refuse_undeclared_codes
from nk_engine.io.tables.values.number_columns import Cells, Style, is_typed, read_cells, settle
from nk_engine.io.tables.values.qualifiers import read_qualifiers
from nk_engine.io.tables.values.units import as_length, unit_in_name
from nk_engine.messages import InputError, Notes
from nk_engine.options.reading import ReadOptions
from nk_engine.wording import counted, listed, quoted

if TYPE_CHECKING:
    from pyproj import CRS

_RULES = {
    "half": (0.5, "set to half the limit"),
    "limit": (1.0, "set to the limit"),
    "zero": (0.0, "set to zero"),
    "drop": (np.nan, "left out"),
}
Recode = Callable[[np.ndarray, np.ndarray], None]
"""Changes a column's values and their kinds, before the detection limits are applied."""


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
    position_columns: tuple[str, str] | None = None
    implied: dict[str, np.ndarray] = field(default_factory=dict)
    """Coordinates of the geometries that serve as columns, such as their height `z`."""

    def __len__(self) -> int:
        return len(self.frame)

    @property
    def frame(self) -> pd.DataFrame:
        return self.records.frame

    @property
    def total(self) -> int:
        """The rows of data that the source holds, with those that were filtered or unreadable."""
        return len(self) + self.records.set_aside

    @property
    def inputs(self) -> list[Path]:
        """Every file that the table was made from."""
        return list(dict.fromkeys(self.records.files))

    @cached_property
    def style(self) -> Style:
        return self.records.style(self.options.decimal)

    def origin(self, name: str) -> Joined | None:
        """The table that the column was joined from."""
        return next((j for j in self.records.joined if self.column(name) in j.columns), None)

    def style_of(self, name: str) -> Style:
        origin = self.origin(name)
        return self.style if origin is None else origin.style

    def heading(self, name: str) -> Heading:
        headings = dict(zip(self.frame.columns, self.records.headings, strict=False))
        return headings.get(self.column(name), Heading())

    def unit(self, name: str) -> str | None:
        """As it is written in the header, in the column's name or after its numbers."""
        unit = self.heading(name).unit or unit_in_name(self.column(name))
        if unit or is_typed(self.series(name)):
            return unit or None
        cells = read_cells(self.series(name).iloc[:1000])
        return min(cells.units) if len(cells.units) == 1 and not cells.mostly_text() else None

    def length_unit(self, name: str) -> str | None:
        """m, cm, mm, km, ft or us-ft, if the column's `unit` is one of them."""
        return as_length(self.unit(name) or "")

    def find(self, name: str) -> str | None:
        """The column of that name, or else the only one that differs in case or spacing.

        Failing that, the only one with that name elsewhere in its header.
        """
        names, key = list(self.frame.columns), loose(name)
        if (found := find_name(str(name), names)) is not None:
            return found
        if key in map(loose, names):
            return None
        if found := find_name(str(name), [*self.implied, *filter(None, [self.records.id_column])]):
            return found
        headed = zip(names, self.records.headings, strict=False)
        alike = [column for column, heading in headed if key in map(loose, heading.aliases)]
        return alike[0] if len(alike) == 1 else None

    def column(self, name: str) -> str:
        found = self.find(name)
        if found is None:
            hint = self.elsewhere(lambda names: bool(find_name(str(name), names)), "It is")
            hint = hint or suggestions(str(name), list(self.frame.columns))
            raise InputError(f"{self.name}{self.within} has no column {quoted(name)}. {hint}")
        return found

    @property
    def within(self) -> str:
        return f" ({quoted(self.records.part)})" if len(self._parts) > 1 else ""

    @cached_property
    def _parts(self) -> dict[str, list[str]]:
        try:
            return self.records.parts()
        except InputError:  # the file is gone by now
            return {}

    def elsewhere(self, has_it: Callable[[list[str]], bool], subject: str) -> str | None:
        """How to get at what another sheet, layer or packed file has."""
        for part, names in self._parts.items():
            if part != self.records.part and has_it(names):
                own = [name for name in self.frame.columns if not axis_of(name)]
                shared = [name for name in own if find_name(name, names)]
                key = f" {quoted(shared[0])}" if shared else " with the column of sample ids"
                cure = f"add its columns with --join {quoted(part)} and --on{key}"
                if coordinate_pairs(names) and subject == "It is":
                    return f"{subject} in {quoted(part)}: read that with --layer, or {cure}."
                return f"{subject} in {quoted(part)}: {cure}."
        return None

    def describe_row(self, row: int | np.integer) -> str:
        return f"{self.records.row_word} {self.records.row_numbers[row]}"

    def count_rows(self, chosen: np.ndarray) -> str:
        """Such as "3 rows (first at line 7)". `chosen` is a mask, or places."""
        rows = np.flatnonzero(chosen) if chosen.dtype == bool else chosen
        return f"{counted(len(rows), 'row')} (first at {self.describe_row(rows[0])})"

    def is_text(self, name: str) -> bool:
        """Whether the column holds classes: more words than numbers, or a pandas category."""
        series = self.series(name)
        if isinstance(series.dtype, pd.CategoricalDtype):
            return True
        return not is_typed(series) and read_cells(series, self.style_of(name)).mostly_text()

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
        if column in self.frame.columns:
            return self.frame[column]
        return pd.Series(self.implied.get(column, self.records.row_numbers))

    def share_memory(self, read: Mapping[str, np.ndarray]) -> None:
        """Let a large text file's columns live in the equal arrays that were `read` from them.

        The arrays must not change afterwards.
        """
        columns = dict(self.frame.items()) if self.records.is_text else {}
        equal = {
            name: pd.Series(values, columns[name].index, copy=False)
            for name, values in read.items()
            if name in columns
            and columns[name].dtype == values.dtype
            and np.array_equal(columns[name], values)
        }
        if equal:
            frame = pd.DataFrame(columns | equal, copy=False)
            self.records = self.records._replace(frame=frame)

    def subject(self, name: str) -> str:
        return f"Column {quoted(self.column(name))} of {(self.origin(name) or self).name}"

    def locate(self, name: str, row: int | np.integer) -> str:
        """The row of the table that the cell came from."""
        source = self.origin(name) or self.records
        return f"{source.row_word} {source.row_numbers[row]}"

    def cite(self, name: str, row: int) -> str:
        return f"{quoted(str(self.series(name).iloc[row]).strip())} at {self.locate(name, row)}"

    def settled(self, name: str, cells: Cells, notes: Notes) -> np.ndarray:
        style, subject = self.style_of(name), self.subject(name)
        return settle(cells, style, subject, lambda at: self.cite(name, at), notes)

    def cells(self, name: str) -> tuple[Cells, np.ndarray]:
        """The cells with a laboratory's qualifiers read, and the rows that these put in doubt."""
        cells = read_cells(self.series(name), self.style_of(name))
        return cells, read_qualifiers(self.series(name), cells)

    def plain_numbers(self, name: str, notes: Notes) -> np.ndarray:
        """The numbers for a comparison: unchecked, and just beyond a limit where one is given."""
        cells = self.cells(name)[0]
        values = self.settled(name, cells, notes)
        values[is_code(values, self.options.nodata)] = np.nan
        for kind, towards in (Kind.BELOW, -np.inf), (Kind.ABOVE, np.inf):
            values[cells.kinds == kind] = np.nextafter(values[cells.kinds == kind], towards)
        values[(cells.kinds == Kind.BELOW) & np.isnan(values)] = 0.0
        return values

    def read_column(
        self,
        name: str,
        notes: Notes,
        below_detection: str | None = None,
        recode: Recode | None = None,
    ) -> Column:
        """The numbers, with the reason why each missing one is missing."""
        subject = self.subject(name)
        if self.column(name) == "z" and "z" not in self.frame.columns:
            notes.info(f"{self.name} has no column 'z', so the height of its points is used.")
        cells, doubted = self.cells(name)
        kinds = cells.kinds
        self._check_text(name, cells, notes)
        if len(doubted):
            notes.warn(
                f"{subject}: {counted(len(doubted), 'value')} with a qualifier or a margin (such "
                f"as {self.cite(name, doubted[0])}) used as written, without it."
            )
        values = self.settled(name, cells, notes)
        coded = is_code(values, self.options.nodata)
        if coded.any():
            values[coded], kinds[coded] = np.nan, Kind.NODATA
            notes.info(f"{subject} holds a --nodata code in {counted(int(coded.sum()), 'row')}.")
        if not np.isnan(self.options.nodata).any():
            measured = np.where(kinds == Kind.NUMBER, values, np.nan) if kinds.any() else values
            refuse_undeclared_codes(measured, subject, lambda at: self.locate(name, at), notes)
        if recode is not None:
            recode(values, kinds)
        rule = below_detection or self.options.below_detection
        self._apply_limits(name, values, kinds, rule, notes)
        return Column(values, kinds, cells.units)

    def _check_text(self, name: str, cells: Cells, notes: Notes) -> None:
        subject = self.subject(name)
        words, garbled = (np.flatnonzero(cells.kinds == k) for k in (Kind.WORD, Kind.GARBLED))
        if len(words) + len(garbled) and np.isnan(cells.without_thousands().with_point).all():
            example = self.cite(name, int(np.argmax(cells.worded())))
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
                f"at {self.locate(name, words[0])}), taken as missing."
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
            origin = "lowest positive value" if unstated.all() else "lowest stated limit"
            headed = np.fmin(*read_cell(self.heading(name).limit)[1:3])
            if headed > 0:
                known, origin = np.array([headed]), "one in the header"
            if not len(known):
                raise InputError(
                    f"{subject}: {self.cite(name, below[0])} gives no detection limit. "
                    "Write it as <LIMIT, or pass --below-detection zero or drop."
                )
            limits[unstated] = known.min()
            assumed = f" Where none is stated, the limit is {known.min():g}, the {origin}."
        if rule in ("half", "zero") and (limits < 0).any():
            raise InputError(
                f"{subject}: {self.cite(name, below[np.argmax(limits < 0)])} has a negative "
                "limit, which cannot be halved. Pass --below-detection limit or drop."
            )
        values[below] = 0.0 if rule == "zero" else limits * _RULES[rule][0]
        notes.warn(
            f"{subject}: {counted(len(below), 'value')} below detection (such as "
            f"{self.cite(name, below[0])}) {_RULES[rule][1]}.{assumed} "
            "Choose the rule with --below-detection half, limit, zero or drop."
        )
