"""The tiled predictor: one trend for the survey, and blended tiles for what is left."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from nk_engine.arrays import Booleans, Floats, row_slices
from nk_engine.covariance.structures import Covariance
from nk_engine.kriging.drift import Drift
from nk_engine.kriging.observations import Observations, Prediction, TrendEstimate, Weights
from nk_engine.kriging.repeats import clean_variance, total_noise
from nk_engine.kriging.tiled.compiling_ahead import wait_until_compiled
from nk_engine.kriging.tiled.pooled_readings import pool_survey
from nk_engine.kriging.tiled.probes import Snap
from nk_engine.kriging.tiled.tiling import Tiling
from nk_engine.parallel import in_order

_ROWS = 65_536


class TiledPredictor:
    """Predicts ``h'β + w'(z − Hβ)`` with variance ``v + r'Vr``, where ``r = h − H'w``.

    Tiles depend on the data alone, so a place gets one value whatever else is asked for.
    `observations` holds the readings after pooling, with the nugget in their error variance.
    `snap` moves positions onto the surface that the data lie on, if they lie on a globe.
    The last `fault_axes` coordinates follow from the others, and `snap` recomputes them.
    `trend` may be a function that waits for it, and is called once the tiles are laid out.
    """

    def __init__(
        self,
        observations: Observations,
        covariance: Covariance,
        trend: TrendEstimate | Callable[[], TrendEstimate],
        snap: Snap | None = None,
        fault_axes: int = 0,
    ) -> None:
        wait_until_compiled()
        survey = pool_survey(observations, covariance, fault_axes)
        self.tiling, self._site_of = Tiling(survey, covariance, snap), survey.site_of
        self._readings, self._model = observations, covariance
        sites, self._noise = survey.sites, survey.sites.error_variance
        self._coords = sites.coords
        if len(sites) < len(observations):
            self.observations = sites
        self.covariance = replace(covariance, nugget=0.0)
        self.trend = trend() if callable(trend) else trend
        self._drift = Drift(self.trend)
        self._columns = np.empty((len(sites), 1 + sites.design.shape[1]))
        for rows in row_slices(len(sites), _ROWS):
            self._columns[rows] = self._drift.columns(sites.take(rows))

    @cached_property
    def observations(self) -> Observations:
        # With nothing pooled these are only the readings in another order, which a map never needs.
        rows = np.empty_like(self._site_of)
        rows[self._site_of] = np.arange(len(rows))
        values, design = self._readings.values[rows], np.take(self._readings.design, rows, axis=0)
        return Observations(self._coords, values, self._noise, design)

    def predict(self, coords: Floats, design: Floats) -> Prediction:
        smoothed, explained = self.smooth(coords, self._columns)
        mean, drift = self._drift.added(smoothed, design)
        variance = self.covariance.sill - explained + drift
        return Prediction(mean, clean_variance(variance, self.covariance))

    def smooth(self, coords: Floats, columns: Floats) -> tuple[Floats, Floats]:
        """Apply the weights w to (n, c) `columns`, which follow `observations` row for row.

        Returns the (q, c) results and the (q,) variance that the weights explain. `coords` is
        (q, d), or (q, s, d) for means over s positions that lie close enough to share a tile.
        """
        out = self.tiling.smooth(coords, columns)
        return out[:, :-1], out[:, -1]

    def jointly(self, coords: Floats, design: Floats) -> tuple[Floats, Floats]:
        """Groups of (b, s, d) `coords` that lie close enough to share a tile.

        Returns the (b, s) predictions, and the (b, s, s) error covariances less those of the field.
        """
        smoothed, change = self.tiling.jointly(coords, self._columns)
        flat = (len(coords) * coords.shape[1], -1)
        mean, unmatched = self._drift.unmatched(
            smoothed.reshape(flat), design.reshape(flat[0], design.shape[2])
        )
        for term in unmatched.T.reshape(-1, *coords.shape[:2]):
            change += term[:, :, None] * term[:, None]
        return mean.reshape(coords.shape[:2]), change

    def weights(self, coords: Floats, design: Floats) -> Weights:
        from scipy.sparse import csr_array

        rows, sites, values = [], [], []
        for run in self.tiling.runs(coords):
            solved = self.tiling.solved(run.tiles)
            for tile in range(len(run.tiles)):
                own = slice(*run.starts[tile : tile + 2])
                targets, (members, white) = run.targets[own], solved.whitened_loadings(tile)
                cross = self.covariance.between(coords[targets], self.observations.coords[members])
                values.append((run.fractions[own, None] * (cross @ white.T @ white)).ravel())
                rows.append(np.repeat(targets, len(members)))
                sites.append(np.tile(members, len(targets)))
        on_values = csr_array(
            (np.concatenate(values), (np.concatenate(rows), np.concatenate(sites))),
            shape=(len(coords), len(self.observations)),
        )
        return Weights(on_values, design - on_values @ self.observations.design, self.trend)

    def leave_one_out(
        self, threads: int = 1, mapper: Callable[..., Any] | None = None
    ) -> Prediction:
        """Each original reading's noise-free value from the others in its own tile.

        `mapper` is a `map` to use in place of this machine's threads.
        """
        count = len(self._columns)
        terms = np.empty((count, self._columns.shape[1] + 1))
        # Enough pieces to share among the threads, but few tiles should be cut in two.
        pieces = row_slices(count, int(np.clip(count // (4 * threads), 1024, _ROWS)))
        mapper = mapper or partial(in_order, threads=threads)
        for piece, found in zip(pieces, mapper(self._own_terms, pieces), strict=True):
            terms[piece] = found
        shared = np.bincount(self._site_of) > 1 if count < len(self._readings) else None
        out = np.empty((2, len(self._readings)))
        for rows in row_slices(len(self._readings), _ROWS):
            out[:, rows] = self._left_out(rows, terms, shared)
        return Prediction(*out)

    def _own_terms(self, sites: slice) -> Floats:
        out = np.zeros((len(self._columns[sites]), self._columns.shape[1] + 1))
        for run in self.tiling.home_runs(sites):
            self.tiling.add_own_terms(run, sites.start, self._columns, out)
        return out

    def _left_out(self, rows: slice, terms: Floats, shared: Booleans | None) -> Prediction:
        """`terms` and `shared`, which marks those of several readings, follow the sites."""
        readings, site = self._readings.take(rows), self._site_of[rows]
        noise, site_noise = (
            total_noise(readings, self._model),
            self._noise[site],
        )
        terms, columns = np.take(terms, site, axis=0), np.take(self._columns, site, axis=0)
        # First each site from the other sites, then each reading from that and its site's others.
        inverse_diagonal = np.maximum(terms[:, -1], 1.0 / (self.covariance.sill + site_noise))
        smoothed = columns - terms[:, :-1] / inverse_diagonal[:, None]
        variance = np.maximum(1.0 / inverse_diagonal - site_noise, 0.0)
        if shared is not None:
            others = np.where(shared[site], 1.0 / site_noise - 1.0 / noise, 0.0)
            evidence = (
                columns / site_noise[:, None] - self._drift.columns(readings) / noise[:, None]
            )
            variance /= 1.0 + variance * others
            smoothed += (shared[site] * variance)[:, None] * (evidence - others[:, None] * smoothed)
        mean, drift = self._drift.added(smoothed, readings.design)
        # Last, the reading's own pull on β is taken out. V is approximate, hence the cap.
        total = variance + noise
        kept = 1.0 - np.minimum(drift / total, 0.9)
        return Prediction(
            readings.values - (readings.values - mean) / kept, np.maximum(total / kept - noise, 0.0)
        )
