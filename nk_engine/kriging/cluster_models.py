"""Disjoint clusters, each a Kriging sub-model: what the paper's aggregations start from."""

from __future__ import annotations

import warnings
from collections.abc import Iterator

import numpy as np
from scipy.cluster.vq import kmeans2
from scipy.linalg import cho_solve, cholesky, solve_triangular

from nk_engine.arrays import Floats, Integers
from nk_engine.covariance.structures import Covariance
from nk_engine.kriging.hierarchy import build_hierarchy
from nk_engine.kriging.observations import Observations
from nk_engine.kriging.repeats import total_noise
from nk_engine.messages import InputError

_BATCH_VALUES = 12_000_000


def kmeans_clusters(coords: Floats, count: int) -> Integers:
    """Labels for at most `count` k-means clusters, the same for any order of the rows."""
    by_position = np.lexsort(coords.T)
    order = by_position[build_hierarchy(coords[by_position]).order]
    points = coords[order] - coords[order].mean(axis=0)
    seeds = points[((np.arange(count) + 0.5) * len(points) / count).astype(int)]
    labels = np.empty(len(coords), dtype=np.int64)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "One of the clusters is empty")
        labels[order] = kmeans2(points, seeds, iter=20, minit="matrix")[1]
    return labels


class SubModels:
    """One Kriging predictor for each cluster. `observations` is sorted by cluster.

    They are universal Kriging predictors if `universal`, else simple ones of the residual field.
    """

    def __init__(
        self, observations: Observations, covariance: Covariance, labels: Integers, universal: bool
    ) -> None:
        order = np.argsort(labels, kind="stable")
        self.observations, self.covariance = observations.take(order), covariance
        self.starts = np.append(np.unique(labels[order], return_index=True)[1], len(order))
        self.sizes = np.diff(self.starts)
        self.noise = total_noise(self.observations, covariance)
        self.rows = [slice(*ends) for ends in zip(self.starts[:-1], self.starts[1:], strict=True)]
        self._factors = [self._factor(rows) for rows in self.rows]
        self._trends = self._trend_solvers() if universal else None

    def batches(self, targets: int) -> Iterator[slice]:
        """Runs of targets small enough for their weights and K_M to stay in bounded memory."""
        step = int(np.clip(_BATCH_VALUES // max(len(self.noise), len(self.rows) ** 2), 1, 1024))
        return (slice(start, start + step) for start in range(0, targets, step))

    def weights(self, coords: Floats, design: Floats) -> tuple[Floats, Floats]:
        """Every sub-model's weights, stacked as (n, q), and its (clusters, q) covariance k_M."""
        weights = np.empty((len(self.noise), len(coords)))
        with_target = np.empty((len(self.rows), len(coords)))
        for cluster, (rows, factor) in enumerate(zip(self.rows, self._factors, strict=True)):
            cross = self.covariance.between(self.observations.coords[rows], coords)
            own = cho_solve((factor, True), cross, check_finite=False)
            if self._trends is not None:
                own += self._trends[cluster] @ (design.T - self.observations.design[rows].T @ own)
            weights[rows], with_target[cluster] = own, np.einsum("nq,nq->q", own, cross)
        return weights, with_target

    def _factor(self, rows: slice) -> Floats:
        coords = self.observations.coords[rows]
        matrix = self.covariance.between(coords, coords) + np.diag(self.noise[rows])
        try:
            return cholesky(matrix, lower=True)
        except np.linalg.LinAlgError:
            raise InputError(
                "A cluster's readings are too alike for this smooth model to tell apart. "
                "Give a small --nugget, or use --method tiled."
            ) from None

    def _trend_solvers(self) -> list[Floats]:
        """``C⁻¹H (H'C⁻¹H)⁻¹`` for each cluster."""
        designs = [self.observations.design[rows] for rows in self.rows]
        blind = sum(np.linalg.matrix_rank(each, 1e-8) < each.shape[1] for each in designs)
        if blind:
            raise InputError(
                f"The pointwise method fits the trend within each cluster, but {blind} of the "
                f"{len(designs)} clusters cannot identify it: they have too few points, or a "
                "covariate does not vary there. Use --method tiled, which fits one trend to "
                "the whole survey."
            )
        solvers = []
        for design, factor in zip(designs, self._factors, strict=True):
            basis, triangle = np.linalg.qr(solve_triangular(factor, design, lower=True))
            white = solve_triangular(triangle, basis.T).T
            solvers.append(solve_triangular(factor, white, lower=True, trans="T"))
        return solvers
