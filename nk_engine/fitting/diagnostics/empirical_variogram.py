"""The empirical variogram, for the user's eyes. Models are not fitted to it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nk_engine.arrays import Floats, Integers, box_sides
from nk_engine.fitting.ordering import along_curve, scramble

_BINS = 20
_ALL_PAIRS_POINTS = 700
_SAMPLED_PAIRS = 150_000
_HALF_ANGLE = np.radians(22.5)


class EmpiricalVariogram(NamedTuple):
    """For each lag that has pairs: their mean distance, their semivariance and their number."""

    distance: Floats
    semivariance: Floats
    pairs: Integers


def empirical_variogram(
    coords: Floats,
    residuals: Floats,
    error_variance: Floats,
    azimuth: float | None = None,
    max_distance: float | None = None,
) -> EmpiricalVariogram:
    """Half the mean squared difference of `residuals` by distance, less the known errors' part.

    It estimates `Covariance.semivariance`, and can dip below 0 where errors dominate. With an
    `azimuth`, pairs within 22.5° of it count. Lags widen with distance up to `max_distance`, by
    default half the survey's diagonal. Large surveys give a fixed sample of their pairs.
    """
    nothing = EmpiricalVariogram(np.zeros(0), np.zeros(0), np.zeros(0, dtype=np.int64))
    if len(coords) < 2:
        return nothing
    if max_distance is None:
        diagonal = float(np.linalg.norm(box_sides(coords)))
        max_distance = diagonal * (0.5003 if len(coords) > 10 else 1.0003)
    if max_distance <= 0:
        return nothing
    first, second = _pairs(coords, residuals, error_variance)
    steps = [axis[first] - axis[second] for axis in np.ascontiguousarray(coords.T)]
    distance = np.sqrt(sum(step * step for step in steps))
    kept = distance <= max_distance
    if azimuth is not None:
        along = steps[0] * np.sin(np.radians(azimuth)) + steps[1] * np.cos(np.radians(azimuth))
        kept &= np.abs(along) >= np.cos(_HALF_ANGLE) * np.hypot(steps[0], steps[1])
    chosen = np.flatnonzero(kept)
    first, second, distance = first[chosen], second[chosen], distance[chosen]
    halves = (residuals[first] - residuals[second]) ** 2
    halves = (halves - error_variance[first] - error_variance[second]) / 2
    count = int(np.clip(np.sqrt(len(chosen)) / 3, 3, _BINS))
    lag = np.minimum(np.sqrt(distance / max_distance) * count, count - 1).astype(np.int64)
    pairs = np.bincount(lag, minlength=count)
    seen = pairs > 0
    return EmpiricalVariogram(
        np.bincount(lag, distance, count)[seen] / pairs[seen],
        np.bincount(lag, halves, count)[seen] / pairs[seen],
        pairs[seen],
    )


def _pairs(coords: Floats, values: Floats, errors: Floats) -> tuple[Integers, Integers]:
    count = len(coords)
    if count <= _ALL_PAIRS_POINTS:
        first, second = np.triu_indices(count, 1)
        return first, second
    # Neighbours on the curve are near in space, so log-uniform offsets fill every scale.
    rows = along_curve(coords, values, errors)[0]
    offset = np.geomspace(1, count, _SAMPLED_PAIRS, endpoint=False).astype(np.int64)
    start = (scramble(np.arange(_SAMPLED_PAIRS)) * (count - offset)).astype(np.int64)
    return rows[start], rows[start + offset]
