"""Kriging of a few readings from their surroundings, at a cost that ignores the survey's size."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from nk_engine.arrays import Booleans, Floats, Integers, row_slices
from nk_engine.covariance.structures import Covariance
from nk_engine.fitting.likelihood.conditionals import JITTER, conditional_weights
from nk_engine.fitting.ordering import NOBODY, fixed_sample
from nk_engine.kriging.drift import with_trend
from nk_engine.kriging.observations import Observations, Prediction, TrendEstimate
from nk_engine.kriging.repeats import total_noise

# The nearest readings, and then the nearest of ever thinner samples. Those reach the next survey
# line, and the far side of a hole that holds more readings than are searched.
_NEAREST, _COARSE, _THINNING, _LEVELS = 40, 16, 8, 4
_SEARCHED, _BATCH = 256, 512


def kd_tree(coords: Floats) -> Any:
    from scipy.spatial import KDTree

    # In a huge survey the few queries cost less than the nodes that would speed them.
    leaf = 32 if len(coords) < 2_000_000 else 256
    return KDTree(coords, leafsize=leaf, balanced_tree=False, compact_nodes=False)


def krige_locally(
    observations: Observations,
    covariance: Covariance,
    trend: TrendEstimate,
    tree: Any,
    rows: Integers,
    radii: Floats | None = None,
) -> Prediction:
    """The noise-free value at each of `rows`, without that reading or any within its radius.

    The trend is kept, which is fair only if what is hidden is a small part of the survey.
    """
    windows, used = _windows(observations, tree, rows, radii)
    smoothed = np.empty((len(rows), observations.design.shape[1] + 1))
    explained = np.empty(len(rows))
    for part in row_slices(len(rows), _BATCH):
        members = np.column_stack([windows[part], rows[part]])
        sets = np.arange(members.size).reshape(members.shape)
        sets[:, :-1][~used[part]] = NOBODY
        joint = observations.take(members.ravel())
        noise = total_noise(joint, covariance)
        # The target's own noise changes no weight, and this much keeps its pivot clear of 0.
        noise.reshape(members.shape)[:, -1] = covariance.sill
        last_row = conditional_weights(joint.coords, noise, replace(covariance, nugget=0.0), sets)
        weights = -last_row[:, :-1] / last_row[:, -1:]
        near = observations.take(windows[part])
        residuals = near.values - near.design @ trend.coefficients
        smoothed[part, 0] = (weights * residuals).sum(axis=1)
        smoothed[part, 1:] = np.einsum("mk,mkp->mp", weights, near.design)
        explained[part] = (2.0 + JITTER) * covariance.sill - last_row[:, -1] ** -2
    return with_trend(smoothed, explained, observations.design[rows], trend, covariance)


def _windows(
    observations: Observations, tree: Any, rows: Integers, radii: Floats | None
) -> tuple[Integers, Booleans]:
    """The readings to predict each row from, and which of those places are filled."""
    coords = observations.coords
    sample = fixed_sample(observations, len(observations) // _THINNING)
    thinned = [sample[: len(sample) // _THINNING**level] for level in range(_LEVELS)]
    levels: list[tuple[Integers | None, Any, int]] = [(None, tree, _NEAREST)]
    levels += [(each, kd_tree(coords[each]), _COARSE) for each in thinned if len(each) >= _COARSE]
    chosen = []
    for members, searched, wanted in levels:
        asked = min(wanted + 1 if radii is None else _SEARCHED, searched.n)
        distance, found = searched.query(coords[rows], range(1, asked + 1))
        found = found if members is None else members[found]
        hidden = found == rows[:, None] if radii is None else distance <= radii[:, None]
        first = np.argsort(hidden, axis=1, kind="stable")[:, :wanted]
        chosen.append(np.take_along_axis(np.where(hidden, -1, found), first, axis=1))
    windows = np.sort(np.hstack(chosen), axis=1)
    return np.maximum(windows, 0), np.diff(windows, axis=1, prepend=-1) > 0
