"""The trend's part in a prediction."""

from __future__ import annotations

import numpy as np

from nk_engine.arrays import Floats
from nk_engine.covariance.structures import Covariance
from nk_engine.kriging.observations import Observations, Prediction, TrendEstimate
from nk_engine.kriging.repeats import clean_variance
from nk_engine.parallel import one_blas_thread


def drift_variance(trend: TrendEstimate, unmatched: Floats) -> Floats:
    """``r'Vr`` for each row r: the part of a target's trend functions that the weights miss."""
    # einsum, unlike BLAS, rounds a row the same way wherever it falls in the array.
    return np.einsum("qk,qk->q", np.einsum("qp,pk->qk", unmatched, trend.covariance), unmatched)


def with_trend(
    smoothed: Floats, explained: Floats, design: Floats, trend: TrendEstimate, model: Covariance
) -> Prediction:
    """Universal Kriging from simple Kriging weights w.

    `smoothed` is ``w'[z − Hβ, H]``, and `explained` the variance that w takes off the sill.
    """
    mean = np.einsum("qp,p->q", design, trend.coefficients) + smoothed[:, 0]
    variance = model.sill - explained + drift_variance(trend, design - smoothed[:, 1:])
    return Prediction(mean, clean_variance(variance, model))


class Drift:
    """The same in axes where V is the identity, so that a target costs p and not p²."""

    def __init__(self, trend: TrendEstimate) -> None:
        self._coefficients = trend.coefficients
        # Through the correlations, so that a very precise coefficient keeps its digits.
        deviations = np.sqrt(np.maximum(trend.covariance.diagonal(), 0.0))
        safe = np.where(deviations > 0.0, deviations, 1.0)
        variances, axes = np.linalg.eigh(trend.covariance / np.outer(safe, safe))
        self._root = deviations[:, None] * axes * np.sqrt(np.maximum(variances, 0.0))

    def columns(self, data: Observations) -> Floats:
        """``[z − Hβ, HR]``, where RR' = V."""
        with one_blas_thread():
            residuals = data.values - data.design @ self._coefficients
            return np.column_stack([residuals, data.design @ self._root])

    def added(self, smoothed: Floats, design: Floats) -> tuple[Floats, Floats]:
        """The prediction and ``r'Vr``, from the weights applied to `columns`."""
        mean, unmatched = self.unmatched(smoothed, design)
        return mean, np.einsum("qk,qk->q", unmatched, unmatched)

    def unmatched(self, smoothed: Floats, design: Floats) -> tuple[Floats, Floats]:
        """The prediction and ``−R'r``."""
        mean, unmatched = smoothed[:, 0].copy(), smoothed[:, 1:].copy()
        # Term by term, which rounds a row the same way wherever it falls in the array.
        for term in np.flatnonzero(design.any(axis=0)):
            mean += design[:, term] * self._coefficients[term]
            unmatched -= design[:, term, None] * self._root[term]
        return mean, unmatched
