"""Surveys on lines, whose close readings say nothing of the field between the lines.

Along a line, readings share its levelling error, its flying height and its filter. A model that
suits them is far too sure of itself across lines: it draws stripes, or finds anisotropy in the
direction of travel. So a model from all the readings must also suit the survey thinned to the
line spacing. If it does not, the thinned survey's model is used, and what that took for noise
becomes a rough, short, isotropic structure.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nk_engine.arrays import Floats, Integers
from nk_engine.covariance.kernels import KERNELS
from nk_engine.covariance.structures import Covariance, Structure
from nk_engine.fitting.search.candidates import Search
from nk_engine.fitting.search.family import Family, Form
from nk_engine.fitting.search.optimise import maximise
from nk_engine.fitting.search.starting_models import field_variogram
from nk_engine.options.variogram import Variogram

_NEIGHBOURS = 5
_ALIGNED = 0.85
_LEAST_TERMS = 12
_SAME_DIRECTION = 20.0

# A smooth model with almost no noise reads a gradient across the line out of every wobble in
# its path. This share of the variogram at the line spacing, if rough, puts a stop to that.
_LEAST_ROUGHNESS = 0.03


class Lines(NamedTuple):
    """The first `even` points, coarse to fine, are about as far apart along lines as across.

    `azimuth` is None unless most lines share one.
    """

    even: int
    azimuth: float | None


def find_lines(coords: Floats, sets: Integers) -> Lines | None:
    """Lines show at the first level where most points' nearest earlier ones lie in a row."""
    sets = sets[sets[:, -1] >= sets.shape[1]]
    steps = coords[sets[:, :_NEIGHBOURS], :2] - coords[sets[:, -1:], :2]
    squares = (steps[:, :, 1] + 1j * steps[:, :, 0]) ** 2
    apart = (np.abs(squares) > 1e-14).all(axis=1)
    # A step's doubled angle is the same forwards and backwards.
    directions = (squares[apart] / np.abs(squares[apart])).mean(axis=1)
    ranks, aligned = sets[apart, -1], np.abs(directions) > _ALIGNED
    levels = (2 * np.log2(ranks)).astype(np.int64)
    for level in np.unique(levels):
        members = levels == level
        if members.sum() >= _LEAST_TERMS and aligned[members].mean() > 0.5:
            usual = directions[aligned].mean()
            azimuth = math.degrees(np.angle(usual)) / 2 % 180 if abs(usual) > 0.5 else None
            return Lines(int(ranks[members][0]) // 3, azimuth)
    return None


def stretch_along(covariance: Covariance, azimuth: float | None) -> float:
    """The greatest ratio of long to short range among structures that point along the lines."""
    ratios = [
        1 / each.anisotropy
        for each in covariance.structures
        if azimuth is not None and abs((each.azimuth - azimuth + 90) % 180 - 90) < _SAME_DIRECTION
    ]
    return max(ratios, default=1.0)


def _rise(structures: Iterable[Structure], lag: float) -> float:
    return float(field_variogram(structures, np.array([lag]))[0])


def _roughness(covariance: Covariance, lag: float) -> float:
    """The part of the variogram at `lag` that comes from structures with no gradient."""
    return _rise((each for each in covariance.structures if KERNELS[each.kernel].rough), lag)


def holds_between(dense: Search, across: Search, lines: Lines) -> bool:
    """Whether the best model of all the readings is borne out `across` the thinned survey.

    No allowance is made for heavy tails: in doubt, the thinned survey's model is the safer.
    """
    model, even = dense.best().covariance, across.best()
    stretches = [stretch_along(each, lines.azimuth) for each in (model, even.covariance)]
    if stretches[0] > 2 * stretches[1]:
        return False
    rough = _roughness(model, across.spacing) + model.nugget + dense.usual_error
    if dense.dispersion > 1 and rough < _LEAST_ROUGHNESS * _rise(model.structures, across.spacing):
        return False
    thinned = across.likelihood(model)
    return thinned is not None and even.evaluation.value - thinned.value < len(even.family) + 4


def with_detail(even: Covariance, dense: Search, held: Variogram, spacing: float) -> Covariance:
    """`even`, with what is finer than its `spacing` fitted to all the readings."""
    noise, rise = dense.best().covariance.nugget, _rise(even.structures, spacing)
    wanting = _LEAST_ROUGHNESS * rise - _roughness(even, spacing) - noise - dense.usual_error
    least = max(even.nugget - noise, wanting, 1e-4 * rise)
    if held.kernel is not None or held.sill is not None:  # Another structure would break these.
        return replace(even, nugget=noise + least if held.nugget is None else held.nugget)
    axes = dense.axes._replace(fault_length=getattr(even, "fault_length", None))
    detail = Form(("exponential",))
    family = Family(detail, Variogram(nugget=held.nugget), beside=even.structures, axes=axes)
    family.limit("sill", least, math.inf)
    family.limit("range", spacing / 3, 3 * spacing)
    start = Covariance((Structure("exponential", least, spacing),), noise + 0.1 * least)
    fit = maximise(dense.likelihood, family, start, 0.05)
    if fit is None:
        return even
    if fit.covariance.structures[0].sill < 0.05 * _roughness(even, spacing):
        return replace(even, nugget=fit.covariance.nugget)
    return fit.covariance
