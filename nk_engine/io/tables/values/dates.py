"""Dates and times in the usual notations."""

from __future__ import annotations

import re
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from nk_engine.io.tables.values.cell_text import tidy
from nk_engine.io.tables.values.class_labels import as_labels
from nk_engine.io.tables.values.number_columns import as_text, distinct, read_cells, to_numpy

_MONTHS = "january february march april may june july august september october november december"
_TIME = re.compile(
    r"(?:^|[ T]|, )([0-9]{1,2}):([0-9]{2})(?::([0-9]{2})(?:[.,]([0-9]{1,9}))?)? ?(?:([AP])M)?"
    r" ?(Z|UTC|GMT|[-+][0-9]{2}(?::?[0-9]{2})?)?$",
    re.IGNORECASE,
)
_YEAR_FIRST = re.compile(r"([0-9]{4})(?:[-/.年]([0-9]{1,2})(?:[-/.月]([0-9]{1,2})日?|月)?)?")
_PACKED = re.compile(r"((?:1[89]|2[01])[0-9]{2})([0-9]{2})([0-9]{2})")
_YEAR_LAST = re.compile(r"([0-9]{1,2})([-/.])([0-9]{1,2})\2([0-9]{4}|[0-9]{2})")
_NAMED = re.compile(
    r"(?:([0-9]{1,2})[-. /]*)?([a-z]{3,9})[-. /]*(?:([0-9]{1,2})(?:, ?|[- /]))?([0-9]{4}|[0-9]{2})",
    re.IGNORECASE,
)
_DATE_NAME = re.compile(
    r"(?i)(?:^|[\W_]|sampl[a-z]*)(?:date|datum|fecha|day$)|(?-i:Date)|日付|日期"
)
_SERIAL = r"[1-7][0-9]{4}(?:[.,][0-9]+)?"  # a spreadsheet's days, from 1927 to 2119


class Period(NamedTuple):
    """All the time that a notation covers, by the clock as written: 2021-04 is a month."""

    start: datetime
    end: datetime
    offset: timedelta | None = None


def read_period(text: str, day_first: bool) -> Period | None:
    """A time with no date falls on the first day of the year 1."""
    text = tidy(text)
    time = _TIME.search(text) if len(text) < 60 else None
    date = text[: time.start()] if time else text
    parts = _date_parts(date, day_first) if date else [1, 1, 1] if time else None
    if parts is None or (time and len(parts) < 3):
        return None
    year, month, day = [*parts, 1, 1][:3]
    try:
        start = datetime(year, month, day)
        if time:
            return _with_time(start, time)
        if len(parts) == 3:
            return Period(start, start + timedelta(days=1))
        months = month if len(parts) == 2 else 12
        return Period(start, datetime(year + months // 12, months % 12 + 1, 1))
    except (ValueError, OverflowError):
        return None


def _date_parts(text: str, day_first: bool) -> list[int] | None:
    if found := _PACKED.fullmatch(text) or _YEAR_FIRST.fullmatch(text):
        return [int(part) for part in found.groups() if part]
    if found := _YEAR_LAST.fullmatch(text):
        day, month = found.group(1, 3) if day_first or found[2] == "." else found.group(3, 1)
        return [_year(found[4]), int(month), int(day)]
    if (found := _NAMED.fullmatch(text)) and not (found[1] and found[3]):
        months = [n for n, m in enumerate(_MONTHS.split(), 1) if m.startswith(found[2].lower())]
        days = [int(day) for day in found.group(1, 3) if day]
        if months and (days or len(found[4]) == 4):
            return [_year(found[4]), months[0], *days]
    return None


def _year(digits: str) -> int:
    year = int(digits)
    return year if len(digits) == 4 else year + (1900 if year >= 69 else 2000)


def _with_time(day: datetime, time: re.Match[str]) -> Period:
    hour, minute, second, fraction, half, zone = time.groups()
    hours = int(hour) % 12 + 12 * (half.upper() == "P") if half else int(hour)
    micro = int((fraction or "")[:6].ljust(6, "0"))
    start = day.replace(hour=hours, minute=int(minute), second=int(second or 0), microsecond=micro)
    length = 10.0 ** -min(len(fraction), 6) if fraction else 1 if second else 60
    offset = None
    if zone:
        digits = re.sub(r"\D", "", zone).ljust(4, "0")
        offset = timedelta(hours=int(digits[:2]), minutes=int(digits[2:]))
        offset = -offset if zone[0] == "-" else offset
    return Period(start, start + timedelta(seconds=length), offset)


def without_time(text: str) -> str:
    return _TIME.sub("", text)


def read_dates(column: pd.Series, day_first: bool, zone: timedelta | None = None) -> np.ndarray:
    """When each cell begins, NaT if it is no date: by its own clock, or by that of `zone`."""
    if column.dtype.kind == "M":
        if column.dt.tz is not None and zone is not None:
            column = column.dt.tz_convert("UTC") + zone
        return column.dt.tz_localize(None).to_numpy().astype("datetime64[us]")
    if holds_numbered_dates(column, _SERIAL):
        days = read_cells(column).without_thousands().with_point
        seconds = np.rint(np.where((days > 0) & (days < 1e5), days, np.nan) * 86_400).astype(
            "timedelta64[s]"
        )
        return np.datetime64("1899-12-30", "us") + seconds
    text = as_text(pd.Series(as_labels(column)) if column.dtype.kind == "f" else column)
    try:
        return to_numpy(text.cast(pa.timestamp("us")))
    except pa.ArrowInvalid:
        texts, which = distinct(text)
    starts = np.full(len(texts), np.datetime64("NaT"), dtype="datetime64[us]")
    for at, period in enumerate(read_period(each, day_first) for each in texts):
        if period is not None:
            starts[at] = period.start
            if zone is not None and period.offset is not None:
                starts[at] += np.timedelta64(zone - period.offset)
    return starts[which]


def holds_numbered_dates(column: pd.Series, form: str = f"{_SERIAL}|{_PACKED.pattern}") -> bool:
    """Whether a column that is named for dates holds them as 44316 or 20210430."""
    if not _DATE_NAME.search(str(column.name)):
        return False
    first = [label for label in as_labels(column.dropna().iloc[:50]) if label]
    return 2 * sum(bool(re.fullmatch(form, label)) for label in first) > len(first)


def holds_dates(column: pd.Series) -> bool:
    """Whether most of the first filled cells are dates or times, and more than bare numbers."""
    if column.dtype.kind in "Mfiub":
        return column.dtype.kind == "M"
    filled = column[column.notna() & (column != "")] if len(column) else column
    texts = [text for text in map(tidy, as_text(filled.iloc[:50]).to_pylist()) if len(text) > 3]
    dated = [
        not re.fullmatch(r"[0-9]*\.?[0-9]*", text)
        and any(read_period(text, order) for order in (True, False))
        for text in texts
    ]
    return 2 * sum(dated) > len(dated)
