"""Predict hidden readings from the rest, with the field's own method and variogram."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from nk_engine.arrays import Booleans, Floats, Integers
from nk_engine.kriging.observations import Prediction
from nk_engine.kriging.repeats import exact_rows, number_sites, total_noise
from nk_engine.messages import Notes, Progress, no_progress
from nk_engine.model.field import Field
from nk_engine.parallel import blas_for_factoring, in_order, one_blas_thread
from nk_engine.uncertainty.local_kriging import kd_tree, krige_locally
from nk_engine.validation.exact_holdout import ExactHoldout, TrendSupport
from nk_engine.validation.folds import rows_of, share_rounds
from nk_engine.validation.scores import Comparison, compare
from nk_engine.validation.suspects import Suspects, find_suspects, threshold

# Each round in progress holds its own copy of the survey.
_POINTS_IN_FLIGHT = 10_000_000
# Up to here a hole can hold much of the survey, so the trend must be estimated without it.
_EXACT_HOLES = 400
# Only a model that is wrong everywhere has more surprises than this.
_MOST_CANDIDATES = 20_000


class Holdout:
    """Rows are the survey's, and predictions are noise-free, in the scale of the observations.

    Exact repeats were merged into their mean, so each holds its twins' values: they are hidden
    together.
    """

    def __init__(self, field: Field) -> None:
        self.field = field
        self._noise = total_noise(field.observations, field.covariance)
        self._site, self._kept = _distinct(field)
        self.twins = len(self._site) - len(self._kept)
        self._distinct = _part_of(field, self._kept) if self.twins else field
        self._data = self._distinct.observations

    def nearest(self, coords: Floats) -> tuple[Integers, Floats]:
        """The reading nearest to each position, and its distance."""
        distance, sites = self._tree.query(coords)
        return self._kept[sites], distance

    def spacing(self, rows: Integers) -> Floats:
        """The distance from each of `rows` to the nearest reading that leave-one-out may use."""
        return self._tree.query(self.field.observations.coords[rows], [2])[0][:, 0]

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
            mean = np.where(self._indispensable, np.nan, mean)
        return Prediction(mean[self._site], variance[self._site])

    def by_fold(self, folds: Integers, rounds: int, progress: Progress = no_progress) -> Prediction:
        """Every reading from the other folds, in at most `rounds` passes unless Kriging is full."""
        if self.field.method != "full" and folds.max() >= rounds:
            folds = share_rounds(self.field.observations, folds, rounds)
        parts = rows_of(folds)
        joined = self.run(parts, progress)
        back = np.argsort(np.concatenate(parts))
        return Prediction(joined.mean[back], joined.variance[back])

    def in_holes(self, rows: Integers, radii: Floats | None = None) -> Prediction:
        """Each of a few `rows` by itself, with all hidden that lie within its radius, if any.

        Whatever the method, this is exact Kriging: from the surroundings, in a large survey.
        """
        field, sites = self.field, self._site[rows]
        if radii is None or len(self._data) > _EXACT_HOLES:
            found = krige_locally(
                self._data, field.covariance, field.trend, self._tree, sites, radii
            )
            return Prediction(np.where(self._indispensable[sites], np.nan, found[0]), found[1])
        exact = ExactHoldout(self._data, field.covariance)
        holes = self._tree.query_ball_point(self._data.coords[sites], radii, return_sorted=True)
        out, done = np.full((2, len(rows)), np.nan), {}
        for i, hole in enumerate(map(tuple, holes)):
            if len(hole) < len(self._data):
                if hole not in done:
                    done[hole] = np.array(exact.predict(np.array(hole)))
                out[:, i] = done[hole][:, hole.index(sites[i])]
        return Prediction(*out)

    def run(self, parts: Sequence[Integers], progress: Progress = no_progress) -> Prediction:
        """Hide each part's rows in turn and predict them. The results come end to end."""
        threads = self.field.runtime.threads
        at_once = max(min(threads, len(parts), _POINTS_IN_FLIGHT // len(self._data)), 1)
        exact = None
        if self.field.method == "full":
            with blas_for_factoring(len(self._data), threads):
                exact, at_once = ExactHoldout(self._data, self.field.covariance), 1

        def work(rows: Integers) -> Prediction:
            hidden, places = np.unique(self._site[rows], return_inverse=True)
            if len(hidden) == len(self._data):
                return Prediction(*np.full((2, len(rows)), np.nan))
            mean, variance = self._refit(hidden) if exact is None else exact.predict(hidden)
            return Prediction(mean[places], variance[places])

        results = []
        for result in in_order(work, parts, at_once):
            results.append(result)
            progress("Cross-validating", len(results) / len(parts))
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
        return rows[beyond[np.argsort(-z[beyond])[:_MOST_CANDIDATES]]]

    def suspects(self, candidates: Integers) -> Suspects:
        """Those of the rows `candidates` that are themselves at fault."""
        if not len(candidates):
            return Suspects(candidates, np.zeros(0), np.zeros(0))
        field, sites = self.field, np.unique(self._site[candidates])
        with one_blas_thread():
            found = find_suspects(
                self._data, field.covariance, field.trend.coefficients, sites, self._tree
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

    @cached_property
    def _indispensable(self) -> Booleans:
        return self._support.indispensable()

    @cached_property
    def _tree(self) -> Any:
        return kd_tree(self._data.coords)

    def _as_read(self, rows: Integers) -> Floats:
        return self.field.transform.forward(self.field.survey.values[rows]) - self.field.offset

    def _refit(self, hidden: Integers) -> Prediction:
        shown = np.ones(len(self._data), dtype=bool)
        shown[hidden] = False
        rest, targets = _part_of(self._distinct, np.flatnonzero(shown)), self._data.take(hidden)
        kept, predictable = self._support.without(hidden)
        design = targets.design
        if not predictable.all():
            reduced = replace(rest.observations, design=rest.observations.design @ kept)
            rest, design = replace(rest, observations=reduced), design @ kept
        found = rest.predictor.predict(targets.coords, design)
        return Prediction(*np.where(predictable, found, np.nan))


def _distinct(field: Field) -> tuple[Integers, Integers]:
    """Each row's place among the rows that are no exact repeat of another, and those rows."""
    first = np.arange(len(field.observations))
    exact = exact_rows(field.observations, field.covariance)
    if len(exact) > 1:
        site = number_sites(field.observations.coords[exact])
        one_of = np.empty(site.max() + 1, dtype=np.int64)
        one_of[site] = exact
        first[exact] = one_of[site]
    is_kept = first == np.arange(len(first))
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
