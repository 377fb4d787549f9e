"""The search with depth: up to three structures, each with a vertical range of its own.

Two extremes matter in the ground. A structure that reaches far sideways and little downwards is
variance between layers, and one that does the opposite is variance between holes.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from nk_engine.covariance.kernels import KERNELS
from nk_engine.covariance.structures import Covariance, Structure
from nk_engine.fitting.held_parts import holds_length
from nk_engine.fitting.holes import likeliest_dip
from nk_engine.fitting.ordering import Mapper
from nk_engine.fitting.scaled_readings import Survey
from nk_engine.fitting.search.candidates import Search, dispersion
from nk_engine.fitting.search.family import Family, Form
from nk_engine.fitting.search.optimise import Optimum, maximise
from nk_engine.options.variogram import Variogram

_MOST_STRUCTURES = 3
_PILOT_TERMS = 2500
_LEAST_FOR_DIP = 100
# Log-likelihood that a dip must gain. Its scan of many planes finds a few units by luck.
_EVIDENCE_FOR_DIP, _HANDICAP_OF_DIP = 8.0, 4.0
# A smoother kernel rises later, so that it needs a shorter range to fit the same near lags.
_RANGE_FOR_SAME_RISE = {"exponential": 1.0, "spherical": 0.6, "matern32": 0.5}


def level_start(survey: Survey) -> Covariance:
    return Covariance((_structure(0.9, 0.3, 0.3 * survey.axes.thickness),), 0.1)


def layered_pilot(survey: Survey, held: Variogram, mapper: Mapper = map) -> Covariance:
    """A start for the search. It dips if layers can be followed from hole to hole that way."""
    thickness, level = survey.axes.thickness, level_start(survey)
    if not may_dip(held) or len(survey.data) < _LEAST_FOR_DIP:
        return level
    dip = likeliest_dip(survey.data.coords, survey.data.values, survey.exaggeration)
    if dip is None or dip.angle == 0:
        return level
    layers = _structure(0.6, 3 * dip.lag, 0.15 * thickness)
    holes = _structure(0.3, 3 * dip.lag, 2 * thickness)
    fits = []
    for first in (layers, replace(layers, dip=dip.angle, dip_direction=dip.direction)):
        start = Covariance((first, holes), 0.1)
        sets = replace(survey, pilot=start).neighbour_sets(_PILOT_TERMS)
        form = Form(("exponential",) * 2, "none", (0,) if first.dip else ())
        family = Family(form, Variogram(), axes=survey.axes)
        fits.append(maximise(survey.conditional(sets, mapper), family, start, 0.2))
    flat, tilted = fits
    if flat is None or tilted is None:
        return level
    gain = tilted.evaluation.value - flat.evaluation.value
    if gain < _EVIDENCE_FOR_DIP * dispersion(tilted.evaluation.residuals):
        return level
    return Covariance(tilted.covariance.structures[:1], tilted.covariance.nugget)


def may_dip(held: Variogram) -> bool:
    """A given range or ratio is one of level layers."""
    return not holds_length(held) and held.vertical_anisotropy is None


def _structure(sill: float, across: float, down: float) -> Structure:
    lengthscale = across / KERNELS["exponential"].range
    return Structure("exponential", sill, lengthscale, vertical_anisotropy=down / across)


def _for_a_sum(kernel: str) -> str:
    if KERNELS[kernel].in_sums:
        return kernel
    return "exponential" if KERNELS[kernel].rough else "matern52"


class LayeredSearch(Search):
    """Adds one structure at a time, from several starts, for as long as that pays."""

    _tolerance = 0.15

    def start_like(self, model: Covariance, kernels: tuple[str, ...]) -> Covariance:
        structures = []
        for each, kernel in zip(model.structures, kernels, strict=False):
            old, new = (_RANGE_FOR_SAME_RISE.get(name, 0.4) for name in (each.kernel, kernel))
            lengthscale = each.range * new / old / KERNELS[kernel].range
            structures.append(replace(each, kernel=kernel, lengthscale=lengthscale))
        return replace(model, structures=tuple(structures))

    def _cost(self, family: Family) -> float:
        return (
            super()._cost(family) + bool(family.form.dipping) * _HANDICAP_OF_DIP * self.dispersion
        )

    def _first_guess(self, nugget: float = 0.1, azimuth: float = 0.0) -> Covariance:
        pilot = self._pilot or super()._first_guess()
        first = replace(pilot.structures[0], azimuth=azimuth)
        return replace(pilot, structures=(first,), nugget=nugget)

    def _fit_sums(self) -> None:
        # A held sill is shared between two structures at most.
        for count in range(2, 1 + (_MOST_STRUCTURES if self._held.sill is None else 2)):
            simpler = self.best()
            if len(simpler.family.form.kernels) < count - 1:
                return
            for form, start in self._with_another(simpler):
                self._fit(form, start, self.best())
            # Of a third structure, the kernel matters little and the trials cost much.
            if count == 2 or len(self.best().family.form.kernels) == count:
                self._climb(count)

    def _with_another(self, simpler: Optimum) -> Iterator[tuple[Form, Covariance]]:
        form, thickness = simpler.family.form, self.axes.thickness
        if self._held.kernel is None:
            form = form._replace(kernels=tuple(map(_for_a_sum, form.kernels)))
        model = self.start_like(simpler.covariance, form.kernels)
        main = max(model.structures, key=lambda each: min(each.sill, 1.0))
        share = 0.25 * min(model.sill, 1.0)
        finest = min(each.range * each.vertical_anisotropy for each in model.structures)
        between_layers = _structure(share, 5.0, 0.5 * thickness)
        between_holes = _structure(share, 0.3, 5.0 * thickness)
        local = _structure(share, min(main.range, 0.5) / 4, min(finest, thickness) / 2)
        regional = _structure(share, 1.0, thickness)
        kept = tuple(replace(each, sill=0.75 * each.sill) for each in model.structures)
        for added in (between_layers, between_holes, local) + (regional,) * bool(form.dipping):
            # Holes are upright, and a trend with depth is level, however the beds dip.
            dips = bool(form.dipping) and added in (local, regional)
            # Trends with depth are smooth, and so is what a sample's own length averages.
            kernel = "matern32" if added in (between_layers, local) else "exponential"
            kernels = (*form.kernels, self._held.kernel or kernel)
            dipping = form.dipping + (len(kept),) * dips
            yield Form(kernels, form.anisotropy, dipping), replace(model, structures=(*kept, added))

    def _neighbours(self, form: Form) -> Iterator[Form]:
        yield from (each for each in super()._neighbours(form) if each.anisotropy != "separate")
        # Holes sample every short lag, so they can tell this kernel from both of its neighbours.
        if form.kernels == ("matern32",) and not (self._held.kernel or self.axes.faults):
            yield form._replace(kernels=("spherical",))
        if form.dipping:
            yield form._replace(dipping=())
        elif may_dip(self._held) and len(self.likelihood.points) >= _LEAST_FOR_DIP:
            structures = enumerate(self.fits[form].covariance.structures)
            thin = [
                i for i, s in structures if s.range * s.vertical_anisotropy < self.axes.thickness
            ]
            if thin:
                yield form._replace(dipping=tuple(thin))
