"""Readings that share a place."""

from __future__ import annotations

import numpy as np

from .covariance import Covariance
from .data import Floats, Integers, Observations


def noise_floor(covariance: Covariance) -> float:
    """The least noise variance given to a reading, so that rounding cannot break a factor."""
    only_gaussian = all(each.kernel == "gaussian" for each in covariance.structures)
    return (1e-9 if only_gaussian else 1e-12) * covariance.sill


def total_noise(observations: Observations, covariance: Covariance) -> Floats:
    return np.maximum(observations.error_variance + covariance.nugget, noise_floor(covariance))


def clean_variance(variance: Floats, covariance: Covariance) -> Floats:
    """Zero where all that is left is the noise floor or rounding."""
    return np.where(variance < 2.0 * noise_floor(covariance), 0.0, variance)


def number_sites(coords: Floats) -> Integers:
    """Each row's place, numbered from 0 in an order that does not depend on the rows'."""
    order = np.argsort(coords[:, 0])
    first_axis = coords[order, 0]
    same = first_axis[1:] == first_axis[:-1]
    # Sorting on every axis is several times slower, and only tied rows need it.
    tied = np.flatnonzero(np.append(same, False) | np.append(False, same))
    order[tied] = order[tied][np.lexsort(coords[order[tied]].T[::-1])]
    for axis in range(1, coords.shape[1]):
        same &= np.diff(coords[order, axis]) == 0.0
    site = np.empty(len(coords), dtype=np.int64)
    site[order] = np.append(0, np.cumsum(~same))
    return site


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
        return np.array(sums).reshape(len(sums), len(precision)).T

    return Observations(
        anchor + means(observations.coords - anchor[site]),
        np.bincount(site, weight * observations.values),
        1.0 / precision,
        means(observations.design),
    )
