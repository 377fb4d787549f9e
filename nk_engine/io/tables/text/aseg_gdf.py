"""ASEG-GDF2: a .dat file of bare values, whose columns a .dfn file defines."""

from __future__ import annotations

import re
from itertools import accumulate
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from nk_engine.io.tables.records import Heading, Records
from nk_engine.io.tables.sources import Source, read_chunks
from nk_engine.io.tables.text.column_store import ColumnStore
from nk_engine.io.tables.text.decoding import in_blocks
from nk_engine.io.tables.text.splitting import column_of, split_lines
from nk_engine.io.tables.values.cell_text import Kind, read_cell
from nk_engine.io.tables.values.number_columns import (
    Style,
    matching,
    read_cells,
    text_series,
    to_numpy,
)
from nk_engine.messages import InputError, Notes
from nk_engine.wording import counted, quoted

_DEFINITION = re.compile(r"\s*DEFN[^;]*?RT\s*=\s*(\w*)[^;]*;(.*)", re.IGNORECASE)
_FIELD = re.compile(
    r"\s*([^:]*[^:\s])\s*:\s*([0-9]{0,4})([AIFEDGLX])([0-9]{0,4})(?:\.[0-9]+)?\s*(?:[:,](.*))?",
    re.I,
)
_MOST_FIELDS = 16_384
_OTHER_RECORDS = ("COMM", "PROJ", "TRNS")


class _Field(NamedTuple):
    name: str
    width: int
    is_number: bool
    null: str
    unit: str


def _read_definitions(text: str, name: str) -> tuple[list[_Field], str]:
    """The fields of a data record, and the word that may open one."""
    defined: dict[str, list[str]] = {}
    for found in filter(None, map(_DEFINITION.match, text.splitlines())):
        entries = [
            each for each in found[2].split(";") if not re.match(r"(?i)\s*(END\s*DEFN|$)", each)
        ]
        defined.setdefault(found[1].upper(), []).extend(entries)
    kinds = [kind for kind, entries in defined.items() if entries and kind not in _OTHER_RECORDS]
    if len(kinds) != 1:
        raise InputError(
            f"{name} defines {len(kinds) or 'no'} kinds of data record, and one is needed. "
            "Export the survey as CSV."
        )
    fields: list[_Field] = []
    for entry in defined[kinds[0]]:
        parts = _FIELD.fullmatch(entry)
        if parts is None and ":" not in entry and fields:
            continue  # a description that holds a semicolon
        if parts is None or not (parts[4] or parts[3] in "xX") or len(fields) > _MOST_FIELDS:
            raise InputError(
                f"{name}: {quoted(entry.strip())} defines no field. Write it like GRAV:F10.2."
            )
        title, repeats, letter, width, rest = parts.groups("")
        if letter in "xX":
            fields.append(_Field("", int(repeats or width or 1), False, "", ""))
            continue
        null, unit = (
            stated[1].strip() if (stated := re.search(rf"(?i)\b{key}\s*=([^,:]*)", rest)) else ""
            for key in ("NULL", "UNITS?")
        )
        title, _, start = title.partition("*")
        first, count = int(start) if start.isdecimal() else 1, int(repeats or 1)
        titles = [f"{title}_{first + n}" for n in range(count)] if count > 1 or start else [title]
        fields += [_Field(each, int(width), letter not in "aAlL", null, unit) for each in titles]
    return fields, kinds[0]


def read_aseg(source: Source, definitions: Source, encoding: str | None, notes: Notes) -> Records:
    name, described = source.path.name, (definitions.member or definitions.path.name)
    text = b"".join(read_chunks(definitions)).decode(errors="replace").lstrip("\ufeff")
    fields, opener = _read_definitions(text, described)
    named = [field for field in fields if field.name]
    if not named:
        raise InputError(f"{described} defines no field. Export the survey as CSV.")
    stores = [ColumnStore("." if field.is_number else None) for field in named]
    numbers, before, skipped, nulls = [], 0, 0, 0
    for block in in_blocks(read_chunks(source), encoding, name, notes):
        lines = split_lines(block)
        other = matching(lines, f"^({'|'.join(_OTHER_RECORDS)})")
        other[:1] |= not before and lines[0].as_py().split() == [field.name for field in named]
        rows = np.flatnonzero(matching(lines, r"\S") & ~other)
        numbers.append(rows + before + 1)
        before, skipped, lines = before + len(lines), skipped + int(other.sum()), lines.take(rows)
        if opener and named[0].name.upper() != "RT":
            lines = pc.replace_substring_regex(lines, f"^{opener}", "")
        columns = _split(lines, fields)
        if isinstance(columns, int):
            raise InputError(
                f"{name}, line {numbers[-1][columns]} does not hold the {len(named)} values that "
                f"{described} defines. Check that the two files belong together and are whole."
            )
        for store, field, column in zip(stores, named, columns, strict=True):
            null = _is_null(column, field)
            nulls += int(null.sum())
            store.add(pc.if_else(pa.array(null), pa.scalar("", pa.large_string()), column))
    notes.info(
        f"{name}: the columns are those of {described}, with {counted(nulls, 'NULL')} read as "
        f"blank and {counted(skipped, 'line')} of comments skipped."
    )
    frame = pd.DataFrame({at: store.series() for at, store in enumerate(stores)}, copy=False)
    frame.columns = [field.name for field in named]
    return Records(
        frame,
        "line",
        np.concatenate(numbers),
        is_text=True,
        headings=tuple(Heading(field.unit) for field in named),
        header=described,
        mark=".",
        files=(definitions.path,),
    )


def _split(lines: pa.Array, fields: list[_Field]) -> list[pa.Array] | int:
    """The columns, by the widths or else by separators; or a line that fits neither way."""
    named = [field for field in fields if field.name]
    ends = list(accumulate(field.width for field in fields))
    lengths = to_numpy(pc.utf8_length(pc.utf8_rtrim_whitespace(lines)))
    # Numbers end at the right edge of their field, so a whole line ends at one too.
    edges = [end for field, end in zip(fields, ends, strict=True) if field.is_number]
    cut = ~np.isin(lengths, edges) & ~((lengths > max(edges, default=0)) & (lengths <= ends[-1]))
    columns = []
    for field, end in zip(fields, ends, strict=True):
        if field.name and not cut.any():
            cells = pc.utf8_slice_codeunits(lines, end - field.width, end)
            if field.is_number:
                cut |= ~matching(cells, r"^ *[^\s,]*$")
            columns.append(pc.utf8_trim_whitespace(cells))
    if not cut.any():
        return columns
    wrong, spaced = [cut], pc.utf8_split_whitespace(pc.utf8_trim_whitespace(lines))
    for rows in spaced, pc.split_pattern(lines, "\t"), pc.split_pattern(lines, ","):
        wrong.append(to_numpy(pc.list_value_length(rows)) != len(named))
        if not wrong[-1].any():
            return [pc.utf8_trim_whitespace(column_of(rows, at)) for at in range(len(named))]
    return int(np.argmax(min(wrong, key=np.sum)))


def _is_null(column: pa.Array, field: _Field) -> np.ndarray:
    code = read_cell(field.null)
    if code.kind == Kind.NUMBER and field.is_number:
        numbers = read_cells(text_series(column), Style(".")).with_point
        return np.asarray(numbers == code.with_point)
    return to_numpy(pc.equal(column, field.null)) & bool(field.null)
