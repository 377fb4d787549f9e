"""The separator, quoting and header of a text table, judged from its first lines."""

from __future__ import annotations

import csv
import re
from typing import NamedTuple

from nk_engine.io.tables.header import (
    HEAD_ROWS,
    Header,
    coordinate_places,
    describe,
    find_header,
    is_data,
)
from nk_engine.io.tables.header_rows import COMMENT, filled_width, is_numeric
from nk_engine.io.tables.records import Heading
from nk_engine.io.tables.values.cell_text import WKT
from nk_engine.messages import InputError
from nk_engine.options.reading import WHITESPACE, ReadOptions
from nk_engine.wording import quoted

_SEPARATORS = (",", "\t", ";", "|", WHITESPACE)
_DECLARED = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)
_WORD = re.compile(r'"([^"]*)"(?!\S)|(\S+)')
_BRACKETS = re.compile(r"\(.*\)|\[.*\]")
_WRAPPED_LINE = re.compile(rb'^"([^"\n]*(?:""[^"\n]*)*)"$', re.MULTILINE)
_HEAD_BYTES = 1 << 18
_ROWS_SCORED = 20


class Layout(NamedTuple):
    separator: str
    quote: str
    header: Header
    rows: list[list[str]]
    """The first rows, as cells."""
    skipped_lines: int
    """How many lines come before the data."""
    heading: str = ""
    """The line of names, as it stands in the file."""
    header_lines: str | None = None
    first_line: str = ""
    """The first line of data, as it stands in the file."""


def split_words(line: str) -> list[str]:
    return [word or inside for inside, word in _WORD.findall(line)] if '"' in line else line.split()


def is_wrapped(data: bytes) -> bool:
    """A CSV saved by a spreadsheet that did not split it has each line in quotes, as one cell."""
    first = data[:_HEAD_BYTES].split(b"\n", 3)[:3] if data.startswith(b'"') else []
    return len(first) == 3 and all(map(_WRAPPED_LINE.fullmatch, first))


def unwrapped(data: bytes) -> bytes:
    return _WRAPPED_LINE.sub(lambda line: line[1].replace(b'""', b'"'), data)


def find_layout(data: bytes, options: ReadOptions, name: str) -> Layout:
    lines = data[:_HEAD_BYTES].decode(errors="ignore").split("\n")
    lines = (lines[:-1] if len(data) > _HEAD_BYTES else lines)[:HEAD_ROWS]
    if re.match(rb"(?i)\s*(ncols\s+\d+\s+nrows|DSAA\s)", data):
        raise InputError(f"{name} is a raster in text form. Give a table or a layer of points.")
    if gslib := _gslib(lines):
        return gslib
    declared = _DECLARED.fullmatch(lines[0]) if lines else None
    given = options.separator or (declared[1] if declared and declared[1] in ",;|\t:" else None)
    layouts = []
    for separator in [given] if given else _SEPARATORS:
        if given or any(separator in line for line in lines):
            layout = _layout_with(separator, lines, options)
            if layout is not None:
                layouts.append(layout)
                if layout.header.coordinates and _score(layout)[1]:
                    return layout
    if not layouts:
        first = next((line for line in lines if line.strip()), "")
        raise InputError(
            f"No table of numbers was found in {name}, which begins {quoted(first)}. It needs a "
            "row of column names and then a row for each point. If it has them, give --separator."
        )
    return max(layouts, key=_score)


def _score(layout: Layout) -> tuple[bool, bool, bool, float]:
    header = layout.header
    body = [row for row in layout.rows[header.first_data :] if any(row)][:_ROWS_SCORED]
    width = filled_width(header.names) or (len(body[0]) if body else 0)
    fitting = [row for row in body if filled_width(row) <= width <= len(row) and is_data(row)]
    digits = sum(
        len(cell) for row in fitting for cell in row if is_numeric(cell) or WKT.match(cell)
    )
    # Spaces also stand inside cells, so they must explain much more to be the separator.
    worded = not all(is_numeric(cell) for row in body for cell in row)
    weight = 0.6 if layout.separator == WHITESPACE and worded else 1.0
    fits = 2 * len(fitting) > len(body)
    return (
        bool(header.coordinates) or header.keyed,
        fits,
        fits and bool(header.names),
        digits * weight,
    )


def _layout_with(separator: str, lines: list[str], options: ReadOptions) -> Layout | None:
    single = re.compile(rf"'[^']*'{re.escape(separator)} ?'[^']*'")
    quote = "'" if separator != WHITESPACE and any(map(single.match, lines[:20])) else '"'
    rows, ends = _rows(separator, quote, lines)
    header = find_header(rows, options, spaced=separator == WHITESPACE)
    if header is None:
        return None
    if not header.names and header.row:
        start = ends[header.row - 1]
        header = _names_above(lines[start - 1], lines[start], rows, header, options) or header
    heading = lines[[0, *ends][header.row]] if header.names else ""
    if separator == WHITESPACE and header.names:
        heading = re.sub("^[#/%!]+", lambda sign: " " * len(sign[0]), heading)
        names = _names_with_spaces(header, rows, heading)
        if names != header.names:
            header = header._replace(names=names, headings=())
    skipped, where = [0, *ends][header.first_data], describe(header, "line", ends)
    first = next((line for line in lines[skipped:] if line.strip()), "")
    return Layout(separator, quote, header, rows, skipped, heading, where, first)


def _names_above(
    line: str, first_line: str, rows: list[list[str]], header: Header, options: ReadOptions
) -> Header | None:
    """Names that do not line up with the data: R's, or those parted by another separator."""
    above, width = header.row - 1, len(rows[header.row])
    # R's write.table quotes the names, and has none for its first column.
    if first_line.startswith('"') and line.count('"') == 2 * len(rows[above]) == 2 * width - 2 > 2:
        return Header(rows[above], above, header.row)
    names = re.split(r"[\s,;]+", line.strip("#/%! \t"))
    # A cell that holds another separator was cut at a decimal comma.
    fits = len(names) == width and not any(re.search(r"\s|;", c.strip()) for c in rows[header.row])
    places = coordinate_places(names, options) if fits else None
    return Header(names, above, header.row, places) if places else None


def _rows(separator: str, quote: str, lines: list[str]) -> tuple[list[list[str]], list[int]]:
    """The lines as rows of cells, and the line on which each row ends."""
    if separator == WHITESPACE:
        rows = []
        for line in lines:
            sign = COMMENT.match(line)
            row = split_words(line[sign.end() :] if sign else line)
            rows.append(["#" + row[0], *row[1:]] if sign and row else row)
        return rows, list(range(1, len(lines) + 1))
    rows, ends = [], []
    start = 0
    while start < len(lines):
        # A wrapped header cell spans a few lines; a stray quote in a title must not eat the table.
        for span in (*range(1, 9), 1):
            text = "\n".join(lines[start : start + span])
            if text.count(quote) % 2 == 0 or not re.search(f"(^|[,;|\t]){quote}", text):
                break
        try:
            reader = csv.reader([text], delimiter=separator, quotechar=quote, skipinitialspace=True)
            rows.append(next(reader, []))
        except (csv.Error, ValueError):
            rows.append([lines[start]])
            span = 1
        start += span
        ends.append(start)
    return rows, ends


def _names_with_spaces(header: Header, rows: list[list[str]], line: str) -> list[str]:
    """In an aligned table, `Easting (m)` is one name and not two."""
    width = next((len(row) for row in rows[header.first_data :] if is_data(row)), 0)
    joined: list[str] = []
    for word in header.names:
        if joined and _BRACKETS.fullmatch(word):
            joined[-1] += f" {word}"
        else:
            joined.append(word)
    widely_spaced = re.split(r"\s{2,}|\t", line.strip())
    return next((n for n in (header.names, joined, widely_spaced) if len(n) == width), header.names)


def _gslib(lines: list[str]) -> Layout | None:
    """GSLIB and Geo-EAS: a title, the number of columns, then one name on each line."""
    declared = (
        re.fullmatch(r"\s*([0-9]{1,3})(?:\s+[-+.0-9eE]+)*\s*", lines[1]) if lines[1:] else None
    )
    count = int(declared[1]) if declared else 0
    names = [line.strip() for line in lines[2 : 2 + count]]
    if (
        count < 2
        or len(names) < count
        or not all(n and not is_numeric(n.split()[0]) for n in names)
    ):
        return None
    first = next((line for line in lines[2 + count :] if line.strip()), "")
    if len(first.replace(",", " ").split()) < count or is_data(names[0].split()):
        return None
    parts = [re.split(r"\s{2,}|\t", name) for name in names]  # Geo-EAS adds a unit
    headings = [Heading(" ".join(each[1:])) for each in parts]
    header = Header([each[0] for each in parts], 0, 2 + count, headings=headings)
    separator = "," if len(first.split(",")) == count else WHITESPACE
    return Layout(separator, '"', header, [], 2 + count, header_lines=f"lines 3 to {2 + count}")
