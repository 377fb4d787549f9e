"""The usable readings of a table: values, and the variances of their errors."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from nk_engine.io.tables.point_table import Column, PointTable
from nk_engine.io.tables.rows.companion_columns import apply_companions
from nk_engine.io.tables.values.cell_text import Kind
from nk_engine.io.tables.values.negative_codes import look_like_limits
from nk_engine.messages import InputError, Notes
from nk_engine.options.columns import ERROR_TYPES
from nk_engine.wording import counted, listed, quoted

_NORMAL_975 = 1.959963984540054
_LARGEST = 1e100
_REASONS = {
    Kind.BLANK: "no value",
    Kind.WORD: "a word for a value",
    Kind.NODATA: "a --nodata code",
    Kind.INFINITE: "an infinite value",
    Kind.BELOW: "a value below detection",
    Kind.REJECTED: "a value that the laboratory rejected",
}


class Readings(NamedTuple):
    rows: np.ndarray
    """The places in the table of the rows that were kept."""
    values: np.ndarray
    error_variance: np.ndarray


def read_readings(
    table: PointTable, value: str, error: str | None, error_type: str, notes: Notes
) -> Readings:
    """Keep the rows with a position and a value, and count the others by reason."""
    if error_type not in ERROR_TYPES:
        raise InputError(f"--error-type is one of {', '.join(ERROR_TYPES)}, not {error_type!r}.")

    def recode(values: np.ndarray, kinds: np.ndarray) -> None:
        apply_companions(table, table.column(value), values, kinds, notes)
        _apply_negatives(table, value, values, kinds, notes)

    column = table.read_column(value, notes, recode=recode)
    unplaced, missing = np.isnan(table.xy[:, 0]), np.isnan(column.values)
    rows = np.flatnonzero(~unplaced & ~missing).astype(np.int64, copy=False)
    if len(rows) < len(table):
        groups = {"no position": unplaced}
        groups |= {why: missing & ~unplaced & (column.kinds == k) for k, why in _REASONS.items()}
        reasons = "; ".join(
            f"{int(group.sum()):,} with {why} (first at {table.describe_row(int(group.argmax()))})"
            for why, group in groups.items()
            if group.any()
        )
        if not len(rows):
            raise InputError(
                f"{table.subject(value)} has no usable row: {reasons}. "
                "Choose another column with --value."
            )
        notes.warn(
            f"Left out {len(table) - len(rows):,} of {counted(len(table), 'row')} of "
            f"{table.name}: {reasons}."
        )
    values = column.values[rows] if len(rows) < len(table) else column.values
    too_large = (values > _LARGEST) | (values < -_LARGEST)
    _refuse_where(too_large, table, value, rows, "is too large. Rescale the column")
    if error is None:
        return Readings(rows, values, np.zeros(len(rows)))
    if table.column(error) == table.column(value):
        raise InputError(f"--value and --error both name {quoted(value)}. Give two columns.")
    return Readings(rows, values, _error_variance(table, column, error, error_type, rows, notes))


def _apply_negatives(
    table: PointTable, name: str, values: np.ndarray, kinds: np.ndarray, notes: Notes
) -> None:
    if table.options.negatives == "keep":
        return
    negative = (values < 0) & (kinds == Kind.NUMBER)
    if table.options.negatives == "below-detection":
        values[negative], kinds[negative] = -values[negative], Kind.BELOW
    elif negative.any() and look_like_limits(values, table.column(name), table.unit(name)):
        codes = pd.unique(values[negative][:1000])
        notes.warn(
            f"{table.subject(name)} has {counted(int(negative.sum()), 'negative value')} "
            f"({listed((f'{code:g}' for code in codes), 4)}), used as they stand. If "
            f"{codes[0]:g} means <{-codes[0]:g}, pass --negatives below-detection; if they "
            "are real, --negatives keep; if they mean no value, --nodata."
        )


def _refuse_where(
    wrong: np.ndarray, table: PointTable, name: str, rows: np.ndarray, complaint: str
) -> None:
    if wrong.any():
        example = table.cite(name, rows[np.argmax(wrong)])
        raise InputError(f"{table.subject(name)}: {example} {complaint}.")


def _error_variance(
    table: PointTable, value: Column, name: str, error_type: str, rows: np.ndarray, notes: Notes
) -> np.ndarray:
    subject = table.subject(name)
    column = table.read_column(name, notes, below_detection="limit")
    errors = column.values[rows]
    if "%" in column.units | set(name) and "%" not in value.units and error_type != "percent":
        advice = f"{subject} is in percent, but is read as --error-type {error_type}."
        if "%" in column.units:
            raise InputError(f"{advice} Pass --error-type percent, or remove the % signs.")
        notes.warn(f"{advice} If it is a percentage of the value, pass --error-type percent.")
    unbounded = (column.kinds[rows] == Kind.INFINITE) | (errors > _LARGEST / 1e50)
    _refuse_where(unbounded, table, name, rows, "is no usable error. Correct or remove the row")
    _refuse_where(
        errors < 0,
        table,
        name,
        rows,
        "is negative, which an error cannot be. Correct it, or name it with --nodata if it is a "
        "code for 'not known'",
    )
    unknown = np.isnan(errors)
    if unknown.all():
        raise InputError(f"{subject} has no error for any reading. Leave out --error.")
    exact = errors == 0
    if exact.any():
        notes.info(
            f"{subject} is 0 in {table.count_rows(rows[exact])}: taken as free of measurement "
            "error."
        )
    if unknown.any():
        # Zeros are left out of the median: a reading of unknown quality is not an exact one.
        positive = errors[errors > 0]
        fill = float(np.median(positive)) if len(positive) else 0.0
        errors[unknown] = fill
        notes.warn(
            f"{subject} is missing in {table.count_rows(rows[unknown])}; filled with the median "
            f"error, {fill:.4g}."
        )
    return as_variance(errors, value.values[rows], error_type)


def as_variance(errors: np.ndarray, values: np.ndarray, error_type: str) -> np.ndarray:
    """Errors of any of the `ERROR_TYPES` as variances. `values` serve the percentages."""
    if error_type == "variance":
        return errors
    if error_type == "percent":
        return (errors / 100 * values) ** 2
    return (errors / _NORMAL_975) ** 2 if error_type == "ci95" else errors**2
