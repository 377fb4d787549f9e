"""Predict hidden readings from the rest, with the field's own method and variogram."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ..fitting.folds import rows_of, share_rounds
from ..fitting.scores import Comparison, compare
from ..fitting.suspects import Suspects, find_suspects, threshold
from ..fitting.validation import ExactHoldout, TrendSupport
from ..kriging.data import Floats, Integers, Prediction
from ..kriging.repeats import number_sites, total_noise
from ..messages import Notes, Progress, no_progress
from .field import Field
from .parallel import blas_threads, in_order, one_blas_thread

# Each round in progress holds its own copy of the survey.
_POINTS_IN_FLIGHT = 10_000_000

Trial = tuple[Integers, Integers]
"""The rows to hide, and those among them to predict."""


class Holdout:
    """Rows are the survey's, and predictions are noise-free, in the scale of the observations.

    Exact repeats were merged into their mean, so each holds its twins' values: they are hidden
    together.
    """

    def __init__(self, field: Field) -> None:
        self.field = field
        self._noise = total_noise(field.observations, field.covariance)
        self._site, self._kept = _distinct(field, self._noise)
        self.twins = len(self._site) - len(self._kept)
        self._distinct = _part_of(field, self._kept) if self.twins else field
        self._data = self._distinct.observations

    @cached_property
    def tree(self) -> Any:
        """A KDTree of the survey's rows."""
        return _tree(self.field.observations.coords)

    @cached_property
    def leave_one_out(self) -> Prediction:
        """In one pass. Methods that have no such shortcut are stood in for by tiles."""
        field, threads = self._distinct, self.field.runtime.threads
        with one_blas_thread():
            if field.method == "full":
                mean, variance = field.predictor.leave_one_out()  # type: ignore[attr-defined]
            else:
                tiled: Any = field if field.method == "tiled" else replace(field, method="tiled")
                mean, variance = tiled.predictor.leave_one_out(threads)
            mean = np.where(self._support.indispensable(), np.nan, mean)
        return Prediction(mean[self._site], variance[self._site])

    def by_fold(self, folds: Integers, rounds: int, progress: Progress = no_progress) -> Prediction:
        """Every reading from the other folds, in at most `rounds` passes unless Kriging is full."""
        if self.field.method != "full" and folds.max() >= rounds:
            folds = share_rounds(self.field.observations, folds, rounds)
        parts = rows_of(folds)
        joined = self.run([(rows, rows) for rows in parts], progress=progress)
        back = np.argsort(np.concatenate(parts))
        return Prediction(joined.mean[back], joined.variance[back])

    def run(
        self, trials: Sequence[Trial], keep_trend: bool = False, progress: Progress = no_progress
    ) -> Prediction:
        """The trials' predictions, end to end. `keep_trend` lets tiles save its estimation."""
        threads = self.field.runtime.threads
        at_once = max(min(threads, len(trials), _POINTS_IN_FLIGHT // len(self._data)), 1)
        exact = None
        if self.field.method == "full":
            with blas_threads(threads if len(self._data) > 3000 else 1):
                exact, at_once = ExactHoldout(self._data, self.field.covariance), 1
        trend = self.field.trend if keep_trend and self.field.method == "tiled" else None

        def work(trial: Trial) -> Prediction:
            hidden, targets = np.unique(self._site[trial[0]]), self._site[trial[1]]
            if len(hidden) == len(self._data):
                return Prediction(*np.full((2, len(targets)), np.nan))
            if exact is None:
                return self._refit(hidden, targets, trend, max(threads // at_once, 1))
            mean, variance = exact.predict(hidden)
            places = np.searchsorted(hidden, targets)
            return Prediction(mean[places], variance[places])

        results = []
        for result in in_order(work, trials, at_once):
            results.append(result)
            progress("Cross-validating", len(results) / len(trials))
        return Prediction(*(np.concatenate(each) for each in zip(*results, strict=True)))

    def compare(self, predicted: Prediction, rows: Integers | slice = slice(None)) -> Comparison:
        """`rows` as they were read, beside their predictions with each one's noise added."""
        field = self.field
        reading = Prediction(predicted.mean + field.offset, predicted.variance + self._noise[rows])
        return compare(field.survey.values[rows], reading, field.transform)

    def surprising(self, predicted: Prediction, rows: Integers) -> Integers:
        """Those of `rows` that lie improbably far from their predictions, worst first."""
        miss = np.abs(self._as_read(rows) - predicted.mean)
        z = miss / np.sqrt(predicted.variance + self._noise[rows])
        beyond = np.flatnonzero(z > threshold(len(self._site)))
        return rows[beyond[np.argsort(-z[beyond])]]

    def suspects(self, candidates: Integers) -> Suspects:
        """Those of the rows `candidates` that are themselves at fault."""
        if not len(candidates):
            return Suspects(candidates, np.zeros(0), np.zeros(0))
        field, sites = self.field, np.unique(self._site[candidates])
        tree = _tree(self._data.coords) if self.twins else self.tree
        with one_blas_thread():
            found = find_suspects(
                self._data, field.covariance, field.trend.coefficients, sites, tree
            )
        rank = np.full(len(self._data), -1)
        rank[found.rows] = np.arange(len(found.rows))
        rows = np.flatnonzero(rank[self._site] >= 0)
        which = rank[self._site[rows]]
        # Of merged twins, only those that were themselves far off are to blame.
        miss = found.miss[which] + self._as_read(rows) - field.observations.values[rows]
        z = np.abs(miss) / found.deviation[which]
        order = np.argsort(-z)[: np.count_nonzero(z > threshold(len(self._data)))]
        return Suspects(rows[order], miss[order], found.deviation[which][order])

    @cached_property
    def _support(self) -> TrendSupport:
        return TrendSupport(self._data.design)

    def _as_read(self, rows: Integers) -> Floats:
        return self.field.transform.forward(self.field.survey.values[rows]) - self.field.offset

    def _refit(self, hidden: Integers, targets: Integers, trend: Any, threads: int) -> Prediction:
        shown = np.ones(len(self._data), dtype=bool)
        shown[hidden] = False
        rest = _part_of(self._distinct, np.flatnonzero(shown))
        coords, design = self._data.coords[targets], self._data.design[targets]
        kept, predictable = self._support.without(hidden)
        predictor: Any
        if trend is not None:
            from ..kriging.tiled import TiledPredictor

            snap = rest.survey.space.snap
            predictor = TiledPredictor(rest.observations, rest.covariance, trend, snap)
        elif predictable.all():
            predictor = rest.predictor
        else:
            reduced = replace(rest.observations, design=rest.observations.design @ kept)
            predictor, design = replace(rest, observations=reduced).predictor, design @ kept

        # Strips, so that threads seldom set up the same tile.
        strips = np.array_split(np.argsort(coords[:, 0]), min(threads, len(targets)))
        out = np.empty((2, len(targets)))
        results = in_order(
            lambda rows: predictor.predict(coords[rows], design[rows]), strips, threads
        )
        for rows, result in zip(strips, results, strict=True):
            out[:, rows] = result
        out[:, ~predictable[np.searchsorted(hidden, targets)]] = np.nan
        return Prediction(*out)


def _tree(coords: Floats) -> Any:
    from scipy.spatial import KDTree

    return KDTree(coords, leafsize=32, balanced_tree=False, compact_nodes=False)


def _distinct(field: Field, noise: Floats) -> tuple[Integers, Integers]:
    """Each row's place among the rows that are no exact repeat of another, and those rows."""
    first = np.arange(len(noise))
    exact = np.flatnonzero(noise < 1e-8 * field.covariance.sill)
    if len(exact) > 1:
        site = number_sites(field.observations.coords[exact])
        one_of = np.empty(site.max() + 1, dtype=np.int64)
        one_of[site] = exact
        first[exact] = one_of[site]
    is_kept = first == np.arange(len(noise))
    return (np.cumsum(is_kept) - 1)[first], np.flatnonzero(is_kept)


def _part_of(field: Field, rows: Integers) -> Field:
    """A field that can build a predictor from `rows` alone, silently and on one thread."""
    survey = field.survey
    if survey.clusters is not None:
        survey = replace(survey, clusters=np.unique(survey.clusters[rows], return_inverse=True)[1])
    runtime = replace(field.runtime, notes=Notes(), threads=1)
    return replace(
        field, survey=survey, runtime=runtime, observations=field.observations.take(rows)
    )
