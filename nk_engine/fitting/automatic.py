"""A fit from start to end: take the units off, run the stages, and put the units back."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from nk_engine.covariance.structures import Covariance, Structure
from nk_engine.fitting.axes import PLAIN, Axes, Faulted
from nk_engine.fitting.diagnostics.fit_warnings import check_holes
from nk_engine.fitting.fit_result import Fit
from nk_engine.fitting.held_parts import held_lengthscale, holds_length
from nk_engine.fitting.ordering import Mapper
from nk_engine.fitting.scaled_readings import Survey
from nk_engine.fitting.search.candidates import ANY_ANISOTROPY
from nk_engine.fitting.search.skewed_grades import normal_scores
from nk_engine.fitting.stages import Fitter
from nk_engine.fitting.thinning import representative_rows
from nk_engine.kriging.observations import Observations
from nk_engine.messages import InputError, Notes, Progress
from nk_engine.options.variogram import Variogram
from nk_engine.parallel import one_blas_thread

STAGE = "Fitting the variogram"


@contextmanager
def workers(threads: int) -> Iterator[Mapper]:
    """A `map` over threads. BLAS keeps to one: its sums would depend on how many it had."""
    with one_blas_thread(), ThreadPoolExecutor(threads) as pool:
        yield pool.map if threads > 1 else map


def fit_automatically(
    observations: Observations,
    held: Variogram,
    notes: Notes,
    isotropic_only: bool,
    threads: int,
    progress: Progress,
    axes: Axes = PLAIN,
) -> Fit:
    progress(STAGE, 0.0)
    fitted = itertools.count(1)
    observations = observations.take(representative_rows(axes.in_space(observations.coords)))
    with workers(threads) as mapper:
        survey = Survey.of(observations, held.nugget == 0, axes)
        if axes.fault_length == 0:
            survey = survey.without_faults()
        if survey.length == 0 and not holds_length(held):
            raise InputError(
                "All the points are at one place, so they cannot show how the values vary with "
                "distance. Check the coordinate columns (--x, --y), or give --range."
            )
        if survey.spread == 0:
            fit = _fit_without_variation(observations, survey, held, notes)
        else:
            fitter = Fitter(
                survey.without_units(held),
                mapper,
                lambda: progress(STAGE, 0.9 * (1 - 0.9 ** next(fitted))),
            )
            if axes.depth:
                check_holes(survey, held, notes)
            allowed = ANY_ANISOTROPY[: 1 if isotropic_only else None]
            scored = normal_scores(observations, survey, held, mapper) if axes.depth else None
            if scored is None:
                fit = fitter.fit(survey, allowed, notes)
            else:
                fit = fitter.fit_by_scores(survey, scored, allowed, notes)
            fit = replace(fit, covariance=survey.with_units(fit.covariance))
    progress(STAGE, 1.0)
    if axes.faults:
        found = fit.covariance.fault_length if isinstance(fit.covariance, Faulted) else 0.0
        fit = replace(fit, fault_length=axes.fault_length or found)
    return replace(fit, covariance=_as_held(fit.covariance, held))


def _as_held(covariance: Covariance, held: Variogram) -> Covariance:
    """Structures from short to long, and held numbers free of the rounding in their scaling."""
    structures = sorted(covariance.structures, key=lambda each: each.range)
    if len(structures) == 1:
        only = structures[0]
        lengthscale = held_lengthscale(held, only.kernel) or only.lengthscale
        structures = [replace(only, sill=held.sill or only.sill, lengthscale=lengthscale)]
    return Covariance(tuple(structures), covariance.nugget if held.nugget is None else held.nugget)


def _fit_without_variation(
    observations: Observations, survey: Survey, held: Variogram, notes: Notes
) -> Fit:
    equal = np.ptp(observations.values) <= 1e-12 * np.abs(observations.values).max()
    notes.warn(
        ("All the values are equal" if equal else "The trend explains the values exactly")
        + ", so there is no variogram to fit and the variance means little. Check that --value "
        + ("names the right column." if equal else "is not also given as a --covariate.")
    )
    sill = (1e-10 * (float(np.abs(observations.values).max()) or 1.0)) ** 2
    kernel = held.kernel or "exponential"
    shape = (held.azimuth or 0.0) % 180, held.anisotropy or 1.0, held.vertical_anisotropy or 1.0
    structure = Structure(kernel, sill, survey.length / 10, *shape)
    return Fit(Covariance((structure,)), "nominal model, as the values do not vary")
