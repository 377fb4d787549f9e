"""Why many readings share a place: depths in a hole, campaigns, or coarse positions."""

from __future__ import annotations

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from nk_engine.io.tables.column_names import axis_of, loose
from nk_engine.io.tables.point_table import PointTable
from nk_engine.io.tables.values.class_labels import as_labels
from nk_engine.io.tables.values.dates import holds_dates, without_time
from nk_engine.io.tables.values.number_columns import read_cells
from nk_engine.io.tables.values.units import unit_in_name
from nk_engine.messages import Notes
from nk_engine.wording import counted, listed, quoted

_HOLE = re.compile(
    r"(?:(?:drill|bore)?hole|bh|dh|ddh|bore|boring|well|collar|core|cpt|pit|pedon|(?:soil)?profile?"
    r"|bohrung|sondage|forage|sondaje|pozo|furo|скважина|孔)(?:id|no|nr|num(?:ber)?|name|code|#|号)?"
)
_DEPTH = r"(?:depth|dep|dept|tiefe|teufe|prof(?:ondeur|undidade?)?|глубина|深度|深さ)"
_FROM = re.compile(rf"(?:{_DEPTH}|samp(?:le)?|hzn?|m)?(?:from|top|upper|start|von|desde){_DEPTH}?")
_TO = re.compile(
    rf"(?:{_DEPTH}|samp(?:le)?|hzn?|m)?(?:to|bot(?:tom)?|base|lower|end|bis|hasta){_DEPTH}?"
)
_DOWN = re.compile(
    rf"(?:sample|soil|mid|measured)?{_DEPTH}(?:mid|interval|range)?|md|tvd|mid(?:point)?"
)
_UP = re.compile(r"(?:mid|sample)?(?:z|elev(?:ation)?|rl|alt(?:itude)?|height|cota)(?:mid|coord)?")
_TIME = re.compile(
    r"date|time|year|month|season|round|campaign|visit|epoch|quarter|event|period|datum|jahr|fecha"
    r"|année|^(?:yr|day|week|survey|año|ano)$|日付|日期|年"
)
_SAMPLE = 100_000
_METRES_PER_DEGREE = 111e3


def _bare(name: str) -> str:
    unit = unit_in_name(name)
    return re.sub(r"[-.()\[\]]", "", loose(name[: name.rindex(unit)] if unit else name))


def _named(table: PointTable, pattern: re.Pattern[str]) -> list[str]:
    return [name for name in table.frame.columns if pattern.fullmatch(_bare(name))]


def hole_column(table: PointTable) -> str | None:
    """The column that names each row's hole, well or profile, if one gathers rows into groups."""
    for name in _named(table, _HOLE):
        labels = pd.Series(as_labels(table.series(name).iloc[:_SAMPLE])).dropna()
        if 1 < labels.nunique() <= 0.75 * len(labels):
            return name
    return None


def warn_of_repeats(
    table: PointTable,
    rows: np.ndarray,
    values: np.ndarray,
    value: str,
    notes: Notes,
    modelled: Iterable[str | None] = (),
) -> bool:
    """Warn if a flat map would blend readings that differ in depth or in time.

    `values` follow `rows`. The columns in `modelled`, such as --batch, raise no doubt.
    Returns whether the readings lie down holes.
    """
    whole = len(rows) <= _SAMPLE
    if not whole:  # a share of the places, each with all its readings
        bits = table.xy[:, 1] * np.pi
        bits = np.add(bits, table.xy[:, 0], out=bits).view(np.uint64)
        bits *= np.uint64(0x9E3779B97F4A7C15)
        drawn = bits < np.uint64(2**64 * _SAMPLE // len(rows))
        chosen = np.flatnonzero(drawn[rows])[: 4 * _SAMPLE]
        chosen = chosen if len(chosen) else np.arange(_SAMPLE)
        rows, values = rows[chosen], values[chosen]
    xy = table.xy[rows]
    places = pd.factorize(xy[:, 0] + 1j * xy[:, 1])[0]
    groupings = [places]
    if (hole := hole_column(table)) is not None:
        groupings.insert(0, _codes(table, hole, rows))
    groupings = [g for g in groupings if np.mean((g >= 0) & (np.bincount(g + 1)[g + 1] > 1)) > 0.3]
    if not groupings:
        return False
    known = {table.find(name) for name in (value, *modelled) if name}
    steps = _campaigns(table, rows, values, groupings, value)
    if advice := _down_hole(table, rows, groupings, value, steps is not None and steps[2]):
        notes.warn(
            f"The readings of {table.name} lie down holes, one under another, but the map is flat "
            f"and blends all depths. For a model in three dimensions pass {advice}. For a flat "
            "map of one layer, choose it with --where."
        )
        return True
    if steps is not None:
        if steps[0] not in known:
            notes.warn(steps[1])
    elif _share_told_apart(places, _blocks(table, rows)) > 0.5:
        notes.warn(
            f"{table.name} has the same places again under a second header, and the map blends "
            "both tables. If they are other variables or campaigns, put each in a file of its own."
        )
    elif len(rows) >= 20:
        _warn_of_collapse(table, xy, places.max() + 1, whole, notes)
    return False


def _codes(table: PointTable, name: str, rows: np.ndarray) -> np.ndarray:
    return np.asarray(pd.factorize(as_labels(table.series(name).iloc[rows]))[0])


def _blocks(table: PointTable, rows: np.ndarray) -> np.ndarray:
    """For each row, how many repeated headers stand above it."""
    if not len(headers := table.records.repeated_headers):
        return np.zeros(len(rows), dtype=np.int64)
    return np.searchsorted(headers, np.asarray(table.records.row_numbers)[rows])


def _share_told_apart(groups: np.ndarray, codes: np.ndarray) -> float:
    """Of the readings beyond the first of each group, the share that `codes` make new."""
    pairs = pd.DataFrame({"group": groups, "code": codes})[(groups >= 0) & (codes >= 0)]
    firsts = pairs["group"].nunique()
    repeats = np.count_nonzero(groups >= 0) - len(np.unique(groups[groups >= 0]))
    return float((len(pairs.drop_duplicates()) - firsts) / max(repeats, 1))


def _down_hole(
    table: PointTable, rows: np.ndarray, groupings: list[np.ndarray], value: str, is_dated: bool
) -> str | None:
    """The flags to pass, if a column of depths or heights varies along steep lines."""
    tops, bottoms, depths, heights = (
        [name for name in _named(table, pattern) if name != value]
        for pattern in (_FROM, _TO, _DOWN, _UP)
    )
    heights += ["z"] * ("z" in table.implied and value != "z")
    # The depth to water changes from date to date, too.
    candidates = tops + ([] if is_dated else depths + heights)
    varying = [
        name for name in candidates if any(_descends(table, name, rows, g) for g in groupings)
    ]
    down = next((name for name in varying if name not in heights), None)
    if down in tops and bottoms:
        down = f"{down},{bottoms[0]}"
    up = next((name for name in varying if name in heights), None)
    if not varying:
        return None
    by_depth = f"--depth {quoted(down)}" if down else "--depth with a column of depths"
    by_height = f"--z {quoted(up)}" if up else "--z with a column of heights"
    return f"{by_height}, or {by_depth}" if up else f"{by_depth}, or {by_height}"


def _descends(table: PointTable, name: str, rows: np.ndarray, groups: np.ndarray) -> bool:
    column = table.series(name).iloc[rows]
    if holds_dates(column) or _share_told_apart(groups, _codes(table, name, rows)) < 0.4:
        return False
    cells = read_cells(column).without_thousands()
    xy = table.xy[rows] * (_METRES_PER_DEGREE if table.crs and table.crs.is_geographic else 1)
    points = pd.DataFrame({"x": xy[:, 0], "y": xy[:, 1], "z": cells.with_point})
    grouped = points[groups >= 0].groupby(groups[groups >= 0])
    extent = (grouped.max() - grouped.min())[grouped.size() > 1]
    across = np.hypot(extent["x"], extent["y"])
    # Intervals written as 0-30 are no numbers, and count only in upright holes.
    return bool(((across == 0) | (extent["z"] > 0.3 * across)).mean() > 0.5)


def _campaigns(
    table: PointTable, rows: np.ndarray, values: np.ndarray, groupings: list[np.ndarray], value: str
) -> tuple[str, str, bool] | None:
    """The column that tells the repeats apart, a warning, and whether that column is a time."""
    xy = pd.DataFrame(table.xy[rows])
    # The holes of a drilling campaign are no repeats, but a well surveyed twice is.
    tight = [g for g in groupings if xy.groupby(g).std().median().max() <= 0.01 * xy.std().max()]
    if not tight:
        return None
    groups, found = tight[0], []
    within = values - pd.Series(values).groupby(groups).transform("mean").to_numpy()
    for name in table.frame.columns[:200]:
        if name == value or axis_of(name):
            continue
        column = table.series(name).iloc[rows]
        dated = holds_dates(column)
        timed = dated or bool(_TIME.search(loose(name)))
        if not timed and column.iloc[:2000].astype(str).nunique() > 30:
            continue
        labels = as_labels(column)
        if dated:  # readings of one day are one visit
            labels = as_labels([without_time(label or "") for label in labels])
        codes, levels = pd.factorize(labels)
        if _share_told_apart(groups, codes) < (0.1 if dated else 0.5):
            continue
        shift = pd.Series(within).groupby(codes).transform("mean").to_numpy()
        broad = 4 * len(levels) <= len(rows)
        if timed or (broad and (shift**2).sum() > 0.5 * (within**2).sum() > 0):
            found.append((not timed, not broad, name, levels, codes))
    if not found:
        return None
    untimed, narrow, name, levels, codes = min(found, key=lambda each: each[:2])
    means = pd.Series(values[codes >= 0]).groupby(codes[codes >= 0]).mean()
    example = f"{name}{'>=' if narrow else '='}{levels[np.bincount(codes[codes >= 0]).argmax()]}"
    warning = (
        f"The same places of {table.name} were read under {counted(len(levels), 'value')} of "
        f"{quoted(name)} ({listed(levels, 4)}), with means from {means.min():.4g} to "
        f"{means.max():.4g}. If these are separate campaigns, the map blends them: choose one "
        f"with --where {quoted(example, 200)}."
    )
    return name, warning, not untimed


def _warn_of_collapse(
    table: PointTable, xy: np.ndarray, places: int, whole: bool, notes: Notes
) -> None:
    in_whole_degrees = table.crs is not None and table.crs.is_geographic and not (xy % 1).any()
    if places > len(xy) * (0.8 if in_whole_degrees else 1 / 3):
        return
    found = (
        f"The {len(xy):,} readings of {table.name} lie at only {counted(places, 'place')}"
        if whole
        else f"{table.name} has about {len(xy) / places:.0f} readings at each of its places"
    )
    cause = (
        "The positions are whole degrees: if minutes stand in other columns, name them like "
        "lat_deg and lat_min."
        if in_whole_degrees
        else "Unless they are repeats, the coordinates were rounded or are the wrong columns."
    )
    notes.warn(f"{found}. {cause} Check --x and --y.")
