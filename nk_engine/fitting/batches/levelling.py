"""The batches' offsets, and how they and their uncertainty enter a prediction."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from nk_engine.arrays import Floats, Integers
from nk_engine.kriging.observations import Observations, TrendEstimate


@dataclass(frozen=True)
class Levelling:
    """Offsets drawn from N(0, `sd`²), given the readings. Arrays follow the batch codes.

    Attributes
    ----------
    evidence : the log-likelihood that offsets of this `sd` gain over none.
    loadings : (batches, k) R, where R R' is the covariance of the offsets' errors. Its diagonal
        is always exact, and so is the rest if k is the number of batches. With `sd` 0, k is 0.
    on_trend : (p, k) how far the trend's coefficients move with each column of R in the values.
    """

    sd: float
    offsets: Floats
    standard_errors: Floats
    evidence: float
    loadings: Floats
    on_trend: Floats

    @classmethod
    def none(cls, batches: int, trends: int) -> Levelling:
        zeros = np.zeros(batches)
        return cls(0.0, zeros, zeros, 0.0, np.zeros((batches, 0)), np.zeros((trends, 0)))

    def levelled(self, observations: Observations, batch: Integers) -> Observations:
        return replace(observations, values=observations.values - self.offsets[batch])

    def widened(self, levelled: Observations, batch: Integers) -> Observations:
        """With what is left of the offsets as k more trend columns, which are 0 at a target."""
        return replace(levelled, design=np.hstack([levelled.design, self.loadings[batch]]))

    def widened_trend(self, trend: TrendEstimate) -> TrendEstimate:
        """The trend of the `widened` readings, from that of the levelled ones.

        The new coefficients are 0 ± 1, and must not be estimated again.
        """
        trends, columns = self.on_trend.shape
        moved = np.vstack([-self.on_trend, np.eye(columns)])
        covariance = moved @ moved.T
        covariance[:trends, :trends] += trend.covariance
        return TrendEstimate(np.r_[trend.coefficients, np.zeros(columns)], covariance)
