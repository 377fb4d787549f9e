"""Maximise a likelihood times its family's prior, by Fisher scoring in a trust region."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from nk_engine.arrays import Floats
from nk_engine.covariance.structures import Covariance
from nk_engine.fitting.likelihood.restricted import Evaluation, Likelihood
from nk_engine.fitting.likelihood.shapes import natural_parameters
from nk_engine.fitting.search.family import Family

_MOST_EVALUATIONS = 40
_FIRST_RADIUS, _LARGEST_RADIUS = 1.5, 3.0
_NUDGE = 1e-6
SLACK = 2.0
"""A fit is given up only if it seems bound to end this far below what it has to beat."""


class Optimum(NamedTuple):
    """`height` is the log-likelihood plus the log-prior; `slope` and `curvature` are its own."""

    family: Family
    vector: Floats
    covariance: Covariance
    evaluation: Evaluation
    height: float
    slope: Floats
    curvature: Floats


def _evaluate(likelihood: Likelihood, family: Family, vector: Floats) -> Optimum | None:
    shapes = family.shapes(likelihood.dimension)
    covariance = family.covariance(vector)
    evaluation = likelihood(covariance, shapes, family.error_factor(vector))
    if evaluation is None or not math.isfinite(evaluation.value):
        return None

    def natural(at: Floats) -> Floats:
        model = family.covariance(at)
        return natural_parameters(model, likelihood.dimension, shapes, family.error_factor(at))

    here = natural(vector)
    moved = np.array([natural(vector + step) for step in _NUDGE * np.eye(len(vector))])
    jacobian = (moved.reshape(-1, len(here)) - here) / _NUDGE
    height, slope, curvature = family.prior(vector)
    return Optimum(
        family,
        vector,
        covariance,
        evaluation,
        evaluation.value + height,
        jacobian @ evaluation.gradient + slope,
        jacobian @ evaluation.information @ jacobian.T + np.diag(curvature),
    )


def _step(here: Optimum, curvature: Floats, radius: float) -> Floats:
    """The best step by the quadratic model within about `radius`, and within the bounds."""
    low, high = here.family.low - here.vector, here.family.high - here.vector
    step, free = np.zeros(len(low)), np.ones(len(low), dtype=bool)
    while free.any():
        sizes, axes = np.linalg.eigh(curvature[np.ix_(free, free)])
        pull = axes.T @ (here.slope - curvature @ np.where(free, 0, step))[free]
        sizes, damping = np.maximum(sizes, 1e-9), 0.0
        for _ in range(20):
            move = pull / (sizes + damping)
            length = math.sqrt(move @ move)
            if length <= 1.01 * radius:
                break
            damping += (length / radius - 1) * length**2 / (move**2 / (sizes + damping)).sum()
        step[free] = axes @ move
        outside = (step < low) | (step > high)
        if not outside.any():
            break
        step, free = np.clip(step, low, high), free & ~outside
    return step


def _corrected(curvature: Floats, step: Floats, fall: Floats) -> Floats:
    """One BFGS update. The information is the true curvature only where the model is true."""
    expected = curvature @ step
    modelled, seen = step @ expected, step @ fall
    if not modelled > 0:
        return curvature
    if seen < 0.25 * modelled:  # Powell's damping keeps the result positive definite.
        blend = 0.75 * modelled / (modelled - seen)
        fall, seen = blend * fall + (1 - blend) * expected, 0.25 * modelled
    return curvature - np.outer(expected, expected) / modelled + np.outer(fall, fall) / seen


def maximise(
    likelihood: Likelihood,
    family: Family,
    start: Covariance,
    tolerance: float,
    to_beat: float = -math.inf,
) -> Optimum | None:
    """Climb until less than `tolerance` is left, or the log-likelihood `to_beat` is out of reach.

    None if the likelihood cannot be computed at the start.
    """
    here = _evaluate(likelihood, family, family.vector(start))
    if here is None:
        return None
    radius, curvature, gained = _FIRST_RADIUS, here.curvature, math.inf
    for _ in range(_MOST_EVALUATIONS):
        step = _step(here, curvature, radius)
        promised = here.slope @ step - 0.5 * step @ curvature @ step
        hoped = here.evaluation.value + 3 * gained + 5 * promised
        if promised < tolerance or hoped + SLACK < to_beat:
            break
        length = math.sqrt(step @ step)
        there = _evaluate(likelihood, family, here.vector + step)
        if there is None or there.height <= here.height:
            radius, curvature = length / 3, here.curvature
            continue
        gained = there.height - here.height
        if gained < 0.25 * promised:
            radius = length / 2
        elif gained > 0.6 * promised:
            radius = min(max(radius, 2 * length), _LARGEST_RADIUS)
        curvature = there.curvature
        if length < 1:
            curvature = _corrected(curvature, step, here.slope - there.slope)
        here = there
    return here
