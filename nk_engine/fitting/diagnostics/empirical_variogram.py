"""The empirical variogram, for the user's eyes. Models are not fitted to it."""

from __future__ import annotations

from typing import Literal, NamedTuple

import numpy as np

from nk_engine.arrays import Booleans, Floats, Integers, box_sides
from nk_engine.fitting.ordering import along_curve, scramble

_BINS = 20
_ALL_PAIRS_POINTS = 700
_SAMPLED_PAIRS = 150_000
_HALF_ANGLE = np.radians(22.5)
_STEEP = np.radians(10.0)
_MOST_SLABS, _LONGEST_HOLE = 300, 3000


class EmpiricalVariogram(NamedTuple):
    """For each lag that has pairs: their mean distance, their semivariance and their number."""

    distance: Floats
    semivariance: Floats
    pairs: Integers


class Pairs:
    """Pairs of readings, of which a large survey gives a fixed sample.

    A `direction` says that the third axis is height. It takes the pairs that lie in one thin slab
    by their level distance, or those that lie one above the other by their vertical distance.
    """

    def __init__(
        self,
        coords: Floats,
        residuals: Floats,
        error_variance: Floats,
        direction: Literal["level", "down"] | None = None,
    ) -> None:
        measured = {None: slice(None), "level": slice(2), "down": slice(2, 3)}[direction]
        choose = {None: _pairs, "level": _level_pairs, "down": _steep_pairs}[direction]
        first = second = np.arange(0)
        if len(coords) > 1:
            first, second = choose(coords, residuals, error_variance)
        axes = np.ascontiguousarray(coords[:, measured].T)
        self._steps = [axis[first] - axis[second] for axis in axes]
        self._distance = np.sqrt(sum(step * step for step in self._steps))
        squares = (residuals[first] - residuals[second]) ** 2
        self._halves = (squares - error_variance[first] - error_variance[second]) / 2
        if direction == "down" or not len(first):
            # Holes on a hillside are shorter than the survey is high.
            self._reach = 0.6003 * float(self._distance.max(initial=0.0))
        else:
            diagonal = float(np.linalg.norm(box_sides(coords[:, measured])))
            self._reach = diagonal * (0.5003 if len(coords) > 10 else 1.0003)

    def variogram(
        self, azimuth: float | None = None, max_distance: float | None = None
    ) -> EmpiricalVariogram:
        """Half the mean squared difference of the residuals by distance, less the errors' part.

        It estimates `Covariance.semivariance`, and can dip below 0 where errors dominate. With an
        `azimuth`, pairs within 22.5° of it count. Lags widen with distance up to `max_distance`,
        by default half the survey's diagonal.
        """
        reach = self._reach if max_distance is None else max_distance
        chosen = np.flatnonzero((self._distance <= reach) & (reach > 0))
        if azimuth is not None:
            east, north = (step[chosen] for step in self._steps[:2])
            along = east * np.sin(np.radians(azimuth)) + north * np.cos(np.radians(azimuth))
            chosen = chosen[along**2 >= np.cos(_HALF_ANGLE) ** 2 * (east**2 + north**2)]
        distance = self._distance[chosen]
        count = int(np.clip(np.sqrt(len(chosen)) / 3, 3, _BINS))
        lag = np.minimum(np.sqrt(distance / reach) * count, count - 1).astype(np.int64)
        pairs = np.bincount(lag, minlength=count)
        seen = pairs > 0
        return EmpiricalVariogram(
            np.bincount(lag, distance, count)[seen] / pairs[seen],
            np.bincount(lag, self._halves[chosen], count)[seen] / pairs[seen],
            pairs[seen],
        )


def _pairs(coords: Floats, values: Floats, errors: Floats) -> tuple[Integers, Integers]:
    return _pairs_along(along_curve(coords[:, :3], values, errors)[0], len(coords))


def _pairs_along(rows: Integers, farthest: int) -> tuple[Integers, Integers]:
    """Neighbours on a curve are near in space, so log-uniform offsets fill every scale."""
    count = len(rows)
    if count <= _ALL_PAIRS_POINTS:
        first, second = np.triu_indices(count, 1)
        return first, second
    offset = np.geomspace(1, min(farthest, count), _SAMPLED_PAIRS, endpoint=False).astype(np.int64)
    start = (scramble(np.arange(_SAMPLED_PAIRS)) * (count - offset)).astype(np.int64)
    return rows[start], rows[start + offset]


def _distinct(first: Integers, second: Integers, kept: Booleans) -> tuple[Integers, Integers]:
    """The `kept` pairs, once each: a sample of few possible pairs repeats them."""
    base = int(second.max()) + 1
    return np.divmod(np.unique(first[kept] * base + second[kept]), base)


def _level_pairs(coords: Floats, values: Floats, errors: Floats) -> tuple[Integers, Integers]:
    slabs = int(min(np.sqrt(len(coords)), _MOST_SLABS))
    floors = np.quantile(coords[:, 2], np.arange(1, slabs) / slabs, method="lower")
    slab = np.searchsorted(floors, coords[:, 2])
    rows = along_curve(coords[:, :3], values, errors)[0]
    rows = rows[np.argsort(slab[rows], kind="stable")]
    first, second = _pairs_along(rows, int(np.bincount(slab).max()))
    flat = _from_vertical(coords[first] - coords[second]) >= np.pi / 2 - _STEEP
    return _distinct(first, second, flat & (slab[first] == slab[second]))


def _steep_pairs(coords: Floats, values: Floats, errors: Floats) -> tuple[Integers, Integers]:
    # In plan, the readings of a hole follow each other on the curve.
    rows = along_curve(coords[:, :2], values, errors)[0]
    first, second = _pairs_along(rows, _LONGEST_HOLE)
    angle = _from_vertical(coords[first] - coords[second])
    # Inclined holes have no steeper pairs to offer than their own.
    widest = np.clip(1.1 * np.quantile(angle, 0.01), _STEEP, np.radians(50.0))
    return _distinct(first, second, angle <= widest)


def _from_vertical(steps: Floats) -> Floats:
    """Readings at one place count as level."""
    return np.pi / 2 - np.arctan2(np.abs(steps[:, 2]), np.hypot(steps[:, 0], steps[:, 1]))
