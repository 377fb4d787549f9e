"""Lines that do not fit the header: each is mended, counted, or the cause of a refusal."""

from __future__ import annotations

import re
from collections import defaultdict

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from nk_engine.io.tables.header import FEW_ROWS, is_data
from nk_engine.io.tables.header_rows import COMMENT, filled_width, is_numeric
from nk_engine.io.tables.text.dialect import Layout
from nk_engine.io.tables.text.splitting import column_of, split_aligned, split_ragged
from nk_engine.io.tables.values.number_columns import matching, read_cells, text_series, to_numpy
from nk_engine.messages import InputError, Notes
from nk_engine.options.reading import WHITESPACE
from nk_engine.wording import counted

_SURVEY_LINE = r"(?i)^(line|tie|trend|base)$"
_PLAIN = r"^-?[0-9]+([.,][0-9]+)?$"
_MEASURED = re.compile(r"[0-9][.,][0-9]|[0-9]{5}")
_SKIPPED = {"remark": "remark", "comment": "comment line"}
_UNREAD = {
    "stray": "that look like data but are not separated as the other rows are",
    "shifted": "with fewer cells than the header, where it is unsure which are missing",
}


class Tally:
    """The lines that were not taken as they stand, by kind."""

    def __init__(self) -> None:
        self._lines: dict[str, list[np.ndarray]] = defaultdict(list)
        self.mixed_blanks = False
        """Whether spaces seem to stand for some tabs."""

    def add(self, kind: str, lines: np.ndarray) -> None:
        if len(lines):
            self._lines[kind].append(lines)

    def lines(self, *kinds: str) -> np.ndarray:
        found = [lines for kind in kinds for lines in self._lines[kind]]
        return np.sort(np.concatenate([np.empty(0, dtype=np.int64), *found]))

    def without(
        self, columns: list[pa.Array], lines: np.ndarray, kinds: dict[str, np.ndarray]
    ) -> tuple[list[pa.Array], np.ndarray]:
        """The rows that remain when those of each kind are entered here and taken out."""
        keep = np.ones(len(lines), dtype=bool)
        for kind, rows in kinds.items():
            self.add(kind, lines[rows])
            keep[rows] = False
        if not keep.all():
            columns = [each.filter(pa.array(keep)) for each in columns]
        return columns, lines[keep]

    def report(self, rows: int, name: str, notes: Notes) -> int:
        """Returns how many lines of data are left out, beside `rows` that are kept."""
        unread = len(self.lines(*_UNREAD))
        for kind, what in _UNREAD.items():
            if len(lines := self.lines(kind)):
                found = (
                    f"{len(lines):,} of {rows + unread:,} lines {what} (first at line {lines[0]})"
                )
                cure = "Give every row the same separators, with an empty cell for a missing value."
                if unread > max(FEW_ROWS, rows // 1000) or unread >= rows:
                    raise InputError(f"{name} has {found}. {cure}")
                notes.warn(f"{name}: left out {found}. {cure}")
        for kind, noun in _SKIPPED.items():
            if len(lines := self.lines(kind)):
                notes.info(
                    f"{name}: skipped {counted(len(lines), noun)} (first at line {lines[0]})."
                )
        if len(lines := self.lines("short")):
            notes.warn(
                f"{name} has {counted(len(lines), 'row')} with fewer cells than the header "
                f"(first at line {lines[0]}); the last cells are taken as blank. Check that no "
                "cell is missing in the middle and that the file is whole."
            )
        return unread


def from_ragged(
    body: bytes, layout: Layout, names: list[str], name: str, tally: Tally, keep_short: bool
) -> tuple[list[pa.Array], np.ndarray]:
    """The columns, and the line of each row."""
    rows, lines = split_ragged(body, layout, name)
    width, spaced = len(names), layout.separator == WHITESPACE
    lengths = to_numpy(pc.list_value_length(rows))
    if spaced and width > 1 and (lengths == width).all():
        return [column_of(rows, place) for place in range(width)], lines
    cells = pc.utf8_trim_whitespace(rows.flatten())
    filled = to_numpy(pc.not_equal(cells, ""))
    starts = np.cumsum(lengths) - lengths
    # For each row, the number of cells up to its last filled one.
    used = np.maximum.reduceat(filled * np.arange(1, len(cells) + 1), starts) - starts
    unfit = (used > 0) & ((lengths < width) | (used > width))
    remark = _remarks(rows, unfit, used, layout, lines, tally)
    tally.add("empty", lines[(used <= 0) & ((lengths > 1) | (not spaced))])
    keep = (used > 0) & ~remark
    rows, lines, lengths, used = rows.filter(pa.array(keep)), lines[keep], lengths[keep], used[keep]
    long, short = used > width, lengths < (width if spaced else filled_width(names))
    columns = [column_of(rows, place) for place in range(width)]
    if spaced and (long | short).any():
        every = body.decode().split("\n")
        texts = [every[line - layout.skipped_lines - 1] for line in lines]
        if (aligned := split_aligned(layout.heading, texts, width)) is not None:
            rows = pa.array(aligned, type=pa.list_(pa.large_string()))
            columns = [column_of(rows, place) for place in range(width)]
            # Columns of one width line up by chance, too.
            ending = short & to_numpy(pc.equal(columns[-1], "")) & (not keep_short)
            shifted = _shifted(columns, lengths, ending, True)
            return tally.without(columns, lines, {"shifted": shifted})
        unsure = _without_closing_text(columns, lengths, long | short, not names[-1])
        if unsure.any():
            row = int(np.argmax(unsure))
            raise InputError(
                f"{name}, line {lines[row]}: {counted(int(lengths[row]), 'value')} for {width} "
                "columns, and spaces do not show which belongs where. Name every column, write NA "
                "for a missing value and put quotes around text with spaces, or save it as CSV."
            )
        space = pa.scalar(" ", pa.large_string())
        return [*columns[:-1], pc.binary_join(pc.list_slice(rows, width - 1), space)], lines
    if long.any():
        row = int(np.argmax(long))
        raise InputError(
            f"{name}, line {lines[row]}: {used[row]} cells for {width} columns. Put quotes around "
            f"any text or number that holds {layout.separator!r}, or name the extra column."
        )
    if not short.any():
        return columns, lines
    if layout.separator == "\t":
        spaces = matching(rows.filter(pa.array(short)).flatten(), r"\S\s+\S")
        tally.mixed_blanks |= bool(spaces.any())
    # Many short rows are the habit of a program that leaves out empty cells at the end.
    is_habit = short.sum() > max(FEW_ROWS, len(short) // 1000)
    shifted = _shifted(columns, lengths, short & (not keep_short), is_habit)
    tally.add("short", lines[short & ~shifted])
    return tally.without(columns, lines, {"shifted": shifted})


def _remarks(
    rows: pa.Array,
    unfit: np.ndarray,
    used: np.ndarray,
    layout: Layout,
    lines: np.ndarray,
    tally: Tally,
) -> np.ndarray:
    """Which of the `unfit` rows are no rows of the table. Enters them in the `tally`."""
    spaced = layout.separator == WHITESPACE
    remark, stray = np.zeros((2, len(rows)), dtype=bool)
    places = np.flatnonzero(unfit)
    if not len(places):
        return remark
    some = rows.take(places)
    lengths = to_numpy(pc.list_value_length(some))
    starts = np.cumsum(lengths) - lengths
    first = some.flatten().take(starts)
    marker = matching(first, _SURVEY_LINE) & (lengths == 2) & spaced
    remark[places[marker]] = True
    numbers = np.add.reduceat(matching(some.flatten(), _PLAIN).astype(np.int64), starts)
    usual = _usual_numbers(layout)
    for row in places[~marker & ((numbers < 2) | matching(first, "^#"))].tolist():
        texts = rows[row].as_py()
        if texts[0].strip() == "#" or (COMMENT.match(texts[0]) and not is_data(texts)):
            remark[row] = True
        elif used[row] == 1 or (spaced and not is_data(texts)):
            remark[row], stray[row] = True, _is_reading(" ".join(texts), usual)
    tally.add("remark", lines[remark & ~stray])
    tally.add("stray", lines[stray])
    tally.mixed_blanks |= layout.separator == "\t" and bool(stray.any())
    return remark


def count_strays_above(layout: Layout, tally: Tally) -> None:
    """With no header, the table seems to begin at the first line that has its separator."""
    usual = _usual_numbers(layout)
    lines = [
        number
        for number, row in enumerate(layout.rows[: layout.header.first_data], start=1)
        if row and not COMMENT.match(row[0]) and _is_reading(" ".join(row), usual)
    ]
    tally.add("stray", np.array(lines, dtype=np.int64))
    tally.mixed_blanks |= layout.separator == "\t" and bool(lines)


def _usual_numbers(layout: Layout) -> int:
    head = [row for row in layout.rows[layout.header.first_data :][:30] if is_data(row)]
    return min((sum(map(is_numeric, row)) for row in head), default=3)


def _is_reading(line: str, usual: int) -> bool:
    """Whether the line is data by some other separator. A remark may hold a day and a year."""
    for separators in r"[\s;|]+", r"[\s;|,]+":
        words = re.split(separators, line.replace('"', " ").strip())
        numbers = [word for word in words if is_numeric(word)]
        if len(numbers) >= 2 and (
            len(numbers) >= min(max(usual, 3), len(words) // 2 + 1)
            or sum(1 for number in numbers if _MEASURED.search(number)) >= 2
        ):
            return True
    return False


def _without_closing_text(
    columns: list[pa.Array], lengths: np.ndarray, unfit: np.ndarray, is_remark: bool
) -> np.ndarray:
    """The rows that are not: a value for each column but the last, and then any words or none."""
    *leading, last = (read_cells(text_series(column)) for column in columns)
    if not leading or leading[-1].mostly_text() or not (is_remark or last.mostly_text()):
        return unfit
    # A gap would draw a word into the numbers, and a space in a name push a number out of them.
    unsure = (lengths < len(leading)) | last.numeric()
    for cells in leading:
        unsure |= cells.numeric() if cells.mostly_text() else cells.worded()
    return unsure


def _shifted(
    columns: list[pa.Array], lengths: np.ndarray, short: np.ndarray, trusted: bool
) -> np.ndarray:
    """The short rows that may lack a cell in the middle, going by the range of each column.

    If they are `trusted`, only those that also have a number out of its range.
    """
    if not short.any():
        return short
    read = [read_cells(text_series(column)).without_thousands() for column in columns]
    values = np.column_stack([cells.with_point[short] for cells in read])
    low, high = np.full((2, len(read)), np.nan)
    for at, cells in enumerate(read):
        known = cells.with_point[~short & np.isfinite(cells.with_point)]
        every = cells.with_point[np.isfinite(cells.with_point)]
        if len(known) <= 2 < len(every):  # too few whole rows to go by
            off = abs(every - np.median(every))
            known = every[off <= 10 * np.median(off)]
        if len(known) > max(cells.worded()[~short].sum(), 2):
            span = known.max() - known.min()
            low[at], high[at] = known.min() - span, known.max() + span
    numeric, places = np.isfinite(values), np.arange(len(read))
    last = (numeric * places).argmax(axis=1)[:, None]
    value, missing = np.take_along_axis(values, last, 1), len(read) - lengths[short][:, None]
    further = (places > last) & (places <= last + missing)
    fits_further = (further & (value >= low) & (value <= high)).any(axis=1)
    margin = (high - low) * trusted  # assays have long tails
    out_of_place = ((values < low - margin) | (values > high + margin)).any(axis=1)
    shifted = np.zeros(len(short), dtype=bool)
    unsure = fits_further & (out_of_place | (not trusted))
    # A word among the numbers was drawn in from a later column.
    words = np.column_stack([cells.worded()[short] for cells in read])
    unsure |= (words & np.isfinite(low)).any(axis=1) & (fits_further | out_of_place)
    shifted[short] = unsure & (numeric.sum(axis=1) >= 2)
    return shifted
