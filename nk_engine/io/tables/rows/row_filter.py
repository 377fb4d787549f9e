"""--where: the rows that meet every condition. A condition is parsed, and never run as code."""

from __future__ import annotations

import operator
import re
from typing import Any

import numpy as np
import pandas as pd

from nk_engine.io.tables.point_table import PointTable
from nk_engine.io.tables.values.cell_text import Kind, read_cell
from nk_engine.io.tables.values.class_labels import as_labels
from nk_engine.io.tables.values.dates import (
    holds_dates,
    holds_numbered_dates,
    read_dates,
    read_period,
)
from nk_engine.io.tables.values.number_columns import as_text, is_typed, matching
from nk_engine.messages import InputError, Notes
from nk_engine.options.reading import Condition, conditions_in
from nk_engine.wording import counted, listed, quoted

_COMPARE = {
    "=": operator.eq,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_Compared = tuple[np.ndarray, np.ndarray]
"""The rows that meet a condition, and those that have nothing to compare."""


def matching_rows(table: PointTable, notes: Notes) -> np.ndarray:
    kept = np.ones(len(table), dtype=bool)
    for text in table.options.where:
        readings = conditions_in(text)
        condition = next((c for c in readings[::-1] if table.find(c.column)), readings[0])
        met = _meeting(table, condition._replace(column=table.column(condition.column)), notes)
        if not (kept & met).any():
            seen = pd.unique(as_labels(table.series(condition.column)[kept].iloc[:10_000]))
            raise InputError(
                f"No row of {table.name} meets --where {quoted(text)}"
                f"{' and the conditions before it' if met.any() else ''}. The column holds "
                f"{listed((each for each in seen if each is not None), 8) or 'nothing'}."
            )
        kept &= met
    notes.info(
        f"{table.name}: {int(kept.sum()):,} of {counted(len(table), 'row')} meet --where "
        f"{' and '.join(map(quoted, table.options.where))}."
    )
    return np.flatnonzero(kept)


def _meeting(table: PointTable, condition: Condition, notes: Notes) -> np.ndarray:
    """An empty cell meets != and nothing else, unless an empty value is asked for."""
    name, sign, value = condition
    if sign == "!=":
        equal = _meeting(table, condition._replace(sign="="), notes)
        if not equal.any() and value:
            notes.warn(f"{table.subject(name)} holds no {quoted(value)} for --where to leave out.")
        return ~equal
    column, wanted = table.series(name), read_cell(value)
    if sign == "=" and as_labels([value])[0] is None:
        if is_typed(column) or not table.is_text(name):
            return np.isnan(table.plain_numbers(name, notes))
        return np.asarray(pd.isna(table.labels(name)))
    is_date = any(read_period(value, order) for order in (True, False))
    is_number, compared = wanted.kind == Kind.NUMBER, None
    if holds_dates(column) or (is_date and (not is_number or holds_numbered_dates(column))):
        held, noun = "no dates" if is_date else "dates, such as 2021-04-30", "date"
        compared = _by_date(table, condition) if is_date else None
    elif is_typed(column) or not table.cells(name)[0].mostly_text():
        held, noun = "numbers", "number"
        compared = _by_number(table, condition, notes) if is_number else None
    else:
        held = "text"
    if compared is None:
        if sign == "=" or (held == "text" and not is_number):
            return _by_text(table.labels(name), sign, as_labels([value])[0] or "")
        raise InputError(
            f"{table.subject(name)} holds {held}, so --where cannot tell which are {sign} "
            f"{quoted(value)}. Give a value of the column's kind."
        )
    met, unknown = compared
    if unknown.any() and sign != "=":
        notes.warn(
            f"{table.subject(name)} has no {noun} for --where to compare in "
            f"{table.count_rows(unknown)}. Such rows are left out."
        )
    return met & ~unknown


def _by_number(table: PointTable, condition: Condition, notes: Notes) -> _Compared:
    name, sign, value = condition
    column, cell = table.series(name), read_cell(value)
    either = "," in value and np.isfinite([cell.with_point, cell.with_comma]).all()
    if either and table.options.decimal is None:
        raise InputError(
            f"{quoted(value)} in --where could hold a decimal mark or a thousands mark. "
            "Write it with a decimal point and no thousands mark."
        )
    with_comma = np.isnan(cell.with_point) or (either and table.options.decimal == ",")
    wanted: Any = cell.with_comma if with_comma else cell.with_point
    values = table.plain_numbers(name, notes)
    if column.dtype.name.lower() == "float32":
        with np.errstate(over="ignore"):
            wanted = float(np.float32(wanted))
    met = _COMPARE[sign](values, wanted)
    if re.fullmatch("[0-9]{16,}", value):  # too long for a float to tell from its neighbours
        near = values == wanted
        met[near] = _by_text(table.labels(name)[near], sign, value)
    elif sign == "=" and not is_typed(column):
        # 007 and 7 are two samples, if both are there.
        padded = matching(as_text(column), r"^\s*0[0-9]")
        alike = met & (padded == bool(re.match("0[0-9]", value)))
        met = alike if alike.any() else met
    return met, np.isnan(values)


def _by_date(table: PointTable, condition: Condition) -> _Compared | None:
    """Day and month are tried in both orders."""
    name, sign, value = condition
    answers = []
    for day_first in True, False:
        period = read_period(value, day_first) or read_period(value, not day_first)
        if period is None:
            return None
        dates = read_dates(table.series(name), day_first, period.offset)
        if period.start.year == 1:  # a time of day
            dates = np.datetime64("0001-01-01") + (dates - dates.astype("datetime64[D]"))
        start, end = np.datetime64(period.start), np.datetime64(period.end)
        before, after = dates < start, dates >= end
        met = {"=": ~before & ~after, "<": before, "<=": ~after, ">": after, ">=": ~before}[sign]
        answers.append((met & ~np.isnat(dates), np.isnat(dates)))
    fewest = min(int(unknown.sum()) for _, unknown in answers)
    if fewest == len(table):
        return None
    answers = [each for each in answers if each[1].sum() == fewest]
    if not np.array_equal(answers[0][0], answers[-1][0]):
        raise InputError(
            f"{table.subject(name)}: which rows meet --where depends on whether days or months "
            f"come first, in {table.cite(name, int(np.argmax(answers[0][0] != answers[1][0])))} "
            f"and {quoted(value)}. Write both as YYYY-MM-DD."
        )
    return answers[0]


def _by_text(labels: np.ndarray, sign: str, value: str) -> np.ndarray:
    """Letter case counts only where the value is there in just that spelling."""
    which, levels = pd.factorize(labels)
    if sign == "=":
        met = [each == value for each in levels]
        met = met if any(met) else [each.casefold() == value.casefold() for each in levels]
    else:
        met = [_COMPARE[sign](_in_order(each), _in_order(value)) for each in levels]
    return np.array([*met, False], dtype=bool)[which]


def _in_order(text: str) -> list[Any]:
    """As people sort: W2 before W10."""
    parts = re.split(r"([0-9]{1,100})", text.casefold())
    return [int(part) if at % 2 else part for at, part in enumerate(parts)]
