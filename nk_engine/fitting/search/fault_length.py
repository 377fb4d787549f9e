"""How strongly faults part the field: a first estimate, and whether they part it at all."""

from __future__ import annotations

from dataclasses import replace

from nk_engine.covariance.structures import Covariance
from nk_engine.fitting.axes import Faulted
from nk_engine.fitting.likelihood.restricted import Likelihood
from nk_engine.fitting.ordering import Mapper
from nk_engine.fitting.scaled_readings import Survey
from nk_engine.fitting.search.candidates import dispersion
from nk_engine.fitting.search.family import USUAL_FAULT_LENGTH, Family, Form
from nk_engine.fitting.search.optimise import Optimum, maximise
from nk_engine.fitting.search.starting_models import first_guess
from nk_engine.options.variogram import Variogram

_PILOT_TERMS = 2000
# In survey widths. The likelihood can have one peak for a slight throw and one for a great one.
_STARTS = (0.1, 3.0)
# Log-likelihood by which a throw must beat none, and by which none must beat a usual throw.
_EVIDENCE_FOR_THROW, _EVIDENCE_AGAINST_THROW = 2.0, 3.0


def pilot_with_faults(survey: Survey, held: Variogram, mapper: Mapper) -> Covariance:
    """A rough model with a fault length.

    Its neighbours are the nearest in space. Those on one side only could not show that a trace
    has no throw.
    """
    axes, guess = survey.axes, survey.pilot or first_guess()
    if axes.fault_length is not None:
        return Faulted(guess.structures, guess.nugget, axes.faults, axes.fault_length)
    starts = [Faulted(guess.structures, guess.nugget, axes.faults, each) for each in _STARTS]
    sets = replace(survey, pilot=replace(starts[0], fault_length=0.0)).neighbour_sets(_PILOT_TERMS)
    likelihood = survey.conditional(sets, mapper)
    dipping = (0,) if guess.structures[0].dip else ()
    family = Family(Form((held.kernel or "matern32",), "none", dipping), held, axes=axes)
    fits = [maximise(likelihood, family, start, 0.2) for start in starts]
    return (
        max(filter(None, fits), key=lambda fit: fit.height).covariance if any(fits) else starts[0]
    )


def shows_no_throw(likelihood: Likelihood, best: Optimum, held: Variogram) -> bool:
    """Whether the readings speak against a throw. Readings on one side of a trace are silent."""
    model = best.covariance
    if not isinstance(model, Faulted) or best.family.axes.fault_length is not None:
        return False
    chance = dispersion(best.evaluation.residuals)

    def reaches(fault_length: float, value: float) -> bool:
        axes = best.family.axes._replace(fault_length=fault_length)
        family = Family(best.family.form, held, best.family.scales_errors, axes=axes)
        fit = maximise(likelihood, family, model, 0.1, value)
        return fit is not None and fit.evaluation.value > value

    value = best.evaluation.value
    return reaches(0.0, value - _EVIDENCE_FOR_THROW * chance) and not reaches(
        USUAL_FAULT_LENGTH, value - _EVIDENCE_AGAINST_THROW
    )
