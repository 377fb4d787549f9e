"""The power of a transform, by the spatial likelihood of the values in their own unit.

Judging the histogram alone would bend a Gaussian field that merely has a high corner.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from nk_engine.fitting.automatic import workers
from nk_engine.fitting.axes import Axes
from nk_engine.fitting.scaled_readings import Survey, in_order
from nk_engine.fitting.search.candidates import dispersion
from nk_engine.fitting.search.family import Family, Form
from nk_engine.fitting.search.layers import layered_pilot
from nk_engine.fitting.search.optimise import maximise
from nk_engine.fitting.search.starting_models import first_guess
from nk_engine.fitting.stages import with_few_trend_columns
from nk_engine.fitting.thinning import representative_rows
from nk_engine.kriging.observations import Observations
from nk_engine.options.variogram import Variogram
from nk_engine.transforms.base import Transform
from nk_engine.transforms.catalogue import BoxCox, Identity, Log, YeoJohnson

_TERMS = 3000
_POWERS = (1.0, 0.75, 0.5, 0.25, 0.0, 1.5, 2.0)
# Log-likelihood that `auto` wants before it leaves none for log, and either for another power.
_EVIDENCE_FOR_LOG, _EVIDENCE_FOR_POWER = 2.0, 4.0


def fit_power(base: Transform, observations: Observations, threads: int, axes: Axes) -> Transform:
    if _too_few(observations):
        return base
    return _with_power(base, _peak(_profile(base, observations, threads, axes)[0]))


def best_transform(observations: Observations, threads: int, axes: Axes) -> Transform:
    """None, the logarithm or a fitted power: the simplest that the evidence allows."""
    if _too_few(observations):
        return Identity()
    positive = observations.values.min() > 0
    base = (BoxCox if positive else YeoJohnson).scaled_to(observations.values)
    heights, chance = _profile(base, observations, threads, axes)
    options: list[tuple[float, Transform]] = [
        (heights[1.0], Identity()),
        (max(heights.values()) - _EVIDENCE_FOR_POWER * chance, _with_power(base, _peak(heights))),
    ]
    if positive:
        options.append((heights[0.0] - _EVIDENCE_FOR_LOG * chance, Log()))
    return max(options, key=lambda option: option[0])[1]


def _too_few(observations: Observations) -> bool:
    values = observations.values
    return len(values) < observations.design.shape[1] + 5 or len(np.unique(values[:10_000])) < 3


def _with_power(base: Any, power: float) -> Transform:
    return replace(base, power=power)


def _profile(
    base: Transform, observations: Observations, threads: int, axes: Axes
) -> tuple[dict[float, float], float]:
    """The log-likelihood at each power, and the `dispersion` at the best."""
    data = in_order(observations.take(representative_rows(observations.coords)), axes)
    if data.design.shape[1] == 0:  # A known mean is in the data's unit, so it cannot be used here.
        data = replace(data, design=np.ones((len(data), 1)))
    whole, start = Survey.ordered(data, axes), first_guess()
    if axes.depth:  # The held ratio only spares the search for a dip.
        start = layered_pilot(whole, Variogram(vertical_anisotropy=1.0))
    sets = whole.neighbour_sets(_TERMS)
    used = np.union1d(sets, [-1])[1:]
    data, sets = data.take(used), np.where(sets < 0, sets, np.searchsorted(used, sets))
    families = [
        Family(Form((kernel,)), Variogram(), axes=whole.axes)
        for kernel in ("exponential", "matern32")
    ]
    heights: dict[float, float] = {}
    chances = {}
    with workers(threads) as mapper:
        for power in _POWERS:
            if power > 1 and max(heights, key=heights.__getitem__) < power - 0.5:
                break
            transform = _with_power(base, power)
            errors = transform.error_variance(data.values, data.error_variance)
            bent = replace(data, values=transform.forward(data.values), error_variance=errors)
            survey = Survey.ordered(bent, axes)
            if survey.spread == 0:  # The trend fits exactly: nothing can be likelier.
                heights[power], chances[power] = 1e300, 1.0
                continue
            likelihood = with_few_trend_columns(survey, mapper).conditional(sets, mapper)
            fits = [maximise(likelihood, family, start, 0.05) for family in families]
            fit = max((fit for fit in fits if fit), key=lambda fit: fit.height)
            start = fit.covariance
            slopes = np.log(transform.slope(data.values[sets[:, -1]]) / survey.spread)
            # The restricted likelihood is a density of that many contrasts.
            contrasts = len(sets) - data.design.shape[1]
            heights[power] = fit.evaluation.value + contrasts * float(slopes.mean())
            chances[power] = dispersion(fit.evaluation.residuals)
    return heights, chances[max(heights, key=heights.__getitem__)]


def _peak(heights: dict[float, float]) -> float:
    """The top of the parabola through the best power and its neighbours, to two decimals."""
    powers = sorted(heights)
    best = max(heights, key=heights.__getitem__)
    middle = min(max(powers.index(best), 1), len(powers) - 2)
    around = powers[middle - 1 : middle + 2]
    drops = [max(heights[power] - heights[best], -1e12) for power in around]
    bend, slope, _ = np.polyfit(around, drops, 2)
    if bend >= 0 or not math.isfinite(bend) or heights[best] >= 1e300:
        return best
    return round(float(np.clip(-slope / (2 * bend), around[0], around[-1])), 2)
