"""Hard boundaries: an independent field in each domain."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from nk_engine.covariance.structures import Covariance
from nk_engine.fitting.fit_result import Fit
from nk_engine.messages import InputError, Note, Notes, no_progress
from nk_engine.model.batches import with_shared_offsets
from nk_engine.model.field import Field, in_domain
from nk_engine.model.field_fit import Known, fit_field
from nk_engine.model.survey import Survey
from nk_engine.options.model_settings import ModelSettings, Runtime
from nk_engine.wording import listed

# With fewer readings a domain borrows the shape of the whole survey's variogram.
OWN_VARIOGRAM_READINGS = 50
# The shared sill counts as this many of a small domain's own readings.
_PSEUDO_READINGS = 4.0
# Of what is said while the shared model is fitted, only this concerns the domains too.
_SHARED_TOPICS = ("--transform auto chose", " batches", "the faults")


def fit_domains(
    survey: Survey,
    settings: ModelSettings,
    runtime: Runtime,
    known: Known,
    saved: Mapping[str, Fit],
) -> Field:
    """`saved` holds a saved model's fit for each domain."""
    assert survey.domain is not None and survey.domain.classes is not None  # nosec B101
    if settings.mean is not None:
        raise InputError("--domain gives each domain its own mean, so --mean has no place in it.")
    notes, labels = runtime.notes, survey.domain.classes
    # What the domains share is fitted with a mean for each, and its variogram draws no remarks.
    shared_notes, known = Notes(), known._replace(one_of_several=True)
    whole = fit_field(_with_means(survey), settings, replace(runtime, notes=shared_notes), known)
    for note in shared_notes:
        if any(topic in note.text for topic in _SHARED_TOPICS):
            notes.add(note)
    survey = replace(survey, space=whole.survey.space, values=whole.survey.values)
    faults = survey.space.faults
    common = Known(
        whole.transform, None, None if faults is None else faults.length, one_of_several=True
    )

    parts, remarks, small = [], defaultdict(list), []
    for code, label in enumerate(labels):
        own = _own_survey(survey, code)
        quiet = replace(runtime, notes=Notes(), progress=no_progress)
        terms = len(whole.basis.terms) - len(labels)
        enough = known.fit is None and len(own) >= OWN_VARIOGRAM_READINGS + terms
        fit = saved.get(label) or (None if enough else replace(whole.fit, candidates=()))
        if fit is not None and label not in saved:
            small.append(label)
            borrowed = fit_field(
                own, settings, replace(quiet, notes=Notes()), common._replace(fit=fit)
            )
            fit = _with_own_sill(borrowed)
        part = replace(fit_field(own, settings, quiet, common._replace(fit=fit)), label=label)
        if whole.batched is not None and whole.has_offsets:
            part = with_shared_offsets(part, whole.batched, np.flatnonzero(survey.domains == code))
        part.derived["covariate_fields"] = whole.covariate_fields
        parts.append(part)
        for note in quiet.notes:
            remarks[note].append(label)
        runtime.progress("Fitting the domains", len(parts) / len(labels))
    _report(remarks, small if whole.fit.method != "given" else [], known.fit is not None, notes)
    field = replace(whole, survey=survey, parts=tuple(parts))
    return field.with_notes(notes)


def _with_means(survey: Survey) -> Survey:
    assert survey.domain is not None and survey.domains is not None  # nosec B101
    name = survey.domain.name
    return replace(
        survey,
        covariates=(survey.domain, *(each for each in survey.covariates if each.name != name)),
        covariate_values={name: survey.domains} | survey.covariate_values,
    )


def _own_survey(survey: Survey, code: int) -> Survey:
    assert survey.domain is not None  # nosec B101
    own, name = survey.take(np.flatnonzero(survey.domains == code)), survey.domain.name
    return replace(
        own,
        domain=None,
        domains=None,
        batches=None,
        covariates=tuple(each for each in own.covariates if each.name != name),
        covariate_values={key: each for key, each in own.covariate_values.items() if key != name},
    )


def _with_own_sill(field: Field) -> Fit:
    """The borrowed variogram, times the factor that the domain's own readings ask for."""
    from nk_engine.kriging.full import FullPredictor

    held, data, model = field.settings.variogram, field.observations, field.covariance
    freedom = len(data) - data.design.shape[1]
    if held.sill is not None or freedom < 1 or len(data) > 20 * OWN_VARIOGRAM_READINGS:
        return field.fit
    factor = 1.0
    for _ in range(1 if not data.error_variance.any() and held.nugget is None else 6):
        trial = _scaled(model, factor, held.nugget is None)
        mean, variance = FullPredictor(data, trial).leave_one_out()
        squares = (data.values - mean) ** 2 / (
            variance + trial.nugget + data.error_variance + 1e-300
        )
        known = squares[np.isfinite(squares)]
        factor = (factor * known.sum() + _PSEUDO_READINGS) / (len(known) + _PSEUDO_READINGS)
    covariance = _scaled(model, factor, held.nugget is None)
    return replace(field.fit, covariance=covariance, method="the whole survey's, with its own sill")


def _scaled(model: Covariance, factor: float, nugget_too: bool) -> Covariance:
    structures = tuple(replace(each, sill=factor * each.sill) for each in model.structures)
    return Covariance(structures, model.nugget * (factor if nugget_too else 1.0))


def _report(remarks: Mapping[Note, list[str]], small: list[str], saved: bool, notes: Notes) -> None:
    for note, labels in remarks.items():
        where = in_domain(labels[0]) if len(labels) == 1 else f"In domains {listed(labels)}: "
        notes.add(note._replace(text=where + note.text))
    if small:
        cause = "that the saved model lacks" if saved else "with few readings"
        (notes.warn if saved else notes.info)(
            f"Domains {cause} ({listed(small)}) have their own mean and sill, and the shape of "
            "the whole survey's variogram."
        )
