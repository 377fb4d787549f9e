"""Text tables. Cells stay text, so that 007 and 1.10 are not changed by being read."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain, islice

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from nk_engine.io.tables import header as headers
from nk_engine.io.tables.column_names import axis_of
from nk_engine.io.tables.header_rows import filled_width, is_numeric
from nk_engine.io.tables.records import Heading, Records
from nk_engine.io.tables.sources import Source, count_lines, opened, read_chunks
from nk_engine.io.tables.text.column_store import ColumnStore
from nk_engine.io.tables.text.decoding import in_blocks
from nk_engine.io.tables.text.dialect import Layout, find_layout, is_wrapped, unwrapped
from nk_engine.io.tables.text.ragged_rows import Tally, count_strays_above, from_ragged
from nk_engine.io.tables.text.splitting import split_regular
from nk_engine.io.tables.values.cell_text import Kind, is_blank, read_cell
from nk_engine.io.tables.values.number_columns import (
    Style,
    decimal_mark,
    is_typed,
    mark_of_table,
    matching,
    text_series,
    to_numpy,
)
from nk_engine.messages import InputError, Notes
from nk_engine.options.reading import WHITESPACE, ReadOptions

_MOST_COLUMNS = 16_384


def read_delimited(
    source: Source, options: ReadOptions, notes: Notes, are_targets: bool = False
) -> Records:
    """The cells of a large survey are held as numbers where they are plain ones."""
    tally, said = Tally(), Notes()
    found: Records | InputError
    try:
        found = _read(source, options, are_targets, tally, said)
    except InputError as error:
        found = error
    if tally.mixed_blanks and options.separator is None:
        spaced, again = replace(options, separator=WHITESPACE), Notes()
        with suppress(InputError):
            if not (records := _read(source, spaced, are_targets, Tally(), again)).set_aside:
                found, said = records, again
                said.info(f"{source.path.name} mixes tabs and spaces; any run of them parts cells.")
    for note in said:
        notes.add(note)
    if isinstance(found, InputError):
        raise found
    return found


def first_names(source: Source, options: ReadOptions) -> list[str]:
    """The names in the header, without reading further."""
    name = source.path.name
    with opened(source) as stream:
        head = next(in_blocks([stream.read(1 << 20), b""], options.encoding, name, Notes()))
    return [each for each in find_layout(head, options, name).header.names if each]


def _read(
    source: Source, options: ReadOptions, are_targets: bool, tally: Tally, notes: Notes
) -> Records:
    name = source.path.name
    blocks = in_blocks(read_chunks(source), options.encoding, name, notes)
    first = list(islice(blocks, 2))
    if is_wrapped(first[0]):
        first, blocks = list(map(unwrapped, first)), map(unwrapped, blocks)
    layout = find_layout(first[0], options, name)
    above = headers.report(layout.header, layout.rows, name, notes)
    names = _names(layout, ".xyz" in (source.member or name).lower(), name, notes)
    header = layout.header
    if not header.names:
        count_strays_above(layout, tally)
    if header.headings and names[1:] == header.names:
        header = header._replace(headings=[Heading(), *header.headings])
    first[0] = b"".join(first[0].split(b"\n", layout.skipped_lines)[layout.skipped_lines :])
    # Targets are written out again, and ids are matched, as they were spelt.
    compact = len(first) > 1 and not are_targets and options.on is None
    rest = chain((first.pop(0) for _ in range(len(first))), blocks)
    stores, mark = [ColumnStore(None) for _ in names], None
    numbers: list[pd.Index] = []
    for columns, lines in _rows(rest, layout, names, name, tally, are_targets):
        if compact and not numbers:
            mark = mark_of_table(pd.DataFrame(dict(enumerate(map(text_series, columns)))))
            known = decimal_mark(Style(options.decimal, mark, layout.separator))
            stores = [ColumnStore(known if each else None) for each in names]
        for store, column in zip(stores, columns, strict=True):
            store.add(column)
        numbers.append(lines)
    cells = [store.series() for store in stores]
    pa.default_memory_pool().release_unused()
    # A separator at the end of every line makes a column with no name and no content.
    kept = [
        at for at, c in enumerate(cells) if names[at] or is_typed(c) or c.str.strip().ne("").any()
    ]
    names = headers.complete_names(names, len(names))
    frame = pd.DataFrame({at: cells[at] for at in kept}, copy=False)
    frame.columns = [names[at] for at in kept]
    return Records(
        frame,
        "line",
        numbers[0].append(numbers[1:]) if numbers else pd.RangeIndex(0),
        separator=layout.separator,
        is_text=True,
        headings=headers.kept_headings(header, kept),
        header=layout.header_lines,
        mark=mark,
        set_aside=above + tally.report(len(frame), name, notes),
        empty_rows=tally.lines("empty"),
        repeated_headers=tally.lines("repeated"),
    )


def _rows(
    blocks: Iterator[bytes],
    layout: Layout,
    names: list[str],
    name: str,
    tally: Tally,
    keep_short: bool,
) -> Iterator[tuple[list[pa.Array], pd.Index]]:
    """For each block its columns, and the line of each row."""
    for body in filter(None, blocks):
        count = count_lines(body) + (not body.endswith(b"\n"))
        if not body.isspace():
            columns = split_regular(body, layout, len(names), count)
            lines = np.arange(count) + layout.skipped_lines + 1
            if columns is None:
                columns, lines = from_ragged(body, layout, names, name, tally, keep_short)
            columns, lines = _without_fillers(columns, lines, names, tally)
            if len(lines):
                run = pd.RangeIndex(lines[0], lines[-1] + 1)  # takes no memory
                yield columns, run if len(run) == len(lines) else pd.Index(lines)
        layout = layout._replace(skipped_lines=layout.skipped_lines + count)


def _names(layout: Layout, is_xyz: bool, name: str, notes: Notes) -> list[str]:
    names = layout.header.names
    body = [row for row in layout.rows[layout.header.first_data :][:30] if headers.is_data(row)]
    if max(map(len, [names, *body])) > _MOST_COLUMNS:
        raise InputError(f"{name} has over {_MOST_COLUMNS:,} columns. Give each point its own row.")
    numbered = _before_remarks(layout, body)
    if not names:
        width = numbered + 1 if numbered else Counter(map(filled_width, body)).most_common(1)[0][0]
        is_xyz |= numbered == 3 and all(is_numeric(row[0]) for row in body)
        return headers.invented_names(width, is_xyz, name, notes)
    if _has_row_names(layout, body):
        found = f"{name}: the first column has no name and is taken for the names of the rows."
        # Among whole numbers and no quotes, nothing but its counting speaks for that.
        if '"' not in layout.first_line and all((row[0] + row[1]).isdigit() for row in body):
            notes.warn(f"{found} If it is the last column that lacks a name, give it one.")
        else:
            notes.info(found)
        return ["row", *names]
    return [*names, ""] if numbered == len(names) else names


def _before_remarks(layout: Layout, body: list[list[str]]) -> int | None:
    """How many values a row has, if in some rows words follow the last number."""
    if layout.separator != WHITESPACE or not body:
        return None
    rows = [row for row in layout.rows[layout.header.first_data :] if _is_row(row)]
    ends = Counter(max(at for at, c in enumerate(r) if not at or is_numeric(c)) for r in body)
    numbered = ends.most_common(1)[0][0] + 1
    closing = [row[numbered] for row in rows if len(row) > numbered]
    worded = closing and not any(is_numeric(c) or (is_blank(c) and c != "#") for c in closing)
    return numbered if worded and len(set(map(len, rows))) > 1 else None


def _is_row(row: list[str]) -> bool:
    return headers.is_data(row) and not row[0].startswith("#")


def _has_row_names(layout: Layout, body: list[list[str]]) -> bool:
    """R writes the names of rows with no name above them.

    The extra cell could as well be the last one, so more must speak for it than the count.
    """
    names, coordinates = layout.header.names, layout.header.coordinates
    firsts = [row[0] for row in layout.rows[layout.header.first_data :] if _is_row(row)]
    fitting = all(len(row) == len(names) + 1 for row in body) and any(row[-1] for row in body)
    if not fitting or len(set(firsts)) < max(len(firsts), 2):
        return False
    # With commas, it could be the second half of a decimal number.
    if layout.separator == "," and not any("." in cell for row in body for cell in row):
        return False
    numeric = [
        any(read_cell(c).kind == Kind.NUMBER for c in cells) for cells in zip(*body, strict=True)
    ]
    if not all(numeric[at] for at in coordinates):
        return all(numeric[at + 1] for at in coordinates)
    # R quotes names and text, but no numbers.
    if layout.heading.startswith('"') and layout.first_line.startswith('"'):
        numbered = all(re.fullmatch(r"[0-9]+(\.[0-9]+)?", cell) for cell in firsts)
        is_id = re.search("(?i)id|name|sample|site|station|well|hole", names[0])
        return layout.first_line.count('"') < 2 * len(body[0]) and (numbered or not is_id)
    if 0 not in coordinates or not all(re.fullmatch("[0-9]{1,9}", cell) for cell in firsts):
        return False
    return bool(np.mean(np.diff(sorted(map(int, firsts))) == 1) > 0.25)


def _without_fillers(
    columns: list[pa.Array], lines: np.ndarray, names: list[str], tally: Tally
) -> tuple[list[pa.Array], np.ndarray]:
    """Without empty rows, comments, and the headers of files that were joined end to end."""
    ends = pc.min_max(columns[0]).as_py()
    if not len(lines) or ("+" <= ends["min"] <= ends["max"] < ":" and not names[0][:1].isdigit()):
        return columns, lines  # each row begins with a number
    first = pc.utf8_trim_whitespace(columns[0])
    empty = _rows_where(pc.equal(first, ""), columns[1:], [""] * len(names))
    repeated = np.setdiff1d(_rows_where(pc.equal(first, names[0]), columns[1:], names[1:]), empty)
    commented = np.flatnonzero(to_numpy(pc.starts_with(first, "#")))
    # "#N/A" is a missing value and "#12" a sample's name, but "#" before a coordinate is a comment.
    pattern = r"^#+(\s.*|-?[0-9].*)?$" if axis_of(names[0]) else r"^#+(\s.*)?$"
    commented = commented[matching(first.take(commented), pattern)]
    if len(commented) == len(lines):
        commented = commented[:0]
    kinds = {"empty": empty, "repeated": repeated, "comment": commented}
    return tally.without(columns, lines, kinds)


def _rows_where(begins: pa.Array, columns: list[pa.Array], texts: list[str]) -> np.ndarray:
    rows = np.flatnonzero(to_numpy(begins))
    for column, text in zip(columns, texts, strict=False):
        if len(rows):
            cells = pc.replace_substring_regex(column.take(rows), r"\s+", " ")
            rows = rows[to_numpy(pc.equal(pc.utf8_trim_whitespace(cells), text))]
    return rows
