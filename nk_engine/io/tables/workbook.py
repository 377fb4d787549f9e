"""Excel and OpenDocument sheets."""

from __future__ import annotations

import io
import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from nk_engine.io.tables import header as headers
from nk_engine.io.tables.column_names import find_name, suggestions
from nk_engine.io.tables.records import Records
from nk_engine.io.tables.sources import Source, opened, reading
from nk_engine.messages import InputError, Notes
from nk_engine.options.reading import ReadOptions
from nk_engine.wording import listed, quoted

_DIMENSION = re.compile(rb'<dimension ref="[A-Z0-9]+:([A-Z]+)([0-9]+)"')
_FILLED_CELL = re.compile(rb'<c r="([A-Z]+)([0-9]+)"[^>/]*><[vfi]')
_MOST_EMPTY_CELLS = 20_000_000


class _Sheet(NamedTuple):
    rows: list[list[Any]]
    head: list[list[str]]
    header: headers.Header


def _open_book(source: Source) -> Any:
    from python_calamine import CalamineWorkbook

    with opened(source) as stream:
        contents = stream.read()
        _refuse_far_cells(contents, source.path.name)
        return CalamineWorkbook.from_filelike(io.BytesIO(contents))


def _sheet(book: Any, title: str, source: Source, options: ReadOptions) -> _Sheet | None:
    with reading(source.path):
        rows = book.get_sheet_by_name(title).to_python(skip_empty_area=False)
    head = [[_as_text(cell) for cell in row] for row in rows[: headers.HEAD_ROWS]]
    header = headers.find_header(head, options)
    return None if header is None else _Sheet(rows, head, header)


def columns_by_sheet(source: Source, options: ReadOptions) -> dict[str, list[str]]:
    book = _open_book(source)
    sheets = ((title, _sheet(book, title, source, options)) for title in book.sheet_names)
    return {title: [n for n in each.header.names if n] if each else [] for title, each in sheets}


def read_workbook(source: Source, options: ReadOptions, notes: Notes) -> Records:
    name, book = source.path.name, _open_book(source)
    titles = book.sheet_names
    if source.layer is not None:
        title = find_name(source.layer, titles)
        if title is None:
            hint = suggestions(source.layer, titles, "sheet")
            raise InputError(f"{name} has no sheet {quoted(source.layer)} for --layer. {hint}")
        titles = [title]
    tables = {title: each for title in titles if (each := _sheet(book, title, source, options))}
    if isinstance(options.join, str) and len(tables) > 1:
        tables.pop(find_name(options.join, titles), None)
    candidates = (
        [title for title, sheet in tables.items() if sheet.header.coordinates]
        or [title for title, sheet in tables.items() if sheet.header.keyed]
        or list(tables)
    )
    if not candidates:
        raise InputError(
            f"No table of numbers was found in {name} (looked in {listed(titles)}). "
            "It needs a row of column names and then a row for each point."
        )
    if len(candidates) > 1:
        raise InputError(f"{name} has tables on {listed(candidates)}. Choose one with --layer.")
    if len(titles) > 1:
        notes.info(f"{name}: reading the sheet {quoted(candidates[0])}.")
    rows, head, header = tables[candidates[0]]
    above = headers.report(header, head, name, notes)
    return _records(rows, header, name, notes)._replace(part=candidates[0], set_aside=above)


def _refuse_far_cells(contents: bytes, name: str) -> None:
    """The reader lays a sheet out as one block, and aborts the process if that is too large."""
    import zipfile

    if not contents.startswith(b"PK"):
        return
    with zipfile.ZipFile(io.BytesIO(contents)) as archive:
        for member in archive.namelist():
            if not re.fullmatch(r"xl/worksheets/[^/]+\.xml", member):
                continue
            with archive.open(member) as sheet:
                declared = _DIMENSION.search(sheet.read(4096))
            if declared and _area(*declared.groups()) < _MOST_EMPTY_CELLS:
                continue
            # Formatting alone can stretch the declared size, so the filled cells decide.
            count, column, row = 0, b"A", b"1"
            for cell in _FILLED_CELL.finditer(archive.read(member)):
                count, row = count + 1, cell[2]
                column = max(column, cell[1], key=lambda letters: (len(letters), letters))
            if _area(column, row) > _MOST_EMPTY_CELLS + 10 * count:
                raise InputError(
                    f"{name} has stray cells far outside its table, out to column "
                    f"{column.decode()} and row {row.decode()}. Delete them, or save as CSV."
                )


def _area(column: bytes, row: bytes) -> int:
    return int(row) * sum((letter - 64) * 26**at for at, letter in enumerate(column[::-1]))


def _as_text(cell: Any) -> str:
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def _records(rows: list[list[Any]], header: headers.Header, name: str, notes: Notes) -> Records:
    titles = rows[header.row] if header.names else None
    numbers = [
        number
        for number, row in enumerate(rows[header.first_data :], start=header.first_data + 1)
        if row != titles and any(not isinstance(cell, str) or cell.strip() for cell in row)
    ]
    columns = list(zip(*(rows[number - 1] for number in numbers), strict=True))
    given = [*header.names, *[""] * len(columns)][: len(columns)]
    kept = [at for at, cells in enumerate(columns) if given[at] or any(c != "" for c in cells)]
    if header.names:
        complete = headers.complete_names(given, len(columns))
        names = [complete[at] for at in kept]
    else:
        names = headers.invented_names(len(kept), False, name, notes)
    frame = pd.DataFrame({at: _typed(columns[at]) for at in kept}).set_axis(names, axis=1)
    skipped = np.setdiff1d(range(header.first_data + 1, max(numbers, default=0)), numbers).tolist()
    return Records(
        frame,
        "row",
        np.array(numbers, dtype=np.int64),
        headings=headers.kept_headings(header, kept),
        header=headers.describe(header, "row"),
        empty_rows=[n for n in skipped if rows[n - 1] != titles],
        repeated_headers=[n for n in skipped if rows[n - 1] == titles],
    )


def _typed(cells: tuple[Any, ...]) -> pd.Series:
    column = pd.Series([None if cell == "" else cell for cell in cells], dtype=object)
    column = column.infer_objects()
    if column.dtype == np.float64 and (column.abs() < 2**53).all() and (column % 1 == 0).all():
        return column.astype(np.int64)  # a sheet has no integers of its own
    return column
