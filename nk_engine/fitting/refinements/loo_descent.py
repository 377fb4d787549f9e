"""Minimise the leave-one-out error by stochastic gradient, and then scale the variance to it.

Each step draws readings and predicts them from their neighbours. The gradient is divided by a
running Gauss-Newton curvature, so no step size has to suit the data.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

from nk_engine.arrays import Floats, Integers
from nk_engine.covariance.structures import Covariance
from nk_engine.fitting.automatic import workers
from nk_engine.fitting.axes import Axes
from nk_engine.fitting.fit_result import Fit
from nk_engine.fitting.ordering import fixed_sample
from nk_engine.fitting.refinements.left_out import best_trend, misses, nearest_others
from nk_engine.fitting.refinements.same_form import in_units, same_form
from nk_engine.fitting.scaled_readings import Survey
from nk_engine.fitting.search.family import Family
from nk_engine.fitting.search.survey_lines import find_lines
from nk_engine.fitting.thinning import representative_rows
from nk_engine.kriging.observations import Observations
from nk_engine.messages import Notes
from nk_engine.options.variogram import Variogram

_NEIGHBOURS, _TERMS = 30, 20_000
_STEPS, _DRAWN, _LONGEST_STEP, _NUDGE = 40, 512, 0.5, 1e-4
# Neighbours say next to nothing of long ranges or of the scale. A prior this wide, in logarithms,
# leaves those where the likelihood put them.
_PRIOR_WIDTH = 1.0


def fit_by_left_out_error(
    observations: Observations, fit: Fit, held: Variogram, axes: Axes, notes: Notes
) -> Fit:
    """The likelihood's `fit` gives the form and the start."""
    observations = observations.take(representative_rows(observations.coords))
    survey = Survey.of(observations, held.nugget == 0, axes._replace(fault_length=fit.fault_length))
    if not fit.candidates or len(survey.data) < 3:
        return fit
    family, start = same_form(fit.covariance, survey, held)
    with workers(1):
        data = survey.data
        sets = nearest_others(data.coords, start, fixed_sample(data, _TERMS), _NEIGHBOURS)
        trend = best_trend(*misses(data, start, sets))
        data = replace(data, values=data.values - data.design @ trend, design=data.design[:, :0])
        model = family.covariance(_descend(data, sets, family, family.vector(start)))
        if held.sill is None and not held.nugget:
            model = _calibrated(data, sets, model)
    if axes.depth or find_lines(data.coords, survey.neighbour_sets(4000)) is not None:
        notes.warn(
            "--likelihood loo judges each reading by its neighbours in the same line or hole, "
            "which says little about the ground between them. Leave it out for such surveys."
        )
    model = in_units(model, survey)
    model = replace(model, nugget=model.nugget if held.nugget is None else held.nugget)
    return replace(fit, covariance=model, method="leave-one-out error, by stochastic gradient")


def _descend(data: Observations, sets: Integers, family: Family, start: Floats) -> Floats:
    """Towards the least of terms / 2 × log(mean squared error), plus the prior."""

    def errors(vector: Floats, terms: Integers) -> Floats:
        return misses(data, family.covariance(vector), terms)[0][:, 0]

    first = errors(start, sets)
    if not (len(start) and first.any()):
        return start
    random, count = np.random.default_rng(0), len(sets)
    prior = np.eye(len(start)) / _PRIOR_WIDTH**2
    # With heavy tails a few terms are the whole gradient, so large errors are drawn more often.
    chances = 0.5 / count + 0.5 * first**2 / (first @ first)
    vector, curvature, visited = start, 0 * prior, []
    for step in range(_STEPS):
        terms, weights = sets, np.ones(count)
        if count > _DRAWN:
            drawn = random.choice(count, _DRAWN, p=chances)
            terms, weights = sets[drawn], 1 / (_DRAWN * chances[drawn])
        here = errors(vector, terms)
        nudged = [errors(vector + nudge, terms) for nudge in _NUDGE * np.eye(len(vector))]
        slopes = (np.array(nudged) - here) / _NUDGE
        weights *= count / (weights @ here**2)
        curvature += ((slopes * weights) @ slopes.T - curvature) / min(step + 1, 5)
        gradient = slopes @ (weights * here) + prior @ (vector - start)
        move = np.linalg.solve(curvature + prior, -gradient) * 0.7 / (1 + step / 10)
        move /= max(1.0, float(np.linalg.norm(move)) / _LONGEST_STEP)
        vector = np.clip(vector + move, family.low, family.high)
        visited.append(vector)
    mean = np.mean(visited[_STEPS // 2 :], axis=0)
    return mean if np.linalg.norm(errors(mean, sets)) < np.linalg.norm(first) else start


def _calibrated(data: Observations, sets: Integers, model: Covariance) -> Covariance:
    """Scaled so that the errors' mean square is 1 in their own variances (Bachoc 2013)."""

    def scaled(log_factor: float) -> Covariance:
        factor = math.exp(log_factor)
        structures = tuple(replace(each, sill=each.sill * factor) for each in model.structures)
        return replace(model, structures=structures, nugget=model.nugget * factor)

    def excess(log_factor: float) -> float:
        missed, variance = misses(data, scaled(log_factor), sets)
        return math.log(np.mean(missed[:, 0] ** 2 / variance) + 1e-300)

    if not data.error_variance.any():
        return scaled(max(excess(0.0), -20.0))
    # Known errors that are too large can leave no scale that suits.
    return scaled(brentq(excess, -3, 3, xtol=1e-3)) if excess(-3) > 0 > excess(3) else model
