"""The tests behind the verdict, sampled so that they take about a second at any size."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nk_engine.arrays import Floats, Integers, row_slices
from nk_engine.fitting.ordering import fixed_sample
from nk_engine.geo.grid import Grid
from nk_engine.model.field import Field
from nk_engine.model.methods import seconds_a_target
from nk_engine.options.model_settings import COMMITTEES
from nk_engine.validation.evidence import Check, Evidence
from nk_engine.validation.folds import rows_of, share_rounds
from nk_engine.validation.holdout import Holdout, Withheld
from nk_engine.validation.hole_finder import holes_of
from nk_engine.validation.reach import Cells, measure_reach
from nk_engine.validation.scores import root_mean_square, score
from nk_engine.validation.suspects import Suspects
from nk_engine.validation.trials import Trial, Trials, baseline

_ALL_READINGS, _SAMPLE, _EXTREMES, _CANDIDATES = 30_000, 2000, 100, 1500
_GAPS, _FEWEST_GAPS = 600, 10
# The comparison methods are rebuilt for each round of hiding, in about this time altogether.
_ROUNDS, _SECONDS = 20, 0.5
# So is every method when holes are hidden, for rounds that hold about this many readings in all.
_READINGS_IN_ALL_ROUNDS = 300_000


class Tested(NamedTuple):
    """Readings or holes hidden in turn. If `partial`, there may be more suspects."""

    trials: Trials
    trial: Trial
    suspects: Suspects
    partial: bool


class Assessment(NamedTuple):
    """`trial` is the one behind `evidence.close`."""

    evidence: Evidence
    trial: Trial | None = None
    suspects: Suspects | None = None


def unassessed(field: Field) -> Assessment:
    constant = bool(np.ptp(field.survey.values) == 0)
    return Assessment(Evidence(len(field.survey), constant, failed=not constant))


def assess(
    field: Field, grid: Grid, prediction: Floats, tested: Callable[[], Tested]
) -> Assessment:
    """`prediction` is the map, or an even sample of its cells. `field` is at its level.

    `tested` gives, or waits for, the result of `check_readings`.
    """
    evidence = unassessed(field).evidence
    if evidence.constant:
        return Assessment(evidence)
    trials, trial, suspects, partial = tested()
    whole = next((each for each, _ in trials if not field.parts), None) or Holdout(field)
    reach, cells = measure_reach(field, whole, grid, prediction) or (None, None)
    in_holes = field.survey.third is not None
    if reach and in_holes:
        reach = replace(reach, to_cell=min(reach.to_cell, reach.to_reading))
    gaps = (
        check_gaps(trials, cells)
        if len(trial.rows) and cells and reach and reach.has_gaps
        else None
    )
    negative = int((prediction < 0).sum()) if field.survey.values.min() >= 0 else 0
    evidence = replace(
        evidence,
        failed=False,
        close=summed_up(field, trial),
        gaps=None if gaps is None else summed_up(field, gaps),
        reach=reach,
        suspects=len(suspects.rows),
        more_suspects=partial,
        negative_share=negative / max(int(np.isfinite(prediction).sum()), 1),
        whole_holes=in_holes,
    )
    return Assessment(evidence, trial if len(trial.rows) else None, suspects)


def check_readings(field: Field) -> Tested:
    """The checks that need no map, and so can run while it is made."""
    trials = Trials(field)
    singly = {id(holdout): _singly(holdout) for holdout, _ in trials}
    partial = []

    def candidates(holdout: Holdout) -> Integers:
        (rows, predicted), values = singly[id(holdout)], holdout.field.observations.values
        surprising = holdout.surprising(predicted, rows)
        partial.append(len(rows) < len(values) or len(surprising) > _CANDIDATES)
        if len(rows) == len(values):
            return surprising[:_CANDIDATES]
        # Run by run, since partitioning copies its array twice.
        ends = np.concatenate(
            [run.start + _extremes(values[run]) for run in row_slices(len(values))]
        )
        return np.concatenate([surprising[:_CANDIDATES], ends[_extremes(values[ends])]])

    suspects = trials.suspects(candidates)
    if field.survey.third is None:
        trial = trials.run(lambda holdout, _: singly[id(holdout)])
    else:
        holes = holes_of(field)
        trial = trials.run(lambda holdout, rows: _by_hole(holdout, holes[rows]))
    return Tested(trials, trial, suspects, any(partial))


def _extremes(values: Floats) -> Integers:
    if len(values) <= 2 * _EXTREMES:
        return np.arange(len(values))
    by_value = np.argpartition(values, [_EXTREMES - 1, len(values) - _EXTREMES])
    return np.append(by_value[:_EXTREMES], by_value[-_EXTREMES:])


def check_gaps(trials: Trials, cells: Cells) -> Trial | None:
    """Predict each cell's nearest reading with all hidden that lie closer to it than the cell.

    That gives the test the map's own distances. None if too few readings take part.
    """
    nearest, radii = cells.nearest[:_GAPS], cells.distance[:_GAPS]
    if trials.field.method in COMMITTEES or len(np.unique(nearest)) < _FEWEST_GAPS:
        return None

    def hide(holdout: Holdout, rows: Integers) -> tuple[Integers, Withheld]:
        among = np.isin(nearest, rows)
        own = np.searchsorted(rows, nearest[among])
        return own, holdout.in_holes(own, radii[among]) if len(own) else Withheld(radii, radii)

    return trials.run(hide)


def summed_up(field: Field, trial: Trial) -> Check | None:
    if not len(trial.rows):
        return None
    transformed_skill = None
    if not field.transform.linear and (spread := baseline(field.observations.values, trial.rows)):
        transformed_skill = 1.0 - (root_mean_square(trial.comparison.miss) / spread) ** 2
    return Check(
        **score(trial.comparison)._replace(n=len(np.unique(trial.rows)))._asdict(),
        cover50=float(np.mean(np.abs(trial.comparison.normal_score) < 0.6745)),
        baseline=baseline(field.survey.values, trial.rows),
        noise=math.sqrt(field.survey.error_variance[trial.rows].mean()),
        transformed_skill=transformed_skill,
    )


def _singly(holdout: Holdout) -> tuple[Integers, Withheld]:
    field = holdout.field
    data, count = field.observations, len(field.survey)
    if field.method in COMMITTEES:
        # Their variances can be far off, so no other method may stand in for them.
        affordable = max(int(_SECONDS / seconds_a_target(field.method, count)), 40)
        rows = fixed_sample(data, min(_SAMPLE, affordable))
        rounds = np.array_split(rows, min(math.ceil(_ROUNDS * len(rows) / count), len(rows)))
        return rows, holdout.run(rounds)
    if field.method == "full" or count <= _ALL_READINGS:
        return np.arange(count), holdout.leave_one_out
    rows = fixed_sample(data, _SAMPLE)
    return rows, holdout.in_holes(rows)


def _by_hole(holdout: Holdout, holes: Integers) -> tuple[Integers, Withheld]:
    data, folds = holdout.field.observations, np.unique(holes, return_inverse=True)[1]
    if holdout.field.method != "full" and folds.max() >= _ROUNDS:
        folds = share_rounds(data, folds, _ROUNDS)
    parts = rows_of(folds)
    if holdout.field.method != "full":
        parts = parts[: max(_READINGS_IN_ALL_ROUNDS // len(data), 1)]
    return np.concatenate(parts), holdout.run(parts)
