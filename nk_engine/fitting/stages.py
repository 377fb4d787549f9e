"""The stages of a fit: compare candidates on a sample, check the winner, and refine it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nk_engine.arrays import Integers
from nk_engine.fitting.diagnostics.fit_warnings import check_tails, diagnose
from nk_engine.fitting.fit_result import Candidate, Fit
from nk_engine.fitting.held_parts import holds_length
from nk_engine.fitting.likelihood.restricted import Likelihood
from nk_engine.fitting.ordering import Mapper
from nk_engine.fitting.pooling import Pools, find_pools
from nk_engine.fitting.scaled_readings import Survey, trend_basis
from nk_engine.fitting.search.candidates import Search, tail_weight
from nk_engine.fitting.search.family import Anisotropy, Family, Form
from nk_engine.fitting.search.fault_length import pilot_with_faults, shows_no_throw
from nk_engine.fitting.search.layers import LayeredSearch, layered_pilot
from nk_engine.fitting.search.optimise import Optimum, maximise
from nk_engine.fitting.search.skewed_grades import Sills
from nk_engine.fitting.search.starting_models import first_guess
from nk_engine.fitting.search.survey_lines import (
    find_lines,
    holds_between,
    stretch_along,
    with_detail,
)
from nk_engine.fitting.trend_estimate import estimate_trend
from nk_engine.messages import Notes
from nk_engine.options.variogram import Variogram

EXACT_SEARCH_POINTS, EXACT_POINTS = 200, 1000
SEARCH_TERMS, FINAL_TERMS = 8000, 30_000
_MOST_TREND_COLUMNS = 12
_LEAST_EVEN_POINTS, _COARSE_POINTS = 40, 1500
_TOLERANCE = 0.005
# Four standard errors above Gaussian residuals' 1, and far below what spikes are looked for at.
_LIGHT_TAILS = 1.15


class Fitter(NamedTuple):
    """Works in the survey's own units, in which `held` is given."""

    held: Variogram
    mapper: Mapper
    on_fit: Callable[[], None]

    def fit(self, whole: Survey, allowed: tuple[Anisotropy, ...], notes: Notes) -> Fit:
        count, automatic = len(whole.data), self.held.likelihood == "auto"
        if whole.axes.depth and whole.pilot is None:
            whole = whole.with_points(whole.data)
            whole = replace(whole, pilot=layered_pilot(whole, self.held, self.mapper))
        survey = (
            with_few_trend_columns(whole, self.mapper) if count > EXACT_SEARCH_POINTS else whole
        )
        sets = self._sets(survey, SEARCH_TERMS)
        lines = None
        may_be_lines = survey.axes.may_be_lines and not survey.axes.depth
        if automatic and may_be_lines and not holds_length(self.held):
            lines = find_lines(survey.data.coords, sets)
        if survey.axes.faults:
            survey = replace(survey, pilot=pilot_with_faults(survey, self.held, self.mapper))
            sets = self._sets(survey, SEARCH_TERMS)
        search = self._search(survey, sets, allowed)
        if shows_no_throw(search.likelihood, search.best(), self.held):
            return self.fit(whole.without_faults(), allowed, notes)

        if lines is not None and lines.even >= _LEAST_EVEN_POINTS:
            even = survey.first(lines.even)
            across = self._search(even, self._sets(even, SEARCH_TERMS), allowed[:2])
            if not holds_between(search, across, lines):
                return self._fit_across_lines(even, across, search, notes)
        elif lines is not None and stretch_along(search.best().covariance, lines.azimuth) > 1:
            # Too few lines to tell the field's grain from their own.
            search = self._search(survey, sets, allowed[:1])
        if lines is not None and search.best().family.isotropic:
            allowed = allowed[:1]

        if automatic and count > EXACT_POINTS:
            pools = find_pools(survey.data, search.best().covariance, saving=2.5)
            fit = self._fit_pooled(survey, pools, search, allowed, notes) if pools else None
            if fit is not None:
                return fit

        likelihood, best, method = self._refine(survey if count > EXACT_POINTS else whole, search)
        if self._spoils_long_lags(survey, search, best):
            search.rule_out("separate")
            likelihood, best, method = self._refine(survey, search)
        diagnose(whole, search, likelihood, best, self.held, notes)
        residuals = best.evaluation.residuals
        light = len(residuals) > SEARCH_TERMS / 2 and tail_weight(residuals) < _LIGHT_TAILS
        return Fit(best.covariance, method, _candidates(search), light_tails=light)

    def fit_by_scores(
        self, survey: Survey, scored: Survey, allowed: tuple[Anisotropy, ...], notes: Notes
    ) -> Fit:
        """Ranges and directions from the normal scores, and sills and nugget from the values."""
        fit = self.fit(scored, allowed, notes)
        shapes = replace(scored, length=scored.length / survey.length, spread=1.0)
        model = shapes.with_units(fit.covariance)
        survey = replace(survey, pilot=model).with_points(survey.data)
        if len(survey.data) <= EXACT_POINTS and self.held.likelihood == "auto":
            likelihood: Likelihood = survey.exact()
        else:
            survey = with_few_trend_columns(survey, self.mapper)
            likelihood = survey.conditional(self._sets(survey, FINAL_TERMS), self.mapper)
        best = maximise(likelihood, Sills(model), model, _TOLERANCE)
        notes.info(
            "The values are strongly skewed, so the ranges were fitted to their normal scores and "
            "the sills to the values. For grades and concentrations, try --transform auto."
        )
        method = f"{fit.method}, with ranges from normal scores"
        return replace(fit, covariance=best.covariance if best else model, method=method)

    def _fit_across_lines(self, even: Survey, across: Search, dense: Search, notes: Notes) -> Fit:
        _, best, method = self._refine(even, across)
        covariance = with_detail(best.covariance, dense, self.held, across.spacing)
        notes.info(
            "The points lie on lines, and readings along a line agree better than those on "
            "neighbouring lines would suggest. The variogram was fitted at the line spacing, "
            "which suits the map between the lines; on them its variance is generous. A stripe "
            "along a single line means that the line needs levelling: give --batch the column "
            "that names the lines."
        )
        check_tails(best, notes)
        return Fit(covariance, f"{method}, at the line spacing", _candidates(across))

    def _fit_pooled(
        self,
        survey: Survey,
        pools: Pools,
        single: Search,
        allowed: tuple[Anisotropy, ...],
        notes: Notes,
    ) -> Fit | None:
        """Structures from the means of `pools`, and the nugget from `single` readings.

        A free factor on the means' errors takes up the little that averaging smooths the field.
        """
        cells = survey.with_points(pools.merged(survey.data))
        likelihood = cells.conditional(self._sets(cells, SEARCH_TERMS), self.mapper)
        held = replace(self.held, nugget=0.0)
        search = _search_for(cells)(cells, likelihood, held, allowed, self.on_fit, True)
        if not search.structured:
            return None
        single.structured = True  # Even if single readings were too noisy to show it.
        _, best, method = self._refine(cells, search)
        diagnose(survey, single, single.likelihood, single.best(), self.held, notes)
        covariance = replace(best.covariance, nugget=single.best().covariance.nugget)
        return Fit(covariance, f"{method}, of local means", _candidates(search))

    def _spoils_long_lags(self, survey: Survey, search: Search, best: Optimum) -> bool:
        """Whether the long structure's own anisotropy only mends the fit between neighbours.

        Close pairs outnumber the rest, yet it is the long lags that carry a map across gaps.
        """
        shared = search.fits.get(best.family.form._replace(anisotropy="shared"))
        if best.family.form.anisotropy != "separate" or shared is None:
            return False
        if len(survey.data) < 2 * _COARSE_POINTS:
            return False
        coarse = survey.conditional(survey.first(_COARSE_POINTS).neighbour_sets(_COARSE_POINTS))
        own, common = (coarse(fit.covariance) for fit in (best, shared))
        return own is not None and common is not None and own.value < common.value

    def _sets(self, survey: Survey, terms: int) -> Integers:
        if self.held.likelihood == "clusters":
            return survey.cluster_sets(terms)
        return survey.neighbour_sets(terms, self.mapper)

    def _search(self, survey: Survey, sets: Integers, allowed: tuple[Anisotropy, ...]) -> Search:
        exact = self.held.likelihood == "auto" and len(survey.data) <= EXACT_SEARCH_POINTS
        likelihood = survey.exact() if exact else survey.conditional(sets, self.mapper)
        return _search_for(survey)(survey, likelihood, self.held, allowed, self.on_fit)

    def _refine(self, survey: Survey, search: Search) -> tuple[Likelihood, Optimum, str]:
        """The search's winner, fitted to the best likelihood that is affordable, and its name."""
        count, likelihood, chosen = len(survey.data), search.likelihood, search.best()
        method = "restricted Vecchia likelihood"
        if self.held.likelihood == "clusters":
            method = "sum of the clusters' restricted likelihoods"
        elif count <= EXACT_POINTS:
            method = "exact restricted likelihood"
            likelihood = survey.exact() if count > EXACT_SEARCH_POINTS else likelihood
        moved = survey.pilot is not None and count > EXACT_POINTS
        if moved:
            survey = replace(survey, pilot=chosen.covariance)
        # With Gaussian tails, the search's sample is already as large as the map can gain by.
        terms = FINAL_TERMS if search.dispersion > 1 else SEARCH_TERMS
        if moved or min(count, terms) > SEARCH_TERMS:
            likelihood = survey.conditional(self._sets(survey, terms), self.mapper)
        if count > SEARCH_TERMS and len(likelihood.points) < count:
            method += " on a sample"
        tolerance = _TOLERANCE * search.dispersion * (10 if survey.axes.depth else 1)
        best = maximise(likelihood, chosen.family, chosen.covariance, tolerance)
        return (likelihood, best, method) if best else (search.likelihood, chosen, method)


def _search_for(survey: Survey) -> type[Search]:
    return LayeredSearch if survey.axes.depth else Search


def _candidates(search: Search) -> tuple[Candidate, ...]:
    ranked = sorted(search.fits.values(), key=search.score, reverse=True)
    return tuple(
        Candidate(
            fit.family.form.describe(),
            float(fit.evaluation.value),
            len(fit.family),
            float(search.score(fit)),
            fit is ranked[0],
        )
        for fit in ranked
    )


def with_few_trend_columns(survey: Survey, mapper: Mapper) -> Survey:
    """Each trend column costs a solve in every term, so many are estimated once and taken off."""
    data = survey.data
    if data.design.shape[1] <= _MOST_TREND_COLUMNS:
        return survey
    data = replace(data, design=trend_basis(data.design))
    lean = replace(survey, data=replace(data, design=np.ones((len(data), 1))))
    sets, pilot = survey.neighbour_sets(2000), survey.pilot or first_guess()
    form = Form(("exponential",), dipping=(0,) if pilot.structures[0].dip else ())
    family = Family(form, Variogram(), axes=survey.axes)
    # Least squares leaves steps at class boundaries, which the first pilot takes for roughness.
    for _ in range(2):
        fit = maximise(lean.conditional(sets, mapper), family, pilot, 0.1)
        pilot = fit.covariance if fit else pilot
        trend = data.design @ estimate_trend(data, pilot).coefficients
        lean = replace(lean, data=replace(lean.data, values=data.values - trend))
    return lean
