"""The trend's part in a prediction."""

from __future__ import annotations

import numpy as np

from .data import Floats, TrendEstimate


def trend_terms(trend: TrendEstimate, design: Floats, unmatched: Floats) -> tuple[Floats, Floats]:
    """The drift ``h'β``, and the variance ``r'Vr`` for the part r of h that the weights miss."""
    # einsum, unlike BLAS, rounds a row the same way wherever it falls in the array.
    drift = np.einsum("qp,p->q", design, trend.coefficients)
    spread = np.einsum("qp,pk->qk", unmatched, trend.covariance)
    return drift, np.einsum("qk,qk->q", spread, unmatched)
