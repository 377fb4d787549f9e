"""Read the points, and settle what a saved model adds to the user's own choices."""

from __future__ import annotations

from dataclasses import dataclass, replace

from nk_engine.io.covariates import source_path
from nk_engine.io.tables import PointTable
from nk_engine.messages import InputError, Notes
from nk_engine.model.field import Field, fit_field
from nk_engine.model.saved_model import SavedModel, read_model
from nk_engine.model.survey import Survey, load_survey
from nk_engine.options.columns import Columns, CovariateRequest
from nk_engine.options.model_settings import ModelSettings, Runtime


@dataclass(frozen=True)
class Job:
    """A survey that is ready to fit. A grid can be planned, or refused, before that."""

    survey: Survey
    settings: ModelSettings
    runtime: Runtime
    saved: SavedModel | None

    def fit(self) -> Field:
        return fit_field(self.survey, self.settings, self.runtime, self.saved)


def prepare(table: PointTable, columns: Columns, settings: ModelSettings, runtime: Runtime) -> Job:
    saved = None if settings.model is None else read_model(settings.model)
    if saved is not None:
        columns = _columns_with(saved, columns, table, runtime.notes)
        settings = _settings_with(saved, settings, runtime.notes)
    return Job(load_survey(table, columns, runtime.notes), settings, runtime, saved)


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
        return replace(given, covariates=tuple(_found(each, table) for each in by_name.values()))
    if {each.name for each in given.covariates} != set(by_name):
        notes.warn("The covariates differ from those that the saved variogram was fitted with.")
    classes = {name for name, each in by_name.items() if each.categorical}
    covariates = [
        replace(c, categorical=c.categorical or c.name in classes) for c in given.covariates
    ]
    return replace(given, covariates=tuple(covariates))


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
    if given.trend is None and given.mean is None:
        return replace(given, trend=saved.trend, mean=saved.mean)
    if (given.trend or "constant", given.mean) != (saved.trend, saved.mean):
        notes.warn("The trend differs from the one that the saved variogram was fitted with.")
    return given
