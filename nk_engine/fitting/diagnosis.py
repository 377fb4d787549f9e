"""What a fitted model says about the data that the user should hear."""

from __future__ import annotations

import math

import numpy as np

from ..messages import Notes
from .family import LEAST_ANISOTROPY, LONGEST_RANGE, Family, Form
from .held import Variogram, holds_length
from .likelihood import ERROR_FACTOR, Likelihood
from .optimise import Optimum, maximise
from .search import dispersion
from .starts import first_guess
from .survey import Survey

_FEW_POINTS = 20
# Gains in log-likelihood that pure noise, and rightly stated errors, seldom reach by chance.
_EVIDENCE_OF_STRUCTURE, _EVIDENCE_ON_ERRORS = 2.0, 5.0
# Ratio of standard deviations from which stated errors are plainly wrong.
_PLAINLY = 1.5


def diagnose(
    survey: Survey, likelihood: Likelihood, fit: Optimum, held: Variogram, notes: Notes
) -> None:
    """`fit` and `held` are in the survey's own units."""
    count = len(survey.data)
    if count < _FEW_POINTS:
        notes.warn(
            f"{count} points say little about the variogram, so the map's variance is a rough "
            "guide. If you know the field, give --range, --sill and --nugget."
        )
    elif _has_structure(likelihood, fit, held):
        _check_bounds(survey, fit, held, notes)
    else:
        notes.warn(
            "The values show no spatial structure: near readings are no more alike than far ones, "
            "so the map is little more than the trend. The points may be too far apart, or a few "
            "extreme values may hide the pattern (see --transform and --nodata)."
        )
    if survey.data.error_variance.any():
        _check_errors(survey, likelihood, fit, held, notes)


def _has_structure(likelihood: Likelihood, fit: Optimum, held: Variogram) -> bool:
    needed = _EVIDENCE_OF_STRUCTURE
    flat = Family(Form(("exponential",)), Variogram(sill=1e-12, range=1.0))
    noise = maximise(likelihood, flat, first_guess(1.0), 0.05, fit.evaluation.value - needed)
    if noise is None or (held.sill is not None and holds_length(held)):
        return True
    # A model held far from the data can be worse than noise, and then says nothing of structure.
    return abs(fit.evaluation.value - noise.evaluation.value) > needed


def _check_bounds(survey: Survey, fit: Optimum, held: Variogram, notes: Notes) -> None:
    for each in fit.covariance.structures:
        if not holds_length(held) and each.range * math.sqrt(each.anisotropy) > LONGEST_RANGE / 3:
            notes.info(
                f"The variogram does not level off within the survey, so the range "
                f"({each.range * survey.length:.3g}) and sill are not known apart. Predictions "
                "between the points are sound; a --trend may serve better beyond them."
            )
        if held.anisotropy is None and each.anisotropy < 1.05 * LEAST_ANISOTROPY:
            notes.warn(
                f"The fitted anisotropy is extreme ({1 / each.anisotropy:.0f} to 1, along "
                f"{each.azimuth:.0f}°). Offsets between survey lines cause this: level the lines, "
                "or give --anisotropy."
            )


def _check_errors(
    survey: Survey, likelihood: Likelihood, fit: Optimum, held: Variogram, notes: Notes
) -> None:
    evaluation, errors = fit.evaluation, survey.data.error_variance
    chance = dispersion(evaluation.residuals)
    nugget, stated = fit.covariance.nugget, float(errors.mean())
    if held.nugget is None and nugget > (_PLAINLY**2 - 1) * stated:
        # The curvature is by the nugget's logarithm, the last free parameter.
        if np.linalg.pinv(fit.curvature)[-1, -1] * chance < 0.3**2:
            notes.warn(
                f"The stated errors look too small: readings scatter by about "
                f"{math.sqrt(1 + nugget / stated):.1f} times as much, from noise or from detail "
                "finer than their spacing. The nugget takes up the rest. Check --error-type."
            )
        return
    slope, curvature = evaluation.gradient[ERROR_FACTOR], evaluation.information.diagonal()
    if slope**2 < chance * curvature[ERROR_FACTOR] or (slope > 0 and held.nugget is None):
        return
    family = Family(fit.family.form, held, scale_errors=True)
    scaled = maximise(likelihood, family, fit.covariance, 0.1)
    if scaled is None or scaled.evaluation.value - evaluation.value < _EVIDENCE_ON_ERRORS * chance:
        return
    added = scaled.covariance.nugget if held.nugget is None else 0.0
    ratio = math.sqrt(family.error_factor(scaled.vector) + added / stated)
    if ratio < 1 / _PLAINLY:
        notes.warn(
            f"The stated errors look too large: readings scatter by only about {ratio:.2g} times "
            "as much, so the map is smoother than it need be. Check --error-type and their unit."
        )
    elif ratio > _PLAINLY:
        notes.warn(
            f"The stated errors look too small: readings scatter by about {ratio:.1f} times as "
            "much. Check --error-type, or leave out --nugget so that it can take up the rest."
        )
