"""How well predictions of hidden readings did, in the data's unit."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from nk_engine.arrays import Floats
from nk_engine.kriging.observations import Prediction
from nk_engine.transforms.base import Transform
from nk_engine.uncertainty.error_shape import Shapes

_NODES, _REACH, _CHUNK = 20, 6.5, 2048


class Comparison(NamedTuple):
    """Readings beside their predictions, NaN where there is none.

    `miss` is in the transformed scale, and `z` is that in standard deviations. `normal_score` is
    the z of a normal error that is as improbable. `covered` is 1 inside the central 95 % interval
    and 0 outside it. `factor` is the local sd over the uniform one.
    """

    observed: Floats
    mean: Floats
    variance: Floats
    z: Floats
    crps: Floats
    covered: Floats
    normal_score: Floats
    miss: Floats
    factor: Floats


class Scores(NamedTuple):
    """`bias` is prediction less reading. `z_rms` is 1 when the variances are right."""

    n: int
    rmse: float
    mae: float
    bias: float
    crps: float
    cover95: float
    z_rms: float


def compare(
    observed: Floats,
    reading: Prediction,
    transform: Transform,
    shapes: Shapes | None = None,
    factor: Floats | None = None,
) -> Comparison:
    """`reading` is each transformed reading's mean, and its variance, which is above 0."""
    shapes, deviation = shapes or Shapes(), np.sqrt(reading.variance)
    miss = transform.forward(observed) - reading.mean
    z = shapes.score(miss / deviation)
    half = ndtri(0.975)
    low, high = (
        transform.inverse(reading.mean + shapes.error(side) * deviation) for side in (-half, half)
    )
    # The second test counts a reading of 0 whose interval is cut off at 0.
    inside = (np.abs(z) <= half) | ((low <= observed) & (observed <= high))
    if transform.linear and shapes.knots is None:
        crps = deviation * (z * (2 * ndtr(z) - 1) + 2 * _density(z) - 1 / math.sqrt(math.pi))
    else:
        crps = _integrated_crps(observed, reading.mean, deviation, z, transform, shapes)
    mean, variance = transform.moments(reading)
    covered = np.where(np.isnan(z), np.nan, inside)
    factor = np.ones(len(z)) if factor is None else factor
    return Comparison(observed, mean, variance, miss / deviation, crps, covered, z, miss, factor)


def score(comparison: Comparison) -> Scores:
    """The scores of the readings that have a prediction. At least one must."""
    known = ~np.isnan(comparison.z)
    scored = Comparison._make(each[known] for each in comparison)
    miss = scored.mean - scored.observed
    return Scores(
        len(miss),
        root_mean_square(miss),
        float(np.abs(miss).mean()),
        float(miss.mean()),
        float(scored.crps.mean()),
        float(scored.covered.mean()),
        root_mean_square(scored.normal_score),
    )


def root_mean_square(values: Floats) -> float:
    largest = float(np.abs(values).max())
    return largest * math.sqrt(np.mean((values / largest) ** 2)) if largest else 0.0


def _density(z: Floats) -> Floats:
    return np.exp(-0.5 * z * z) / math.sqrt(2 * math.pi)


def _integrated_crps(
    observed: Floats,
    centre: Floats,
    deviation: Floats,
    z: Floats,
    transform: Transform,
    shapes: Shapes,
) -> Floats:
    """Twice the quantile loss, integrated over the normal score on either side of its kink."""
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    nodes = (nodes[:, None] + 1) / 2
    # Some transforms heap all below a point onto 0. That part is exact, and its edge another kink.
    to_zero = (centre - transform.floor) / deviation
    crps = observed * ndtr(-to_zero) ** 2
    for start in range(0, len(z), _CHUNK):
        part = slice(start, start + _CHUNK)
        for side in (-1.0, 1.0):
            first = np.clip(side * z[part], -_REACH, _REACH)
            last = np.clip(to_zero[part], first, _REACH) if side < 0 else _REACH
            outward = first + nodes * (last - first)
            errors = shapes.of(part).error(side * outward)
            quantiles = transform.inverse(centre[part] + errors * deviation[part])
            loss = np.maximum(side * (quantiles - observed[part]), 0.0) * ndtr(-outward)
            crps[part] += (last - first) * (weights @ (loss * _density(outward)))
    return crps
