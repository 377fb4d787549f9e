"""Less weight for lone spikes, where that is shown to predict the other readings better.

A spike misses its neighbours' prediction by far more than they miss theirs. It is given noise of
its own, and the covariance is fitted again. A narrow real peak looks the same, and must keep its
weight; so the change stands only if it clearly wins a leave-one-out trial in which the hidden
reading has no say in which of its neighbours are spikes.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nk_engine.arrays import Floats, Integers
from nk_engine.covariance.structures import Covariance
from nk_engine.fitting.automatic import workers
from nk_engine.fitting.axes import PLAIN, Axes
from nk_engine.fitting.fit_result import Fit
from nk_engine.fitting.ordering import Mapper, along_curve, fixed_sample
from nk_engine.fitting.pooling import find_pools
from nk_engine.fitting.refinements.left_out import best_trend, misses, nearest_others
from nk_engine.fitting.refinements.same_form import in_units, same_form
from nk_engine.fitting.scaled_readings import Survey
from nk_engine.fitting.search.candidates import tail_weight
from nk_engine.fitting.search.optimise import maximise
from nk_engine.fitting.search.survey_lines import find_lines
from nk_engine.fitting.stages import (
    EXACT_POINTS,
    EXACT_SEARCH_POINTS,
    SEARCH_TERMS,
    with_few_trend_columns,
)
from nk_engine.kriging.observations import Observations
from nk_engine.kriging.posterior import prior_within
from nk_engine.messages import Notes
from nk_engine.options.variogram import Variogram

FEWEST_POINTS, MOST_POINTS = 50, 250_000
_NEIGHBOURS, _TRIALS = 20, 4000
# A squared miss beyond this many local variances is excess, and this share of it becomes noise.
_LIMIT, _SHARE = 6.0, 0.5
_MEDIAN_OF_SQUARE = 0.455
_HEAVY_TAILS = 1.5
# The gain, in its standard errors, that earns a second fit, and that keeps it.
_PROMISING, _CONVINCING = 0.5, 1.5
_LEAST_GAIN = 0.01
# Readings that hold more of the total than this are the tail of a skewed field, such as ore.
_MOST_OF_TOTAL = 0.1


class Spikes(NamedTuple):
    """Each reading's extra noise `variance`, and the part of its value that this discounts."""

    variance: Floats
    discounted: Floats


def find_spikes(observations: Observations, model: Covariance, threads: int = 1) -> Spikes:
    """The same readings and `model` always give the same spikes, so only the model is saved."""
    order = along_curve(observations.coords, observations.values, observations.error_variance)[0]
    data, found = observations.take(order), np.zeros((2, len(order)))
    if len(data) < FEWEST_POINTS:
        return Spikes(*found)
    sets = nearest_others(data.coords, model, np.arange(len(data)), _NEIGHBOURS)
    with workers(threads) as mapper:
        missed, variance = misses(data, model, sets, mapper)
    miss = missed[:, -1] - missed[:, :-1] @ best_trend(missed, variance)
    squares = miss**2 / variance
    usual = np.maximum(np.median(squares[sets[:, :-1]], axis=1), np.median(squares))
    extra = _extra_noise(squares, usual, variance, model)
    found[:, order] = extra, miss * extra / (extra + variance)
    return Spikes(*found)


def resist_spikes(
    observations: Observations, fit: Fit, notes: Notes, axes: Axes = PLAIN, threads: int = 1
) -> Fit:
    """`fit` as it is, or refitted and marked `spikes`. Fault axes are still jumps."""
    if axes.depth or fit.light_tails or not fit.candidates:
        return fit
    if not FEWEST_POINTS <= len(observations) <= MOST_POINTS:
        return fit
    placed = replace(observations, coords=axes.in_lengths(observations.coords, fit.fault_length))
    with workers(threads) as mapper:
        trial = _Trial(placed, fit.covariance, mapper)
        if trial.tails < _HEAVY_TAILS or (first := trial.gain(fit.covariance))[0] < _PROMISING:
            return fit
        noise = placed.error_variance + find_spikes(placed, fit.covariance, threads).variance
        axes = axes._replace(fault_length=fit.fault_length)
        model = _refitted(replace(observations, error_variance=noise), fit.covariance, axes, mapper)
        if model is None:
            return fit
        evidence, gain = trial.gain(model)
    if max(evidence, first[0]) < _CONVINCING or gain < _LEAST_GAIN:
        return fit
    spikes, values = find_spikes(placed, model, threads), observations.values
    shift = -float(spikes.discounted.mean())
    if not values.min() < values.mean() + shift / _MOST_OF_TOTAL < values.max():
        return fit
    notes.warn(
        f"{np.count_nonzero(spikes.variance):,} readings stand out alone from their neighbours, "
        f"and were given less weight: the others are then predicted {gain:.0%} better. This "
        f"{'raises' if shift > 0 else 'lowers'} the map's mean by about {abs(shift):.2g}. If they "
        "are real and count towards a total, use --transform, or give any part of the variogram, "
        "such as --kernel, to keep their full weight."
    )
    return replace(fit, covariance=model, method=f"{fit.method}, resisting spikes", spikes=True)


def _extra_noise(squares: Floats, usual: Floats, variance: Floats, model: Covariance) -> Floats:
    """Mostly in units of the nugget: where a model has none, a large miss is more likely real."""
    excess = np.maximum(squares - _LIMIT * usual / _MEDIAN_OF_SQUARE, 0.0)
    return _SHARE * (0.1 * variance + 0.9 * model.nugget) * excess


def _refitted(
    data: Observations, model: Covariance, axes: Axes, mapper: Mapper
) -> Covariance | None:
    """None on lines, where neighbours say little of the map. A fit to local means is kept."""
    survey = Survey.of(data, axes=axes)
    family, start = same_form(model, survey, Variogram())
    survey = replace(survey, pilot=start if axes.faults else None)
    sets = survey.neighbour_sets(SEARCH_TERMS, mapper)
    if find_lines(survey.data.coords, sets) is not None:
        return None
    if len(data) <= EXACT_SEARCH_POINTS:
        best = maximise(survey.exact(), family, start, 0.05)
    else:
        likelihood = with_few_trend_columns(survey, mapper).conditional(sets, mapper)
        best = maximise(likelihood, family, start, 0.05)
    if best is None:
        return None
    if len(data) > EXACT_POINTS and find_pools(survey.data, best.covariance, saving=2.5):
        return model
    return in_units(best.covariance, survey)


class _Trial:
    """A sample of readings, each predicted from its neighbours, first under the plain `model`."""

    def __init__(self, observations: Observations, model: Covariance, mapper: Mapper) -> None:
        self._mapper = mapper
        rows = along_curve(observations.coords, observations.values, observations.error_variance)[0]
        self._data = data = observations.take(rows)
        self._sets = nearest_others(data.coords, model, fixed_sample(data, _TRIALS), _NEIGHBOURS)
        _, self._plain, squares = self._under(model)
        self.tails = tail_weight(np.sqrt(squares))

    def gain(self, model: Covariance) -> tuple[float, float]:
        """What resisting spikes under `model` gains: in standard errors, and as a share of RMSE."""
        residuals, _, squares = self._under(model)
        parts = np.array_split(self._sets, len(self._sets) // 500 + 1)
        usual = float(np.median(squares))
        miss = np.concatenate([self._resisting(model, residuals, each, usual) for each in parts])
        gains = self._plain**2 - miss**2
        if not gains.any():
            return 0.0, 0.0
        share = 1 - np.linalg.norm(miss) / np.linalg.norm(self._plain)
        return float(gains.sum() / np.linalg.norm(gains)), float(share)

    def _under(self, model: Covariance) -> tuple[Floats, Floats, Floats]:
        missed, variance = misses(self._data, model, self._sets, self._mapper)
        trend = best_trend(missed, variance)
        miss = missed[:, -1] - missed[:, :-1] @ trend
        return self._data.values - self._data.design @ trend, miss, miss**2 / variance

    def _resisting(
        self, model: Covariance, residuals: Floats, sets: Integers, usual: float
    ) -> Floats:
        others = sets[:, :-1]
        joint = prior_within(model, self._data.coords[sets])
        among, values = joint[:, :-1, :-1], residuals[others][:, :, None]
        diagonal = np.einsum("mii->mi", among)
        diagonal += self._data.error_variance[others] + model.nugget + 1e-9 * model.sill
        precision = np.linalg.inv(among)
        variance = 1 / np.einsum("mii->mi", precision)
        squares = (precision @ values)[:, :, 0] ** 2 * variance
        local = np.maximum(np.median(squares, axis=1, keepdims=True), usual)
        diagonal += _extra_noise(squares, local, variance, model)
        weights = np.linalg.solve(among, values)[:, :, 0]
        return residuals[sets[:, -1]] - (weights * joint[:, -1, :-1]).sum(axis=1)
