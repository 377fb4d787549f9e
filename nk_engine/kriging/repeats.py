"""Readings that share a place."""

from __future__ import annotations

import numpy as np

from nk_engine.arrays import Floats, Integers, row_slices
from nk_engine.covariance.kernels import KERNELS
from nk_engine.covariance.structures import Covariance, Structure
from nk_engine.kriging.observations import Observations


def noise_floor(covariance: Covariance) -> float:
    """The least noise variance given to a reading, so that rounding cannot break a factor."""
    only_gaussian = all(KERNELS[each.kernel].smoothness == np.inf for each in covariance.structures)
    return (1e-9 if only_gaussian else 1e-12) * covariance.sill


def total_noise(observations: Observations, covariance: Covariance) -> Floats:
    return np.maximum(observations.error_variance + covariance.nugget, noise_floor(covariance))


def exact_rows(observations: Observations, covariance: Covariance) -> Integers:
    """The readings with no noise to speak of."""
    return np.flatnonzero(total_noise(observations, covariance) < 1e-8 * covariance.sill)


def clean_variance(variance: Floats, covariance: Covariance) -> Floats:
    """Zero where all that is left is the noise floor or rounding."""
    return np.where(variance < 2.0 * noise_floor(covariance), 0.0, variance)


def number_sites(coords: Floats) -> Integers:
    """Each row's place, numbered from 0 in an order that does not depend on the rows'."""
    first_axis = np.ascontiguousarray(coords[:, 0], dtype=np.float64)
    order = np.argsort(first_axis)
    first_axis = first_axis[order]
    same = first_axis[1:] == first_axis[:-1]
    # Sorting on every axis is several times slower, and only tied rows need it.
    tied = np.flatnonzero(np.append(same, False) | np.append(False, same))
    order[tied] = order[tied][np.lexsort(coords[order[tied]].T[::-1])]
    pairs = np.flatnonzero(same)
    for axis in range(1, coords.shape[1]):
        same[pairs] &= coords[order[pairs], axis] == coords[order[pairs + 1], axis]
    # The sorted axis is no longer needed, and its memory takes the running count.
    numbers, site = first_axis.view(np.int64), np.empty(len(coords), dtype=np.int64)
    numbers[:1], numbers[1:] = 0, ~same
    site[order] = np.cumsum(numbers, out=numbers)
    return site


def count_repeats(coords: Floats) -> int:
    """The rows that share an earlier row's place. Hashes sort far faster than rows do."""
    hashes = np.zeros(len(coords), dtype=np.uint64)
    for rows in row_slices(len(coords)):
        some = hashes[rows]
        for axis in coords[rows].T:
            some ^= (axis + 0.0).view(np.uint64)
            some *= np.uint64(0x9E3779B97F4A7C15)
            some ^= some >> np.uint64(29)
    hashes.sort()
    return int(np.count_nonzero(hashes[1:] == hashes[:-1]))


def merge_sites(observations: Observations, noise: Floats, site: Integers) -> Observations:
    """One reading for each site: the mean weighted by precision. For repeats that loses nothing.

    The result's `error_variance` is the whole noise of that mean.
    """
    precision = np.bincount(site, 1.0 / noise)
    weight = (1.0 / noise) / precision[site]
    # Offsets from one of a site's own readings, so that true repeats keep their exact position.
    anchor = np.empty((len(precision), observations.coords.shape[1]))
    anchor[site] = observations.coords

    def means(columns: Floats) -> Floats:
        sums = [np.bincount(site, weight * column) for column in columns.T]
        return np.array(sums, dtype=np.float64).reshape(len(sums), len(precision)).T

    return Observations(
        anchor + means(observations.coords - anchor[site]),
        means(observations.values[:, None])[:, 0],
        1.0 / precision,
        means(observations.design),
    )


def reconcile_exact(observations: Observations, covariance: Covariance) -> tuple[Observations, int]:
    """Give exact readings that contradict a twin their common mean, and count them.

    Twins share a place, or lie so close that a smooth model cannot account for their difference.
    Honouring both would throw the map around them far outside the range of the data.
    """
    exact = exact_rows(observations, covariance)
    if len(exact) < 2:
        return observations, 0
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import KDTree

    readings = observations.take(exact)
    site_of = number_sites(readings.coords)
    sites = merge_sites(readings, np.ones(len(exact)), site_of)
    group = site_of
    # A field with a rough part takes a sudden difference in its stride.
    smooth = not any(KERNELS[each.kernel].rough for each in covariance.structures)
    if smooth and len(sites) > 1:
        scaled = covariance.scaled(sites.coords)[0].T
        distance, nearest = (each[:, 1] for each in KDTree(scaled).query(scaled, k=2))
        unit_lengths = tuple(
            Structure(
                each.kernel, each.sill, each.lengthscale / covariance.structures[0].lengthscale
            )
            for each in covariance.structures
        )
        expected = 2.0 * Covariance(unit_lengths).semivariance(distance)
        surprising = (sites.values - sites.values[nearest]) ** 2 > 100.0 * expected
        spacing = np.ptp(scaled, axis=0).max() / len(sites)
        clash = np.flatnonzero(surprising & (distance < min(1e-3, 0.1 * spacing)))
        links = coo_array((np.ones(len(clash)), (clash, nearest[clash])), shape=(len(sites),) * 2)
        group = connected_components(links, directed=False)[1][site_of]

    shared = np.bincount(group)[group] > 1
    if not shared.any():
        return observations, 0
    means = merge_sites(readings, np.ones(len(exact)), group).take(group[shared])
    result = observations.take(np.arange(len(observations)))
    rows = exact[shared]
    result.coords[rows], result.values[rows], result.design[rows] = (
        means.coords,
        means.values,
        means.design,
    )
    return result, len(rows)
