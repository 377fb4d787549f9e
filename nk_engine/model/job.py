"""Read the points, and settle what a saved model adds to the user's own choices."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from nk_engine.io.addresses import source_path
from nk_engine.io.stored_sources import restored_source
from nk_engine.io.tables import PointTable
from nk_engine.messages import InputError, Notes
from nk_engine.model.field import Field
from nk_engine.model.field_fit import Known, fit_field
from nk_engine.model.saved_model import SavedModel, read_model
from nk_engine.model.survey import Survey
from nk_engine.model.survey_reader import load_survey
from nk_engine.model.third_coordinate import has_third
from nk_engine.options.columns import Columns, CovariateRequest
from nk_engine.options.model_settings import COMMITTEES, ModelSettings, Runtime, default_uncertainty


@dataclass(frozen=True)
class Job:
    """A survey that is ready to fit. A grid can be planned, or refused, before that."""

    survey: Survey
    settings: ModelSettings
    runtime: Runtime
    saved: SavedModel | None

    def fit(self) -> Field:
        survey, saved, notes = self.survey, self.saved, self.runtime.notes
        known = Known() if saved is None else saved.known_in(survey.space, notes)
        if survey.domain is None:
            return fit_field(survey, self.settings, self.runtime, known)
        from nk_engine.model.domains import fit_domains

        fits = {} if saved is None else saved.domain_fits_in(survey.space)
        return fit_domains(survey, self.settings, self.runtime, known, fits)


def prepare(table: PointTable, columns: Columns, settings: ModelSettings, runtime: Runtime) -> Job:
    saved = None if settings.model is None else read_model(settings.model)
    if saved is not None:
        columns = _geology_with(saved, columns, table, runtime.notes)
        columns = _columns_with(saved, columns, table, runtime.notes)
        settings = _settings_with(saved, settings, runtime.notes)
    elif settings.uncertainty is None:
        settings = replace(settings, uncertainty=default_uncertainty(settings))
    return Job(load_survey(table, columns, runtime.notes), settings, runtime, saved)


def _geology_with(saved: SavedModel, given: Columns, table: PointTable, notes: Notes) -> Columns:
    """Depths, faults, domains and batches are part of what a saved variogram means."""
    stored = saved.columns
    if stored.third is None and given.third is not None:
        raise InputError(
            "The model has two dimensions, and says nothing of depth. Leave out --model, or "
            "--z and --depth."
        )
    if stored.third is not None and given.third is None:
        if not has_third(table, stored.third):
            raise InputError(
                f"The model has three dimensions, but the points have no '{stored.third}'. Name "
                "their column with --z or --depth."
            )
        notes.info(f"The third coordinate is '{stored.third}', as in the saved model.")
        given = replace(given, z=stored.z, depth=stored.depth)
    if stored.third is not None and stored.third == given.third:
        hole = stored.hole if stored.hole and table.find(stored.hole) else None
        unit = given.vertical_unit or stored.vertical_unit
        given = replace(given, vertical_unit=unit, hole=given.hole or hole)
    for role in ("faults", "domain", "batch"):
        was, now = getattr(stored, role), getattr(given, role)
        if was is None and now is not None:
            raise InputError(
                f"The model was fitted without --{role}, and its variogram does not hold with it. "
                "Leave out one of that and --model."
            )
        if was is not None and now is None:
            if role == "faults" and was:
                was = restored_source(was, saved.home)
            elif role == "domain":
                was = _restored(was, saved)
            _require_at_hand(role, was, table)
            notes.info(f"--{role} comes from the saved model.")
            given = replace(given, **{role: was})
    return given


def _require_at_hand(role: str, stored: Any, table: PointTable) -> None:
    source = stored if role == "faults" else getattr(stored, "source", None)
    path = source_path(source) if source else None
    column = role != "faults" and table.find(getattr(stored, "name", stored)) is not None
    if not (path.exists() if path else column):
        lack = f"{path} is not there" if path else "what it was given is not at hand"
        raise InputError(f"The model was fitted with --{role}, but {lack}. Give --{role} again.")


def _columns_with(saved: SavedModel, given: Columns, table: PointTable, notes: Notes) -> Columns:
    """A variogram only fits the errors and trend that it was fitted with, so they come along."""
    stored = saved.columns
    if table.find(stored.value) != table.column(given.value):
        notes.warn(f"The model was fitted to '{stored.value}', and is used for '{given.value}'.")
    if given.error is None and stored.error is not None:
        if table.find(stored.error) is None:
            notes.warn(
                f"The model was fitted with errors from '{stored.error}', which these points lack. "
                "They are taken to have none; name their column with --error."
            )
        else:
            notes.info(f"Errors come from '{stored.error}', as in the saved model.")
            given = replace(given, error=stored.error)
    same_error = (
        given.error and stored.error and table.find(given.error) == table.find(stored.error)
    )
    if same_error and given.error_type is None:
        given = replace(given, error_type=stored.error_type)

    other_type = given.error and (given.error_type or "sd") != stored.error_type
    if (given.error and not same_error) or other_type:
        fitted = f"'{stored.error}' as {stored.error_type}" if stored.error else "no errors"
        notes.warn(
            f"The model's nugget was fitted with {fitted}. With other errors, noise may be "
            "counted twice or not at all: fit the model again."
        )

    by_name = {each.name: each for each in stored.covariates}
    if not given.covariates and by_name:
        notes.info(f"Covariates come from the saved model: {', '.join(by_name)}.")
        return replace(
            given,
            covariates=tuple(_found(_restored(each, saved), table) for each in by_name.values()),
        )
    if {each.name for each in given.covariates} != set(by_name):
        notes.warn("The covariates differ from those that the saved variogram was fitted with.")
    classes = {name for name, each in by_name.items() if each.categorical}
    covariates = [
        replace(c, categorical=c.categorical or c.name in classes) for c in given.covariates
    ]
    return replace(given, covariates=tuple(covariates))


def _restored(request: CovariateRequest, saved: SavedModel) -> CovariateRequest:
    source = request.source
    return (
        request if source is None else replace(request, source=restored_source(source, saved.home))
    )


def _found(request: CovariateRequest, table: PointTable) -> CovariateRequest:
    path = source_path(request.source)
    if (path is None and table.find(request.name) is None) or (path and not path.exists()):
        raise InputError(
            f"The model uses covariate '{request.name}', but "
            f"{'the points have no such column' if path is None else f'{path} is not there'}. "
            f"Name every covariate again, as in --covariate {request.name}=FILE."
        )
    return request


def _settings_with(saved: SavedModel, given: ModelSettings, notes: Notes) -> ModelSettings:
    if given.transform not in (None, "auto", saved.transform.name):
        raise InputError(
            f"The model was fitted with --transform {saved.transform.name}, and its variogram "
            "holds in that scale only. Leave out --transform, or fit again."
        )
    given = replace(
        given,
        uncertainty=given.uncertainty
        or ("uniform" if given.method in COMMITTEES else saved.uncertainty),
        suspects=given.suspects or saved.suspects,
    )
    if given.trend is None and given.mean is None:
        return replace(given, trend=saved.trend, mean=saved.mean)
    if (given.trend or "constant", given.mean) != (saved.trend or "constant", saved.mean):
        notes.warn("The trend differs from the one that the saved variogram was fitted with.")
    return given
