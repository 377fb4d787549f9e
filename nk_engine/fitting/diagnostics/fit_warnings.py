"""What a fitted model says about the data that the user should hear."""

from __future__ import annotations

import math

import numpy as np

from nk_engine.fitting.held_parts import holds_length
from nk_engine.fitting.likelihood.restricted import Likelihood
from nk_engine.fitting.likelihood.shapes import ERROR_FACTOR
from nk_engine.fitting.scaled_readings import Survey
from nk_engine.fitting.search.candidates import Search, dispersion
from nk_engine.fitting.search.family import LONGEST_RANGE, Family
from nk_engine.fitting.search.optimise import Optimum, maximise
from nk_engine.messages import Notes
from nk_engine.options.variogram import Variogram

_FEW_POINTS, _FEW_HOLES = 20, 6
_HEAVY_TAILS = 15.0
_EXTREME_ANISOTROPY = 0.1
# A gain in log-likelihood that rightly stated errors seldom give by chance.
_EVIDENCE_ON_ERRORS = 4.0
# Ratio of standard deviations from which stated errors, or held values, are plainly wrong.
_PLAINLY = 1.6


def diagnose(
    survey: Survey,
    search: Search,
    likelihood: Likelihood,
    fit: Optimum,
    held: Variogram,
    notes: Notes,
) -> None:
    """`fit` is the `search`'s winner, refined on `likelihood`. All are in the survey's units."""
    count, residuals = len(survey.data), fit.evaluation.residuals
    scatter = math.sqrt(
        residuals @ residuals / max(len(residuals) - survey.data.design.shape[1], 1)
    )
    some_held = holds_length(held) or held.sill is not None or held.nugget is not None
    if count < _FEW_POINTS:
        notes.warn(
            f"{count} distinct readings say little about the variogram, so the map's variance is "
            "a rough guide. If you know the field, give --range, --sill and --nugget."
        )
    elif some_held and not 1 / _PLAINLY < scatter < _PLAINLY:
        notes.warn(
            f"The given model does not suit the data: its prediction errors are {scatter:.2g} "
            "times what it expects. Check the units of --sill and --nugget (variances) and of "
            "--range, or leave them out to have them fitted."
        )
    elif not search.structured:
        notes.warn(
            "The values show no spatial structure"
            + (" under the given model" if some_held else "")
            + ": near readings are no more alike than far ones, so the map says little beyond "
            "the trend. The points may be too far apart, or a few extreme values may hide the "
            "pattern (see --transform and --nodata)."
        )
    else:
        _check_bounds(fit, held, notes)
    check_tails(fit, notes)
    if survey.data.error_variance.any():
        _check_errors(survey, search, likelihood, fit, held, notes)


def check_holes(survey: Survey, held: Variogram, notes: Notes) -> None:
    """Say so if a range of a fit with depth rests on next to nothing."""
    coords = survey.data.coords[:20_000]
    if held.vertical_anisotropy is None and np.ptp(coords[:, 2]) < 1e-9:
        notes.warn(
            "All the readings are at one level, so the vertical range is a guess, and so is the "
            "map at any other level. Check --z or --depth, or give --vertical-anisotropy."
        )
    holes = len(np.unique(np.round(coords[:, :2], 5), axis=0))
    if holes < _FEW_HOLES and not holds_length(held) and held.vertical_anisotropy is None:
        notes.warn(
            f"The readings lie in {'one hole' if holes == 1 else f'only {holes} holes'}, so the "
            "horizontal range is a guess. If you know it, give --range."
        )


def check_tails(fit: Optimum, notes: Notes) -> None:
    if dispersion(fit.evaluation.residuals) > _HEAVY_TAILS:
        notes.info(
            "A few readings differ from their neighbours far more than the rest do, and they weigh "
            "heavily in the variogram. With --uncertainty uniform the variance is too small near "
            "them and too large elsewhere; local uncertainty allows for that."
        )


def _check_bounds(fit: Optimum, held: Variogram, notes: Notes) -> None:
    for each in fit.covariance.structures:
        endless = each.range * math.sqrt(each.anisotropy) > LONGEST_RANGE / 6
        # With depth, that is variance between layers.
        if endless and not holds_length(held) and not fit.family.axes.depth:
            notes.info(
                "The variogram does not level off within the survey: its range is many times the "
                "survey's width, and only describes a steady rise. Predictions between the points "
                "are sound; beyond them a --trend may serve better."
            )
        if held.anisotropy is None and each.anisotropy < _EXTREME_ANISOTROPY:
            cure = (
                "Offsets between survey lines can cause this: level the lines with --batch and "
                "the column that names them, or give --anisotropy."
                if fit.family.axes.may_be_lines and not fit.family.axes.depth
                else "If the geology has no such grain, give --anisotropy."
            )
            notes.warn(
                f"The fitted anisotropy is extreme ({1 / each.anisotropy:.0f} to 1, along "
                f"{each.azimuth:.0f}°). {cure}"
            )


def _check_errors(
    survey: Survey,
    search: Search,
    likelihood: Likelihood,
    fit: Optimum,
    held: Variogram,
    notes: Notes,
) -> None:
    evaluation, stated = fit.evaluation, float(survey.data.error_variance.mean())
    chance = dispersion(evaluation.residuals)
    if held.nugget is None and fit.covariance.nugget > (_PLAINLY**2 - 1) * stated:
        # The nugget's logarithm is the last free parameter. A loose nugget is only the prior's.
        if np.linalg.pinv(fit.curvature)[-1, -1] * chance < 0.35**2:
            notes.warn(
                "The stated errors look too small: readings scatter by about "
                f"{math.sqrt(1 + fit.covariance.nugget / stated):.1f} times as much, from noise or "
                "from detail finer than their spacing. The nugget takes up the rest. If that is a "
                "surprise, check --error-type."
            )
        return
    slope = evaluation.gradient[ERROR_FACTOR]
    settled = slope**2 < 0.5 * chance * evaluation.information[ERROR_FACTOR, ERROR_FACTOR]
    if held.nugget is None and (settled or slope > 0):
        return
    scaled = _fit_with_scaled_errors(search, likelihood, fit, held)
    gain = scaled.evaluation.value - evaluation.value
    # With the nugget held, a structure too short to link two points does the nugget's work.
    unseen = _unseen_sill(fit, search)
    if gain < _EVIDENCE_ON_ERRORS * chance and unseen < (_PLAINLY**2 - 1) * stated:
        return
    variance = scaled.family.error_factor(scaled.vector) * stated
    variance += _unseen_sill(scaled, search)
    ratio = math.sqrt(
        (variance + (scaled.covariance.nugget if held.nugget is None else 0)) / stated
    )
    if ratio < 1 / _PLAINLY:
        notes.warn(
            f"The stated errors look too large: readings scatter by only about {ratio:.2g} times "
            "as much, so the map is smoother than it need be. Check --error-type and their unit."
        )
    elif ratio > _PLAINLY and held.nugget is not None:
        notes.warn(
            f"The stated errors look too small: readings scatter by about {ratio:.1f} times as "
            "much. Check --error-type, or leave out --nugget so that it can take up the rest."
        )


def _unseen_sill(fit: Optimum, search: Search) -> float:
    """That of the structures too short to link two readings."""
    return sum(
        each.sill
        for each in fit.covariance.structures
        if each.range * max(1.0, each.vertical_anisotropy * search.exaggeration) < search.spacing
    )


def _fit_with_scaled_errors(
    search: Search, likelihood: Likelihood, fit: Optimum, held: Variogram
) -> Optimum:
    """Errors that are too large make a field look smooth, so the exponential is tried again."""
    form = fit.family.form
    trials = {form: fit.covariance}
    if held.kernel is None and "exponential" not in form.kernels:
        rough = form.with_kernels("exponential")
        trials[rough] = search.start_like(fit.covariance, rough.kernels)
    fits = [
        maximise(likelihood, Family(each, held, True, axes=fit.family.axes), start, 0.1)
        for each, start in trials.items()
    ]
    return max(filter(None, fits), key=lambda each: each.height, default=fit)
