"""A source as it is read, before any column is chosen."""

from __future__ import annotations

import os
from typing import Any

import numpy as np
import pandas as pd

from nk_engine.io.tables.point_reader import open_table, place_table
from nk_engine.io.tables.point_table import PointTable
from nk_engine.io.tables.source_records import columns_by_part
from nk_engine.io.tables.sources import locate_file
from nk_engine.io.tables.values.cell_text import Kind
from nk_engine.io.tables.values.class_labels import as_labels
from nk_engine.io.tables.values.dates import holds_dates, read_dates
from nk_engine.io.tables.values.nodata_codes import is_code
from nk_engine.messages import InputError, Notes
from nk_engine.options.reading import ReadOptions

_FIRST_ROWS = 5
_EXAMPLES = 4


def overview(path: str | os.PathLike[str], options: ReadOptions, notes: Notes) -> dict[str, Any]:
    """Plain facts, fit for JSON. What would stop a map is a warning and the `problem`."""
    source = locate_file(path, options.layer)
    parts = columns_by_part(source, options)
    facts: dict[str, Any] = {
        "file": source.path.name,
        "sheets": [{"name": name, "columns": names} for name, names in parts.items()],
        "problem": None,
    }
    table = None
    try:
        table, geometries = open_table(path, options, notes)
        place_table(table, geometries, None, notes)
    except InputError as error:
        if table is None and (len(parts) < 2 or options.layer or options.join or options.where):
            raise
        facts["problem"] = error.with_flags
        notes.warn(error.with_flags)
    if table is None:
        return facts
    names = list(dict.fromkeys([*table.frame.columns, *table.implied]))
    columns = [_column(table, name) for name in names]
    return facts | {
        "sheet": table.records.part,
        "header": table.records.header,
        "separator": table.records.separator,
        "rows": table.total,
        "rows_kept": len(table),
        "positions": None if facts["problem"] else _positions(table),
        "columns": [described for described, _ in columns],
        "first_rows": [
            {"at": table.describe_row(row), "cells": [first[row] for _, first in columns]}
            for row in range(min(len(table), _FIRST_ROWS))
        ],
    }


def _positions(table: PointTable) -> dict[str, Any]:
    return {
        "columns": table.position_columns,
        "count": int(np.count_nonzero(~np.isnan(table.xy[:, 0]))),
        "bounds": [*np.nanmin(table.xy, axis=0).tolist(), *np.nanmax(table.xy, axis=0).tolist()],
        "crs": None if table.crs is None else table.crs.to_string(),
        "crs_name": None if table.crs is None else table.crs.name,
    }


def _column(table: PointTable, name: str) -> tuple[dict[str, Any], list[Any]]:
    """Its description, and its first cells as read."""
    series = table.series(name)
    facts: dict[str, Any] = {"name": name, "unit": table.unit(name)}
    first: list[Any] = as_labels(series.iloc[:_FIRST_ROWS]).tolist()
    if holds_dates(series) and series.notna().any():
        orders = [read_dates(series, day_first) for day_first in (True, False)]
        dates = min(orders, key=lambda each: np.isnat(each).sum())
        known = np.flatnonzero(~np.isnat(dates))
        ends = known[[dates[known].argmin(), dates[known].argmax()]] if len(known) else known
        low, high = [*as_labels(series.iloc[ends]), None, None][:2]
        missing = len(dates) - len(known)
        return facts | {"kind": "date", "missing": missing, "min": low, "max": high}, first
    cells = table.cells(name)[0]
    if not cells.mostly_text() and (cells.kinds != Kind.BLANK).any():
        try:
            values = table.settled(name, cells, Notes())
        except InputError as error:
            facts["problem"] = error.with_flags
        else:
            values[is_code(values, table.options.nodata)] = np.nan
            return facts | _numbers(values, cells.kinds), _as_read(first, values, cells.kinds)
    labels = pd.Series(as_labels(series), dtype=object)
    levels = labels.dropna().unique()
    return facts | {
        "kind": "text" if len(levels) else "empty",
        "missing": int(labels.isna().sum()),
        "distinct": len(levels),
        "examples": list(levels[:_EXAMPLES]),
    }, first


def _numbers(values: np.ndarray, kinds: np.ndarray) -> dict[str, Any]:
    measured = values[(kinds == Kind.NUMBER) & ~np.isnan(values)]
    below, above, garbled = (
        int((kinds == k).sum()) for k in (Kind.BELOW, Kind.ABOVE, Kind.GARBLED)
    )
    return {
        "kind": "number",
        "missing": len(values) - len(measured) - below - above - garbled,
        "below_detection": below,
        "above_limit": above,
        "unreadable": garbled,
        "min": float(measured.min()) if len(measured) else None,
        "max": float(measured.max()) if len(measured) else None,
    }


def _as_read(written: list[Any], values: np.ndarray, kinds: np.ndarray) -> list[Any]:
    signs = {Kind.BELOW: "<", Kind.ABOVE: ">"}
    read: list[Any] = []
    for text, value, kind in zip(written, values[:_FIRST_ROWS].tolist(), kinds, strict=False):
        if np.isnan(value):
            read.append(None if kind in (Kind.BLANK, Kind.NUMBER) else text)
        else:
            read.append(f"{signs[kind]}{value:.12g}" if kind in signs else value)
    return read
