"""Readings predicted from their nearest others."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import cKDTree

from nk_engine.arrays import Floats, Integers
from nk_engine.covariance.structures import Covariance
from nk_engine.fitting.axes import evened
from nk_engine.fitting.likelihood.conditionals import conditional_weights
from nk_engine.fitting.ordering import Mapper, untied
from nk_engine.kriging.observations import Observations


def nearest_others(coords: Floats, model: Covariance, rows: Integers, count: int) -> Integers:
    """For each of `rows`, the `count` nearest others by the model's anisotropy, and then itself."""
    places = evened(coords, model).copy()
    first = model.structures[0]
    places[:, :2] = np.einsum("ij,nj->ni", first.scaling(2) * first.lengthscale, places[:, :2])
    places = untied(places)
    tree = cKDTree(places, 32, False, balanced_tree=False)
    return np.roll(tree.query(places[rows], min(count + 1, len(places)))[1], -1, axis=1)


def misses(
    data: Observations, model: Covariance, sets: Integers, mapper: Mapper = map
) -> tuple[Floats, Floats]:
    """How far the others of each set miss its last point in the design and the values, and the
    variance of such a miss.
    """
    weights = conditional_weights(data.coords, data.error_variance, model, sets, mapper)
    starts = np.arange(len(sets) + 1) * sets.shape[1]
    entries = (weights / weights[:, -1:]).ravel(), sets.ravel(), starts
    operator = csr_array(entries, (len(sets), len(data)))
    return np.column_stack([operator @ data.design, operator @ data.values]), weights[:, -1] ** -2


def best_trend(missed: Floats, variance: Floats) -> Floats:
    """The coefficients that best explain those `misses`. Those that they cannot show are 0."""
    white = missed / np.sqrt(variance)[:, None]
    gram = white[:, :-1].T @ white[:, :-1]
    sizes = np.sqrt(gram.diagonal()) + 1e-150
    scaled = gram / np.outer(sizes, sizes) + 1e-10 * np.eye(len(gram))
    return np.linalg.solve(scaled, white[:, :-1].T @ white[:, -1] / sizes) / sizes
