"""What one set of trials teaches: the size of a miss, from its surroundings and its level.

    log sd = intercept + power · log roughness + a curve in the predicted value

The terms are fitted to trials that are kept out of their own roughness, and fade to 0 unless they
do better there than chance would.
"""

from __future__ import annotations

import copy
import math
from typing import NamedTuple

import numpy as np

from nk_engine.arrays import Booleans, Floats, Integers
from nk_engine.uncertainty.error_shape import KNOTS, learn_shape
from nk_engine.uncertainty.hidden_trials import Sites, Trials, some_of
from nk_engine.uncertainty.local_kriging import kd_tree
from nk_engine.uncertainty.roughness import Changes, Roughness

_FITTED_ALONE, _FITTED_IN_HOLES = 3000, 1500
# Neighbouring holes overlap, so each is worth only this much of an independent trial.
_OVERLAP = 0.4
# Pseudo-trials, for a detailed surface and for a broad one.
_SMOOTHINGS = (5.0, 25.0)
# Student's t with these degrees of freedom keeps spikes from ruling the fit. A normal
# distribution is best matched by one of the scale that follows.
_FREEDOM, _T_SCALE = 5.0, 0.86
# Prior precisions of the intercept, the power, and the two terms of the curve.
_PRIORS = np.array([0.1, 4.0, 60.0, 60.0])
# Gains in log-likelihood that chance often gives: to the terms, and to the intercept alone.
_CHANCE_GAIN, _CHANCE_INTERCEPT = 2.0, 2.0
# A law errs more on new readings than on those it was fitted to, by this over √trials.
_OPTIMISM = 0.7
_LEVEL_SCORES = np.linspace(-2.8, 2.8, 29)
# A change in a trial's z too small to matter to a neighbour's roughness.
_SLIGHT = 0.02


class Hiding(NamedTuple):
    """Each target is one of `sites`, hidden with the `trials` that follow `targets`."""

    sites: Integers
    targets: Integers
    trials: Integers


class ScaleLaw:
    """`variance` is what Kriging typically claims in these trials. `shape` is as in `Shapes`.

    Unless `shaped`, errors are taken as normal, with the sd at which their 95 % interval holds.
    """

    def __init__(self, sites: Sites, trials: Trials, shaped: bool) -> None:
        from scipy.special import ndtr

        self.variance = float(np.median(trials.variance))
        self.sites, self.shape = trials.sites, KNOTS
        self._terms, self._smoothing, self._limits = np.zeros(4), _SMOOTHINGS[0], (0.0, 0.0)
        self._sizes, share = np.abs(trials.z), trials.share
        self.leaning = _leaning(trials)
        # Misses that are all known error, or all 0, say nothing of the ground.
        if not (self._sizes.mean() > 1e-6 and share.mean() > 0.01):
            return
        places = sites.places[trials.sites]
        reach = np.maximum.reduceat(
            sites.reach[: trials.sites[-1] + 1], np.append(0, trials.sites[:-1] + 1)
        )
        self._roughness = Roughness(places, reach, self._sizes, sites.extent)
        # The slight slope keeps the curve from magnifying predictions that hardly differ.
        self._levels = np.quantile(trials.level, ndtr(_LEVEL_SCORES))
        self._levels += 0.02 * _LEVEL_SCORES * self._sizes.mean() * math.sqrt(self.variance)

        every = np.arange(len(places))
        rows = some_of(every, _FITTED_IN_HOLES if trials.radius else _FITTED_ALONE)
        count = min(len(rows), _OVERLAP * len(every)) if trials.radius else len(rows)
        hiding = Hiding(trials.sites[rows], np.arange(len(rows)), rows)
        if trials.radius:
            pairs = kd_tree(places[rows]).sparse_distance_matrix(
                kd_tree(places), trials.radius, output_type="ndarray"
            )
            hiding = Hiding(trials.sites[rows], pairs["i"], pairs["j"])
        surfaces = self._roughness.at(places[rows], _SMOOTHINGS, self._changes(hiding))
        self._fit(surfaces, trials.level[rows], trials.z[rows], share[rows], count, shaped)

    @property
    def is_uniform(self) -> bool:
        return not self._terms.any() and np.array_equal(self.shape, KNOTS)

    @property
    def constant(self) -> float | None:
        """The log of the factor, if that is the same everywhere."""
        return None if self._terms[1:].any() else float(self._terms[0])

    def log_factor(self, places: Floats, level: Floats, hiding: Hiding | None = None) -> Floats:
        """The log of the factor on the sd at stretched `places`, where `level` is predicted."""
        curve = np.interp(level, self._levels, self._terms[2:] @ _curve_terms(_LEVEL_SCORES))
        if not self._terms[1]:
            return self._terms[0] + curve
        changes = None if hiding is None else self._changes(hiding)
        surface = self._roughness.at(places, [self._smoothing], changes)[0]
        return self._terms[0] + self._terms[1] * np.clip(surface, *self._limits) + curve

    def without(self, hidden: Booleans) -> ScaleLaw:
        """The same terms, on a roughness in which the sites marked `hidden` have no say."""
        if not self._terms[1]:
            return self
        leant_on, trials, changes = self.leaning
        sizes = self._sizes + np.bincount(trials, changes * hidden[leant_on], len(self._sizes))
        law = copy.copy(self)
        law._roughness = self._roughness.recounted(
            np.where(hidden[self.sites], 0.0, 1.0), np.abs(sizes)
        )
        return law

    def _fit(
        self, surfaces: Floats, level: Floats, z: Floats, share: Floats, count: float, shaped: bool
    ) -> None:
        curve = [np.interp(level, self._levels, each) for each in _curve_terms(_LEVEL_SCORES)]
        designs = [np.column_stack([np.ones(len(z)), each, *curve]) for each in surfaces]
        fits = [_regress(each, z, share, count) for each in designs]
        best = int(np.argmax([likelihood for _, likelihood in fits]))
        (terms, likelihood), self._smoothing = fits[best], _SMOOTHINGS[best]
        self._limits = (float(surfaces[best].min()), float(surfaces[best].max()))
        gain = likelihood - _regress(designs[best][:, :1], z, share, count)[1]
        trust = 1.0 - (_CHANCE_GAIN / max(gain, _CHANCE_GAIN)) ** 2
        terms[1:] *= trust
        # Surroundings that are rough never make a place smoother.
        terms[1] = max(terms[1], 0.0)

        # Where known errors take part, the intercept has less hold on the misses' spread.
        hold = float(share.mean())
        for _ in range(1 if hold > 0.999 else 5):
            misses = z / np.sqrt(share * np.exp(2.0 * designs[best] @ terms) + 1.0 - share)
            shape, deviation = learn_shape(misses, count)
            if not shaped and shape is not KNOTS:
                deviation = float(np.quantile(np.abs(misses), 0.95)) / 1.96
            terms[0] += hold * math.log(max(deviation, 1e-6))
        if trust or shape is not KNOTS:
            terms[0] += _OPTIMISM * (trust if shape is KNOTS else 1.0) / math.sqrt(count)
        else:
            gain = count * (hold * terms[0]) ** 2
            terms[0] *= 1.0 - _CHANCE_INTERCEPT / max(gain, _CHANCE_INTERCEPT)
        self._terms, self.shape = terms, shape if shaped else KNOTS

    def _changes(self, hiding: Hiding) -> Changes:
        """Hidden trials drop out, and those that leant on a hidden site do without it."""
        leant_on, trials, sizes = self.leaning
        first, last = (np.searchsorted(leant_on, hiding.sites, side) for side in ("left", "right"))
        targets = np.repeat(np.arange(len(first)), last - first)
        entries = np.arange(len(targets)) + (last - np.cumsum(last - first))[targets]
        count = len(self._sizes)
        left = ~np.isin(targets * count + trials[entries], hiding.targets * count + hiding.trials)
        targets, entries = targets[left], entries[left]
        return Changes(
            np.concatenate([hiding.targets, targets]),
            np.concatenate([hiding.trials, trials[entries]]),
            np.repeat([-1.0, 0.0], [len(hiding.targets), len(targets)]),
            np.concatenate([-self._sizes[hiding.trials], sizes[entries]]),
        )


def _leaning(trials: Trials) -> tuple[Integers, Integers, Floats]:
    """By rising site: a site, a trial that used it, and the change in that miss without it."""
    change = np.abs(trials.z_without) - np.abs(trials.z)[:, None]
    entries = np.flatnonzero(np.abs(change) > _SLIGHT * np.median(np.abs(trials.z)))
    entries = entries[np.argsort(trials.window.take(entries))]
    return trials.window.take(entries), entries // max(change.shape[1], 1), change.take(entries)


def _curve_terms(scores: Floats) -> Floats:
    """A slope and a rounded V, in the level's normal score. Each has about unit variance."""
    return np.array([scores, 1.8 * (np.hypot(scores, 0.5) - 0.98)])


def _regress(design: Floats, z: Floats, share: Floats, count: float) -> tuple[Floats, float]:
    """The terms of the log sd by Fisher scoring, and their penalised log-likelihood."""
    weight, priors = count / len(z), _PRIORS[: design.shape[1]]
    squares, terms = (z / _T_SCALE) ** 2 / _FREEDOM, np.zeros(design.shape[1])
    for _ in range(25):
        scaled = share * np.exp(np.clip(2.0 * design @ terms, -60.0, 60.0))
        variance = scaled + (1.0 - share) + 1e-12
        slopes = design * (scaled / variance)[:, None]
        pull = (_FREEDOM + 1.0) * squares / (squares + variance) - 1.0
        information = 2.0 * _FREEDOM / (_FREEDOM + 3.0) * weight * slopes.T @ slopes
        gradient = weight * pull @ slopes - priors * terms
        step = np.linalg.solve(information + np.diag(priors), gradient)
        if gradient @ step < 1e-4:
            break
        terms += step / max(np.abs(step).max(), 1.0)
    loss = (_FREEDOM + 1.0) * np.log1p(squares / variance) + np.log(variance)
    return terms, float(-0.5 * (weight * loss.sum() + priors @ terms**2))
