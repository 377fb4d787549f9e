"""The trend's part in a prediction."""

from __future__ import annotations

import numpy as np

from nk_engine.arrays import Floats
from nk_engine.covariance.structures import Covariance
from nk_engine.kriging.observations import Prediction, TrendEstimate
from nk_engine.kriging.repeats import clean_variance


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
