"""Each reading's fold under a scheme of cross-validation, and its prediction while hidden."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from nk_engine.arrays import Integers
from nk_engine.messages import InputError
from nk_engine.model.field import Field
from nk_engine.model.methods import announce_cost
from nk_engine.model.survey import groups_of
from nk_engine.options.hiding import ValidationRequest
from nk_engine.validation.folds import curve_ranks, deal, default_block_size, number_blocks
from nk_engine.validation.holdout import Holdout, Withheld
from nk_engine.validation.hole_finder import holes_of
from nk_engine.validation.scores import Comparison
from nk_engine.validation.trials import Trials

if TYPE_CHECKING:
    pass

_DEFAULT_FOLDS = 10
# Beyond so many folds, distant ones share a pass over the survey. Small surveys afford more.
_FEWEST_ROUNDS, _MOST_ROUNDS, _POINTS_IN_ALL_ROUNDS = 20, 200, 200_000


class Hidden(NamedTuple):
    """The outcome of a cross-validation. `how` is the `scheme` in words."""

    trials: Trials
    comparison: Comparison
    scheme: str
    folds: Integers
    how: str


def cross_validate(field: Field, request: ValidationRequest) -> Hidden:
    count, notes, progress = len(field.survey), field.notes, field.runtime.progress
    if count < 2:
        raise InputError("Cross-validation predicts readings from others, so it needs at least 2.")
    by_hole = field.survey.third is not None and request.scheme is None
    by_hole = by_hole and request.group is None and request.block_size is None
    folds, how = _folds(field, request, by_hole)
    announce_cost(field.method, count, count, field.runtime.threads, notes)
    trials = Trials(field)
    progress("Cross-validating", 0.0)
    trial = trials.run(lambda holdout, rows: (np.arange(len(rows)), _hidden(holdout, folds[rows])))
    progress("Cross-validating", 1.0)
    if not len(trial.rows):
        raise InputError(
            "No reading can be predicted once its fold is hidden: the other points are at the "
            "same place, or too few for the trend, or lack its class. Use more or other folds, or "
            "fewer covariates."
        )
    if unscored := count - len(trial.rows):
        notes.warn(
            f"{unscored:,} of {count:,} readings are not scored: with their fold hidden, no point "
            "is left to estimate their class or trend term."
        )
    columns = np.full((len(Comparison._fields), count), np.nan)
    columns[:, trial.rows] = trial.comparison
    comparison = Comparison(*columns)._replace(observed=field.survey.values)
    return Hidden(trials, comparison, "group" if by_hole else request.chosen, folds, how)


def _hidden(holdout: Holdout, folds: Integers) -> Withheld:
    field, folds = holdout.field, np.unique(folds, return_inverse=True)[1]
    if holdout.twins:
        field.notes.info(
            f"{holdout.twins:,} rows repeat another exactly, or were merged with it, and are "
            "hidden together with it."
        )
    if folds.max() + 1 == len(folds) and field.method in ("full", "tiled"):
        return holdout.leave_one_out
    rounds = int(np.clip(_POINTS_IN_ALL_ROUNDS // len(folds), _FEWEST_ROUNDS, _MOST_ROUNDS))
    if field.method != "full" and folds.max() >= rounds:
        field.notes.info(
            f"To save time, the {folds.max() + 1:,} folds are hidden in {rounds} rounds, with "
            "those of a round far apart. That can make the scores slightly worse."
        )
    return holdout.by_fold(folds, rounds, field.runtime.progress)


def _folds(field: Field, request: ValidationRequest, by_hole: bool) -> tuple[Integers, str]:
    """Each reading's fold, and the scheme in words."""
    survey, folds = field.survey, request.folds
    if by_hole:
        groups, what = holes_of(field), "holes"
        if not groups.any():
            raise InputError("All the readings are in one hole. Hide them singly: --scheme loo.")
    elif request.group is not None:
        groups, what = groups_of(survey.table, request.group, survey.rows), "groups"
        if not groups.any():
            raise InputError(
                f"Every point has the same '{request.group}', so hiding that group leaves none. "
                "Give --group a column of sites or lines."
            )
    elif request.chosen == "blocks":
        coords = field.observations.coords[:, : survey.space.trend_axes]
        size = request.block_size or default_block_size(coords)
        if size < 1e-12 * float(np.abs(coords).max()):
            raise InputError(
                f"Blocks of {size:g} are too small to count. Give a larger --block-size."
            )
        groups, what = number_blocks(coords, size), f"blocks of {size:,.6g} {survey.space.unit}"
        if not groups.any():
            raise InputError(
                f"One block of {size:g} {survey.space.unit} holds every point. Give a smaller "
                "--block-size, or another --scheme."
            )
        if groups.max() + 1 == len(groups):
            field.notes.warn(
                f"No block holds more than one point. --block-size is in {survey.space.unit}."
            )
    else:
        groups, what = curve_ranks(field.observations), "readings"
        if request.chosen == "loo":
            return groups, "leave-one-out"
        folds = folds or min(_DEFAULT_FOLDS, len(groups))
    count = int(groups.max()) + 1
    if folds is None:
        return groups, f"{count:,} {what}, each hidden in turn"
    if folds > count:
        raise InputError(f"--folds {folds} exceeds the {count:,} {what}. Give {count} or fewer.")
    return deal(groups, folds, request.seed), f"{count:,} {what} dealt into {folds:,} folds"
