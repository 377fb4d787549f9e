"""Readings that their surroundings contradict.

A spike spoils the predictions of its neighbours, which then look wrong too. So each candidate is
judged again among its nearest readings, setting the worst of them aside one at a time.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from nk_engine.arrays import Booleans, Floats, Integers
from nk_engine.covariance.structures import Covariance
from nk_engine.kriging.observations import Observations
from nk_engine.kriging.posterior import prior_within
from nk_engine.kriging.repeats import total_noise

_FALSE_ALARM = 0.05
_WINDOW, _MOST_SET_ASIDE, _BATCH = 32, 5, 512
# Two readings whose squared z differ by less than this are equally to blame.
_TIE = 2.0
# A window seldom seems this much rougher than the model by chance.
_ROUGH = 1.5


class Suspects(NamedTuple):
    """Worst first. `miss` is each one's excess over what its sound neighbours predict."""

    rows: Integers
    miss: Floats
    deviation: Floats


def threshold(count: int) -> float:
    """The |z| that one survey in twenty of `count` sound readings exceeds anywhere."""
    return max(float(-ndtri(_FALSE_ALARM / 2 / count)), 3.0)


def find_suspects(
    observations: Observations,
    covariance: Covariance,
    coefficients: Floats,
    candidates: Integers,
    tree: Any,
) -> Suspects:
    """Those of the rows `candidates` that are to blame. `tree` is a KDTree of all the readings."""
    size, limit = min(_WINDOW, len(observations)), threshold(len(observations))
    if size < 4 or not len(candidates):
        return Suspects(candidates[:0], np.zeros(0), np.zeros(0))
    parts = []
    for rows in np.array_split(candidates, len(candidates) // _BATCH + 1):
        windows = _windows(observations.coords, rows, tree, size)
        near = observations.take(windows)
        matrices = prior_within(covariance, near.coords)
        np.einsum("mii->mi", matrices)[:] += total_noise(near, covariance) + 1e-11 * covariance.sill
        precision: Any = np.linalg.inv(matrices)
        parts.append(_judge(precision, near.values - near.design @ coefficients, limit))
    guilty, miss, deviation = (np.concatenate(each) for each in zip(*parts, strict=True))
    order = np.flatnonzero(guilty)
    order = order[np.argsort(-np.abs(miss / deviation)[order])]
    return Suspects(candidates[order], miss[order], deviation[order])


def _windows(coords: Floats, rows: Integers, tree: Any, size: int) -> Integers:
    """Each row, then its nearest others. Among many repeats the tree may not return the row."""
    found = tree.query(coords[rows], size)[1]
    own_last = np.argsort(found == rows[:, None], axis=1, kind="stable")
    return np.column_stack([rows, np.take_along_axis(found, own_last[:, :-1], axis=1)])


def _judge(precision: Floats, residuals: Floats, limit: float) -> tuple[Booleans, Floats, Floats]:
    """Whether the first reading of each window is suspect, with its miss and that miss's sd."""
    each = np.arange(len(residuals))
    present = np.ones(residuals.shape, dtype=bool)
    guilty = np.zeros(len(each), dtype=bool)
    miss, deviation = np.zeros(len(each)), np.ones(len(each))
    steps = min(_MOST_SET_ASIDE, residuals.shape[1] // 3)
    for step in range(steps + 1):
        diagonal = np.where(present, np.abs(np.einsum("mii->mi", precision)), 1.0)
        z = present * np.einsum("mij,mj->mi", precision, residuals) / np.sqrt(diagonal)
        if step == steps:
            break
        worst = np.abs(z).argmax(axis=1)
        largest = np.abs(z[each, worst])
        blamed = ~guilty & (np.abs(z[:, 0]) > limit) & (z[:, 0] ** 2 > largest**2 - _TIE)
        deviation[blamed] = diagonal[blamed, 0] ** -0.5
        miss[blamed] = (z[:, 0] * deviation)[blamed]
        guilty |= blamed
        aside = largest > limit
        column = precision[each, :, worst] * aside[:, None]
        precision -= column[:, :, None] * (column / diagonal[each, worst, None])[:, None, :]
        present[each[aside], worst[aside]] = False
    # Where all the readings are rougher than the model expects, one more is no surprise.
    roughness = np.nanmedian(np.where(present, np.abs(z), np.nan), axis=1) / ndtri(0.75)
    roughness *= 1.0 + 0.1 * (~present).sum(axis=1)  # Setting the worst aside calmed the rest.
    roughness[roughness < _ROUGH] = 1.0
    return guilty & (np.abs(miss) > limit * roughness * deviation), miss, deviation
