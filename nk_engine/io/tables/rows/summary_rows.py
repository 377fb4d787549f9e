"""Rows of totals and means under a table, which would otherwise pass for readings."""

from __future__ import annotations

import re

from nk_engine.io.tables.records import Records
from nk_engine.io.tables.values.number_columns import is_typed
from nk_engine.messages import Notes
from nk_engine.wording import listed

_SUMMARY = re.compile(
    r"\s*((grand |sub-?)?totals?|totale|sum|summe|somme|suma|gesamt|mean|average|avg|mittelwert"
    r"|moyenne|promedio|média|median|min|max|minimum|maximum|count|st(d|dev|d\.? dev)"
    r"|standard deviation)\.?:?\s*",
    re.IGNORECASE,
)
_LAST_ROWS = 12


def without_summary_rows(records: Records, name: str, notes: Notes) -> Records:
    frame = records.frame
    tail = frame.iloc[-_LAST_ROWS:]
    for place in range(frame.shape[1]):
        if is_typed(tail.iloc[:, place]):
            continue
        cells = [cell if isinstance(cell, str) else "" for cell in tail.iloc[:, place].tolist()]
        count = 0
        while count < len(cells) and _SUMMARY.fullmatch(cells[-1 - count]):
            count += 1
        labels = cells[len(cells) - count :]
        # A word that also stands higher in its column is a class, or a person called Max.
        if 0 < count < len(cells) and not frame.iloc[:-count, place].isin(labels).any():
            numbers = records.row_numbers
            notes.warn(
                f"{name}: left out the summary under the table ({listed(labels)}, from "
                f"{records.row_word} {numbers[-count]})."
            )
            return records._replace(frame=frame.iloc[:-count], row_numbers=numbers[:-count])
    return records
