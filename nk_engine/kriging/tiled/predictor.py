"""The tiled predictor: one trend for the survey, and blended tiles for what is left."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from ..covariance import Covariance
from ..data import Floats, Observations, Prediction, TrendEstimate, Weights
from ..hierarchy import build_hierarchy
from ..lanes import WIDTH
from ..repeats import clean_variance, merge_sites, number_sites, total_noise
from ..trend import trend_terms
from . import solver
from .neighbourhoods import Neighbourhoods, find_neighbourhoods
from .system import Sites
from .tiles import BAND, Shares, build_tiles, share_targets

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_TILES_IN_A_BATCH = 128
# Rounding to this makes ties on regular grids fall the same way after a shift or change of unit.
_RESOLUTION = 2.0**-30


@dataclass(frozen=True)
class _Batch:
    shares: Shares
    nearby: Neighbourhoods
    probes: Floats


class TiledPredictor:
    """Predicts ``h'β + w'(z − Hβ)`` with variance ``v + r'Vr``, where ``r = h − H'w``.

    Tiles depend on the data alone, so a place gets one value whatever else is asked for.
    `observations` holds one merged reading for each site, with the nugget in its error variance.
    `snap` moves positions onto the surface that the data lie on, if they lie on a globe.
    """

    def __init__(
        self,
        observations: Observations,
        covariance: Covariance,
        trend: TrendEstimate,
        snap: Callable[[Floats], Floats] | None = None,
    ) -> None:
        self.covariance = replace(covariance, nugget=0.0)
        self.trend = trend
        self._snap = snap
        self._readings, self._noise = observations, total_noise(observations, covariance)
        site = number_sites(observations.coords)
        merged = merge_sites(observations, self._noise, site)

        # The structure that varies fastest decides which points count as near.
        fastest = max(covariance.structures, key=lambda each: each.sill / each.lengthscale)
        self._metric = Covariance((fastest,))
        unscaled = self._metric.scaled(merged.coords)[0]
        self._origin = 0.5 * (unscaled.min(axis=1) + unscaled.max(axis=1))
        self._span = float(np.ptp(unscaled, axis=1).max()) or 1.0
        self._points = build_hierarchy(
            np.round(self._positions(merged.coords) / _RESOLUTION) * _RESOLUTION
        )
        self._tiles = build_tiles(self._points)

        self.observations = merged.take(self._points.order)
        place = np.empty(len(merged), dtype=np.int64)
        place[self._points.order] = np.arange(len(merged))
        self._site = place[site]
        self._sites = Sites(
            covariance.kernel_codes,
            covariance.sills,
            covariance.scaled(self.observations.coords),
            self.observations.error_variance,
        )
        self._columns = self._residuals_and_design(self.observations)

    def predict(self, coords: Floats, design: Floats) -> Prediction:
        smoothed, explained = self.smooth(coords, self._columns)
        return self._with_trend(smoothed, self.covariance.sill - explained, design)

    def smooth(self, coords: Floats, columns: Floats) -> tuple[Floats, Floats]:
        """Apply the weights w to (n, c) `columns`, which follow `observations` row for row.

        Returns the (q, c) results and the (q,) variance that the weights explain. `coords` is
        (q, d), or (q, s, d) for means over s positions that lie close enough to share a tile.
        """
        support = 1 if coords.ndim == 2 else coords.shape[1]
        centres = coords if coords.ndim == 2 else coords.mean(axis=1)
        targets = self.covariance.scaled(coords.reshape(-1, coords.shape[-1]))
        out = np.zeros((len(coords), columns.shape[1] + 1))
        columns = np.ascontiguousarray(columns, dtype=np.float64)
        for batch in self._batches(share_targets(self._tiles, self._positions(centres))):
            _apply(batch, self._sites, columns, targets, support, out)
        return out[:, :-1], out[:, -1]

    def weights(self, coords: Floats, design: Floats) -> Weights:
        on_values = self._weight_matrix(coords)
        return Weights(on_values, design - on_values @ self.observations.design, self.trend)

    def _weight_matrix(self, coords: Floats) -> csr_array:
        from scipy.linalg import solve_triangular
        from scipy.sparse import csr_array

        rows, points, values = [], [], []
        for batch in self._batches(share_targets(self._tiles, self._positions(coords))):
            system, scratch = solver.work_space(self._sites, batch.nearby, 0)
            for tile, (start, stop) in enumerate(itertools.pairwise(batch.shares.starts)):
                count = solver.set_up_tile(
                    system, scratch, self._sites, batch.nearby, tile, batch.probes, solver.WORTHWHILE
                )
                size = system.starts[count]
                members, targets = system.point[:size].copy(), batch.shares.targets[start:stop]
                loadings = np.zeros((count, size))
                loadings[system.owner[:size], np.arange(size)] = system.loading[:size]
                inverted = np.diag(system.factor)[:count]
                used = inverted > 0.0
                factor = np.tril(system.factor[:count, :count], -1)[np.ix_(used, used)]
                factor += np.diag(1.0 / inverted[used])
                white = solve_triangular(factor, loadings[used], lower=True)
                cross = self.covariance.between(coords[targets], self.observations.coords[members])
                fractions = batch.shares.fractions[start:stop, None]
                values.append((fractions * (cross @ white.T @ white)).ravel())
                rows.append(np.repeat(targets, size))
                points.append(np.tile(members, len(targets)))
        return csr_array(
            (np.concatenate(values), (np.concatenate(rows), np.concatenate(points))),
            shape=(len(coords), len(self.observations)),
        )

    def _residuals_and_design(self, observations: Observations) -> Floats:
        residuals = observations.values - observations.design @ self.trend.coefficients
        return np.column_stack([residuals, observations.design])

    def _with_trend(self, smoothed: Floats, variance: Floats, design: Floats) -> Prediction:
        drift, drift_variance = trend_terms(self.trend, design, design - smoothed[:, 1:])
        return Prediction(
            drift + smoothed[:, 0], clean_variance(variance + drift_variance, self.covariance)
        )

    def _positions(self, coords: Floats) -> Floats:
        """`coords` with the anisotropy removed, and the survey scaled to one unit."""
        return np.ascontiguousarray((self._metric.scaled(coords)[0].T - self._origin) / self._span)

    def _batches(self, shares: Shares) -> Iterator[_Batch]:
        for first in range(0, len(shares.tiles), _TILES_IN_A_BATCH):
            tiles = shares.tiles[first : first + _TILES_IN_A_BATCH]
            starts = shares.starts[first : first + len(tiles) + 1]
            yield _Batch(
                shares._replace(tiles=tiles, starts=starts),
                find_neighbourhoods(self._points, self._tiles, tiles),
                self._probes(self._tiles.lower[tiles], self._tiles.upper[tiles]),
            )

    def _probes(self, lower: Floats, upper: Floats) -> Floats:
        """`WIDTH` positions spread over each tile, which stand for its targets."""
        dimension = lower.shape[1]
        positions = lower[:, None] + _probe_pattern(dimension) * (upper - lower)[:, None]
        unscaled = positions.reshape(-1, dimension) * self._span + self._origin
        inverse = np.linalg.inv(self._metric.scalings(dimension)[0])
        coords = (unscaled[:, None, :] * inverse).sum(axis=2)
        return self.covariance.scaled(coords if self._snap is None else self._snap(coords))


def _probe_pattern(dimension: int) -> Floats:
    if dimension == 2:
        return np.array(list(itertools.product(np.linspace(0.0, 1.0, 4), repeat=2)))
    corners = (np.arange(WIDTH)[:, None] >> np.arange(dimension)) & 1
    inward = np.where(np.arange(WIDTH) < WIDTH // 2, 0.0, 0.3)[:, None]
    return np.abs(corners - inward)


def _apply(
    batch: _Batch, sites: Sites, columns: Floats, targets: Floats, support: int, out: Floats
) -> None:
    system, scratch = solver.work_space(sites, batch.nearby, columns.shape[1])
    solver.apply_tiles(
        system, scratch, sites, columns, batch.nearby, batch.probes, batch.shares, targets, support, out, solver.WORTHWHILE
    )
