"""The body of a text table as cells, with the line that each row came from."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice, pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from nk_engine.io.tables.header import is_data
from nk_engine.io.tables.text.dialect import Layout, split_words
from nk_engine.io.tables.values.number_columns import to_numpy
from nk_engine.messages import InputError
from nk_engine.options.reading import WHITESPACE

_BATCH = 50_000
_TWO_NUMBERS = re.compile(r"[-+0-9.,]+ [-+0-9., ]+")


def split_regular(data: bytes, layout: Layout, width: int, lines: int) -> list[pa.Array] | None:
    """The columns, if each of the `lines` is one row of `width` cells. This is the fast path."""
    if layout.separator == WHITESPACE:
        return None
    if layout.quote.encode() in data and f"{layout.separator} {layout.quote}".encode() in data:
        return None
    names = [str(place) for place in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(data),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=1 << 22),
            pyarrow.csv.ParseOptions(delimiter=layout.separator, quote_char=layout.quote),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.large_string()), check_utf8=False
            ),
        )
    except pa.ArrowInvalid:
        return None
    return table.columns if table.num_rows == lines else None


def split_lines(block: bytes) -> pa.Array:
    whole = pa.array([block.removesuffix(b"\n")], pa.large_binary()).cast(pa.large_string())
    return pc.split_pattern(whole, "\n").flatten()


def split_ragged(body: bytes, layout: Layout, name: str) -> tuple[pa.Array, np.ndarray]:
    """A list of cells for each row, and its line number."""
    if layout.quote.encode() not in body:
        lines = split_lines(body)
        if layout.separator == WHITESPACE and body.isascii():
            rows = pc.ascii_split_whitespace(pc.ascii_trim_whitespace(lines))
        elif layout.separator == WHITESPACE:
            rows = pc.utf8_split_whitespace(pc.utf8_trim_whitespace(lines))
        else:
            rows = pc.split_pattern(lines, layout.separator)
        return rows, np.arange(len(rows)) + layout.skipped_lines + 1
    records = _records(body.decode().removesuffix("\n"), layout, name)
    batches, numbers = [], []
    while batch := list(islice(records, _BATCH)):
        batches.append(pa.array([cells for _, cells in batch], type=pa.list_(pa.large_string())))
        numbers.append(np.array([line for line, _ in batch]))
    return pa.concat_arrays(batches), np.concatenate(numbers) + layout.skipped_lines


def _records(text: str, layout: Layout, name: str) -> Iterator[tuple[int, list[str]]]:
    lines = io.StringIO(text, newline="\n")
    if layout.separator == WHITESPACE:
        yield from ((number, split_words(line) or [""]) for number, line in enumerate(lines, 1))
        return
    reader = csv.reader(
        lines, delimiter=layout.separator, quotechar=layout.quote, skipinitialspace=True
    )
    separators = max(len(layout.header.names) - 1, 1)
    line = 1
    try:
        for cells in reader:
            # A stray quote, such as a ditto mark, swallows the rows up to the next one.
            if reader.line_num > line and any(
                cell.count(layout.separator) >= separators and is_data(cell.split(layout.separator))
                for cell in cells
                if "\n" in cell
            ):
                raise csv.Error
            yield line, cells or [""]
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{name}, line {line + layout.skipped_lines}: a quotation mark opens a cell and is "
            "not closed on that row. Close it or remove it."
        ) from None


def column_of(rows: pa.Array, place: int) -> pa.Array:
    """One column of ragged rows, blank where a row is too short."""
    offsets = to_numpy(rows.offsets).astype(np.int64)
    at = offsets[:-1] + place
    return rows.values.take(pa.array(at, mask=at >= offsets[1:])).fill_null("")


def split_aligned(heading: str, lines: list[str], width: int) -> list[list[str]] | None:
    """Rows cut at the gutters of a fixed-width table, if that gives just `width` columns."""
    every = [heading, *lines]
    longest = max(map(len, every))
    if longest * len(every) > 50_000_000 or any("\t" in line for line in every):
        return None
    letters = np.array([line.ljust(longest) for line in every]).view(np.uint32)
    inked = (letters.reshape(len(every), longest) != ord(" ")).any(axis=0)
    spans = np.flatnonzero(np.diff(np.r_[False, inked, False])).reshape(-1, 2).tolist()
    # Text under no name runs on from the column before it.
    starts = [start for start, stop in spans if not heading or heading[start:stop].strip()]
    if len(starts) != width or starts[0] != spans[0][0]:
        return None
    cuts = list(pairwise([*starts, longest]))
    rows = [[line[start:stop].strip() for start, stop in cuts] for line in lines]
    # Two numbers in one cell mean that the columns are not aligned after all.
    return None if any(_TWO_NUMBERS.fullmatch(cell) for row in rows for cell in row) else rows
