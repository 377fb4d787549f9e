"""The columns of a second table, added by sample id."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from nk_engine.io.tables.column_names import coordinate_pairs, find_name, free_name, suggestions
from nk_engine.io.tables.records import Heading, Joined, Records, has_geometry
from nk_engine.io.tables.sources import check_size
from nk_engine.io.tables.values.class_labels import as_labels, without_spelling
from nk_engine.messages import InputError, Notes
from nk_engine.wording import counted, listed, quoted


class Side(NamedTuple):
    records: Records
    name: str
    key: str = ""

    @property
    def columns(self) -> list[str]:
        frame = self.records.frame
        shapes = frame.active_geometry_name if has_geometry(frame) else None
        return [name for name in frame.columns if name != shapes]

    @property
    def has_positions(self) -> bool:
        return has_geometry(self.records.frame) or bool(coordinate_pairs(self.columns))

    def find(self, name: str) -> str | None:
        stored = self.records.id_column
        return find_name(name, self.columns + ([stored] if stored else []))

    def ids(self, key: str) -> pd.Series:
        frame = self.records.frame
        stored = frame[key] if key in frame else np.asarray(self.records.row_numbers)
        return pd.Series(as_labels(stored), dtype=object)

    def cite(self, ids: pd.Series, rows: np.ndarray) -> str:
        first = f"first at {self.records.row_word} {self.records.row_numbers[rows[0]]}"
        named = ids.iloc[rows].dropna().unique()
        return f"{listed(named, 5)}; {first}" if len(named) else f"no id; {first}"


def with_keys(own: Side, other: Side, on: str | None) -> tuple[Side, Side]:
    """--on is a name that both tables have, or OWN=OTHER."""
    if on is None:
        shared = [name for name in own.columns if other.find(name)]
        hint = f" Both have {listed(shared)}." if shared else ""
        raise InputError(f"Name the column of sample ids for --join with --on.{hint}")
    splits = [(on, on), *((on[:at], on[at + 1 :]) for at, sign in enumerate(on) if sign == "=")]
    for first, second in splits:
        if (key := own.find(first)) and (other_key := other.find(second)):
            return own._replace(key=key), other._replace(key=other_key)
    first, second = splits[-1]
    lacking, name = (other, second) if own.find(first) else (own, first)
    raise InputError(
        f"{lacking.name} has no column {quoted(name)} for --on. "
        f"{suggestions(name, lacking.columns)} If the two tables call their ids differently, "
        "give both names, the points' first: 'Sample=Lab ID'."
    )


def joined(own: Side, other: Side, decimal: str | None, notes: Notes) -> Records:
    """Every row of `own`, once for each row of `other` that has its id."""
    ids, other_ids = own.ids(own.key), other.ids(other.key)
    other_ids = _respelt(other_ids, ids, other.name, notes)
    usable = other_ids.notna().to_numpy() & ~_copies(other, other_ids, notes)
    known = other_ids.isin(ids.dropna()).to_numpy()
    if not (usable & known).any():
        raise InputError(
            f"No id in {quoted(own.key)} of {own.name} ({listed(ids.dropna()[:3]) or 'empty'}) is "
            f"in {quoted(other.key)} of {other.name} ({listed(other_ids.dropna()[:3]) or 'empty'}"
            "). Spell them alike, or name another column with --on."
        )
    _check_repeats(own, ids, other, other_ids.where(usable & known), notes)
    places = np.flatnonzero(usable & known)
    pairs = pd.DataFrame({"id": ids, "own": np.arange(len(ids))}).merge(
        pd.DataFrame({"id": other_ids.iloc[places], "other": places}), on="id", how="left"
    )
    check_size(len(pairs), own.name)
    rows, other_rows = pairs["own"].to_numpy(), pairs["other"].fillna(-1).to_numpy(dtype=np.int64)
    notes.info(f"Joined {other.name} to {own.name} by {quoted(own.key)}.")
    if len(alone := rows[other_rows < 0]):
        notes.warn(
            f"{counted(len(alone), 'row')} of {own.name} found no match in {other.name} "
            f"({own.cite(ids, alone)}), and got blanks for its columns."
        )
    if len(unused := np.flatnonzero(~known)):
        notes.warn(
            f"Left out {counted(len(unused), 'row')} of {other.name} with no match in {own.name} "
            f"({other.cite(other_ids, unused)})."
        )
    records = _with_columns(own._replace(records=own.records.take(rows)), other, other_rows, notes)
    origin = Joined(
        frozenset(records.frame.columns[own.records.frame.shape[1] :]),
        other.name,
        other.records.row_word,
        np.asarray(other.records.row_numbers)[other_rows],
        other.records.style(decimal),
    )
    return records._replace(
        joined=(*records.joined, origin),
        files=(*records.files, *other.records.files),
        prj=records.prj if own.has_positions else other.records.prj or records.prj,
    )


def _respelt(ids: pd.Series, known: pd.Series, name: str, notes: Notes) -> pd.Series:
    """Spreadsheets drop the zeros of 007, and typists change letter case."""
    spare = [a[~a.isin(b)].dropna().drop_duplicates() for a, b in ((ids, known), (known, ids))]
    keyed = []
    for each in spare:
        plain = pd.Series(each.array, index=list(map(without_spelling, each)))
        keyed.append(plain[~plain.index.duplicated(keep=False)])
    common = keyed[0].index.intersection(keyed[1].index)
    spellings = dict(zip(keyed[0][common], keyed[1][common], strict=True))
    if not spellings:
        return ids
    given, matched = next(iter(spellings.items()))
    notes.warn(
        f"{counted(len(spellings), 'id')} of {name} matched only without letter case, "
        f"punctuation or leading zeros, such as {quoted(given)} with {quoted(matched)}."
    )
    return pd.Series([spellings.get(each, each) for each in ids], dtype=object)


def _copies(other: Side, ids: pd.Series, notes: Notes) -> np.ndarray:
    copies = np.zeros(len(ids), dtype=bool)
    rows = np.flatnonzero(ids.duplicated(keep=False) & ids.notna())
    cells = pd.DataFrame(other.records.frame.iloc[rows]).astype(str)
    copies[rows] = cells.assign(**{free_name("id", cells.columns): ids.array[rows]}).duplicated()
    if copies.any():
        notes.warn(
            f"Left out {counted(int(copies.sum()), 'repeated row')} of {other.name}, the same as "
            f"an earlier one in every cell ({other.cite(ids, np.flatnonzero(copies))})."
        )
    return copies


def _check_repeats(
    own: Side, ids: pd.Series, other: Side, other_ids: pd.Series, notes: Notes
) -> None:
    again = np.flatnonzero(ids.duplicated() & ids.isin(other_ids.dropna()))
    other_again = np.flatnonzero(other_ids.duplicated() & other_ids.notna())
    both = other_again[other_ids.iloc[other_again].isin(ids.iloc[again]).to_numpy()]
    if len(both):
        raise InputError(
            f"Some ids are repeated in both {own.name} and {other.name} "
            f"({other.cite(other_ids, both)}), so it is unknown which rows belong together. "
            "Give each sample its own id, or name another column with --on."
        )
    if len(other_again) and other.has_positions and not own.has_positions:
        raise InputError(
            f"{other.name} has more than one row for some ids ({other.cite(other_ids, other_again)}"
            "), so their position is unknown. Keep one row for each."
        )
    if len(other_again):
        notes.warn(
            f"{other.name} repeats an id in {counted(len(other_again), 'row')} "
            f"({other.cite(other_ids, other_again)}). Each becomes a further reading at that point."
        )
    if len(again):
        notes.warn(
            f"{own.name} repeats an id in {counted(len(again), 'row')} ({own.cite(ids, again)}). "
            f"Rows with one id all get the same row of {other.name}."
        )


def _with_columns(own: Side, other: Side, rows: np.ndarray, notes: Notes) -> Records:
    """`rows` has the row of `other` for each of `own`, or -1."""
    frame, source = own.records.frame, other.records.frame
    headings = list(own.records.all_headings())
    described = dict(zip(source.columns, other.records.all_headings(), strict=True))
    added = {}
    for name in other.columns:
        if name == other.key:
            continue
        column = source[name]
        column = column.convert_dtypes() if column.dtype.kind in "iub" else column
        cells, clash = column.array.take(rows, allow_fill=True), own.find(name)
        headings.append(described[name]._replace(after_gap=False))
        if clash is not None and clash in frame:
            if (as_labels(frame[clash]) == as_labels(cells))[rows >= 0].all():
                headings.pop()
                continue
            name = free_name(f"{name}_joined", [*frame.columns, *source.columns])
            notes.warn(
                f"{own.name} and {other.name} differ in their columns {quoted(clash)}. "
                f"That of {other.name} is now called {quoted(name)}."
            )
        added[name] = cells
    frame = pd.concat([frame, pd.DataFrame(added, index=frame.index)], axis=1)
    if has_geometry(source) and not own.has_positions:
        shapes = free_name("geometry", list(frame.columns))
        frame[shapes] = source.geometry.array.take(rows, allow_fill=True)
        frame = type(source)(frame, geometry=shapes)
        headings.append(Heading())
    return own.records._replace(frame=frame, headings=tuple(headings))
