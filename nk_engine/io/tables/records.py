"""The rows of a source as they were found, and what stood around them."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from nk_engine.io.tables.values.number_columns import Style, mark_of_table


class Heading(NamedTuple):
    """What a file says of a column besides its name."""

    unit: str = ""
    limit: str = ""
    """The detection limit, as written."""
    aliases: tuple[str, ...] = ()
    after_gap: bool = False
    """Whether an empty column stood to its left."""


class Joined(NamedTuple):
    """Columns that came from another table, and are read and cited by its ways."""

    columns: frozenset[str]
    name: str
    row_word: str
    row_numbers: np.ndarray
    style: Style


class Records(NamedTuple):
    """The rows of a source, and what a message calls each of them."""

    frame: pd.DataFrame
    row_word: str
    row_numbers: Any
    separator: str | None = None
    is_text: bool = False
    id_column: str | None = None
    """Where the source keeps the `row_numbers`, if they are a layer's feature ids."""
    headings: tuple[Heading, ...] = ()
    """One for each column, or none."""
    header: str | None = None
    """Where the names were found, such as "lines 3 to 5"."""
    mark: str | None = None
    """The table's decimal mark, if the cells that proved it are no longer in `frame`."""
    set_aside: int = 0
    """Rows of data that were reported and are not in `frame`."""
    empty_rows: Any = ()
    repeated_headers: Any = ()
    """The numbers of the rows that were passed over, in order."""
    joined: tuple[Joined, ...] = ()
    part: str | None = None
    """The sheet, layer or packed file that was read."""
    parts: Callable[[], dict[str, list[str]]] = dict
    """Looks up the columns of all the sheets, layers or packed files."""
    files: tuple[Path, ...] = ()
    prj: str | None = None
    """The CRS in a .prj file beside a text table."""

    def style(self, decimal: str | None) -> Style:
        own = self.frame.columns.difference([c for each in self.joined for c in each.columns])
        frame = self.frame[own] if self.joined else self.frame
        return Style(decimal, self.mark or mark_of_table(frame), self.separator)

    def all_headings(self) -> tuple[Heading, ...]:
        return self.headings or (Heading(),) * self.frame.shape[1]

    def take(self, rows: np.ndarray) -> Records:
        return self._replace(
            frame=self.frame.iloc[rows],
            row_numbers=pd.Index(self.row_numbers)[rows],
            joined=tuple(each._replace(row_numbers=each.row_numbers[rows]) for each in self.joined),
        )

    def with_columns(self, places: list[int]) -> Records:
        headings = self.all_headings()
        return self._replace(
            frame=self.frame.iloc[:, places], headings=tuple(headings[at] for at in places)
        )


def has_geometry(frame: pd.DataFrame) -> bool:
    is_geo = hasattr(type(frame), "active_geometry_name")
    return is_geo and frame.active_geometry_name in frame.columns
