"""Kriging of hidden readings from the rest, with the field's own method and variogram."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from nk_engine.arrays import Booleans, Floats, Integers
from nk_engine.kriging.observations import Prediction
from nk_engine.kriging.repeats import exact_rows
from nk_engine.kriging.site_numbers import number_sites
from nk_engine.messages import Progress, no_progress
from nk_engine.model.batches import predict_without
from nk_engine.model.field import Field
from nk_engine.parallel import blas_for_factoring, one_blas_thread
from nk_engine.prediction.dask_cluster import cores, spread
from nk_engine.uncertainty.copied_rows import first_copies
from nk_engine.uncertainty.local_kriging import kd_tree, krige_locally
from nk_engine.validation.exact_holdout import ExactHoldout, TrendSupport

# Each round in progress holds its own copy of the survey.
_POINTS_IN_FLIGHT = 10_000_000
# Up to here a hole can hold much of the survey, so the trend must be estimated without it.
_EXACT_HOLES = 400


class HiddenKriging:
    """Rows are the survey's, and predictions are noise-free, in the scale of the observations.

    Copies of a row, and exact repeats that were merged into their mean, hold each other's values.
    They count as one reading: `data` has the rows `kept`, and `site` is each row's place in it.
    """

    def __init__(self, field: Field) -> None:
        self.site, self.kept = _distinct(field)
        self._whole = field
        self._field = field.on_rows(self.kept) if len(self.kept) < len(self.site) else field
        self.data = self._field.observations

    @cached_property
    def tree(self) -> Any:
        return kd_tree(self.data.coords)

    @cached_property
    def leave_one_out(self) -> Prediction:
        """In one pass. Methods that have no such shortcut are stood in for by tiles."""
        field, runtime = self._field, self._whole.runtime
        with one_blas_thread():
            if field.method == "full":
                mean, variance = field.predictor.leave_one_out()  # type: ignore[attr-defined]
            else:
                tiled: Any = field if field.method == "tiled" else replace(field, method="tiled")
                mapper = partial(spread, runtime=runtime)
                mean, variance = tiled.predictor.leave_one_out(cores(runtime), mapper)
            mean = np.where(self._indispensable, np.nan, mean)
        return Prediction(mean[self.site], variance[self.site])

    def in_holes(self, rows: Integers, radii: Floats | None = None) -> Prediction:
        """Each of a few `rows` by itself, with all hidden that lie within its radius, if any.

        Whatever the method, this is exact Kriging: from the surroundings, in a large survey.
        """
        field, sites = self._whole, self.site[rows]
        if radii is None or len(self.data) > _EXACT_HOLES or field.has_offsets:
            found = krige_locally(self.data, field.covariance, field.trend, self.tree, sites, radii)
            return Prediction(np.where(self._indispensable[sites], np.nan, found[0]), found[1])
        exact = ExactHoldout(self.data, field.covariance)
        holes = self.tree.query_ball_point(self.data.coords[sites], radii, return_sorted=True)
        out, done = np.full((2, len(rows)), np.nan), {}
        for i, hole in enumerate(map(tuple, holes)):
            if len(hole) < len(self.data):
                if hole not in done:
                    done[hole] = np.array(exact.predict(np.array(hole)))
                out[:, i] = done[hole][:, hole.index(sites[i])]
        return Prediction(*out)

    def in_parts(self, parts: Sequence[Integers], progress: Progress = no_progress) -> Prediction:
        """Hide each part's rows in turn and predict them. The results come end to end."""
        field, threads = self._field, self._whole.runtime.threads
        at_once = max(min(threads, len(parts), _POINTS_IN_FLIGHT // len(self.data)), 1)
        exact = None
        if field.method == "full" and not field.has_offsets:
            with blas_for_factoring(len(self.data), threads):
                exact, at_once = ExactHoldout(self.data, field.covariance), 1

        def work(rows: Integers) -> Prediction:
            hidden, places = np.unique(self.site[rows], return_inverse=True)
            if len(hidden) == len(self.data):
                return Prediction(*np.full((2, len(rows)), np.nan))
            mean, variance = self._refit(hidden) if exact is None else exact.predict(hidden)
            return Prediction(mean[places], variance[places])

        results = []
        for result in spread(work, parts, self._whole.runtime, at_once):
            results.append(result)
            progress("Cross-validating", len(results) / len(parts))
        return Prediction(*(np.concatenate(each) for each in zip(*results, strict=True)))

    @cached_property
    def _support(self) -> TrendSupport:
        return TrendSupport(self.data.design[:, : len(self._field.basis.terms)])

    @cached_property
    def _indispensable(self) -> Booleans:
        return self._support.indispensable()

    def _refit(self, hidden: Integers) -> Prediction:
        if self._field.has_offsets:
            return predict_without(self._field, hidden)
        rest = self._field.on_rows(np.delete(np.arange(len(self.data)), hidden))
        targets = self.data.take(hidden)
        kept, predictable = self._support.without(hidden)
        design = targets.design
        if not predictable.all():
            reduced = replace(rest.observations, design=rest.observations.design @ kept)
            rest, design = replace(rest, observations=reduced), design @ kept
        found = rest.predictor.predict(targets.coords, design)
        return Prediction(*np.where(predictable, found, np.nan))


def _distinct(field: Field) -> tuple[Integers, Integers]:
    """Each row's place among the rows that are no copy or exact repeat, and those rows."""
    exact = exact_rows(field.observations, field.covariance)
    first = first_copies(field.observations)
    if len(exact) > 1:
        site = number_sites(field.observations.coords[exact])
        one_of = np.empty(site.max() + 1, dtype=np.int64)
        one_of[site] = exact
        first[exact] = one_of[site]
    every = field.every_row
    is_kept = first == every
    if is_kept.all():
        return every, every
    return (np.cumsum(is_kept) - 1)[first], np.flatnonzero(is_kept)
