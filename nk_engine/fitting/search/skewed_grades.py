"""Skewed grades down holes: ranges from their normal scores, and sills from the values.

A few bonanza assays rule a Gaussian likelihood of the values, and hide the dip and the ranges that
all the other assays share.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from nk_engine.arrays import Floats
from nk_engine.covariance.structures import Covariance
from nk_engine.fitting.held_parts import holds_length
from nk_engine.fitting.likelihood.shapes import NO_SHAPES, Shapes
from nk_engine.fitting.ordering import Mapper
from nk_engine.fitting.scaled_readings import Survey
from nk_engine.fitting.search.candidates import dispersion, tail_weight
from nk_engine.fitting.search.family import Family, Form
from nk_engine.fitting.search.layers import level_start
from nk_engine.fitting.search.optimise import maximise
from nk_engine.kriging.observations import Observations
from nk_engine.options.variogram import Variogram

_TERMS, _LEAST_POINTS, _MOST_COLUMNS = 2500, 100, 12
# The `dispersion` from which tails count as heavy.
_HEAVY = 3.0
# The `tail_weight` of the values themselves from which they count as skewed.
_SKEWED = 2.0


def normal_scores(
    observations: Observations, survey: Survey, held: Variogram, mapper: Mapper
) -> Survey | None:
    """A survey of the normal scores, if `survey` has heavy tails and they cure that.

    Held variances and the throws of faults are in the values' own unit, so they rule it out.
    """
    in_units = held.sill is not None or held.nugget is not None or survey.axes.faults
    if in_units or holds_length(held) or len(survey.data) < _LEAST_POINTS:
        return None
    # A smooth log can have heavy-tailed errors too, from its bends alone. Ranks would roughen it.
    heavy = _tails(survey, mapper) if tail_weight(survey.data.values) > _SKEWED else 1.0
    if heavy < _HEAVY:
        return None
    values, design = observations.values, observations.design
    if survey.spread**2 < 0.5 * values.var():  # Ranking the values would bend so strong a trend.
        values = values - design @ np.linalg.lstsq(design, values, rcond=None)[0]
    ordered, count = np.sort(values), len(values)
    ranks = np.searchsorted(ordered, values, "left") + np.searchsorted(ordered, values, "right")
    design = design if design.size else np.ones((count, 1))
    scores = Observations(observations.coords, ndtri(ranks / (2 * count)), np.zeros(count), design)
    scored = Survey.of(scores, axes=survey.axes)
    return scored if scored.spread and _tails(scored, mapper) < heavy / 2 else None


def _tails(survey: Survey, mapper: Mapper) -> float:
    if survey.data.design.shape[1] > _MOST_COLUMNS:
        survey = replace(survey, data=replace(survey.data, design=survey.data.design[:, :1]))
    likelihood = survey.conditional(survey.neighbour_sets(_TERMS, mapper), mapper)
    family = Family(Form(("exponential",)), Variogram(), axes=survey.axes)
    fit = maximise(likelihood, family, level_start(survey), 0.5)
    return dispersion(fit.evaluation.residuals) if fit else 1.0


class Sills(Family):
    """The covariances that differ from a `model` only in their sills and nugget."""

    def __init__(self, model: Covariance) -> None:
        super().__init__(Form(tuple(each.kernel for each in model.structures)), Variogram(range=1))
        self._model = model

    def shapes(self, dimension: int) -> Shapes:
        return NO_SHAPES

    def covariance(self, vector: Floats) -> Covariance:
        *sills, nugget = np.exp(vector).tolist()
        pairs = zip(self._model.structures, sills, strict=True)
        return Covariance(tuple(replace(each, sill=sill) for each, sill in pairs), nugget)
