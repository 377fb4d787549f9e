"""Readings that share a place."""

from __future__ import annotations

import numpy as np

from nk_engine.arrays import Floats, Integers
from nk_engine.covariance.kernels import KERNELS
from nk_engine.covariance.structures import Covariance, Structure
from nk_engine.kriging.observations import Observations
from nk_engine.kriging.site_numbers import number_sites


def noise_floor(covariance: Covariance) -> float:
    """The least noise variance given to a reading, so that rounding cannot break a factor."""
    only_gaussian = all(KERNELS[each.kernel].smoothness == np.inf for each in covariance.structures)
    return (1e-9 if only_gaussian else 1e-12) * covariance.sill


def total_noise(observations: Observations, covariance: Covariance) -> Floats:
    noise = observations.error_variance + covariance.nugget
    return np.maximum(noise, noise_floor(covariance), out=noise)


def exact_rows(observations: Observations, covariance: Covariance) -> Integers:
    """The readings with no noise to speak of."""
    return np.flatnonzero(observations.error_variance < 1e-8 * covariance.sill - covariance.nugget)


def clean_variance(variance: Floats, covariance: Covariance) -> Floats:
    """Zero where all that is left is the noise floor or rounding."""
    return np.where(variance < 2.0 * noise_floor(covariance), 0.0, variance)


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
