"""CSV and Excel files in which the user's text stays text."""

from __future__ import annotations

import datetime
import io
import math
import numbers
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from nk_engine.io.tables.values.number_columns import as_text
from nk_engine.messages import InputError, Notes
from nk_engine.wording import counted

_FORMULA = r"^\s*[-+=@]"
# Signed numbers and angles, and a dash for "no value", start like formulas but compute nothing.
_HARMLESS = r"""^\s*(-+|[-+][0-9\s.,°'"′″:%]*([eE][-+]?[0-9]+)?)\s*$"""
_BATCH = 100_000
_SHEET_ROWS, _SHEET_COLUMNS, _CELL_LETTERS = 1_048_575, 16_384, 32_767


def write_delimited(frame: pd.DataFrame, path: Path, notes: Notes) -> None:
    """UTF-8, with floats in the shortest form that reads back exactly."""
    separator = "\t" if path.suffix.lower() == ".tsv" else ","
    header = pd.DataFrame([[str(name) for name in frame.columns]], dtype=object)
    batches = (frame.iloc[start : start + _BATCH] for start in range(0, len(frame), _BATCH))
    guarded = 0
    with path.open("wb") as file:
        for batch in (header, *batches):
            columns = [_as_cells(column, separator) for _, column in batch.items()]
            guarded += sum(count for _, count in columns)
            lines = _joined([cells for cells, _ in columns], separator)
            file.write("\n".join(lines.to_pylist()).encode() + b"\n")
    if guarded:
        notes.info(
            f"{path.name}: {counted(guarded, 'text')} that a spreadsheet would run as a formula "
            "got an apostrophe in front."
        )


def _joined(parts: list[Any], separator: str = "") -> pa.Array:
    texts = [
        pa.scalar(p, pa.large_string()) if isinstance(p, str) else p for p in (*parts, separator)
    ]
    return pc.binary_join_element_wise(*texts)


def _as_cells(column: pd.Series, separator: str) -> tuple[pa.Array, int]:
    """The column as CSV cells, and how many of them had to be guarded."""
    if column.dtype.kind in "iuf":
        return pa.array(column, from_pandas=True).cast(pa.large_string()).fill_null(""), 0
    text = as_text(column)
    risky = pc.and_not(
        pc.match_substring_regex(text, _FORMULA), pc.match_substring_regex(text, _HARMLESS)
    )
    text = pc.if_else(risky, _joined(["'", text]), text)
    # Semicolons and tabs are quoted too: a spreadsheet set to split there would start a new cell.
    in_quotes = _joined(['"', pc.replace_substring(text, '"', '""'), '"'])
    text = pc.if_else(pc.match_substring_regex(text, f'[{separator};\t"\r\n]'), in_quotes, text)
    return text, pc.sum(risky).as_py() or 0


def write_workbook(frame: pd.DataFrame, path: Path, notes: Notes) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    if len(frame) > _SHEET_ROWS or len(frame.columns) > _SHEET_COLUMNS:
        raise InputError(
            f"An Excel sheet holds {_SHEET_ROWS:,} rows of {_SHEET_COLUMNS:,} columns, and the "
            f"result has {len(frame):,} of {len(frame.columns):,}. Write a .csv or .gpkg instead."
        )
    book = Workbook(write_only=True)
    sheet = book.create_sheet("results")

    def as_cell(value: Any) -> Any:
        if pd.api.types.is_scalar(value) and pd.isna(value):
            return None
        if isinstance(value, bool) or (
            isinstance(value, datetime.date) and getattr(value, "tzinfo", None) is None
        ):
            return value
        is_number = isinstance(value, numbers.Real) and math.isfinite(value)
        if isinstance(value, numbers.Integral) and abs(int(value)) >= 10**15:
            is_number = False  # Excel would round this id
        text = ILLEGAL_CHARACTERS_RE.sub(" ", str(value))[:_CELL_LETTERS]
        if text != str(value):
            notes.warn(f"{path.name}: text that Excel cannot hold was shortened or cleaned.")
        # Numbers go in as text too, since openpyxl would keep only 16 of their 17 digits.
        cell = WriteOnlyCell(sheet, text)
        cell.data_type = "n" if is_number else "s"
        return cell

    sheet.append([as_cell(str(name)) for name in frame.columns])
    for row in frame.itertuples(index=False, name=None):
        sheet.append([as_cell(value) for value in row])
    packed = io.BytesIO()  # on a full disk, openpyxl's own zip file would fail again when collected
    book.save(packed)
    path.write_bytes(packed.getbuffer())
