"""How well predictions of hidden readings did, in the data's unit."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from nk_engine.arrays import Floats
from nk_engine.kriging.observations import Prediction
from nk_engine.transforms.base import Transform

_NODES, _REACH, _CHUNK = 20, 6.5, 2048


class Comparison(NamedTuple):
    """Readings beside their predictions, NaN where there is none.

    `z` is the miss in standard deviations, in the transformed scale. `covered` is 1 inside the
    central 95 % interval and 0 outside it.
    """

    observed: Floats
    mean: Floats
    variance: Floats
    z: Floats
    crps: Floats
    covered: Floats


class Scores(NamedTuple):
    """`bias` is prediction less reading. `z_rms` is 1 when the variances are right."""

    n: int
    rmse: float
    mae: float
    bias: float
    crps: float
    cover95: float
    z_rms: float


def compare(observed: Floats, gaussian: Prediction, transform: Transform) -> Comparison:
    """`gaussian` is each transformed reading's distribution, with a variance above 0."""
    deviation = np.sqrt(gaussian.variance)
    z = (transform.forward(observed) - gaussian.mean) / deviation
    half = ndtri(0.975)
    low, high = (transform.inverse(gaussian.mean + side * deviation) for side in (-half, half))
    # The second test counts a reading of 0 whose interval is cut off at 0.
    covered = (np.abs(z) <= half) | ((low <= observed) & (observed <= high))
    if transform.linear:
        crps = deviation * (z * (2 * ndtr(z) - 1) + 2 * _density(z) - 1 / math.sqrt(math.pi))
    else:
        crps = _transformed_crps(observed, gaussian.mean, deviation, z, transform)
    mean, variance = transform.moments(gaussian)
    return Comparison(observed, mean, variance, z, crps, np.where(np.isnan(z), np.nan, covered))


def score(comparison: Comparison) -> Scores:
    """The scores of the readings that have a prediction. At least one must."""
    known = ~np.isnan(comparison.z)
    observed, mean, _, z, crps, covered = (each[known] for each in comparison)
    miss = mean - observed
    return Scores(
        len(miss),
        root_mean_square(miss),
        float(np.abs(miss).mean()),
        float(miss.mean()),
        float(crps.mean()),
        float(covered.mean()),
        root_mean_square(z),
    )


def root_mean_square(values: Floats) -> float:
    largest = float(np.abs(values).max())
    return largest * math.sqrt(np.mean((values / largest) ** 2)) if largest else 0.0


def _density(z: Floats) -> Floats:
    return np.exp(-0.5 * z * z) / math.sqrt(2 * math.pi)


def _transformed_crps(
    observed: Floats, centre: Floats, deviation: Floats, z: Floats, transform: Transform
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
            quantiles = transform.inverse(centre[part] + side * outward * deviation[part])
            loss = np.maximum(side * (quantiles - observed[part]), 0.0) * ndtr(-outward)
            crps[part] += (last - first) * (weights @ (loss * _density(outward)))
    return crps
