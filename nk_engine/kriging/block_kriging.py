"""Block Kriging: the mean of the field over a set of nodes, and the variance of its error."""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from nk_engine.arrays import Floats, Integers
from nk_engine.covariance.multipole import variance_of_sum
from nk_engine.covariance.structures import Covariance
from nk_engine.kriging.drift import drift_variance
from nk_engine.kriging.full import FullPredictor
from nk_engine.kriging.observations import Prediction, Predictor
from nk_engine.kriging.posterior import prior_within, reading_noise, weight_runs
from nk_engine.kriging.tiled import TiledPredictor

_VALUES = 4_000_000


class Blocks(NamedTuple):
    """Block i is the sum of `shares` times the field over nodes ``starts[i]:starts[i + 1]``."""

    coords: Floats
    design: Floats
    shares: Floats
    starts: Integers


def block_means(predictor: Predictor, blocks: Blocks) -> Prediction:
    """Blocks of any size and shape: the sum of the nodes' predictions, with its true variance.

    It is quickest if nodes that follow one another lie together.
    """
    data, count = predictor.observations, len(blocks.starts) - 1
    nodes = np.arange(len(blocks.shares))
    summing = csr_array((blocks.shares, nodes, blocks.starts), shape=(count, len(nodes))).tocsc()
    on_values, on_trend = csr_array((count, len(data))), 0.0
    for rows, weights in weight_runs(predictor, blocks.coords, blocks.design):
        part = summing[:, rows].tocsr()
        on_values = on_values + csr_array(part @ weights.on_values)
        on_trend = on_trend + part @ weights.on_trend
    unmatched, trend = np.asarray(on_trend), weights.trend

    variance = on_values.power(2) @ reading_noise(predictor) + drift_variance(trend, unmatched)
    for block, (first, last) in enumerate(itertools.pairwise(blocks.starts)):
        entries = slice(*on_values.indptr[block : block + 2])
        variance[block] += variance_of_sum(
            predictor.covariance,
            np.concatenate([blocks.coords[first:last], data.coords[on_values.indices[entries]]]),
            np.concatenate([blocks.shares[first:last], -on_values.data[entries]]),
        )
    mean = on_values @ data.values + unmatched @ trend.coefficients
    return Prediction(mean, np.maximum(variance, 0.0))


class SmallBlocks:
    """Many blocks of equally weighted nodes, each small enough to be served by one tile."""

    def __init__(self, predictor: FullPredictor | TiledPredictor) -> None:
        self._predictor = predictor
        data = predictor.observations
        residuals = data.values - data.design @ predictor.trend.coefficients
        self._columns = np.ascontiguousarray(np.column_stack([residuals, data.design]))

    def means(self, coords: Floats, design: Floats, congruent: bool = False) -> Prediction:
        """`coords` is (b, s, d) and `design` (b, s, p). `congruent` blocks differ by a shift."""
        predictor, trend = self._predictor, self._predictor.trend
        step = len(coords)
        if isinstance(predictor, FullPredictor):
            step = max(_VALUES // (coords.shape[1] * len(self._columns)), 1)
        runs = [
            predictor.smooth(coords[start : start + step], self._columns)
            for start in range(0, len(coords), step)
        ]
        smoothed, explained = (np.concatenate(each) for each in zip(*runs, strict=True))
        prior = _prior_variances(predictor.covariance, coords[:1] if congruent else coords)
        design = design.mean(axis=1)
        mean = np.einsum("qp,p->q", design, trend.coefficients) + smoothed[:, 0]
        variance = prior - explained + drift_variance(trend, design - smoothed[:, 1:])
        return Prediction(mean, np.maximum(variance, 0.0))

    def joint(
        self, coords: Floats, design: Floats, congruent: bool = False
    ) -> tuple[Floats, Floats]:
        """The (b, s) predictions at the nodes, and their (b, s, s) error covariances."""
        predictor, (count, size) = self._predictor, coords.shape[:2]
        step = count
        if isinstance(predictor, FullPredictor):
            step = max(_VALUES // (8 * size * len(predictor.observations)), 1)
        runs = [
            predictor.jointly(coords[start : start + step], design[start : start + step])
            for start in range(0, count, step)
        ]
        mean, covariances = (
            runs[0] if len(runs) == 1 else map(np.concatenate, zip(*runs, strict=True))
        )
        covariances += prior_within(predictor.covariance, coords[:1] if congruent else coords)
        return mean, covariances


def _prior_variances(model: Covariance, coords: Floats) -> Floats:
    step = max(_VALUES // (16 * coords.shape[1] ** 2), 1)
    runs = (coords[start : start + step] for start in range(0, len(coords), step))
    return np.concatenate([prior_within(model, run).mean(axis=(1, 2)) for run in runs])
