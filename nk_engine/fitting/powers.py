"""The power of a transform, by the spatial likelihood of the values in their own unit.

Judging the histogram alone would bend a Gaussian field that merely has a high corner.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..kriging.data import Floats, Observations
from .automatic import workers
from .family import Family, Form
from .held import Variogram
from .optimise import maximise
from .ordering import coarse_to_fine
from .search import dispersion
from .stages import with_few_trend_columns
from .starts import first_guess
from .survey import Survey
from .transforms import Transform

_TERMS = 3000
_POWERS = (1.0, 0.75, 0.5, 0.25, 0.0, 1.5, 2.0)
# Log-likelihood that `auto` wants before it leaves none for log, and either for another power.
_EVIDENCE_FOR_LOG, _EVIDENCE_FOR_POWER = 2.0, 4.0


def fit_power(name: str, observations: Observations, threads: int) -> Transform:
    """The best transform of the kind `name`: box-cox, yeo-johnson or auto."""
    values = observations.values
    positive = values.min() > 0
    base = _box_cox(values) if positive and name != "yeo-johnson" else _yeo_johnson(values)
    if len(values) < observations.design.shape[1] + 5 or len(np.unique(values[:10_000])) < 3:
        return Transform() if name == "auto" else base
    heights, chance = _profile(base, observations, threads)
    power = _peak(heights)
    if name != "auto":
        return replace(base, power=power)
    options = [
        (heights[1.0], Transform()),
        (max(heights.values()) - _EVIDENCE_FOR_POWER * chance, replace(base, power=power)),
    ]
    if positive:
        options.append((heights[0.0] - _EVIDENCE_FOR_LOG * chance, Transform("log")))
    return max(options, key=lambda option: option[0])[1]


def _box_cox(values: Floats) -> Transform:
    return Transform("box-cox", scale=float(np.median(values)))


def _yeo_johnson(values: Floats) -> Transform:
    """It bends about 0 if the values reach near there, and else about their median."""
    low, high = float(values.min()), float(values.max())
    centre = 0.0 if low - (high - low) <= 0 <= high + (high - low) else float(np.median(values))
    away = np.abs(values[values != centre] - centre)
    scale = float(np.median(away)) if len(away) else abs(centre) or 1.0
    return Transform("yeo-johnson", centre=centre, scale=scale, non_negative=low >= 0)


def _profile(
    base: Transform, observations: Observations, threads: int
) -> tuple[dict[float, float], float]:
    """The log-likelihood at each power, and the `dispersion` at the best."""
    data = observations.take(coarse_to_fine(observations, drop_copies=True))
    if data.design.shape[1] == 0:  # A known mean is in the data's unit, so it cannot be used here.
        data = replace(data, design=np.ones((len(data), 1)))
    sets = Survey.ordered(data).neighbour_sets(_TERMS)
    used = np.union1d(sets, [-1])[1:]
    data, sets = data.take(used), np.where(sets < 0, sets, np.searchsorted(used, sets))
    families = [Family(Form((kernel,)), Variogram()) for kernel in ("exponential", "matern32")]
    heights: dict[float, float] = {}
    chances, start = {}, first_guess()
    with workers(threads) as mapper:
        for power in _POWERS:
            if power > 1 and max(heights, key=heights.__getitem__) < power - 0.5:
                break
            transform = replace(base, power=power)
            errors = transform.error_variance(data.values, data.error_variance)
            bent = replace(data, values=transform.forward(data.values), error_variance=errors)
            survey = Survey.ordered(bent)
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
