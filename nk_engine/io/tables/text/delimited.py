"""Text tables. Cells stay text, so that 007 and 1.10 are not changed by being read."""

from __future__ import annotations

from collections import Counter

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from nk_engine.io.tables import header as headers
from nk_engine.io.tables.column_names import axis_of
from nk_engine.io.tables.point_table import Records
from nk_engine.io.tables.sources import Source, read_bytes
from nk_engine.io.tables.text.decoding import to_utf8
from nk_engine.io.tables.text.dialect import Layout, find_layout, unwrapped
from nk_engine.io.tables.text.splitting import column_of, split_aligned, split_ragged, split_regular
from nk_engine.io.tables.values.number_columns import matching, text_series, to_numpy
from nk_engine.messages import InputError, Notes
from nk_engine.options.reading import WHITESPACE, ReadOptions
from nk_engine.wording import counted

_SURVEY_LINE = r"(?i)^(line|tie|trend|base)$"
_MOST_COLUMNS = 16_384


def read_delimited(source: Source, options: ReadOptions, notes: Notes) -> Records:
    name = source.path.name
    data = unwrapped(to_utf8(read_bytes(source), options.encoding, name, notes))
    layout = find_layout(data, options, name)
    headers.report(layout.header, layout.rows, name, notes)
    start = 0
    for _ in range(layout.skipped_lines):
        start = data.find(b"\n", start) + 1 or len(data)
    names = _names(layout, ".xyz" in (source.member or name).lower(), name, notes)
    columns = split_regular(data, start, layout, len(names))
    if columns is None:
        columns, lines = _from_ragged(data[start:], layout, names, name, notes)
    else:
        lines = np.arange(len(columns[0])) + layout.skipped_lines + 1
    columns, lines = _without_fillers(columns, lines, names, name, notes)
    # A separator at the end of every line makes a column with no name and no content.
    kept = [
        place
        for place, column in enumerate(columns)
        if names[place] or pc.any(pc.not_equal(pc.utf8_trim_whitespace(column), "")).as_py()
    ]
    names = headers.complete_names(names, len(names))
    frame = pd.DataFrame({place: text_series(columns[place]) for place in kept})
    frame = frame.set_axis([names[place] for place in kept], axis=1)
    return Records(frame, "line", lines, separator=layout.separator, is_text=True)


def _names(layout: Layout, is_xyz: bool, name: str, notes: Notes) -> list[str]:
    names = layout.header.names
    body = [row for row in layout.rows[layout.header.first_data :][:30] if headers.is_data(row)]
    if max(map(len, [names, *body])) > _MOST_COLUMNS:
        raise InputError(f"{name} has over {_MOST_COLUMNS:,} columns. Give each point its own row.")
    if not names:
        width = Counter(map(headers.filled_width, body)).most_common(1)[0][0]
        return headers.invented_names(width, is_xyz, name, notes)
    # R writes row numbers with no name above them. With commas, the extra cell could as well be
    # the second half of a decimal number.
    numbered = len(body) > 2 and all(
        row[0] == str(number) and headers.filled_width(row) == len(names) + 1
        for number, row in enumerate(body, start=1)
    )
    if numbered and layout.separator != "," and axis_of(names[0]):
        notes.info(f"{name}: the first column has no name and is taken for row numbers.")
        return ["row", *names]
    return names


def _from_ragged(
    body: bytes, layout: Layout, names: list[str], name: str, notes: Notes
) -> tuple[list[pa.Array], np.ndarray]:
    rows, lines = split_ragged(body, layout, name)
    width = len(names)
    lengths = to_numpy(pc.list_value_length(rows))
    cells = pc.utf8_trim_whitespace(rows.flatten())
    filled = to_numpy(pc.not_equal(cells, ""))
    starts = np.cumsum(lengths) - lengths
    # For each row, the number of cells up to its last filled one.
    used = np.maximum.reduceat(filled * np.arange(1, len(cells) + 1), starts) - starts
    first = cells.take(starts)
    remark = (used == 1) & (lengths < width)
    if layout.separator == WHITESPACE:
        remark |= matching(first, _SURVEY_LINE) & (lengths == 2)
    for row in np.flatnonzero((used > 0) & ((lengths < width) | (used > width)) & ~remark).tolist():
        texts = rows[row].as_py()
        marked = headers.COMMENT.match(texts[0]) is not None
        prose = layout.separator == WHITESPACE and not headers.is_data(texts)
        remark[row] = (marked and not headers.is_data(texts)) or prose or texts[0].strip() == "#"
    if remark.any():
        notes.info(
            f"{name}: skipped {counted(int(remark.sum()), 'line')} of remarks in or under the "
            f"table (first at line {lines[remark][0]})."
        )
    keep = (used > 0) & ~remark
    rows, lines, lengths, used = rows.filter(pa.array(keep)), lines[keep], lengths[keep], used[keep]
    long, short = used > width, lengths < headers.filled_width(names)
    if layout.separator == WHITESPACE and (long | short).any():
        every = body.decode().split("\n")
        texts = [every[line - layout.skipped_lines - 1] for line in lines]
        aligned = split_aligned(layout.heading, texts, width)
        if aligned is None:
            row = int(np.argmax(long | short))
            raise InputError(
                f"{name}, line {lines[row]}: {counted(int(lengths[row]), 'value')} for {width} "
                "columns, and spaces do not show which belongs where. Write NA for a missing "
                "value and put quotes around text with spaces, or save the table as CSV."
            )
        rows = pa.array(aligned, type=pa.list_(pa.large_string()))
    elif long.any():
        row = int(np.argmax(long))
        raise InputError(
            f"{name}, line {lines[row]}: {used[row]} cells for {width} columns. Put quotes around "
            f"any text or number that holds {layout.separator!r}, or name the extra column."
        )
    elif short.any():
        notes.warn(
            f"{name} has {counted(int(short.sum()), 'row')} with fewer cells than the header "
            f"(first at line {lines[short][0]}); the last cells are taken as blank. Check that no "
            "cell is missing in the middle and that the file is whole."
        )
    return [column_of(rows, place) for place in range(width)], lines


def _without_fillers(
    columns: list[pa.Array], lines: np.ndarray, names: list[str], name: str, notes: Notes
) -> tuple[list[pa.Array], np.ndarray]:
    """Without empty rows, comments, and the headers of files that were joined end to end."""
    if _all_begin_like_numbers(columns[0]) and not names[0][:1].isdigit():
        return columns, lines
    first = pc.utf8_trim_whitespace(columns[0])
    empty = _rows_where(pc.equal(first, ""), columns[1:], [""] * len(names))
    repeated = np.setdiff1d(_rows_where(pc.equal(first, names[0]), columns[1:2], names[1:]), empty)
    commented = np.flatnonzero(to_numpy(pc.starts_with(first, "#")))
    # "#N/A" is a missing value and "#12" a sample's name, but "#" before a coordinate is a comment.
    pattern = r"^#+(\s.*|-?[0-9].*)?$" if axis_of(names[0]) else r"^#+(\s.*)?$"
    commented = commented[matching(first.take(commented), pattern)]
    if len(commented) == len(lines):
        commented = commented[:0]
    for rows, noun in (repeated, "repeated header"), (commented, "comment line"):
        if len(rows):
            notes.info(
                f"{name}: skipped {counted(len(rows), noun)} (first at line {lines[rows[0]]})."
            )
    keep = np.ones(len(lines), dtype=bool)
    keep[empty] = keep[repeated] = keep[commented] = False
    if keep.all():
        return columns, lines
    return [column.filter(pa.array(keep)) for column in columns], lines[keep]


def _all_begin_like_numbers(column: pa.Array) -> bool:
    extremes = pc.min_max(column).as_py()
    return bool(len(column)) and "+" <= extremes["min"] <= extremes["max"] < ":"


def _rows_where(begins: pa.Array, columns: list[pa.Array], texts: list[str]) -> np.ndarray:
    rows = np.flatnonzero(to_numpy(begins))
    for column, text in zip(columns, texts, strict=False):
        if len(rows):
            rows = rows[to_numpy(pc.equal(pc.utf8_trim_whitespace(column.take(rows)), text))]
    return rows
