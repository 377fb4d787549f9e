"""The stages of a fit: prepare the survey, compare candidates cheaply, refine the winner."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from ..kriging.covariance import Covariance, Structure
from ..kriging.data import Observations
from ..messages import InputError, Notes, Progress
from .diagnosis import diagnose
from .family import Family, Form
from .gls import estimate_trend
from .held import Variogram, held_lengthscale, holds_length
from .likelihood import Likelihood, Mapper
from .optimise import maximise
from .search import Search, model
from .selection import Candidate, Fit
from .survey import Survey

STAGE = "Fitting the variogram"

EXACT_SEARCH_POINTS, EXACT_POINTS = 200, 1000
SEARCH_TERMS, FINAL_TERMS = 5000, 30_000
_MOST_TREND_COLUMNS = 12
_TOLERANCE = 0.005


@contextmanager
def workers(threads: int) -> Iterator[Mapper]:
    """A `map` over threads. BLAS keeps to one: its sums would depend on how many it had."""
    with threadpool_limits(1, "blas"), ThreadPoolExecutor(threads) as pool:
        yield pool.map if threads > 1 else map


def fit_automatically(
    observations: Observations,
    held: Variogram,
    notes: Notes,
    isotropic_only: bool,
    threads: int,
    progress: Progress,
) -> Fit:
    progress(STAGE, 0.0)
    with workers(threads) as mapper:
        survey = Survey.of(observations, exact_readings=held.nugget == 0)
        if survey.length == 0 and not holds_length(held):
            raise InputError(
                "All the points are at one place, so they cannot show how the values vary with "
                "distance. Check the coordinate columns (--x, --y), or give --range."
            )
        if survey.spread == 0:
            progress(STAGE, 1.0)
            return _fit_without_variation(observations, survey, held, notes)
        fitted = itertools.count(1)
        lean = with_few_trend_columns(survey, mapper)
        screen, method = _likelihood_for_search(survey, lean, held, mapper)
        search = Search(
            screen,
            survey.without_units(held),
            _spacing(survey),
            isotropic_only,
            lambda: progress(STAGE, 0.85 * (1 - 0.88 ** next(fitted))),
        )
        chosen = search.run()
        final, method = _likelihood_for_refining(survey, lean, held, mapper) or (screen, method)
        best = maximise(final, chosen.family, chosen.covariance, _TOLERANCE * search.dispersion)
        if best is None:
            final, best = screen, chosen
        diagnose(survey, final, best, survey.without_units(held), notes)
    candidates = [
        Candidate(form.describe(), fit.evaluation.value, len(fit.family), search.score(fit), False)
        for form, fit in search.fits.items()
    ]
    index = list(search.fits).index(chosen.family.form)
    winner = candidates.pop(index)._replace(chosen=True)
    progress(STAGE, 1.0)
    return Fit(
        _as_held(survey.with_units(best.covariance), held),
        method,
        (winner, *sorted(candidates, key=lambda each: -each.score)),
    )


def _likelihood_for_search(
    survey: Survey, lean: Survey, held: Variogram, mapper: Mapper
) -> tuple[Likelihood, str]:
    if held.likelihood == "clusters":
        sets = survey.cluster_sets(SEARCH_TERMS)
        return lean.conditional(sets, mapper), "sum of the clusters' restricted likelihoods"
    if len(survey.data) <= EXACT_SEARCH_POINTS:
        return survey.exact(), "exact restricted likelihood"
    sets = survey.neighbour_sets(SEARCH_TERMS)
    return lean.conditional(sets, mapper), "restricted Vecchia likelihood"


def _likelihood_for_refining(
    survey: Survey, lean: Survey, held: Variogram, mapper: Mapper
) -> tuple[Likelihood, str] | None:
    """None if there is no better one than the search used."""
    count = len(survey.data)
    if held.likelihood == "auto" and EXACT_SEARCH_POINTS < count <= EXACT_POINTS:
        return survey.exact(), "exact restricted likelihood"
    if count <= SEARCH_TERMS:
        return None
    if held.likelihood == "clusters":
        sets, name = survey.cluster_sets(FINAL_TERMS), "sum of the clusters' restricted likelihoods"
    else:
        sets, name = survey.neighbour_sets(FINAL_TERMS), "restricted Vecchia likelihood"
    sample = f", on {len(sets):,} of its {count:,} terms" if count > FINAL_TERMS else ""
    return lean.conditional(sets, mapper), name + sample


def _spacing(survey: Survey) -> float:
    """The median distance from a site to the nearest other, judged on the coarser points."""
    from scipy.spatial import cKDTree

    coords = survey.data.coords[:20_000]
    nearest = cKDTree(coords).query(coords[:: len(coords) // 500 + 1], 2)[0][:, 1]
    apart = nearest[nearest > 1e-6]
    usual = float(np.median(apart)) if 2 * len(apart) > len(nearest) else len(coords) ** -0.5
    return usual * (len(coords) / len(survey.data)) ** 0.5


def with_few_trend_columns(survey: Survey, mapper: Mapper) -> Survey:
    """Each trend column costs a solve in every term, so many are estimated once and taken off."""
    data = survey.data
    if data.design.shape[1] <= _MOST_TREND_COLUMNS or len(data) <= EXACT_SEARCH_POINTS:
        return survey
    lean = replace(survey, data=replace(data, design=np.ones((len(data), 1))))
    sets, family = survey.neighbour_sets(2000), Family(Form(("exponential",)), Variogram())
    pilot = model(0.1, (0.9, 0.4))
    # Least squares leaves steps at class boundaries, which the first pilot takes for roughness.
    for _ in range(2):
        fit = maximise(lean.conditional(sets, mapper), family, pilot, 0.1)
        pilot = fit.covariance if fit else pilot
        try:
            trend = data.design @ estimate_trend(data, pilot).coefficients
        except np.linalg.LinAlgError:  # Dropping repeats has left a column empty.
            break
        lean = replace(lean, data=replace(lean.data, values=data.values - trend))
    return lean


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
        + ", so there is no variogram to fit and the variance means little. "
        + ("Check that --value names the right column." if equal else "Is a covariate the value?")
    )
    sill = (1e-8 * (float(np.abs(observations.values).max()) or 1.0)) ** 2
    kernel = held.kernel or "exponential"
    structure = Structure(
        kernel, sill, survey.length / 10, (held.azimuth or 0.0) % 180, held.anisotropy or 1.0
    )
    return Fit(_as_held(Covariance((structure,)), held), "none: the values do not vary")
