"""A field on a vertical section along a line."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from nk_engine.arrays import Floats
from nk_engine.geo.space import check_same_ground, reprojection
from nk_engine.io.tables import read_lines
from nk_engine.messages import InputError, Notes
from nk_engine.model.field import Field
from nk_engine.model.survey import Survey
from nk_engine.options.outputs import Outputs
from nk_engine.prediction.domain_split import DomainSplit, merged, require_domain_map
from nk_engine.prediction.evaluation import Evaluator

_COLUMNS, _ROWS = 400, 150
# Readings are shown if they lie within this share of the section's length from it.
_CORRIDOR = 0.025


class Section(NamedTuple):
    """Layers as (level, distance). `readings` are (distance, level, value) of those near it."""

    length: float
    levels: Floats
    places: Floats
    layers: dict[str, Floats]
    readings: Floats
    corridor: float


def read_section_line(source: Any, survey: Survey, notes: Notes) -> Floats:
    """Its vertices in the survey's CRS."""
    import shapely

    if survey.space.vertical is None:
        raise InputError("A section is for three dimensions. Give --z or --depth too.")
    require_domain_map(survey)
    if isinstance(source, list | tuple | np.ndarray) and np.ndim(source) == 2:
        return np.asarray(source, dtype=float)[:, :2]
    layer = read_lines(source, notes)
    if not hasattr(source, "coords"):  # A bare line is in the survey's CRS.
        check_same_ground("the section's line", layer.crs, survey.space.crs, notes)
    if len(layer) > 1:
        notes.warn(f"The section follows the first of {len(layer):,} lines.")
    line = layer.geometry.iloc[0]
    vertices = shapely.get_coordinates(line.segmentize(line.length / 50))
    vertices = reprojection(layer.crs, survey.space.crs)(vertices)
    if not np.isfinite(vertices).all():
        raise InputError("The section's line has no position in the points' CRS. Check its CRS.")
    return vertices


def cut_section(field: Field, vertices: Floats) -> Section:
    import shapely

    survey, space = field.survey, field.survey.space
    assert survey.third is not None  # nosec B101
    ground = space.ground(vertices)
    along = np.append(0.0, np.cumsum(np.linalg.norm(np.diff(ground, axis=0), axis=1)))
    if not along[-1] > 0.0:
        raise InputError("The section's line has no length. Give two different ends.")
    stops = (np.arange(_COLUMNS) + 0.5) / _COLUMNS * along[-1]
    xy = np.column_stack([np.interp(stops, along, axis) for axis in vertices.T])
    levels = np.linspace(survey.third.min(), survey.third.max(), _ROWS)
    places = np.column_stack([np.tile(xy, (_ROWS, 1)), np.repeat(levels, _COLUMNS)])
    outputs = Outputs(sd=True)
    parts = [
        (rows, Evaluator(field.pieces[number], outputs).at(places[rows]))
        for number, rows in DomainSplit(field).split(places)
    ]
    layers = merged(len(places), outputs.layers, parts)

    line, corridor = shapely.linestrings(ground), _CORRIDOR * along[-1]
    readings = field.observations.coords[:, :2]
    near = np.flatnonzero(shapely.intersects_xy(line.buffer(corridor, cap_style="flat"), readings))
    distance = shapely.line_locate_point(line, shapely.points(readings[near]))
    return Section(
        float(along[-1]),
        levels,
        places,
        {name: each.reshape(_ROWS, _COLUMNS) for name, each in layers.items()},
        np.column_stack([distance, survey.third[near], survey.values[near]]),
        corridor,
    )
