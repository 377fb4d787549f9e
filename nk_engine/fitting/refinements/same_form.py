"""The models of the same form as a fitted one, among which a refinement may move."""

from __future__ import annotations

from dataclasses import replace

from nk_engine.covariance.structures import Covariance
from nk_engine.fitting.axes import Faulted
from nk_engine.fitting.scaled_readings import Survey
from nk_engine.fitting.search.family import Anisotropy, Family, Form
from nk_engine.options.variogram import Variogram


def same_form(model: Covariance, survey: Survey, held: Variogram) -> tuple[Family, Covariance]:
    """The family of `model`, and `model` itself, in the units of `survey`.

    A fault length stays as the survey's axes have it.
    """
    shapes = {(each.azimuth, each.anisotropy) for each in model.structures}
    anisotropy: Anisotropy = "separate" if len(shapes) > 1 else "shared"
    if all(each.anisotropy == 1 for each in model.structures):
        anisotropy = "none"
    kernels = tuple(each.kernel for each in model.structures)
    dipping = tuple(index for index, each in enumerate(model.structures) if each.dip)
    axes = survey.axes
    family = Family(Form(kernels, anisotropy, dipping), survey.without_units(held), axes=axes)
    inverse = replace(survey, length=1 / (survey.length or 1.0), spread=1 / survey.spread)
    start = inverse.with_units(model)
    if axes.faults:
        start = Faulted(start.structures, start.nugget, axes.faults, axes.fault_length or 0.0)
    return family, start


def in_units(model: Covariance, survey: Survey) -> Covariance:
    """A member of such a family, as Kriging takes it."""
    model = survey.with_units(model)
    return Covariance(tuple(sorted(model.structures, key=lambda each: each.range)), model.nugget)
