"""Exact universal Kriging on all the data: the standard that the other methods are held to."""

from __future__ import annotations

import numpy as np
from scipy.linalg import LinAlgError, cholesky
from scipy.linalg.lapack import dtrtri

from nk_engine.arrays import Floats
from nk_engine.covariance.structures import Covariance
from nk_engine.kriging.drift import with_trend
from nk_engine.kriging.observations import Observations, Prediction, TrendEstimate, Weights
from nk_engine.kriging.repeats import noise_floor, total_noise
from nk_engine.kriging.tiled.one_tile import OneTile

_CHUNK_VALUES = 100_000
# Up to here the tiles' code, which skips the factor's zeros, is quicker than BLAS.
_TILE_POINTS = 1000


class FullPredictor:
    """Costs n³ to set up and n² a target. `jitter` is any noise added to make C factor.

    The trend is estimated from the readings, unless it is given.
    """

    def __init__(
        self, observations: Observations, covariance: Covariance, trend: TrendEstimate | None = None
    ) -> None:
        self.observations, self.covariance = observations, covariance
        self.jitter = 0.0
        factor, self._tile = self._factorise(), None
        if len(observations) <= _TILE_POINTS:
            self._tile = OneTile(observations.coords, covariance, factor)
        # L⁻¹ itself, since NumPy's products release the GIL and SciPy's triangular solves do not.
        self._whitener = dtrtri(factor, lower=1, overwrite_c=1)[0]
        white_design = self._whitener @ observations.design
        if trend is None:
            # QR, because the normal equations square the design's condition number.
            basis, triangle = np.linalg.qr(white_design)
            inverse = np.linalg.inv(triangle)
            coefficients = inverse @ (basis.T @ (self._whitener @ observations.values))
            trend = TrendEstimate(coefficients, inverse @ inverse.T)
        self.trend = trend
        residuals = observations.values - observations.design @ trend.coefficients
        self._columns = np.column_stack([residuals, observations.design])
        self._white = np.column_stack([self._whitener @ residuals, white_design])

    def predict(self, coords: Floats, design: Floats) -> Prediction:
        smoothed, explained = self.smooth(coords, self._columns)
        return with_trend(smoothed, explained, design, self.trend, self.covariance)

    def smooth(self, coords: Floats, columns: Floats) -> tuple[Floats, Floats]:
        """As `TiledPredictor.smooth`, with the simple Kriging weights on all the data."""
        if self._tile is not None:
            out = self._tile.smooth(coords, columns)
            return out[:, :-1], out[:, -1]
        white = self._white if columns is self._columns else self._whitener @ columns
        return self._smooth_whitened(coords, white)

    def jointly(self, coords: Floats, design: Floats) -> tuple[Floats, Floats]:
        """As `TiledPredictor.jointly`."""
        count, size, dimension = coords.shape
        white = self._white_covariances(coords.reshape(-1, dimension)).reshape(count, size, -1)
        smoothed = white @ self._white
        unmatched = design - smoothed[..., 1:]
        drift = unmatched @ self.trend.covariance @ unmatched.transpose(0, 2, 1)
        mean = design @ self.trend.coefficients + smoothed[..., 0]
        return mean, drift - white @ white.transpose(0, 2, 1)

    def weights(self, coords: Floats, design: Floats) -> Weights:
        white = self._white_covariances(coords)
        return Weights(white @ self._whitener, design - white @ self._white[:, 1:], self.trend)

    def leave_one_out(self) -> Prediction:
        """Each reading's noise-free value from all the others, with β estimated afresh.

        A reading that alone determines a trend coefficient gets NaN.
        """
        solved = self._whitener.T @ self._white
        plain = np.einsum("ij,ij->j", self._whitener, self._whitener)
        spread = solved[:, 1:]
        precision = plain - np.einsum("np,np->n", spread @ self.trend.covariance, spread)
        precision[precision < 1e-9 * plain] = np.nan
        variance = 1.0 / precision - total_noise(self.observations, self.covariance) - self.jitter
        return Prediction(
            self.observations.values - solved[:, 0] / precision, np.maximum(variance, 0.0)
        )

    def _factorise(self) -> Floats:
        coords, noise = self.observations.coords, total_noise(self.observations, self.covariance)
        while True:
            matrix = self.covariance.between(coords, coords)
            matrix[np.diag_indices_from(matrix)] += noise + self.jitter
            try:
                return cholesky(matrix.T, lower=True, overwrite_a=True)
            except LinAlgError:
                self.jitter = 100.0 * (self.jitter or noise_floor(self.covariance))
                if not 0.0 < self.jitter < self.covariance.sill:
                    raise

    def _white_covariances(self, coords: Floats) -> Floats:
        places = coords.reshape(-1, coords.shape[-1])
        cross = self.covariance.between(places, self.observations.coords)
        if coords.ndim == 3:
            cross = cross.reshape(*coords.shape[:2], -1).mean(axis=1)
        return cross @ self._whitener.T

    def _smooth_whitened(self, coords: Floats, white: Floats) -> tuple[Floats, Floats]:
        smoothed, explained = np.empty((len(coords), white.shape[1])), np.empty(len(coords))
        step = max(_CHUNK_VALUES // len(white), 256)
        for start in range(0, len(coords), step):
            rows = slice(start, start + step)
            cross = self._white_covariances(coords[rows])
            smoothed[rows], explained[rows] = cross @ white, np.einsum("qn,qn->q", cross, cross)
        return smoothed, explained
