"""The tiled predictor: one trend for the survey, and blended tiles for what is left."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np

from nk_engine.arrays import Floats
from nk_engine.covariance.structures import Covariance
from nk_engine.kriging.drift import drift_variance, with_trend
from nk_engine.kriging.observations import Observations, Prediction, TrendEstimate, Weights
from nk_engine.kriging.repeats import total_noise
from nk_engine.kriging.tiled.blend import Shares, home_tiles, share_targets
from nk_engine.kriging.tiled.neighbourhoods import choose_efforts, find_neighbourhoods
from nk_engine.kriging.tiled.pooled_readings import pool_survey
from nk_engine.kriging.tiled.probes import place_probes
from nk_engine.kriging.tiled.tile_batch import Batch
from nk_engine.kriging.tiled.tile_system import Sites
from nk_engine.kriging.tiled.tiles import build_tiles

_TILES_IN_A_BATCH = 128
_TILES_IN_A_JOB = 400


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
        snap: Callable[[Floats], Floats] | None = None,
        fault_axes: int = 0,
    ) -> None:
        self._survey = pool_survey(observations, covariance)
        self._tiles = build_tiles(self._survey.points)
        self._efforts = choose_efforts(self._tiles)
        self._readings, self._noise = observations, total_noise(observations, covariance)
        self._snap, self._fault_axes = snap, fault_axes
        self.observations = self._survey.sites
        self.covariance = replace(covariance, nugget=0.0)
        self.trend = trend() if callable(trend) else trend
        self._sites = Sites(
            covariance.kernel_codes,
            covariance.sills,
            covariance.scaled(self.observations.coords),
            self.observations.error_variance,
        )
        self._columns = self._residuals_and_design(self.observations)

    def predict(self, coords: Floats, design: Floats) -> Prediction:
        smoothed, explained = self.smooth(coords, self._columns)
        return with_trend(smoothed, explained, design, self.trend, self.covariance)

    def smooth(self, coords: Floats, columns: Floats) -> tuple[Floats, Floats]:
        """Apply the weights w to (n, c) `columns`, which follow `observations` row for row.

        Returns the (q, c) results and the (q,) variance that the weights explain. `coords` is
        (q, d), or (q, s, d) for means over s positions that lie close enough to share a tile.
        """
        support = 1 if coords.ndim == 2 else coords.shape[1]
        targets = self.covariance.scaled(coords.reshape(-1, coords.shape[-1]))
        out = np.zeros((len(coords), columns.shape[1] + 1))
        columns = np.ascontiguousarray(columns, dtype=np.float64)
        for shares in _runs(self._share(coords if coords.ndim == 2 else coords.mean(axis=1))):
            self._batch(shares).apply(self._sites, columns, targets, support, out)
        return out[:, :-1], out[:, -1]

    def detach(self, coords: Floats, design: Floats) -> Iterator[DetachedPrediction]:
        """`predict` as jobs for other machines, each with only the readings that it uses.

        Their results, joined in order, are exactly those of `predict`.
        """
        shares = self._share(coords)
        if len(shares.tiles) > _TILES_IN_A_JOB:
            for half in np.array_split(np.arange(len(coords)), 2):
                yield from self.detach(coords[half], design[half])
            return
        batches = [self._batch(run) for run in _runs(shares)]
        used = np.zeros(len(self.observations), dtype=bool)
        for batch in batches:
            used[batch.nearby.members] = True
        renumbered = np.cumsum(used) - 1
        for batch in batches:
            batch.nearby.members[:] = renumbered[batch.nearby.members]
        sites = self._sites._replace(
            scaled=np.ascontiguousarray(self._sites.scaled[:, :, used]),
            noise=self._sites.noise[used],
        )
        yield DetachedPrediction(
            batches, sites, self._columns[used], coords, design, self.trend, self.covariance
        )

    def weights(self, coords: Floats, design: Floats) -> Weights:
        from scipy.sparse import csr_array

        rows, sites, values = [], [], []
        for shares in _runs(self._share(coords)):
            tiles = self._batch(shares).whitened_loadings(self._sites)
            for targets, fractions, members, white in tiles:
                cross = self.covariance.between(coords[targets], self.observations.coords[members])
                values.append((fractions[:, None] * (cross @ white.T @ white)).ravel())
                rows.append(np.repeat(targets, len(members)))
                sites.append(np.tile(members, len(targets)))
        on_values = csr_array(
            (np.concatenate(values), (np.concatenate(rows), np.concatenate(sites))),
            shape=(len(coords), len(self.observations)),
        )
        return Weights(on_values, design - on_values @ self.observations.design, self.trend)

    def leave_one_out(self, threads: int = 1) -> Prediction:
        """Each original reading's noise-free value from the others in its own tile."""
        out = np.zeros((len(self.observations), self._columns.shape[1] + 1))

        def fill(shares: Shares) -> None:
            self._batch(shares).apply(self._sites, self._columns, self._sites.scaled, 0, out)

        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(fill, _runs(home_tiles(self._tiles, self._survey.points.positions))))

        # First each site from the other sites, then each reading from that and its site's others.
        site = self._survey.site_of
        inverse_diagonal = np.maximum(out[:, -1], 1.0 / (self.covariance.sill + self._sites.noise))
        smoothed = (self._columns - out[:, :-1] / inverse_diagonal[:, None])[site]
        variance = np.maximum(1.0 / inverse_diagonal - self._sites.noise, 0.0)[site]
        own, whole = 1.0 / self._noise, 1.0 / self._sites.noise[site]
        shared = np.bincount(site)[site] > 1
        others = np.where(shared, whole - own, 0.0)
        evidence = whole[:, None] * self._columns[site]
        evidence -= own[:, None] * self._residuals_and_design(self._readings)
        variance /= 1.0 + variance * others
        smoothed += (shared * variance)[:, None] * (evidence - others[:, None] * smoothed)
        explained = self.covariance.sill - variance
        values, design = self._readings.values, self._readings.design
        mean = with_trend(smoothed, explained, design, self.trend, self.covariance).mean
        # Last, the reading's own pull on β is taken out. V is approximate, hence the cap.
        total = variance + self._noise
        kept = 1.0 - np.minimum(drift_variance(self.trend, design - smoothed[:, 1:]) / total, 0.9)
        return Prediction(
            values - (values - mean) / kept, np.maximum(total / kept - self._noise, 0.0)
        )

    def _residuals_and_design(self, observations: Observations) -> Floats:
        residuals = observations.values - observations.design @ self.trend.coefficients
        return np.ascontiguousarray(np.column_stack([residuals, observations.design]))

    def _share(self, coords: Floats) -> Shares:
        return share_targets(self._tiles, self._survey.frame.positions(coords))

    def _batch(self, shares: Shares) -> Batch:
        lower, upper = self._tiles.lower[shares.tiles], self._tiles.upper[shares.tiles]
        return Batch(
            shares,
            find_neighbourhoods(self._survey.points, self._tiles, shares.tiles, self._efforts),
            self.covariance.scaled(place_probes(lower, upper, self._survey.frame, self._snap)),
        )


@dataclass(frozen=True)
class DetachedPrediction:
    batches: list[Batch]
    sites: Sites
    columns: Floats
    coords: Floats
    design: Floats
    trend: TrendEstimate
    covariance: Covariance

    def __call__(self) -> Prediction:
        out = np.zeros((len(self.coords), self.columns.shape[1] + 1))
        targets = self.covariance.scaled(self.coords)
        for batch in self.batches:
            batch.apply(self.sites, self.columns, targets, 1, out)
        return with_trend(out[:, :-1], out[:, -1], self.design, self.trend, self.covariance)


def _runs(shares: Shares) -> Iterator[Shares]:
    for first in range(0, len(shares.tiles), _TILES_IN_A_BATCH):
        tiles = shares.tiles[first : first + _TILES_IN_A_BATCH]
        yield shares._replace(tiles=tiles, starts=shares.starts[first : first + len(tiles) + 1])
