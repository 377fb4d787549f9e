"""The readings as independent comparisons: each one, less what earlier ones foretell of it."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.sparse import csr_array, vstack
from scipy.spatial import cKDTree

from nk_engine.arrays import Booleans, Floats, Integers
from nk_engine.covariance.structures import Covariance
from nk_engine.fitting.likelihood.conditionals import conditional_weights
from nk_engine.fitting.ordering import (
    NOBODY,
    Mapper,
    coarse_to_fine,
    conditioning_sets,
    sample_ranks,
    untied,
)
from nk_engine.fitting.scaled_readings import FAR, NEAR, TAPER
from nk_engine.kriging.observations import Observations

EXACT_POINTS = 1500
_TOUCHING = 4
_JITTER = 1e-9
_CHUNK = 20_000


class Comparisons:
    """`data` and `batch` are put in coarse-to-fine order. Neighbours are sought among `places`."""

    def __init__(
        self, data: Observations, places: Floats, batch: Integers, batches: int, mapper: Mapper
    ) -> None:
        # Readings at one place are ordered by batch, and then by value.
        order = coarse_to_fine(Observations(places, batch.astype(float), data.values, data.design))
        self.data, self.places, self.batch = data.take(order), places[order], batch[order]
        self.batches, self._mapper = batches, mapper

    def sets(self, terms: int) -> Integers:
        """About `terms` sets: up to half where batches meet, and some of every scale."""
        ranks = np.arange(len(self.data))
        if len(ranks) > max(terms, EXACT_POINTS):
            meeting = _fair_share(np.flatnonzero(self._meets_another), self.batch, terms // 2)
            ranks = np.union1d(sample_ranks(len(ranks), terms - len(meeting), TAPER), meeting)
        return conditioning_sets(self.places, ranks, NEAR, FAR, self._mapper)

    def whitened(self, covariance: Covariance, sets: Integers) -> tuple[Any, Floats]:
        """The comparisons' share of each batch, and of each trend column and the values."""
        data = self.data
        table = np.column_stack([data.design, data.values])
        rows = np.arange(len(data))
        member = csr_array((np.ones(len(data)), (rows, self.batch)), (len(data), self.batches))
        if len(data) <= EXACT_POINTS:
            matrix = covariance.between(data.coords, data.coords)
            noise = data.error_variance + covariance.nugget + _JITTER * covariance.sill
            matrix.flat[:: len(data) + 1] += noise
            factor = cholesky(matrix.T, lower=True, overwrite_a=True)
            white = solve_triangular(factor, np.hstack([member.toarray(), table]), lower=True)
            return white[:, : self.batches], white[:, self.batches :]

        def part(start: int) -> tuple[Any, Floats]:
            chunk = sets[start : start + _CHUNK]
            weights = conditional_weights(data.coords, data.error_variance, covariance, chunk)
            weights *= chunk != NOBODY
            starts = np.arange(len(chunk) + 1) * chunk.shape[1]
            entries = weights.ravel(), np.maximum(chunk, 0).ravel(), starts
            whitener = csr_array(entries, (len(chunk), len(data)))
            return whitener @ member, whitener @ table

        shares, tables = zip(*self._mapper(part, range(0, len(sets), _CHUNK)), strict=True)
        return csr_array(vstack(shares)), np.vstack(tables)

    @cached_property
    def _meets_another(self) -> Booleans:
        places = untied(self.places)
        tree = cKDTree(places, 32, False, balanced_tree=False)
        meets = np.zeros(len(places), dtype=bool)

        def mark(start: int) -> None:
            rows = tree.indices[start : start + _CHUNK]  # In this order, searches share the cache.
            nearest = tree.query(places[rows], _TOUCHING + 1)[1]
            meets[rows] = (self.batch[nearest] != self.batch[rows, None]).any(axis=1)

        list(self._mapper(mark, range(0, len(places), _CHUNK)))
        return meets


def _fair_share(ranks: Integers, batch: Integers, count: int) -> Integers:
    """`count` of the `ranks`, taken from each batch in turn, the coarsest first."""
    ranks = ranks[np.argsort(batch[ranks], kind="stable")]
    turn = np.arange(len(ranks)) - np.searchsorted(batch[ranks], batch[ranks])
    return ranks[np.lexsort((ranks, turn))[:count]]
