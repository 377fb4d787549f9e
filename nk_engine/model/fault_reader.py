"""A layer of fault traces, as further axes of a survey's space."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from nk_engine.arrays import Floats, bounding_box
from nk_engine.geo.fault_axes import FaultAxes
from nk_engine.geo.fault_network import joined_traces, lay_paths
from nk_engine.geo.space import Plane, Space, check_same_ground, reprojection
from nk_engine.io.tables import read_lines
from nk_engine.limits import MAX_FAULT_VERTICES, MAX_FAULTS
from nk_engine.messages import InputError, Notes
from nk_engine.model.survey import Survey
from nk_engine.wording import counted

# Ends are joined across gaps of up to this share of the survey's width, or half its spacing.
_WIDEST_GAP = 0.015
_LISTED = 5


def with_faults(survey: Survey, notes: Notes) -> Survey:
    space = survey.space
    if not space.has_one_north:
        raise InputError("--faults needs a survey within 30° of its centre. Map it by regions.")
    layer = read_lines(survey.columns.faults, notes)
    check_same_ground("the fault layer", layer.crs, space.crs, notes, survey.xy)
    lines = np.array(layer.geometry.values, dtype=object)
    _check_size(int(shapely.get_num_points(lines).sum()), MAX_FAULT_VERTICES, "vertices")
    ground = space.ground(survey.xy)[:, :2]
    low, high = bounding_box(ground)
    width = float((high - low).max())
    given = _in_survey_crs(lines, layer.crs, space)
    lines = shapely.transform(given, lambda xy: space.ground(xy)[:, :2])
    # Beyond the survey's own width a trace can part no two readings, nor a reading from its map.
    near = shapely.intersects(lines, shapely.box(*(low - width), *(high + width)))
    if not (width and shapely.intersects(lines, shapely.box(*low, *high)).any()):
        raise InputError("No fault passes through the survey. Check the fault layer's CRS.")
    if not near.all():
        notes.info(f"Left out {counted(int((~near).sum()), 'fault line')} far outside the survey.")
    tolerance = width * min(_WIDEST_GAP, 0.5 / len(ground) ** 0.5)
    traces = joined_traces(lines[near], tolerance)
    _check_size(len(traces), MAX_FAULTS, "traces")
    if len(traces) < near.sum():
        notes.info(
            f"The {near.sum():,} fault lines were joined into {counted(len(traces), 'trace')}."
        )
    _report_readings_on(traces, ground, 1e-9 * width, survey, notes)
    axes = FaultAxes.along(lay_paths(traces, tolerance, low, high), tuple(given[near]), len(traces))
    return replace(survey, space=replace(space, faults=axes))


def _check_size(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(
            f"The fault layer has {count:,} {what}; the limit is {limit:,}. Keep the faults that "
            "have a throw worth mapping, or simplify their lines."
        )


def _in_survey_crs(lines: Any, crs: Any, space: Space) -> Any:
    """Less those that have no position there."""
    to_survey = reprojection(crs, space.crs)
    if not isinstance(space, Plane) or to_survey is not np.asarray:
        lines = shapely.segmentize(lines, shapely.length(lines) / 16.0)  # Straight lines bend.
    points, owner = shapely.get_coordinates(lines, return_index=True)
    placed = np.isfinite(_near_side(space.ground(to_survey(points)))).all(axis=1)
    return shapely.transform(np.delete(lines, owner[~placed]), to_survey)


def _near_side(ground: Floats) -> Floats:
    """The far side of the globe would fold back onto the survey."""
    behind = ground[:, 2:].sum(axis=1) < -3e6
    return np.where(behind[:, None], np.nan, ground[:, :2])


def _report_readings_on(
    traces: list[Any], ground: Floats, reach: float, survey: Survey, notes: Notes
) -> None:
    order = np.argsort(ground[:, 0])
    east, north = ground[order].T
    found = []
    for trace in traces:
        west, south, right, top = trace.bounds + reach * np.array([-1.0, -1.0, 1.0, 1.0])
        strip = np.arange(*np.searchsorted(east, [west, right]))
        rows = order[strip[(north[strip] >= south) & (north[strip] <= top)]]
        band = trace.buffer(reach, quad_segs=1)
        shapely.prepare(band)
        found.append(rows[shapely.intersects_xy(band, *ground[rows].T)])
    rows = survey.rows[np.unique(np.concatenate(found))]
    if len(rows):
        places = ", ".join(map(survey.table.describe_row, rows[:_LISTED]))
        notes.warn(
            f"{counted(len(rows), 'reading')} exactly on a fault ({places}"
            f"{', …' * (len(rows) > _LISTED)}) cannot be given to either side, and counted as "
            "halfway between. Move such a reading, or the trace, to say which side it is on."
        )
