"""Exact universal Kriging on all the data: the standard that the other methods are held to."""

from __future__ import annotations

import numpy as np
from scipy.linalg import LinAlgError, cholesky, solve_triangular
from scipy.linalg.lapack import dtrtri

from .covariance import Covariance
from .data import Floats, Observations, Prediction, TrendEstimate, Weights
from .repeats import noise_floor, total_noise
from .trend import with_trend

_CHUNK_VALUES = 250_000


class FullPredictor:
    """Costs n³ to set up and n² a target. `jitter` is any noise added to make C factor."""

    def __init__(self, observations: Observations, covariance: Covariance) -> None:
        self.observations, self.covariance = observations, covariance
        self.jitter = 0.0
        self._factor = self._factorise()
        self._white_design = self._whiten(observations.design)
        # QR, because the normal equations square the design's condition number.
        basis, triangle = np.linalg.qr(self._white_design)
        inverse = np.linalg.inv(triangle)
        coefficients = inverse @ (basis.T @ self._whiten(observations.values))
        self.trend = TrendEstimate(coefficients, inverse @ inverse.T)
        self._white_residuals = self._whiten(
            observations.values - observations.design @ coefficients
        )

    def predict(self, coords: Floats, design: Floats) -> Prediction:
        white = np.column_stack([self._white_residuals, self._white_design])
        smoothed, explained = self._smooth_whitened(coords, white)
        return with_trend(smoothed, explained, design, self.trend, self.covariance)

    def smooth(self, coords: Floats, columns: Floats) -> tuple[Floats, Floats]:
        """As `TiledPredictor.smooth`, with the simple Kriging weights on all the data."""
        return self._smooth_whitened(coords, self._whiten(columns))

    def weights(self, coords: Floats, design: Floats) -> Weights:
        white = self._white_covariances(coords)
        on_values = solve_triangular(self._factor, white, lower=True, trans="T").T
        return Weights(on_values, design - white.T @ self._white_design, self.trend)

    def leave_one_out(self) -> Prediction:
        """Each reading's noise-free value from all the others, with β estimated afresh.

        A reading that alone determines a trend coefficient gets NaN.
        """
        inverse = dtrtri(self._factor, lower=1)[0]
        spread = inverse.T @ self._white_design
        plain = np.einsum("ij,ij->j", inverse, inverse)
        precision = plain - np.einsum("np,np->n", spread @ self.trend.covariance, spread)
        precision[precision < 1e-9 * plain] = np.nan
        residuals = inverse.T @ self._white_residuals / precision
        variance = 1.0 / precision - total_noise(self.observations, self.covariance) - self.jitter
        return Prediction(self.observations.values - residuals, np.maximum(variance, 0.0))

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

    def _whiten(self, columns: Floats) -> Floats:
        if columns.size == 0:
            return columns
        return solve_triangular(self._factor, columns, lower=True, check_finite=False)

    def _white_covariances(self, coords: Floats) -> Floats:
        places = coords.reshape(-1, coords.shape[-1])
        cross = self.covariance.between(places, self.observations.coords)
        if coords.ndim == 3:
            cross = cross.reshape(*coords.shape[:2], -1).mean(axis=1)
        return self._whiten(cross.T)

    def _smooth_whitened(self, coords: Floats, white: Floats) -> tuple[Floats, Floats]:
        smoothed, explained = np.empty((len(coords), white.shape[1])), np.empty(len(coords))
        step = max(_CHUNK_VALUES // len(white), 256)
        for start in range(0, len(coords), step):
            rows = slice(start, start + step)
            cross = self._white_covariances(coords[rows])
            smoothed[rows], explained[rows] = cross.T @ white, np.einsum("nq,nq->q", cross, cross)
        return smoothed, explained
