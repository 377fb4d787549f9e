"""The shape of the errors' distribution: real misses are skewed, and have heavy tails.

A shape gives the error, in standard deviations, at each normal score. It is linear between
`KNOTS` and beyond them, and has variance 1. Its mean is 0, or nearly so.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nk_engine.arrays import Floats

_STEP = 0.5
KNOTS: Floats = np.arange(-6.0, 7.0) * _STEP
# Normal scores and their probabilities, for the moments of a shape.
_SCORES = np.linspace(-6.0, 6.0, 241)
_CHANCES = np.exp(-0.5 * _SCORES**2) / np.exp(-0.5 * _SCORES**2).sum()
# Jarque and Bera's statistic, which a normal sample seldom exceeds.
_NORMAL_ENOUGH = 10.0
# A stretch of tail with this many misses beyond it is half trusted. For the rest it continues
# the stretch before it, a little steeper.
_FEW_BEYOND, _STEEPER = 8.0, 1.2
# Twice the standard error of a median, squared, in variances over the count.
_MEDIAN_BY_CHANCE = 6.0


class Shapes(NamedTuple):
    """A shape for each of n places, as (n, knot). None stands for the normal distribution."""

    knots: Floats | None = None

    def of(self, places: slice) -> Shapes:
        return self if self.knots is None else Shapes(self.knots[places])

    def error(self, score: Floats | float) -> Floats | float:
        """The error at a normal `score`: one number, or an array whose last axis is the places."""
        if self.knots is None:
            return score
        position = (score - KNOTS[0]) / _STEP
        below = np.clip(np.nan_to_num(position), 0, len(KNOTS) - 2).astype(np.int64)
        flat = below + len(KNOTS) * np.arange(len(self.knots))
        low, high = self.knots.take(flat), self.knots.take(flat + 1)
        return low + (position - below) * (high - low)

    def score(self, error: Floats) -> Floats:
        """The inverse of `error`."""
        if self.knots is None:
            return error
        below = (self.knots[:, 1:-1] <= error[:, None]).sum(axis=1)
        flat = below + len(KNOTS) * np.arange(len(self.knots))
        low, high = self.knots.take(flat), self.knots.take(flat + 1)
        return KNOTS[below] + _STEP * (error - low) / (high - low)


def learn_shape(misses: Floats, count: float) -> tuple[Floats, float]:
    """The knots and the standard deviation of `misses`, worth `count` independent ones.

    The knots are `KNOTS` itself unless the misses are clearly not normal.
    """
    from scipy.special import ndtr

    deviation = float(np.sqrt(np.mean(misses**2)))
    standard = (misses - misses.mean()) / (misses.std() or 1.0)
    squares = standard * standard
    evidence = count * (np.mean(squares * standard) ** 2 / 6 + (np.mean(squares**2) - 3) ** 2 / 24)
    if evidence <= _NORMAL_ENOUGH:
        return KNOTS, deviation
    slopes = np.diff(np.quantile(misses, ndtr(KNOTS), method="weibull")) / _STEP
    middle = len(slopes) // 2
    for tail in (slopes[middle:], slopes[:middle][::-1]):
        for stretch in range(1, middle):
            beyond = count * ndtr(-_STEP * (stretch + 1))
            trust = beyond / (beyond + _FEW_BEYOND)
            tail[stretch] += (1.0 - trust) * (_STEEPER * tail[stretch - 1] - tail[stretch])
    slopes += _NORMAL_ENOUGH / evidence * (deviation - slopes)
    knots = np.append(0.0, np.cumsum(slopes * _STEP))
    knots -= _CHANCES @ _errors(knots)
    deviation = float(np.sqrt(_CHANCES @ _errors(knots) ** 2))
    # A spike pulls every prediction its way, and balances that far beyond the knots. So where the
    # misses' median is clearly elsewhere, the shape follows it and gives up its mean of 0.
    shift = float(np.median(misses) - knots[middle])
    by_chance = _MEDIAN_BY_CHANCE * (knots[middle + 1] - knots[middle - 1]) ** 2 / count
    knots += shift * max(1.0 - by_chance / (shift**2 or 1.0), 0.0)
    return knots / deviation, deviation


def mix_shapes(shapes: Floats, weights: Floats, centred: bool) -> Shapes:
    """Each place's blend of the (k, knot) `shapes` by (k, n) `weights`, at variance 1 again."""
    errors = np.array([_errors(each) for each in shapes])
    means = (errors @ _CHANCES)[:, None]
    covariance = (errors - means) * _CHANCES @ (errors - means).T
    variance = np.einsum("kn,kn->n", np.einsum("jn,jk->kn", weights, covariance), weights)
    knots = shapes - means if centred else shapes
    return Shapes(np.einsum("kn,kz->nz", weights / np.sqrt(variance), knots, order="C"))


def _errors(knots: Floats) -> Floats:
    return np.ravel(Shapes(knots[None]).error(_SCORES))
