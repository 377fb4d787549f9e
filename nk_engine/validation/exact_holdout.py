"""Exact Kriging of hidden readings from the rest, and what the rest can say of the trend."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve
from scipy.linalg.lapack import dpotri

from nk_engine.arrays import Booleans, Floats, Integers, row_slices
from nk_engine.covariance.structures import Covariance
from nk_engine.kriging.observations import Observations, Prediction
from nk_engine.kriging.repeats import noise_floor, total_noise

# A trend function that keeps less than this share of its sum of squares is lost with the fold.
_LOST = 1e-9


class TrendSupport:
    """Tells which trend functions outlast the hiding of some rows. A class may be hidden whole."""

    def __init__(self, design: Floats) -> None:
        self._design = design
        self._runs = [design[rows] for rows in row_slices(len(design))]
        triangle: Any = np.zeros((0, design.shape[1]))
        for run in self._runs if design.shape[1] else ():
            triangle = np.linalg.qr(np.vstack([triangle, run]), mode="r")
        self._whitener = np.linalg.inv(triangle)

    def without(self, hidden: Integers) -> tuple[Floats, Booleans]:
        """The (p, k) mixtures of columns that remain, and the hidden rows that need no others."""
        white = self._design[hidden] @ self._whitener
        shares, directions = np.linalg.eigh(white.T @ white)
        lost = shares > 1.0 - _LOST
        if not lost.any():
            return np.eye(len(shares)), np.ones(len(hidden), dtype=bool)
        predictable = np.abs(white @ directions[:, lost]).max(axis=1) < 1e-6
        return self._whitener @ directions[:, ~lost], predictable

    def indispensable(self) -> Booleans:
        """The rows that alone determine a trend coefficient."""
        whites = (run @ self._whitener for run in self._runs)
        return np.concatenate([np.einsum("np,np->n", each, each) > 1.0 - _LOST for each in whites])


class ExactHoldout:
    """One inversion of the covariance serves any number of folds, each with its own trend."""

    def __init__(self, observations: Observations, covariance: Covariance) -> None:
        self._values = observations.values
        self._support = TrendSupport(observations.design)
        self._precision, self._noise = _invert(observations, covariance)
        table = np.column_stack([observations.design, observations.values])
        self._solved = self._precision @ table
        self._gram = table.T @ self._solved

    def predict(self, hidden: Integers) -> Prediction:
        """The noise-free values at the rows `hidden`, NaN where the rest leave the trend open."""
        factor = cho_factor(self._precision[np.ix_(hidden, hidden)], check_finite=False)
        spread = cho_solve(factor, np.eye(len(hidden)), check_finite=False)
        # What simple Kriging from the rest misses of each trend function, and of the values.
        missed = spread @ self._solved[hidden]
        gram = self._gram - self._solved[hidden].T @ missed
        kept, predictable = self._support.without(hidden)
        unmatched = missed[:, :-1] @ kept
        gain = np.linalg.solve(kept.T @ gram[:-1, :-1] @ kept, unmatched.T).T
        mean = self._values[hidden] - missed[:, -1] + gain @ (kept.T @ gram[:-1, -1])
        variance = spread.diagonal() - self._noise[hidden] + (gain * unmatched).sum(axis=1)
        return Prediction(
            np.where(predictable, mean, np.nan),
            np.where(predictable, np.maximum(variance, 0.0), np.nan),
        )


def _invert(observations: Observations, covariance: Covariance) -> tuple[Floats, Floats]:
    """The inverse of the readings' covariance, and the noise that is in it."""
    noise, jitter = total_noise(observations, covariance), 0.0
    while True:
        matrix = covariance.between(observations.coords, observations.coords)
        matrix[np.diag_indices_from(matrix)] += noise + jitter
        try:
            factor = cho_factor(matrix.T, lower=True, overwrite_a=True, check_finite=False)[0]
            break
        except LinAlgError:
            jitter = 100.0 * (jitter or noise_floor(covariance))
            if not 0.0 < jitter < covariance.sill:
                raise
    inverse = dpotri(factor, lower=1, overwrite_c=1)[0].T
    # Row by row, since a second matrix may not fit in memory.
    for row in range(1, len(inverse)):
        inverse[row, :row] = inverse[:row, row]
    return inverse, noise + jitter
