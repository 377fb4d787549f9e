"""The trend's inputs at places to be predicted: from their columns, a source, or by Kriging."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nk_engine.arrays import Booleans, Floats
from nk_engine.geo.grid import Grid
from nk_engine.geo.space import Globe, degrees
from nk_engine.io.covariates import UNKNOWN_CLASS, Covariate
from nk_engine.messages import InputError, Notes
from nk_engine.model.field import Field
from nk_engine.model.field_fit import Known, fit_field
from nk_engine.model.survey import Survey
from nk_engine.model.survey_reader import load_survey
from nk_engine.options.columns import Columns
from nk_engine.options.model_settings import ModelSettings
from nk_engine.options.outputs import GridRequest
from nk_engine.parallel import Tally
from nk_engine.prediction.domain_split import require_domain_map
from nk_engine.prediction.grid_plan import plan_grid


class Targets(NamedTuple):
    """The places that can be predicted: `usable` marks them, and the rest follows those alone.

    `covariate_variance` is what kriged covariates add to each one's error variance.
    """

    usable: Booleans
    coords: Floats
    design: Floats
    covariate_variance: Floats


def require_sources(survey: Survey, given: frozenset[str] = frozenset()) -> None:
    """Refuse classes that nothing gives at the targets. `given` names the targets' columns."""
    for covariate in survey.covariates:
        if survey.domain is not None and covariate.name == survey.domain.name:
            continue
        varies = covariate.classes is not None and len(covariate.classes) > 1
        if varies and covariate.source is None and covariate.name not in given:
            raise InputError(
                f"The classes of '{covariate.name}' are known only at the points. Give a polygon "
                f"layer or raster of them, as --category {covariate.name}=FILE, or leave it out."
            )


def plan_cells(survey: Survey, request: GridRequest, notes: Notes) -> Grid:
    """The grid to predict on, refused if its cells could not be given their classes."""
    require_domain_map(survey)
    require_sources(survey)
    return plan_grid(request, survey.xy, survey.space.flat, notes)


class TargetBuilder:
    """Safe to call from several threads. `report` then says what could not be predicted."""

    def __init__(self, field: Field, given: frozenset[str] = frozenset()) -> None:
        require_sources(field.survey, given)
        self._field = field
        used = {term.covariate for term in field.basis.terms}
        # A class that all the points share is no trend term, but other classes remain unknown.
        self._covariates = [
            each
            for each in field.survey.covariates
            if each.name in used or (each.classes and (each.source or each.name in given))
        ]
        self.kriged: dict[str, Field] = {
            each.name: _krige_covariate(field, each.name)
            for each in self._covariates
            if each.source is None and each.name not in given
        }
        values = field.survey.covariate_values
        self._ranges = {name: (each.min(), each.max()) for name, each in values.items()}
        self._kriged_ranges = {
            name: (each.survey.values.min(), each.survey.values.max())
            for name, each in self.kriged.items()
        }
        self._slopes = {name: self.squared_slope(name) for name in self.kriged}
        self._counts = Tally()

    def squared_slope(self, name: str) -> float:
        """The expected square of a numeric covariate's coefficient."""
        terms = [term.covariate for term in self._field.basis.terms]
        coefficient = self._field.coefficients[terms.index(name)]
        return coefficient.estimate**2 + coefficient.standard_error**2

    def at(self, xy: Floats, columns: Mapping[str, Floats] | None = None) -> Targets:
        """`xy` is in the survey's CRS, maybe with depths. `columns` are the targets' covariates."""
        usable = np.logical_and.reduce([np.isfinite(axis) for axis in xy.T])
        space = self._field.survey.space
        if isinstance(space, Globe):
            usable &= np.abs(degrees(xy[:, :2], space.crs)[:, 1]) <= 90.0
        self._count("", "nowhere", ~usable)
        values = {}
        for covariate in self._covariates:
            if covariate.name not in self.kriged:
                own = None if columns is None else columns.get(covariate.name)
                values[covariate.name] = self._looked_up(covariate, xy, own, usable)
        coords = space.coords(xy if usable.all() else xy[usable])
        values = {name: each[usable] for name, each in values.items()}
        variance = np.zeros(len(coords))
        for name, kriged in self.kriged.items():
            mean, error = kriged.predictor.predict(coords, kriged.basis.matrix(coords, {}))
            values[name] = _held_near(mean + kriged.offset, *self._kriged_ranges[name])
            # The covariate's nugget is real variation, which the trend follows too.
            variance += self._slopes[name] * (error + kriged.covariance.nugget)
        return Targets(usable, coords, self._field.basis.matrix(coords, values), variance)

    def report(self, what: str) -> None:
        """Note the counts so far, calling the targets `what`."""
        texts = {
            "nowhere": "{count} {what} have no usable position, and no prediction.",
            "missing": "{count} {what} have no value for covariate '{name}', and no prediction.",
            "unknown": "{count} {what} are in a class of '{name}' that no point has, and have no "
            "prediction. Sample that class, or merge it with another.",
            "beyond": "At {count} {what}, covariate '{name}' is far outside its range at the "
            "points, so the trend is extrapolated. Check its unit and its nodata value.",
        }
        for (name, kind), count in sorted(self._counts.items()):
            if count:
                self._field.notes.warn(texts[kind].format(count=f"{count:,}", what=what, name=name))

    def _looked_up(
        self, covariate: Covariate, xy: Floats, own: Floats | None, usable: Booleans
    ) -> Floats:
        """The covariate's values. Targets that lack one are struck from `usable`."""
        values = np.full(len(xy), np.nan) if own is None else own.copy()
        wanted = np.isnan(values) & usable
        if wanted.any():
            values[wanted] = covariate.sample(xy[wanted, :2])
        missing = np.isnan(values)
        self._count(covariate.name, "missing", missing & usable)
        usable &= ~missing
        if covariate.classes is None:
            low, high = self._ranges[covariate.name]
            beyond = (values < 2 * low - high) | (values > 2 * high - low)
            self._count(covariate.name, "beyond", beyond & usable)
        else:
            self._count(covariate.name, "unknown", (values == UNKNOWN_CLASS) & usable)
            usable &= values != UNKNOWN_CLASS
        return values

    def _count(self, name: str, kind: str, which: Booleans) -> None:
        self._counts.add((name, kind), int(np.count_nonzero(which)))


def _held_near(values: Floats, low: float, high: float) -> Floats:
    """Unchanged from `low` to `high`, and levelling off beyond them without a crease.

    Outside the survey a kriged covariate can run to nonsense, such as a negative distance.
    """
    inside, slack = np.clip(values, low, high), 0.1 * (high - low)
    return inside + slack * np.tanh((values - inside) / slack)


def _krige_covariate(field: Field, name: str) -> Field:
    if name not in field.covariate_fields:
        survey = field.survey
        runtime = replace(field.runtime, notes=Notes())
        # Every row that has the covariate counts, also those without a value.
        given = survey.columns
        columns = Columns(name, z=given.z, depth=given.depth, vertical_unit=given.vertical_unit)
        faults = survey.space.faults
        known = Known(fault_length=None if faults is None else faults.length)
        own = replace(load_survey(survey.table, columns, runtime.notes), space=survey.space)
        try:
            kriged = fit_field(own, ModelSettings(uncertainty="uniform"), runtime, known)
        except InputError as error:
            raise InputError(
                f"Covariate '{name}' has too few points to be kriged. Give it as {name}=FILE."
            ) from error
        kriged.predictor  # noqa: B018 (built now, before threads share it)
        field.covariate_fields[name] = kriged
    field.notes.warn(
        f"Covariate '{name}' is known only at the points, so it was itself kriged, and its "
        f"uncertainty added to the variance. A raster of it would make a better map: "
        f"--covariate {name}=FILE."
    )
    return field.covariate_fields[name]
