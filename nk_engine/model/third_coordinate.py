"""Depths or heights from a table, and their unit."""

from __future__ import annotations

import numpy as np

from nk_engine.arrays import Floats
from nk_engine.geo.space import Globe, Space
from nk_engine.geo.vertical import Vertical
from nk_engine.io.tables import PointTable, full_crs
from nk_engine.messages import InputError, Notes
from nk_engine.options.columns import METRES_IN, Columns

# In degrees. Within this, flattening the ground changes no distance by more than 3.5 %.
_WIDEST_RADIUS = 30.0


def third_columns(table: PointTable, named: str) -> list[str]:
    """The one column, or the two whose middle is meant. A column's own name may hold a comma."""
    return [named] if table.find(named) or named.count(",") != 1 else named.split(",")


def has_third(table: PointTable, named: str) -> bool:
    return all(table.find(each) is not None for each in third_columns(table, named))


def read_third(table: PointTable, named: str, notes: Notes) -> Floats:
    ends = [table.numbers(each, notes) for each in third_columns(table, named)]
    if len(ends) == 2:
        lengths = ends[1] - ends[0]
        odd = min(np.flatnonzero(lengths < 0), np.flatnonzero(lengths > 0), key=len)
        if len(odd):
            notes.warn(
                f"In {len(odd):,} rows of {table.name} '{named}' run the other way round (first at "
                f"{table.describe_row(odd[0])}). Their middle is used: check them for slips."
            )
    return np.mean(ends, axis=0)


def vertical_of(
    table: PointTable, columns: Columns, third: Floats, space: Space, notes: Notes
) -> Vertical:
    named, downward = str(columns.third), columns.depth is not None
    flag = "--depth" if downward else "--z"
    if np.ptp(third) == 0.0:
        raise InputError(f"Every point has the same '{named}'. Leave out {flag} for a flat map.")
    if isinstance(space, Globe) and space.radius > _WIDEST_RADIUS:
        raise InputError(
            f"{flag} needs a survey within {_WIDEST_RADIUS:g}° of its centre, and this one reaches "
            f"{space.radius:.0f}°. Map one region at a time, with --where."
        )
    if downward and third.max() <= 0.0:
        notes.warn(f"'{named}' is never above 0, yet --depth is positive down. Is it a --z?")
    unit = columns.vertical_unit or stated_unit(table, named)
    factor = 1.0
    if unit is None:
        unit = space.unit
        notes.info(f"'{named}' is taken to be in {unit}. If it is not, give --vertical-unit.")
    elif space.metres is None:
        factor = METRES_IN[unit]
        notes.info(f"'{named}' is in {unit}, and the points, which have no CRS, are taken as in m.")
    else:
        factor = METRES_IN[unit] / space.metres
    return Vertical(downward, unit, factor, 0.5 * float(third.min() + third.max()))


def stated_unit(table: PointTable, named: str) -> str | None:
    column = third_columns(table, named)[0]
    if table.column(column) in table.frame.columns:
        return table.length_unit(column)
    axes = getattr(full_crs(table), "axis_info", [])
    metres = axes[2].unit_conversion_factor if len(axes) > 2 else 0.0
    return next((name for name, size in METRES_IN.items() if abs(metres / size - 1) < 1e-7), None)
