"""The readings as tiles see them: in a frame without anisotropy, pooled where that is harmless."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from nk_engine.arrays import Floats, Integers
from nk_engine.covariance.structures import Covariance
from nk_engine.kriging.hierarchy import Hierarchy, build_hierarchy
from nk_engine.kriging.observations import Observations
from nk_engine.kriging.repeats import merge_sites, number_sites, total_noise

# Rounding to this makes ties on regular grids fall the same way after a shift or change of unit.
_RESOLUTION = 2.0**-30
# A cluster becomes one reading at its centre when these are small beside the noise of its mean:
# the field's variation within it, and the variance of (its mean − the field at its centre).
_VARIATION, _MISPLACEMENT = 0.05, 0.01
# Rebuilding the tree is only worth it if pooling leaves at most this fraction of the readings.
_WORTH_POOLING = 0.9


@dataclass(frozen=True)
class Frame:
    """Positions with the anisotropy removed, and the survey scaled to one unit about 0."""

    metric: Covariance
    origin: Floats
    span: float

    @classmethod
    def around(cls, coords: Floats, covariance: Covariance) -> Frame:
        # The structure that varies fastest decides which points count as near.
        fastest = max(covariance.structures, key=lambda each: each.sill / each.lengthscale)
        metric = Covariance((fastest,))
        scaled = metric.scaled(coords)[0]
        low, high = scaled.min(axis=1), scaled.max(axis=1)
        return cls(metric, 0.5 * (low + high), float((high - low).max()) or 1.0)

    @property
    def inverse(self) -> Floats:
        """The matrix that takes a step between positions to a step between coordinates."""
        return np.linalg.inv(self.metric.scalings(len(self.origin))[0]) * self.span

    def positions(self, coords: Floats) -> Floats:
        positions = np.empty(coords.shape)
        for axis, scaled in enumerate(self.metric.scaled(coords)[0]):
            positions[:, axis] = (scaled - self.origin[axis]) / self.span
        return positions

    def coords(self, positions: Floats) -> Floats:
        return np.einsum("nj,ij->ni", positions + self.origin / self.span, self.inverse)

    def hierarchy(self, coords: Floats) -> Hierarchy:
        return build_hierarchy(np.round(self.positions(coords) / _RESOLUTION) * _RESOLUTION)


@dataclass(frozen=True)
class PooledSurvey:
    """`sites` is in the order of `points`, with the nugget in its error variance.

    `site_of` gives each original reading's row in it.
    """

    frame: Frame
    points: Hierarchy
    sites: Observations
    site_of: Integers


def pool_survey(observations: Observations, covariance: Covariance) -> PooledSurvey:
    """Merge repeats, and dense noisy readings of a field too smooth to tell them apart.

    Such a field is best predicted from thousands of readings, more than a tile could hold singly.
    """
    frame = Frame.around(observations.coords, covariance)
    sites = replace(observations, error_variance=total_noise(observations, covariance))
    site_of = number_sites(observations.coords)
    if site_of.max() + 1 < len(sites):
        sites = merge_sites(sites, sites.error_variance, site_of)
    else:
        rows = np.empty_like(site_of)
        rows[site_of] = np.arange(len(rows))
        sites = sites.take(rows)
    points = frame.hierarchy(sites.coords)
    pool_of = _pools(points, sites.error_variance, covariance, frame)
    if pool_of.max() + 1 <= _WORTH_POOLING * len(sites):
        sites = merge_sites(sites, sites.error_variance, pool_of)
        site_of = pool_of[site_of]
        points = frame.hierarchy(sites.coords)
    place = np.empty(len(sites), dtype=np.int64)
    place[points.order] = np.arange(len(sites))
    return PooledSurvey(frame, points, sites.take(points.order), place[site_of])


def _pools(points: Hierarchy, noise: Floats, covariance: Covariance, frame: Frame) -> Integers:
    """Each site's pool: the largest cluster around it that may stand as one reading."""
    sides = points.upper - points.lower
    radius = np.sqrt(np.einsum("nd,nd->n", sides, sides)) / 3.0
    # The cap keeps exact readings, which never pool, from swamping the running sum.
    precision = np.minimum(1.0 / noise[points.order], 1e8 / covariance.sill)
    running = np.append(0.0, np.cumsum(precision))
    exact = np.append(0, np.cumsum(precision == 1e8 / covariance.sill))
    precision = running[points.stop] - running[points.start]

    radii = np.geomspace(_RESOLUTION, 1.0, 121)
    variation = _semivariance(radii, covariance, frame)
    misplacement = 2.0 * variation - _semivariance(np.sqrt(2.0) * radii, covariance, frame)
    # The noise that each radius needs. Pools also stay small beside the range.
    needed = np.maximum.accumulate(np.maximum(variation / _VARIATION, misplacement / _MISPLACEMENT))
    reach = radii[variation <= 0.005 * covariance.sill].max(initial=0.0)
    candidates = np.flatnonzero((radius <= reach) & (exact[points.stop] == exact[points.start]))
    pooled = candidates[np.interp(radius[candidates], radii, needed) * precision[candidates] <= 1.0]

    count = len(noise) + 1
    covering = np.cumsum(
        np.bincount(points.start[pooled] + 1, minlength=count)
        - np.bincount(points.stop[pooled], minlength=count)
    )
    pool_of = np.empty(len(noise), dtype=np.int64)
    pool_of[points.order] = np.cumsum(covering[:-1] == 0) - 1
    return pool_of


def _semivariance(distances: Floats, covariance: Covariance, frame: Frame) -> Floats:
    """The field's variogram at `distances` in the frame, each structure in its worst direction."""
    structures = tuple(
        replace(
            each,
            anisotropy=1.0,
            lengthscale=1.0 / np.linalg.norm(each.scaling(len(frame.origin)) @ frame.inverse, 2),
        )
        for each in covariance.structures
    )
    return Covariance(structures).semivariance(distances)
