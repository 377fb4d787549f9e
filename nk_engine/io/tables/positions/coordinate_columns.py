"""Positions from the columns of a table."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from nk_engine.io.tables.column_names import (
    NEGATIVE_SIDE,
    angle_part,
    axis_of,
    coordinate_pairs,
    loose,
)
from nk_engine.io.tables.point_table import PointTable
from nk_engine.io.tables.positions.angles import read_angle, read_grid_reference
from nk_engine.io.tables.values.cell_text import Kind, read_cell
from nk_engine.io.tables.values.class_labels import as_labels
from nk_engine.io.tables.values.number_columns import (
    as_text,
    distinct,
    is_typed,
    matching,
    read_cells,
    text_series,
)
from nk_engine.messages import InputError, Notes
from nk_engine.wording import counted, listed, quoted

_COMPASS = ("EW", "NS")
_HEMISPHERE = re.compile(r"hemi|^(n/?s|e/?w)|^(gps)?(lat|lon).*(dir|ref|hem|ns|ew|ind)")
_UNNAMED = re.compile(r"column\d+|Unnamed: \d+")
_MINUTE_MARKS = r"['\"′″’”]*\s*[NSEW]?\s*$"
_ROWS_EXAMINED = 200


class Positions(NamedTuple):
    xy: np.ndarray
    in_degrees: bool
    """Whether names or notation say longitude and latitude."""
    columns: tuple[str, str] | None = None


def choose_columns(table: PointTable, want_plane: bool, notes: Notes) -> tuple[str, str] | None:
    """The coordinate columns: those that were named, else those with usual names."""
    names = list(table.frame.columns)
    x, y = (given and table.column(given) for given in (table.options.x, table.options.y))
    if x and y:
        if x == y:
            raise InputError(f"--x and --y both name {quoted(x)}. Give two different columns.")
        return x, y
    pairs = [(names[pair.x], names[pair.y], pair.family) for pair in coordinate_pairs(names)]
    pairs = [pair for pair in pairs if x in (None, "", pair[0]) and y in (None, "", pair[1])]
    own = [pair for pair in pairs if table.origin(pair[0]) is None]
    pairs = own or pairs
    if not pairs:
        if x or y:
            raise InputError("Name both coordinate columns, with --x and --y.")
        return None
    if len(pairs) == 1:
        return pairs[0][:2]
    filled = [min(_count_filled(table, name) for name in pair[:2]) for pair in pairs]
    pairs = [pair for pair, count in zip(pairs, filled, strict=True) if count >= max(filled) / 2]
    pairs = [pair for pair in pairs if (pair[2] != "degrees") == want_plane] or pairs
    first = pairs[0]
    for other in pairs[1:]:
        if not _same_positions(table, first[:2], other[:2]):
            raise InputError(
                f"{table.name} has coordinates in {listed(first[:2])} and different ones in "
                f"{listed(other[:2])}. Choose with --x and --y."
            )
    notes.info(
        f"{table.name} has several pairs of coordinates; {quoted(first[0])} and "
        f"{quoted(first[1])} are used. Choose others with --x and --y."
    )
    return first[:2]


def _count_filled(table: PointTable, name: str) -> int:
    kinds = read_cells(table.series(name), table.style_of(name)).kinds
    return int(np.count_nonzero((kinds != Kind.BLANK) & (kinds != Kind.WORD)))


def _same_positions(table: PointTable, first: tuple[str, str], second: tuple[str, str]) -> bool:
    try:
        one, other = (read_positions(table, pair, Notes()).xy for pair in (first, second))
    except InputError:
        return False
    return bool(np.allclose(one, other, rtol=1e-6, atol=0, equal_nan=True))


def read_positions(table: PointTable, columns: tuple[str, str], notes: Notes) -> Positions:
    meanings = [axis_of(name) for name in columns]
    named_degrees = all(meaning and meaning[0] == "degrees" for meaning in meanings)
    if [meaning and meaning[1] for meaning in meanings] == [1, 0] and named_degrees:
        notes.warn(
            f"--x is {quoted(columns[0])} and --y is {quoted(columns[1])}, which look swapped: "
            "--x is the longitude and --y the latitude. They are used as given."
        )
    xy = np.empty((len(table), 2))
    axes = [_read_axis(table, columns, axis, xy[:, axis], notes) for axis in (0, 1)]
    _refuse_second_table(table, columns, xy)
    for axis, (garbled, _) in enumerate(axes):
        # With no number in the other coordinate either, the row is a remark and not a point.
        rows = garbled[~np.isnan(xy[garbled, 1 - axis])] if np.isfinite(xy).any() else garbled
        if len(rows):
            raise InputError(
                f"{table.subject(columns[axis])}: {table.cite(columns[axis], rows[0])} is not a "
                f"coordinate ({counted(len(rows), 'such cell')}). Correct or empty it. "
                "Angles are written like 46.548 or 46°32'52.6\"N."
            )
    parts = _add_minutes(table, columns, xy, notes)
    named_degrees |= all(parts)
    if named_degrees:
        ends = [[name, *each][-1] for name, each in zip(columns, parts, strict=True)]
        _apply_compass_columns(table, ends, xy, notes)
        _apply_compass_names(table, columns, xy, notes)
    else:
        _warn_of_zones(table, notes)
    return Positions(xy, named_degrees or all(angles for _, angles in axes), columns)


def _read_axis(
    table: PointTable, columns: tuple[str, str], axis: int, values: np.ndarray, notes: Notes
) -> tuple[np.ndarray, bool]:
    """Fill `values`. Returns the rows that cannot be read, and whether any holds an angle."""
    name = columns[axis]
    series = table.series(name)
    cells = read_cells(series, table.style_of(name))
    has_angles = "°" in cells.units
    cells.units -= {"°"}
    if (axis_of(name) or ("",))[0] == "degrees":  # 46,548 degrees are never 46548
        cells = cells.without_thousands()
    values[:] = table.settled(name, cells, notes)
    odd = np.flatnonzero(cells.kinds)
    odd = odd[np.isin(cells.kinds[odd], (Kind.GARBLED, Kind.BELOW, Kind.ABOVE))]
    if not len(odd):
        return odd, has_angles
    texts, which = distinct(as_text(series.iloc[odd]))
    angles = [read_angle(text) or read_grid_reference(text) for text in texts]
    if any(angle and angle.compass and angle.compass not in _COMPASS[axis] for angle in angles):
        raise InputError(
            f"{table.subject(name)} holds {('latitudes', 'longitudes')[axis]}, going by its "
            f"compass letters, so the coordinates look swapped. Pass --x {quoted(columns[1])} "
            f"--y {quoted(columns[0])}."
        )
    values[odd] = np.array([angle.value if angle else np.nan for angle in angles])[which]
    has_angles |= any(angle and abs(angle.value) <= 360 for angle in angles)
    return odd[np.isnan(values[odd])], has_angles


def _add_minutes(
    table: PointTable, columns: tuple[str, str], xy: np.ndarray, notes: Notes
) -> list[list[str]]:
    """Field sheets often spread an angle over columns. Returns the further columns of each axis."""
    parts = [_angle_columns(table, name, xy[:, axis]) for axis, name in enumerate(columns)]
    if not all(parts):  # a lone neighbour named min, or nothing, may be anything
        parts = [[part for part in each if (angle_part(part) or ("",))[0]] for each in parts]
    for axis, name in enumerate(columns):
        negative, size = np.signbit(xy[:, axis]), abs(xy[:, axis])
        for part, per_degree in zip(parts[axis], (60, 3600), strict=False):
            text = pc.utf8_upper(as_text(table.series(part)))
            cells = read_cells(text_series(pc.replace_substring_regex(text, _MINUTE_MARKS, "")))
            amount = cells.without_thousands().with_point
            # South of the equator by less than a degree, only the minutes can bear the sign.
            wrong = (abs(amount) > 60) | ((amount < 0) & (xy[:, axis] > 0))
            wrong |= (cells.kinds == Kind.GARBLED) & ~np.isnan(size)
            if wrong.any():
                raise InputError(
                    f"{table.subject(part)}: {table.cite(part, int(np.argmax(wrong)))} is not "
                    "between 0 and 60. Correct it, or give the coordinates in decimal degrees."
                )
            negative |= (amount < 0) | matching(text, r"[0-9'\"′″ ][SW]\s*$")
            size += abs(amount) / per_degree
            say = notes.warn if _UNNAMED.fullmatch(part) else notes.info
            unit = "minutes" if per_degree == 60 else "seconds"
            say(f"{table.subject(part)} is added as {unit} to the degrees in {quoted(name)}.")
        if parts[axis]:
            xy[:, axis] = np.where(negative, -size, size)
    return parts


def _angle_columns(table: PointTable, name: str, degrees: np.ndarray) -> list[str]:
    """The columns of minutes and seconds: by the stem of their names, or as next in line."""
    own, names = angle_part(name), list(table.frame.columns)
    is_angle = (axis_of(name) or ("",))[0] == "degrees"
    marked = own is not None and own[1] == 0
    if not (is_angle or marked) or name not in names:
        return []
    if (degrees > np.floor(degrees)).any() or (abs(degrees) > 360).any():
        return []
    stems = {loose(name), loose(re.split(r"[(\[]", name)[0]), *([own[0]] if own else [])}
    if any(f"{stem}max" in map(loose, names) for stem in stems):  # then lat_min is a minimum
        return []
    found = [name]
    for rank in 1, 2:
        following = names[names.index(found[-1]) + 1 :][:1]
        fitting = [
            other
            for other in names
            if (part := angle_part(other))
            and part[1] == rank
            and (part[0] in stems or (not part[0] and other in following))
            and other not in found
        ]
        fitting += [
            n for n in following if is_angle and _UNNAMED.fullmatch(n) and _is_sixtieths(table, n)
        ]
        if not fitting or not _count_filled(table, fitting[0]):
            break
        found.append(fitting[0])
    return found[1:]


def _is_sixtieths(table: PointTable, name: str) -> bool:
    cells = read_cells(table.series(name)).without_thousands()
    return not cells.mostly_text() and not (abs(cells.with_point) > 60).any()


def _apply_compass_columns(
    table: PointTable, ends: list[str], xy: np.ndarray, notes: Notes
) -> None:
    """GPS loggers write unsigned degrees, with N or S and E or W in columns of their own."""
    names = list(table.frame.columns)
    after = [names[names.index(end) + 1] for end in ends if end in names[:-1]]
    paired = len(after) == 2 and all(
        set(as_labels(table.frame[name].iloc[:_ROWS_EXAMINED])) <= {None, *pair, *pair.lower()}
        for name, pair in zip(after, _COMPASS, strict=True)
    )
    for name in names:
        placed = name in after and (paired or _UNNAMED.fullmatch(name))
        # Its name or its place must say so: wind and dip directions hold the same letters.
        if is_typed(table.frame[name]) or not (placed or _HEMISPHERE.search(loose(name))):
            continue
        letters = np.array([(letter or "").upper() for letter in as_labels(table.frame[name])])
        for axis, (positive, negative) in enumerate(zip("EN", "WS", strict=True)):
            flipped = (letters == negative) & (xy[:, axis] > 0)
            if flipped.any() and np.isin(letters, (positive, negative, "")).all():
                xy[flipped, axis] *= -1
                notes.info(f"{table.subject(name)} gives the hemisphere: {negative} is negative.")


def _apply_compass_names(
    table: PointTable, columns: tuple[str, str], xy: np.ndarray, notes: Notes
) -> None:
    """`Longitude (°W)` counts westwards, unless its numbers bear a sign as well."""
    for name, pattern, values in zip(columns, NEGATIVE_SIDE, xy.T, strict=True):
        if pattern.search(f"{name} {table.heading(name).unit}".strip()) and not (values < 0).any():
            values *= -1
            notes.info(f"{table.subject(name)} is named for its hemisphere, and is made negative.")


def _refuse_second_table(table: PointTable, columns: tuple[str, str], xy: np.ndarray) -> None:
    """A row with no position that names other columns, or under which are no more positions."""
    names = [loose(name) for name in table.frame.columns]
    usual = [
        {name, re.sub(r"\d$", "", name), "", *map(loose, (heading.unit, *heading.aliases))}
        for name, heading in zip(names, table.records.all_headings(), strict=True)
    ]
    rows = np.flatnonzero(np.isnan(xy[:, 0]) | np.isnan(xy[:, 1]))
    x, y = (read_cells(table.series(name).iloc[rows]).kinds == Kind.WORD for name in columns)
    for row in rows[x | y][:_ROWS_EXAMINED].tolist():
        cells = [loose(cell or "") for cell in as_labels(table.frame.iloc[row].tolist())]
        if all(cell in known for cell, known in zip(cells, usual, strict=True)):
            continue
        named = sum(cell in names for cell in cells) >= 2 or coordinate_pairs(cells)
        words = {str(table.series(name).iloc[row]) for name in columns}
        titled = [read_cell(word).kind for word in words] == [Kind.WORD] * 2
        if named or (titled and _jumps_at(xy, row)):
            raise InputError(
                f"{table.name}, {table.describe_row(row)}: a second header starts a table with "
                "other columns. Give all rows the same columns, under one header."
            )


def _jumps_at(xy: np.ndarray, row: int) -> bool:
    above, below = (part[~np.isnan(part).any(axis=1)] for part in (xy[:row][-1000:], xy[row:][:10]))
    if len(above) <= 2 or not len(below):
        return False
    reach = 10 * np.ptp(above, axis=0).max()
    return bool(reach and (abs(below - np.median(above, axis=0)).max(axis=1) > reach).all())


def _warn_of_zones(table: PointTable, notes: Notes) -> None:
    for name in table.frame.columns:
        if loose(name) in ("zone", "utmzone", "mgazone", "gridzone"):
            labels = set(as_labels(table.frame[name])) - {None}
            pattern = r"(\d\d?) ?[C-X]" + ("" if loose(name) == "zone" else "?")
            found = [re.fullmatch(pattern, label) for label in labels]
            zones = sorted({int(zone[1]) for zone in found if zone})
            if all(found) and len(zones) > 1:
                notes.warn(
                    f"{table.subject(name)} names the zones {listed(zones)}, but all coordinates "
                    "are read as one system. If these are UTM zones, convert the points to one "
                    "zone or to longitude and latitude first."
                )
