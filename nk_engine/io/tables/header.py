"""Where the names and the data are among the first rows of a text file or a sheet."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from nk_engine.io.tables.column_names import coordinate_pairs, loose
from nk_engine.io.tables.positions.angles import read_angle
from nk_engine.io.tables.values.cell_text import UNIT, WKT, Kind, is_blank, read_cell
from nk_engine.messages import Notes
from nk_engine.options.reading import ReadOptions
from nk_engine.wording import counted, listed

COMMENT = re.compile(r"\s*(?:#|//?|%|!)+\s*")
HEAD_ROWS = 1000
_ROWS_JUDGED = 30
_UNIT_CELL = re.compile(rf"[(\[].*[)\]]|{UNIT}|[Uu]nits?|degrees?|met(?:re|er)s?")

Row = Sequence[str]


class Header(NamedTuple):
    names: list[str]
    """Empty if the table has no header."""
    row: int
    """The place of the names, or of the first data if there are no names."""
    first_data: int
    recognised: bool = False
    """Whether the coordinates are among the names."""
    units: Row = ()


@lru_cache(maxsize=4096)
def is_numeric(cell: str) -> bool:
    return read_cell(cell).kind in (Kind.NUMBER, Kind.BELOW, Kind.ABOVE) or bool(read_angle(cell))


def is_data(row: Row) -> bool:
    numeric = 0
    for cell in row:
        numeric += 2 if WKT.match(cell) else is_numeric(cell)
        if numeric >= 2:
            return True
    return False


def filled_width(row: Row) -> int:
    return max((place + 1 for place, cell in enumerate(row) if cell.strip()), default=0)


def find_header(rows: Sequence[Row], options: ReadOptions) -> Header | None:
    """The row that names the coordinates; failing that, the row above the numbers."""
    return _by_names(rows, options) or _by_shape(rows)


def report(header: Header, rows: Sequence[Row], name: str, notes: Notes) -> None:
    above = sum(1 for row in rows[: header.row] if filled_width(row))
    if above:
        notes.info(f"{name}: skipped {counted(above, 'line')} above the table.")
    if header.units:
        units = listed(cell.strip() for cell in header.units if cell.strip())
        notes.info(f"{name}: skipped the row of units under the header ({units}).")


def _cleaned(row: Row) -> list[str]:
    names = [" ".join(cell.split()) for cell in row]
    # "# x y z" is a header behind a comment sign, but "#" alone may head the row numbers.
    if names and (sign := COMMENT.match(names[0])) and names[0][sign.end() :]:
        names[0] = names[0][sign.end() :]
    return names


def _coordinate_places(names: list[str], options: ReadOptions) -> tuple[int, int] | None:
    if options.x is not None and options.y is not None:
        keys = [loose(name) for name in names]
        if loose(options.x) in keys and loose(options.y) in keys:
            return keys.index(loose(options.x)), keys.index(loose(options.y))
    pairs = coordinate_pairs(names)
    return (pairs[0].x, pairs[0].y) if pairs else None


def _by_names(rows: Sequence[Row], options: ReadOptions) -> Header | None:
    found: Header | None = None
    run = 0
    for place, row in enumerate(rows):
        numeric = is_data(row)
        run = run + 1 if numeric else 0
        if run > _ROWS_JUDGED or (found and run > 2):
            break
        names = _cleaned(row)
        places = _coordinate_places(names, options) if len(names) > 1 else None
        if places is None or (found and names == found.names):
            continue
        # "Easting, 500000, Northing, 7000000" is a line of metadata.
        if all(at + 1 < len(names) and is_numeric(names[at + 1]) for at in places):
            continue
        if found and any(is_data(other) for other in rows[found.first_data : place]):
            break
        if found and not COMMENT.match(rows[found.row][0]) and len(names) <= len(found.names):
            continue
        found = _with_units(Header(names, place, place + 1, True), rows, places)
    return found


def _with_units(header: Header, rows: Sequence[Row], places: Sequence[int]) -> Header:
    for place in range(header.first_data, min(header.first_data + 4, len(rows))):
        row = [cell.strip() for cell in rows[place]]
        if not any(row) or (COMMENT.match(row[0]) and filled_width(row) == 1):
            continue
        if any(WKT.match(cell) or (is_numeric(cell) and cell != "1") for cell in row):
            break
        under = [row[at] for at in places if at < len(row)]
        worded = bool(under) and not any(is_blank(cell) or is_numeric(cell) for cell in under)
        worded |= all(set(cell) <= set("-=") for cell in row)  # "no unit", or a rule
        if any(map(is_numeric, under)) or not (worded or any(map(_UNIT_CELL.fullmatch, row))):
            break
        header = header._replace(first_data=place + 1, units=header.units or row)
    return header


def _by_shape(rows: Sequence[Row]) -> Header | None:
    data: list[int] = []
    for place, row in enumerate(rows):
        if row and not COMMENT.match(row[0]) and is_data(row):
            data.append(place)
            if len(data) == _ROWS_JUDGED:
                break
    if not data:
        return None
    width = Counter(filled_width(rows[place]) for place in data).most_common(1)[0][0]
    first = next(place for place in data if filled_width(rows[place]) >= width)
    above = [
        place
        for place in range(first)
        if filled_width(rows[place]) >= width
        and sum(1 for cell in rows[place] if cell.strip()) > width / 2
        and not any(map(is_numeric, rows[place]))
    ][-2:]
    if not above:
        return Header([], data[0], data[0])
    units = sum(1 for cell in rows[above[-1]] if _UNIT_CELL.fullmatch(cell.strip()))
    place = above[0] if units >= 2 else above[-1]
    return _with_units(Header(_cleaned(rows[place]), place, place + 1), rows, ())


def complete_names(names: Sequence[str], width: int) -> list[str]:
    padded = [*names, *[""] * (width - len(names))]
    return [name or f"column{place}" for place, name in enumerate(padded, start=1)]


def invented_names(width: int, is_xyz: bool, name: str, notes: Notes) -> list[str]:
    """Names for a table with no header. With four columns or more the first may be an id."""
    names = complete_names(["x", "y", "z"][:width] if width <= 3 or is_xyz else [], width)
    notes.warn(f"{name} has no header row, so its columns are called {listed(names)}.")
    return names
