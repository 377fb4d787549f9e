"""The rival aggregations, which weigh sub-models by their variances alone.

All but `spv` can be inconsistent: their error need not vanish as the data grow dense.
"""

from __future__ import annotations

import numpy as np

from nk_engine.arrays import Floats, Integers
from nk_engine.covariance.structures import Covariance
from nk_engine.kriging.cluster_models import SubModels
from nk_engine.kriging.drift import with_trend
from nk_engine.kriging.observations import Observations, Prediction, TrendEstimate, Weights


def combine(rule: str, variances: Floats, prior: float) -> tuple[Floats, Floats]:
    """The (clusters, q) shares of sub-models with these `variances`, and the variance claimed."""
    if rule == "spv":
        best = variances.argmin(axis=0)
        return (np.arange(len(variances))[:, None] == best) * 1.0, variances.min(axis=0)
    votes = np.ones_like(variances)
    if rule in ("gpoe", "rbcm"):
        votes = 0.5 * np.log(prior / variances)
    if rule == "gpoe":
        # Far from all data no sub-model has gained any entropy, and each gets an equal vote.
        votes[:, votes.sum(axis=0) == 0.0] = 1.0
        votes /= votes.sum(axis=0)
    precision = (votes / variances).sum(axis=0)
    if rule in ("bcm", "rbcm"):
        precision += (1.0 - votes.sum(axis=0)) / prior
    return votes / variances / precision, 1.0 / precision


class CommitteePredictor:
    """`poe`, `gpoe`, `bcm`, `rbcm` or `spv`, applied to the residuals from one global trend."""

    def __init__(
        self,
        observations: Observations,
        covariance: Covariance,
        labels: Integers,
        trend: TrendEstimate,
        rule: str,
    ) -> None:
        self._models = SubModels(observations, covariance, labels, universal=False)
        self.observations, self.covariance = self._models.observations, covariance
        self.trend, self.rule = trend, rule

    def predict(self, coords: Floats, design: Floats) -> Prediction:
        data = self.observations
        columns = np.column_stack(
            [data.values - data.design @ self.trend.coefficients, data.design]
        )
        smoothed, variance = np.empty((len(coords), columns.shape[1])), np.empty(len(coords))
        for batch in self._models.batches(len(coords)):
            weights, variance[batch] = self._aggregate(coords[batch], design[batch])
            smoothed[batch] = weights.T @ columns
        explained = self.covariance.sill - variance
        return with_trend(smoothed, explained, design, self.trend, self.covariance)

    def weights(self, coords: Floats, design: Floats) -> Weights:
        on_values = self._aggregate(coords, design)[0].T
        return Weights(on_values, design - on_values @ self.observations.design, self.trend)

    def _aggregate(self, coords: Floats, design: Floats) -> tuple[Floats, Floats]:
        weights, explained = self._models.weights(coords, design)
        prior = self.covariance.sill
        variances = np.clip(prior - explained, 1e-15 * prior, prior)
        shares, variance = combine(self.rule, variances, prior)
        return weights * np.repeat(shares, self._models.sizes, axis=0), variance
