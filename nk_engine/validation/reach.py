"""How far a map's cells lie from the readings."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from nk_engine.arrays import Floats, Integers, box_sides
from nk_engine.fitting.ordering import fixed_sample, scramble
from nk_engine.geo.grid import Grid
from nk_engine.geo.space import reprojection
from nk_engine.model.field import Field
from nk_engine.validation.evidence import Reach
from nk_engine.validation.holdout import Holdout
from nk_engine.validation.hole_finder import holes_of

_CELLS, _SAMPLE = 3000, 2000
# A reading tells little of places that correlate with it by less than this.
_WEAK_CORRELATION = 0.15


class Cells(NamedTuple):
    """For a sample of the map's cells, the nearest reading and its distance."""

    nearest: Integers
    distance: Floats


def measure_reach(
    field: Field, holdout: Holdout, grid: Grid, prediction: Floats
) -> tuple[Reach, Cells] | None:
    """How far the map lies from the readings, and the sampled cells that are not too far."""
    space = field.survey.space
    filled = np.flatnonzero(np.isfinite(prediction))
    if not len(filled):
        return None
    chance = scramble(np.arange(3 * _CELLS)).reshape(3, -1)
    row, column = np.divmod(filled[(chance[0] * len(filled)).astype(np.int64)], prediction.shape[1])
    # Anywhere within the cells: their centres may keep step with gridded readings.
    west, south, east, north = grid.bounds
    x = west + (column + chance[1]) / prediction.shape[1] * (east - west)
    y = north - (row + chance[2]) / prediction.shape[0] * (north - south)
    xy = reprojection(grid.crs, space.crs)(np.column_stack([x, y]))
    xy = xy[np.isfinite(xy).all(axis=1)]
    if not len(xy):
        return None
    nearest, distance = holdout.nearest(space.coords(xy))
    rows = fixed_sample(field.observations, _SAMPLE)
    spacing = holdout.spacing(rows) if space.vertical is None else _between_holes(field, rows)
    # Distances that the test itself has to bridge are tested, whatever the range.
    tested = 1.5 * float(np.quantile(spacing, 0.9)) if np.isfinite(spacing).all() else 0.0
    far = max(_far(field), tested)
    near = distance <= far
    to_cell = float(np.median(distance[near])) if near.any() else 0.0
    reach = Reach(space.unit, float(np.median(spacing)), to_cell, far, float(1.0 - near.mean()))
    return reach, Cells(nearest[near], distance[near])


def _far(field: Field) -> float:
    """The distance beyond which readings tell little, or which is a long way for this survey."""
    covariance, count = field.covariance, len(field.survey)
    longest = max(each.range for each in covariance.structures)
    steps = np.geomspace(1e-4 * longest, longest, 300)
    variogram = np.mean([covariance.semivariance(steps, a) for a in range(0, 180, 30)], axis=0)
    weak = variogram - covariance.nugget >= (1.0 - _WEAK_CORRELATION) * covariance.sill
    diagonal = float(np.linalg.norm(box_sides(field.observations.coords[:, :2])))
    outlying = diagonal * max(0.05, 1.0 / math.sqrt(count)) or math.inf
    return min(float(steps[weak.argmax()]), outlying)


def _between_holes(field: Field, rows: Integers) -> Floats:
    """The distance from each of `rows` to the middle of the nearest other hole, on the map."""
    from scipy.spatial import KDTree

    holes = holes_of(field)
    axes = field.observations.coords.T[:2]
    middles = np.column_stack([np.bincount(holes, each) / np.bincount(holes) for each in axes])
    return KDTree(middles).query(middles[holes[rows]], [2])[0][:, 0]
