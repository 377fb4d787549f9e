"""Cross-validation: the schemes that users can ask for, and the result that they get."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

import numpy as np

from ..fitting.folds import curve_ranks, deal, default_block_size, number_blocks
from ..fitting.scores import Comparison, score
from ..kriging.data import Booleans, Integers
from ..messages import InputError
from .field import Field
from .holdout import Holdout
from .methods import announce_cost
from .settings import require_choice
from .survey import groups_of

if TYPE_CHECKING:
    from geopandas import GeoDataFrame
    from matplotlib.figure import Figure

_FLAGS_OF = {
    "loo": (),
    "kfold": ("--folds",),
    "blocks": ("--folds", "--block-size"),
    "group": ("--folds", "--group"),
}
_DEFAULT_FOLDS = 10
# Beyond so many folds, distant ones share a pass over the survey. Small surveys afford more.
_FEWEST_ROUNDS, _MOST_ROUNDS, _POINTS_IN_ALL_ROUNDS = 20, 200, 200_000


@dataclass(frozen=True)
class ValidationRequest:
    """`folds` deals readings, blocks or groups into so many folds; else each is hidden alone."""

    scheme: str | None = None
    folds: int | None = None
    block_size: float | None = None
    group: str | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        require_choice("--scheme", self.chosen, tuple(_FLAGS_OF))
        given = {"--folds": self.folds, "--block-size": self.block_size, "--group": self.group}
        for flag, value in given.items():
            if value is not None and flag not in _FLAGS_OF[self.chosen]:
                other = "--group" if self.scheme is None else f"--scheme {self.scheme}"
                raise InputError(f"{flag} does not go with {other}. Leave out one or the other.")
        if self.chosen == "group" and self.group is None:
            raise InputError("--scheme group needs --group, the column of sites or lines.")
        if self.folds is not None and not (isinstance(self.folds, Integral) and self.folds >= 2):
            raise InputError(f"--folds is a whole number, 2 or more, not {self.folds!r}.")
        size = self.block_size
        if size is not None and not (isinstance(size, Real) and 0 < size < math.inf):
            raise InputError(f"--block-size is a distance above 0, not {size!r}.")
        if not isinstance(self.seed, Integral) or self.seed < 0:
            raise InputError(f"--seed is a whole number, 0 or more, not {self.seed!r}.")

    @property
    def chosen(self) -> str:
        if self.scheme is not None:
            return self.scheme
        implied = {"group": self.group, "blocks": self.block_size, "kfold": self.folds}
        return next((name for name, value in implied.items() if value is not None), "loo")


class CrossValidation:
    """How well readings were predicted while hidden. Scores are in the data's unit.

    Attributes
    ----------
    n : the number of readings scored.
    rmse, mae : the root mean square and the mean absolute miss.
    bias : the mean of prediction less reading.
    crps : the continuous ranked probability score, which also judges the variances. Low is good.
    cover95 : the share of readings inside their 95 % interval.
    """

    def __init__(
        self, holdout: Holdout, comparison: Comparison, scheme: str, folds: Integers, how: str
    ) -> None:
        self._holdout, self._comparison, self._scheme = holdout, comparison, scheme
        self._folds, self._how, self._scores = folds, how, score(comparison)
        self.n, self.rmse, self.mae, self.bias, self.crps, self.cover95 = self._scores[:6]

    @cached_property
    def residuals(self) -> GeoDataFrame:
        """The points used, with observed, prediction, variance, residual, zscore, fold, suspect."""
        from ..geo.result_tables import to_geodataframe

        field, compared = self._holdout.field, self._comparison
        columns = {
            "observed": compared.observed,
            "prediction": compared.mean,
            "variance": compared.variance,
            "residual": compared.observed - compared.mean,
            "zscore": compared.z,
            "fold": self._folds + 1,
            "suspect": self._suspect,
        }
        return to_geodataframe(field.survey.table, columns, field.notes, field.survey.rows)

    def plot(self) -> Figure:
        """Readings against predictions, the misses against those expected, and a map of them."""
        from .reporting import plot_validation

        return plot_validation(self._holdout.field, self._comparison, self._suspect)

    def __repr__(self) -> str:
        lines = {
            "Scheme": self._how,
            "Readings": f"{self.n:,}",
            "RMSE": f"{self.rmse:.4g}",
            "MAE": f"{self.mae:.4g}",
            "Bias": f"{self.bias:+.3g} (prediction less reading)",
            "CRPS": f"{self.crps:.4g}",
            "Coverage": f"{100 * self.cover95:.1f} % of readings lie in their 95 % interval",
        }
        return "\n".join(f"{heading:<11}{line}" for heading, line in lines.items())

    @cached_property
    def _suspect(self) -> Booleans:
        """Whatever the scheme, a reading is judged by all the others."""
        holdout, rows = self._holdout, np.arange(len(self._folds))
        return np.isin(rows, holdout.suspects(holdout.surprising(holdout.leave_one_out, rows)).rows)


def facts_of(result: CrossValidation) -> dict[str, Any]:
    """The result as ``nkrige cv --json`` prints it. JSON has no infinity."""
    scores = {k: v if math.isfinite(v) else None for k, v in result._scores._asdict().items()}
    return scores | {
        "scheme": result._scheme,
        "folds": int(result._folds.max()) + 1,
        "unscored": len(result._folds) - result.n,
        "suspects": int(result._suspect.sum()),
    }


def cross_validate(field: Field, request: ValidationRequest) -> CrossValidation:
    count, notes, progress = len(field.survey), field.notes, field.runtime.progress
    if count < 2:
        raise InputError("Cross-validation predicts readings from others, so it needs at least 2.")
    folds, how = _folds(field, request)
    if field.runtime.scheduler is not None:
        notes.info("Cross-validation runs on this machine, not on the --scheduler's cluster.")
    announce_cost(field.method, count, count, field.runtime.threads, notes)
    holdout = Holdout(field)
    if holdout.twins:
        notes.info("Exact readings that were merged are hidden together in cross-validation.")
    progress("Cross-validating", 0.0)
    if folds.max() + 1 == count and field.method in ("full", "tiled"):
        predicted = holdout.leave_one_out
    else:
        rounds = int(np.clip(_POINTS_IN_ALL_ROUNDS // count, _FEWEST_ROUNDS, _MOST_ROUNDS))
        if field.method != "full" and folds.max() >= rounds:
            notes.info(
                f"To save time, the {folds.max() + 1:,} folds are hidden in {rounds} rounds, with "
                "those of a round far apart. That can make the scores slightly worse."
            )
        predicted = holdout.by_fold(folds, rounds, progress)
    progress("Cross-validating", 1.0)
    unscored = int(np.isnan(predicted.mean).sum())
    if unscored == count:
        raise InputError(
            "No reading can be predicted once its fold is hidden: the other points are at the "
            "same place, or too few for the trend, or lack its class. Use more or other folds, or "
            "fewer covariates."
        )
    if unscored:
        notes.warn(
            f"{unscored:,} of {count:,} readings are not scored: with their fold hidden, no point "
            "is left to estimate their class or trend term."
        )
    return CrossValidation(holdout, holdout.compare(predicted), request.chosen, folds, how)


def _folds(field: Field, request: ValidationRequest) -> tuple[Integers, str]:
    """Each reading's fold, and the scheme in words."""
    survey, folds = field.survey, request.folds
    if request.group is not None:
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
