"""The readings as tiles see them: in the order of their tree, pooled where that is harmless."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from nk_engine.arrays import Floats, Integers
from nk_engine.covariance.structures import Covariance, Structure
from nk_engine.kriging.hierarchy import Hierarchy
from nk_engine.kriging.observations import Observations
from nk_engine.kriging.repeats import merge_sites, total_noise
from nk_engine.kriging.tiled.frame import RESOLUTION, Frame

# A cluster becomes one reading at its centre when these are small beside the noise of its mean:
# the field's variation within it, and the variance of (its mean − the field at its centre).
_VARIATION, _MISPLACEMENT = 0.05, 0.01
# Rebuilding the tree is only worth it if pooling leaves at most this fraction of the readings.
_WORTH_POOLING = 0.9
_NODES = 65_536


@dataclass(frozen=True)
class PooledSurvey:
    """`sites` is in the order of `points`, with the nugget in its error variance.

    `site_of` gives each original reading's row in it.
    """

    frame: Frame
    points: Hierarchy
    sites: Observations
    site_of: NDArray[np.int32]


def pool_survey(
    observations: Observations, covariance: Covariance, fault_axes: int = 0
) -> PooledSurvey:
    """Merge repeats, and dense noisy readings of a field too smooth to tell them apart.

    Such a field is best predicted from thousands of readings, more than a tile could hold singly.
    """
    frame = Frame.around(observations.coords, covariance, fault_axes)
    sites, site_of = observations, observations.sites
    # `rows` lists the sites in an order that does not depend on that of the readings.
    if observations.repeats:
        sites = merge_sites(sites, total_noise(sites, covariance), site_of.astype(np.int64))
        rows = np.arange(len(sites), dtype=np.int32)
    else:
        rows = _inverse(site_of)
    points = frame.hierarchy(sites.coords, rows)
    rows, points = rows[points.order], points._replace(order=points.order[:0].copy())
    sites, site_of = sites.take(rows), _inverse(rows)
    if observations.repeats:
        site_of = site_of[observations.sites]
    else:  # Only now, so that a huge survey's noise is never held twice.
        sites = replace(sites, error_variance=total_noise(sites, covariance))
    del rows
    pooled = _nodes_to_pool(points, sites, covariance, frame)
    if len(pooled):
        pool_of = _pools(points, pooled)
        if pool_of[-1] + 1 <= _WORTH_POOLING * len(sites):
            sites = merge_sites(sites, sites.error_variance, pool_of)
            points = frame.hierarchy(sites.coords)
            sites, site_of = sites.take(points.order), _inverse(points.order)[pool_of][site_of]
    return PooledSurvey(frame, points._replace(order=points.order[:0].copy()), sites, site_of)


def _inverse(order: NDArray[np.int32]) -> NDArray[np.int32]:
    places = np.empty_like(order)
    places[order] = np.arange(len(order), dtype=np.int32)
    return places


def _nodes_to_pool(
    points: Hierarchy, sites: Observations, covariance: Covariance, frame: Frame
) -> Integers:
    """The clusters that may stand as one reading."""
    radii = np.geomspace(RESOLUTION, 1.0, 101)
    variation = _semivariance(radii, covariance, frame)
    misplacement = 2.0 * variation - _semivariance(np.sqrt(2.0) * radii, covariance, frame)
    # The noise that each radius needs. Pools also stay small beside the range.
    needed = np.maximum.accumulate(np.maximum(variation / _VARIATION, misplacement / _MISPLACEMENT))
    # With more axes a pool loses more, and fewer readings lie within a range.
    needed *= 2.0 if len(frame.matrix) > 2 else 1.0
    reach = radii[variation <= 0.005 * covariance.sill].max(initial=0.0)

    # Exact readings never pool, and would swamp the running sum.
    is_exact = sites.error_variance <= 1e-8 * covariance.sill
    exact, running = np.flatnonzero(is_exact), np.zeros(len(sites) + 1)
    np.divide(1.0, sites.error_variance, out=running[1:], where=~is_exact)
    np.cumsum(running, out=running)

    def passing(nodes: Integers, squared_sides: Floats) -> tuple[Integers, Floats]:
        radius = np.sqrt(squared_sides) / 3.0
        precision = running[points.stop[nodes]] - running[points.start[nodes]]
        kept = (radius <= reach) & (np.interp(radius, radii, needed) * precision <= 1.0)
        return nodes[kept], squared_sides[kept]

    found = []
    for first in range(0, len(points.child), _NODES):
        some = slice(first, first + _NODES)
        sides = (points.upper[some] - points.lower[some]).astype(np.float64)
        nodes = first + np.flatnonzero(points.stop[some] - points.start[some] > 1)
        nodes, squared = passing(nodes, np.einsum("nd,nd->n", sides, sides)[nodes - first])
        for axis in range(frame.axes, len(frame.matrix) if len(nodes) else 0):
            throw = _extents(sites.coords[:, axis], points.start[nodes], points.stop[nodes])
            squared += (throw * frame.matrix[axis, axis]) ** 2
        nodes = passing(nodes, squared)[0]
        inexact = exact.searchsorted(points.start[nodes]) == exact.searchsorted(points.stop[nodes])
        found.append(nodes[inexact])
    return np.concatenate(found)


def _extents(values: Floats, start: NDArray[np.int32], stop: NDArray[np.int32]) -> Floats:
    """The range of `values` over each of the runs from `start` to `stop`."""
    # Sorted, since `reduceat` also works through whatever lies between one run and the next.
    order, low = np.argsort(start), start.min()
    ends = np.column_stack([start, stop])[order].ravel() - low
    padded, extents = np.append(values[low : stop.max()], 0.0), np.empty(len(start))
    extents[order] = (np.maximum.reduceat(padded, ends) - np.minimum.reduceat(padded, ends))[::2]
    return extents


def _pools(points: Hierarchy, pooled: Integers) -> Integers:
    """Each site's pool: the largest of the `pooled` clusters around it, or itself."""
    covering = np.zeros(len(points.positions) + 1, dtype=np.int32)
    np.add.at(covering, points.start[pooled] + 1, np.int32(1))
    np.subtract.at(covering, points.stop[pooled], np.int32(1))
    return np.cumsum(np.cumsum(covering[:-1], dtype=np.int32) == 0) - 1


def _semivariance(distances: Floats, covariance: Covariance, frame: Frame) -> Floats:
    """The field's variogram at `distances` in the frame, each structure in its worst direction."""
    stretches = covariance.scalings(len(frame.matrix)) @ np.linalg.inv(frame.matrix)
    structures = tuple(
        Structure(each.kernel, each.sill, float(1.0 / np.linalg.norm(stretch, 2)))
        for each, stretch in zip(covariance.structures, stretches, strict=True)
    )
    return Covariance(structures).semivariance(distances)
