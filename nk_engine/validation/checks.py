"""The tests behind the report's verdict, sampled so that they take about a second at any size."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from nk_engine.arrays import Floats, Integers, box_sides
from nk_engine.fitting.ordering import fixed_sample, scramble
from nk_engine.geo.grid import Grid
from nk_engine.geo.space import reprojection
from nk_engine.kriging.observations import Prediction
from nk_engine.model.field import Field
from nk_engine.model.methods import seconds_a_target
from nk_engine.options.model_settings import COMMITTEES
from nk_engine.validation.evidence import Check, Reach
from nk_engine.validation.holdout import Holdout
from nk_engine.validation.scores import Comparison, root_mean_square, score
from nk_engine.validation.suspects import Suspects

_ALL_READINGS, _SAMPLE, _EXTREMES, _CANDIDATES = 30_000, 2000, 100, 1500
_CELLS, _GAPS, _FEWEST_GAPS = 3000, 600, 10
# The comparison methods are rebuilt for each round of hiding, in about this time altogether.
_ROUNDS, _SECONDS = 20, 0.5
# A reading tells little of places that correlate with it by less than this.
_WEAK_CORRELATION = 0.15


class Tested(NamedTuple):
    rows: Integers
    comparison: Comparison
    check: Check


class Cells(NamedTuple):
    """For a sample of the map's cells, the nearest reading and its distance."""

    nearest: Integers
    distance: Floats


def check_readings(holdout: Holdout) -> tuple[Tested | None, Suspects, bool]:
    """Leave-one-out, of a sample if need be; the suspects; and whether there may be more."""
    field = holdout.field
    data, count = field.observations, len(field.survey)
    rows = np.arange(count)
    if field.method in COMMITTEES:
        # Their variances can be far off, so no other method may stand in for them.
        affordable = max(int(_SECONDS / seconds_a_target(field.method, count)), 40)
        rows = fixed_sample(data, min(_SAMPLE, affordable))
        rounds = np.array_split(rows, min(math.ceil(_ROUNDS * len(rows) / count), len(rows)))
        predicted = holdout.run(rounds)
    elif field.method == "full" or count <= _ALL_READINGS:
        predicted = holdout.leave_one_out
    else:
        rows = fixed_sample(data, _SAMPLE)
        predicted = holdout.in_holes(rows)
    surprising = holdout.surprising(predicted, rows)
    candidates = surprising[:_CANDIDATES]
    if len(rows) < count:
        ends = min(_EXTREMES, count // 2)
        by_value = np.argpartition(data.values, [ends - 1, count - ends])
        candidates = np.concatenate([candidates, by_value[:ends], by_value[-ends:]])
    partial = len(rows) < count or len(surprising) > _CANDIDATES
    return _tested(holdout, predicted, rows), holdout.suspects(candidates), partial


def measure_reach(holdout: Holdout, grid: Grid, prediction: Floats) -> tuple[Reach, Cells] | None:
    """How far the map lies from the readings, and the sampled cells that are not too far."""
    field, space = holdout.field, holdout.field.survey.space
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
    spacing = holdout.spacing(fixed_sample(field.observations, _SAMPLE))
    # Distances that leave-one-out itself has to bridge are tested, whatever the range.
    tested = 1.5 * float(np.quantile(spacing, 0.9)) if np.isfinite(spacing).all() else 0.0
    far = max(_far(field), tested)
    near = distance <= far
    to_cell = float(np.median(distance[near])) if near.any() else 0.0
    reach = Reach(space.unit, float(np.median(spacing)), to_cell, far, float(1.0 - near.mean()))
    return reach, Cells(nearest[near], distance[near])


def check_gaps(holdout: Holdout, cells: Cells) -> Tested | None:
    """Predict each cell's nearest reading with all hidden that lie closer to it than the cell.

    That gives the test the map's own distances. None if too few readings take part.
    """
    rows = cells.nearest[:_GAPS]
    if holdout.field.method in COMMITTEES or len(np.unique(rows)) < _FEWEST_GAPS:
        return None
    return _tested(holdout, holdout.in_holes(rows, cells.distance[:_GAPS]), rows)


def _far(field: Field) -> float:
    """The distance beyond which readings tell little, or which is a long way for this survey."""
    covariance, count = field.covariance, len(field.survey)
    longest = max(each.range for each in covariance.structures)
    steps = np.geomspace(1e-4 * longest, longest, 300)
    variogram = np.mean([covariance.semivariance(steps, a) for a in range(0, 180, 30)], axis=0)
    weak = variogram - covariance.nugget >= (1.0 - _WEAK_CORRELATION) * covariance.sill
    diagonal = float(np.linalg.norm(box_sides(field.observations.coords)))
    outlying = diagonal * max(0.05, 1.0 / math.sqrt(count)) or math.inf
    return min(float(steps[weak.argmax()]), outlying)


def _tested(holdout: Holdout, predicted: Prediction, rows: Integers) -> Tested | None:
    known = ~np.isnan(predicted.mean)
    if not known.any():
        return None
    field, rows = holdout.field, rows[known]
    predicted = Prediction(predicted.mean[known], predicted.variance[known])
    comparison = holdout.compare(predicted, rows)
    transformed_skill = None
    if not field.transform.linear:
        values = field.observations.values
        if baseline := _baseline(values, rows):
            miss = root_mean_square(values[rows] - predicted.mean)
            transformed_skill = 1.0 - (miss / baseline) ** 2
    check = Check(
        len(np.unique(rows)),
        *score(comparison)[1:],
        cover50=float(np.mean(np.abs(comparison.z) < 0.6745)),
        baseline=_baseline(field.survey.values, rows),
        noise=math.sqrt(field.survey.error_variance[rows].mean()),
        transformed_skill=transformed_skill,
    )
    return Tested(rows, comparison, check)


def _baseline(values: Floats, rows: Integers) -> float:
    """The RMSE at `rows` of the mean of all the other readings."""
    return root_mean_square(values[rows] - values.mean()) * len(values) / (len(values) - 1)
