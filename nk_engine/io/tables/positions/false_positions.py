"""Positions that are no positions: codes for "no fix", and slips far from the survey."""

from __future__ import annotations

import numpy as np

from nk_engine.io.tables.point_table import PointTable
from nk_engine.io.tables.values.nodata_codes import is_code
from nk_engine.messages import InputError, Notes
from nk_engine.wording import counted

_USUAL_CODES = (-999.0, -999.25, -9999.0, -99999.0, -999999.0, -9999999.0, 999.0, 9999.0, 99999.0)
_ABSURD = 1e15
_SAMPLE = 20_000


def blank_missing_positions(table: PointTable, xy: np.ndarray) -> None:
    """Set to NaN the rows with half a position, an absurd one, or a --nodata code."""
    for values in xy.T:
        values[is_code(values, table.options.nodata) | (abs(values) > _ABSURD)] = np.nan
    xy[~(np.isfinite(xy[:, 0]) & np.isfinite(xy[:, 1]))] = np.nan


def blank_false_positions(table: PointTable, xy: np.ndarray, notes: Notes) -> None:
    """Set to NaN the rows with half a position, a --nodata code, or a lone (0, 0)."""
    declared = table.options.nodata
    codes = (*declared, *_USUAL_CODES)
    for values in xy.T:
        low, high = np.fmin.reduce(values), np.fmax.reduce(values)
        if max(-low, high) <= _ABSURD and not is_code(np.array([low, high]), codes).any():
            continue
        coded = np.flatnonzero(is_code(values, codes) | (abs(values) > _ABSURD))
        # A local grid may really pass through 0 or -999, so a code counts only far outside.
        coded = coded[_far_from_rest(values, coded, 1.0) | (abs(values[coded]) > _ABSURD)]
        coded = coded[np.isfinite(values[coded])]
        undeclared = coded[~is_code(values[coded], declared)]
        if np.isnan(declared).any():
            undeclared = undeclared[abs(values[undeclared]) > _ABSURD]
        if len(undeclared):
            code = values[undeclared[0]]
            raise InputError(
                f"{table.name} has the coordinate {code:.10g} at "
                f"{table.describe_row(undeclared[0])}, which looks like a code for 'no position'. "
                f"Pass --nodata={code:.10g} to leave such rows out, or --nodata=nan if it is real."
            )
        values[coded[is_code(values[coded], declared)]] = np.nan
    xy[~(np.isfinite(xy[:, 0]) & np.isfinite(xy[:, 1]))] = np.nan
    if len(xy) > 5 and _is_sum_of_rest(xy):
        xy[-1] = np.nan
        notes.warn(
            f"{table.name}, {table.describe_row(len(xy) - 1)}: the coordinates are the sums of "
            "those above, so the row is taken for totals and has no position."
        )
    origin = np.flatnonzero((xy[:, 0] == 0) & (xy[:, 1] == 0))
    if len(origin) and len(xy) - len(origin) >= 10:
        far = _far_from_rest(xy[:, 0], origin, 3.0) | _far_from_rest(xy[:, 1], origin, 3.0)
        if far.any():
            xy[origin] = np.nan
            notes.warn(
                f"{table.name} has {counted(len(origin), 'row')} at (0, 0), far from all others "
                f"(first at {table.describe_row(origin[0])}). A GPS with no fix writes that, so "
                "it is taken as no position."
            )


def _is_sum_of_rest(xy: np.ndarray) -> bool:
    last = np.array([len(xy) - 1])
    return all(
        np.isclose(np.nansum(values[:-1]), values[-1], rtol=1e-6, atol=0) for values in xy.T
    ) and any(_far_from_rest(values, last, 1.0)[0] for values in xy.T)


def _far_from_rest(values: np.ndarray, rows: np.ndarray, spans: float) -> np.ndarray:
    rest = np.delete(values, rows) if len(rows) else values[:0]
    rest = rest[np.isfinite(rest)]
    if len(rest) < 3 or rest.min() == rest.max():
        return np.zeros(len(rows), dtype=bool)
    margin = spans * (rest.max() - rest.min())
    return (values[rows] < rest.min() - margin) | (values[rows] > rest.max() + margin)


def warn_of_outliers(table: PointTable, xy: np.ndarray, notes: Notes) -> None:
    """A dropped digit or sign puts one point far away, and stretches the map to reach it."""
    sample = xy[:: len(xy) // _SAMPLE + 1]
    sample = sample[~np.isnan(sample[:, 0])]
    if len(sample) < 20:
        return
    low, middle, high = np.quantile(sample, [0.05, 0.5, 0.95], axis=0, method="nearest")
    reach = 10 * (high - low).max()
    if all(
        max(centre - np.fmin.reduce(axis), np.fmax.reduce(axis) - centre) <= reach
        for axis, centre in zip(xy.T, middle, strict=True)
    ):
        return
    across = abs(xy[:, 0] - middle[0])
    if table.crs is not None and table.crs.is_geographic:
        across = np.minimum(across, abs(360 - across))
    far = np.flatnonzero((across > reach) | (abs(xy[:, 1] - middle[1]) > reach))
    if reach > 0 and len(far):
        x, y = xy[far[0]]
        notes.warn(
            f"{table.name} has {counted(len(far), 'point')} very far from the rest, the first at "
            f"{table.describe_row(far[0])} ({x:.10g}, {y:.10g}). Check for a mistyped or swapped "
            "coordinate."
        )
