"""The paper's predictor: the best linear combination of all the clusters' sub-models."""

from __future__ import annotations

import itertools

import numpy as np

from nk_engine.arrays import Floats, Integers
from nk_engine.covariance.structures import Covariance
from nk_engine.kriging.cluster_models import SubModels
from nk_engine.kriging.observations import Observations, Prediction, TrendEstimate, Weights
from nk_engine.kriging.repeats import clean_variance

_STRIP_ROWS = 64


class PointwisePredictor:
    """Noisy universal nested Kriging. Costs n² for every target."""

    def __init__(self, observations: Observations, covariance: Covariance, labels: Integers):
        self._universal = observations.design.shape[1] > 0
        self._models = SubModels(observations, covariance, labels, self._universal)
        self.observations, self.covariance = self._models.observations, covariance

    def predict(self, coords: Floats, design: Floats) -> Prediction:
        mean, variance = np.empty(len(coords)), np.empty(len(coords))
        for batch in self._models.batches(len(coords)):
            weights, variance[batch] = self._aggregate(coords[batch], design[batch])
            mean[batch] = self.observations.values @ weights
        return Prediction(mean, clean_variance(variance, self.covariance))

    def weights(self, coords: Floats, design: Floats) -> Weights:
        on_values = np.empty((len(coords), len(self.observations)))
        for batch in self._models.batches(len(coords)):
            on_values[batch] = self._aggregate(coords[batch], design[batch])[0].T
        no_trend = TrendEstimate(np.empty(0), np.empty((0, 0)))
        return Weights(on_values, np.empty((len(coords), 0)), no_trend)

    def _aggregate(self, coords: Floats, design: Floats) -> tuple[Floats, Floats]:
        """The (n, q) weights on the data, and the error variance."""
        weights, with_target = self._models.weights(coords, design)
        among = self._covariances(weights)
        # Scaled to unit variance, a far sub-model is harmless; one of variance 0 drops out.
        variances = np.einsum("qii->qi", among)
        scale = np.divide(1.0, np.sqrt(variances), np.zeros_like(variances), where=variances > 0.0)
        among *= scale[:, :, None]
        among *= scale[:, None, :]
        np.einsum("qii->qi", among)[:] = 1.0 + 1e-14
        with_target = with_target.T * scale

        solved = np.linalg.solve(among, np.stack([with_target, scale], axis=2))
        shares = solved[:, :, 0]
        if self._universal:  # Every sub-model is unbiased, so the shares must sum to one.
            level = solved[:, :, 1]
            missing = 1.0 - np.sum(shares * scale, axis=1)
            shares = shares + level * (missing / np.sum(level * scale, axis=1))[:, None]
        excess = np.einsum("qij,qj->qi", among, shares) - 2.0 * with_target
        weights *= np.repeat((shares * scale).T, self._models.sizes, axis=0)
        return weights, self.covariance.sill + np.sum(shares * excess, axis=1)

    def _covariances(self, weights: Floats) -> Floats:
        """K_M = Λ C Λ' for each target. Unlike the paper's formula, C includes the noise."""
        models, coords = self._models, self.observations.coords
        count, starts = len(models.rows), models.starts
        among = np.empty((count, count, weights.shape[1]))
        # Small clusters are taken several at a time, to keep the matrix products worth a call.
        edges = np.unique(starts[:-1] // _STRIP_ROWS, return_index=True)[1]
        for cluster, columns in enumerate(models.rows):
            top = columns.start
            matrix = self.covariance.between(coords[top:], coords[columns])
            matrix[np.diag_indices(matrix.shape[1])] += models.noise[columns]
            for first, last in itertools.pairwise([cluster, *edges[edges > cluster], count]):
                rows = slice(starts[first], starts[last])
                product = matrix[rows.start - top : rows.stop - top] @ weights[columns]
                if last == first + 1:
                    sums = np.einsum("nq,nq->q", product, weights[rows])
                else:
                    offsets = starts[first:last] - rows.start
                    sums = np.add.reduceat(product * weights[rows], offsets)
                among[first:last, cluster] = among[cluster, first:last] = sums
        return np.ascontiguousarray(among.transpose(2, 0, 1))
