"""Two tables on one sheet, whose rows have nothing to do with their neighbours."""

from __future__ import annotations

import re
from itertools import combinations

import numpy as np
import pandas as pd

from nk_engine.io.tables.column_names import axis_of, coordinate_pairs, loose, with_unique_names
from nk_engine.io.tables.records import Records
from nk_engine.io.tables.rows.joining import Side, joined
from nk_engine.io.tables.values.class_labels import as_labels, without_spelling
from nk_engine.io.tables.values.number_columns import is_typed, read_cells
from nk_engine.messages import InputError, Notes
from nk_engine.options.reading import ReadOptions
from nk_engine.wording import listed, quoted

_ID = re.compile(
    r"(?:(well|bore(?:hole)?|hole|bh|sample|site|station|stn|point|plot|loc(?:ation)?|probe|pozo"
    r"|muestra|puits|brunnen|messstelle)[-.]?(?:id|no|nr|num(?:ber)?|name|code|#)?|id|name|code|no|nr)\.?"
)
_ROWS_COMPARED = 20_000
_CURE = "Put each table on a sheet or in a file of its own, and use --join and --on."


def with_tables_joined(records: Records, name: str, options: ReadOptions, notes: Notes) -> Records:
    """The records as they are, unless two columns of ids show that they are two tables."""
    names = list(records.frame.columns)
    gaps = [at for at, heading in enumerate(records.headings) if heading.after_gap]
    _refuse_panels(records.frame, name, options, notes)
    keys = _disagreeing_ids(records.frame, gaps)
    if keys is None:
        _warn_of_lengths(records, gaps, name, notes)
        return records
    first, second, verdict = keys
    found = (
        f"{name} {'holds' if verdict == 'join' else 'may hold'} tables side by side: "
        f"{quoted(names[first])} and {quoted(names[second])} name different samples in the same row"
    )
    if verdict == "warn":
        notes.warn(f"{found}. Each row is read as one point. If that is wrong: {_CURE.lower()}")
        return records
    if verdict == "refuse":
        raise InputError(f"{found}. {_CURE} If it is one table, delete one of those two columns.")
    cuts = [at for at in gaps if first < at <= second] or ([second] if first == 0 else [])
    if len(cuts) != 1:
        raise InputError(f"{found}. {_CURE}")
    sides = []
    for side, key, places in (
        ("left", first, range(cuts[0])),
        ("right", second, range(cuts[0], len(names))),
    ):
        part = records.with_columns(list(places))
        part = part.take(np.flatnonzero(_filled_rows(part.frame)))
        if _labels(part.frame, key - places[0]).isna().mean() > 0.2:
            raise InputError(f"{found}, and many rows have no id. {_CURE}")
        inner = [at - places[0] for at in gaps if at in places[1:]]
        if (further := _disagreeing_ids(part.frame, inner)) and further[2] != "warn":
            raise InputError(f"{found}, and there is a third table. {_CURE}")
        part = part._replace(frame=with_unique_names(part.frame, name, notes))
        sides.append(Side(part, f"the {side} table of {name}", part.frame.columns[key - places[0]]))
    sides.sort(key=lambda side: not (side.has_positions or side.find(options.x or "")))
    said = Notes()
    try:
        result = joined(sides[0], sides[1], options.decimal, said)
    except InputError:
        raise InputError(f"{found}, and the ids do not pair them. {_CURE}") from None
    notes.warn(f"{found}. They are joined by these ids.")
    for note in said:
        notes.add(note)
    unplaced = ~sides[1].records.row_numbers.isin(result.joined[-1].row_numbers)
    return result._replace(set_aside=result.set_aside + int(unplaced.sum()))


def _labels(frame: pd.DataFrame, at: int) -> pd.Series:
    return pd.Series(as_labels(frame.iloc[:_ROWS_COMPARED, at]), dtype=object)


def _filled_rows(frame: pd.DataFrame) -> np.ndarray:
    return (frame.notna() & (frame != "")).any(axis=1).to_numpy(dtype=bool)


def _disagreeing_ids(frame: pd.DataFrame, gaps: list[int]) -> tuple[int, int, str] | None:
    """The places of two columns of ids that disagree, and whether to join, refuse or warn."""
    names = [loose(re.sub(r"[._]\d$", "", str(name))) for name in frame.columns]
    id_names = [_ID.fullmatch(name) for name in names]
    stems = [
        (found[1] or found[0]) if found else n for found, n in zip(id_names, names, strict=True)
    ]
    opening = {0, *gaps}
    places = [
        at for at, s in enumerate(stems) if id_names[at] or at in opening or stems.count(s) > 1
    ]
    doubts = []
    for first, second in combinations(places[:40], 2):
        parted, alike = any(first < at <= second for at in gaps), stems[first] == stems[second]
        if not (parted or alike or (first == 0 and id_names[second])):
            continue
        head = [frame.iloc[:100, at] for at in (first, second)]
        worded = all(not is_typed(each) and read_cells(each).mostly_text() for each in head)
        named = bool(id_names[first] and id_names[second])
        same = names[first] == names[second] and (named or {first, second} <= opening)
        if not (worded or same or (parted and named)):
            continue
        one, other = (
            _labels(frame, at).map(without_spelling, na_action="ignore") for at in (first, second)
        )
        both = one.notna() & other.notna()
        agreeing = (one[both] == other[both]).mean() if both.any() else 1.0
        if agreeing == 1:
            continue
        one, other = one.dropna(), other.dropna()
        if max(each.nunique() / len(each) for each in (one, other)) < 0.8:
            continue  # classes or units, and no ids
        shared = 2 * len(set(one) & set(other)) >= min(one.nunique(), other.nunique())
        if shared and (same or (worded and alike) or (parted and (worded or alike))):
            return first, second, "join"
        # Laboratories number the samples anew, and a station may name its neighbour.
        if (shared and (parted or agreeing < 0.5)) or (parted and same and len(one) != len(other)):
            return first, second, "refuse"
        if shared or (parted and same and (named or worded)):
            doubts.append((first, second, "warn"))
    return doubts[0] if doubts else None


def _refuse_panels(frame: pd.DataFrame, name: str, options: ReadOptions, notes: Notes) -> None:
    """A long table folded to fit a page, or a table for each variable, repeats the coordinates."""
    names = list(frame.columns)
    differing = {
        title: None
        for at, title in enumerate(names)
        if (first := names.index(title)) < at and axis_of(title) and coordinate_pairs(names)
        if not _labels(frame, at).equals(_labels(frame, first))
    }
    if len(differing) < 2:
        return
    found = f"{name} holds tables side by side, each with its own {listed(differing)}"
    if options.x is None:
        raise InputError(f"{found}. Put them under one another, or each in a file of its own.")
    notes.warn(f"{found}. Check that --x, --y and --value are of one table.")


def _warn_of_lengths(records: Records, gaps: list[int], name: str, notes: Notes) -> None:
    frame = records.frame
    for cut in gaps[:20] if len(frame) else ():
        filled = [_filled_rows(part) for part in (frame.iloc[:, :cut], frame.iloc[:, cut:])]
        ends = sorted(len(rows) - int(np.argmax(rows[::-1])) for rows in filled)
        if min(cut, frame.shape[1] - cut) > 1 and ends[0] < 0.9 * ends[1]:
            notes.warn(
                f"{name} may hold tables side by side: the columns from "
                f"{quoted(frame.columns[cut])} on stand apart, and one side ends at "
                f"{records.row_word} {records.row_numbers[ends[0] - 1]}, long before the other. "
                f"Each row is read as one point. If that is wrong: {_CURE.lower()}"
            )
            return
