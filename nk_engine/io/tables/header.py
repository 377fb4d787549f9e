"""Where the names and the data are among the first rows of a text file or a sheet."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from nk_engine.io.tables.column_names import coordinate_pairs, loose
from nk_engine.io.tables.header_rows import (
    COMMENT,
    Row,
    filled_width,
    first_above,
    first_below,
    is_numeric,
    merged,
)
from nk_engine.io.tables.records import Heading
from nk_engine.io.tables.values.cell_text import WKT
from nk_engine.io.tables.values.units import is_unit
from nk_engine.messages import InputError, Notes
from nk_engine.options.reading import ReadOptions
from nk_engine.wording import counted, listed

HEAD_ROWS = 1000
FEW_ROWS = 3
"""So many rows of data may be left out as unreadable; more are a refusal."""
_ROWS_JUDGED = 30


class Header(NamedTuple):
    names: list[str]
    """Empty if the table has no header."""
    row: int
    """The place of the names, or of the first data if there are no names."""
    first_data: int
    coordinates: tuple[int, ...] = ()
    """Their places, if they are among the names."""
    keyed: bool = False
    """Whether it was found by the column that --on names."""
    rows_above: int = 0
    """The rows over `row` that belong to the header."""
    headings: Sequence[Heading] = ()


def is_data(row: Row) -> bool:
    numeric = 0
    for cell in row:
        numeric += 2 if WKT.match(cell) else is_numeric(cell)
        if numeric >= 2:
            return True
    return False


def find_header(rows: Sequence[Row], options: ReadOptions, spaced: bool = False) -> Header | None:
    """The row that names the coordinates or the ids; failing that, the row above the numbers.

    In a `spaced` table an empty cell leaves no trace, so only full rows line up with the names.
    """
    header = _by_names(rows, options) or _by_key(rows, options) or _by_shape(rows) or _plain(rows)
    if header is None or not header.names:
        return header
    top = first_above(rows, header.row, spaced)
    first_data = first_below(rows, header.row, header.coordinates)
    below = [
        row
        for row in rows[header.row + 1 : first_data]
        if (len(row) == len(header.names) if spaced else any(row) and not _is_comment(row))
    ]
    header = header._replace(first_data=first_data, rows_above=header.row - top)
    if not below and not header.rows_above:
        return header
    names, headings = merged([*rows[top : header.row], header.names, *below], header.rows_above)
    return header._replace(names=names, headings=headings)


def _is_comment(row: Row) -> bool:
    return filled_width(row) == 1 and COMMENT.match(row[0]) is not None


def describe(header: Header, word: str, ends: Sequence[int] = ()) -> str | None:
    """Where the header stands. `ends` has the last line of each row, if a row can have several."""
    if not header.names:
        return None
    before = [0, *ends] if ends else range(header.first_data + 1)
    first, last = before[header.row - header.rows_above] + 1, before[header.first_data]
    return f"{word} {first}" if first == last else f"{word}s {first} to {last}"


def report(header: Header, rows: Sequence[Row], name: str, notes: Notes) -> int:
    """Say what stands above the data. Returns how many of those rows look like readings."""
    above = [row for row in rows[: header.row - header.rows_above] if filled_width(row)]
    if above:
        notes.info(f"{name}: skipped {counted(len(above), 'line')} above the table.")
    block = rows[header.row - header.rows_above : header.first_data]
    if (count := sum(1 for row in block if filled_width(row))) > 1:
        notes.info(
            f"{name} has a header of {count} rows, from which the columns are named "
            f"{listed(filter(None, header.names), 8)}."
        )
    body = [row for row in rows[header.first_data :][:_ROWS_JUDGED] if is_data(row)]
    alike = [row for row in above if _is_like(row, body, header.coordinates)]
    if len(alike) > FEW_ROWS:
        raise InputError(
            f"{name} has {len(alike):,} rows that look like readings above its header. "
            "Move the header to the top, or remove those rows."
        )
    if alike:
        notes.warn(f"{name}: left out {counted(len(alike), 'row')} of data above the header.")
    return len(alike)


def _is_like(row: Row, body: Sequence[Row], coordinates: Sequence[int]) -> bool:
    """Whether it has numbers where some row of `body` has them, and a position of their size."""
    if COMMENT.match(row[0]) or _numbers_at(row) not in map(_numbers_at, body):
        return False
    for at in coordinates:
        own, *others = (_whole_digits("".join(each[at : at + 1])) for each in (row, *body))
        if not min(others) - 1 <= own <= max(others) + 1:
            return False
    return True


def _whole_digits(cell: str) -> int:
    return len(re.split("[^0-9]", cell.strip().lstrip("+-"))[0])


def _numbers_at(row: Row) -> list[int]:
    return [at for at, cell in enumerate(row) if is_numeric(cell)]


def _cleaned(row: Row) -> list[str]:
    names = [" ".join(cell.split()) for cell in row]
    # "# x y z" is a header behind a comment sign, but "#" alone may head the row numbers.
    if names and (sign := COMMENT.match(names[0])) and names[0][sign.end() :]:
        names[0] = names[0][sign.end() :]
    return names


def coordinate_places(names: list[str], options: ReadOptions) -> tuple[int, int] | None:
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
        places = coordinate_places(names, options) if len(names) > 1 else None
        if places is None or (found and names == found.names):
            continue
        # "Easting, 500000, Northing, 7000000" is a line of metadata.
        if all(at + 1 < len(names) and is_numeric(names[at + 1]) for at in places):
            continue
        if found and any(is_data(other) for other in rows[found.first_data : place]):
            break
        if found and not COMMENT.match(rows[found.row][0]) and len(names) <= len(found.names):
            continue
        found = Header(names, place, place + 1, places)
    return found


def _by_key(rows: Sequence[Row], options: ReadOptions) -> Header | None:
    if options.on is None:
        return None
    keys = {loose(key) for key in (options.on, *options.on.split("="))} - {""}
    found = [
        Header(_cleaned(row), place, place + 1, keyed=True)
        for place, row in enumerate(rows[:100])
        if len(row) > 1 and keys & set(map(loose, _cleaned(row)))
    ]
    return max(found, key=lambda header: filled_width(header.names), default=None)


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
    units = sum(1 for cell in rows[above[-1]] if is_unit(cell))
    place = above[0] if units >= 2 else above[-1]
    return Header(_cleaned(rows[place]), place, place + 1)


def _plain(rows: Sequence[Row]) -> Header | None:
    """Names on the first row, over a single column of numbers: a table of assays to join."""
    body = [row for row in rows[1:_ROWS_JUDGED] if filled_width(row)]
    if not body or filled_width(rows[0]) < 2 or any(map(is_numeric, rows[0])):
        return None
    fitting = sum(len(row) == len(rows[0]) and any(map(is_numeric, row)) for row in body)
    return Header(_cleaned(rows[0]), 0, 1) if 2 * fitting > len(body) else None


def kept_headings(header: Header, kept: Sequence[int]) -> tuple[Heading, ...]:
    """Those of the columns that are not empty."""
    given = dict(enumerate(header.headings))
    return tuple(
        given.get(at, Heading())._replace(after_gap=bool(n) and kept[n - 1] < at - 1)
        for n, at in enumerate(kept)
    )


def complete_names(names: Sequence[str], width: int) -> list[str]:
    padded = [*names, *[""] * (width - len(names))]
    return [name or f"column{place}" for place, name in enumerate(padded, start=1)]


def invented_names(width: int, is_xyz: bool, name: str, notes: Notes) -> list[str]:
    """Names for a table with no header. With four columns or more the first may be an id."""
    names = complete_names(["x", "y", "z"][:width] if width <= 3 or is_xyz else [], width)
    notes.warn(f"{name} has no header row, so its columns are called {listed(names)}.")
    return names
