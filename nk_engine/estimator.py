"""The one class that users meet."""

from __future__ import annotations

import copy
import inspect
import os
import warnings
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path
from traceback import walk_stack
from typing import TYPE_CHECKING, Any

from nk_engine.io.paths import user_path
from nk_engine.io.staging import Staging
from nk_engine.io.tables import PointTable, read_table
from nk_engine.messages import InputError, KrigingWarning, Note, Notes, as_keywords, no_progress
from nk_engine.model.field import Field
from nk_engine.model.job import prepare
from nk_engine.model.model_file import write_model
from nk_engine.model.survey import input_files
from nk_engine.options.columns import Columns
from nk_engine.options.declaration import declared, gather
from nk_engine.options.hiding import ValidationRequest
from nk_engine.options.model_settings import ModelSettings, Runtime
from nk_engine.options.outputs import GridRequest, Outputs, SimulationRequest, SiteRequest
from nk_engine.options.reading import ReadOptions
from nk_engine.options.signatures import takes
from nk_engine.options.slices import Slices
from nk_engine.options.variogram import Variogram
from nk_engine.progress import ProgressBar
from nk_engine.report.summary import describe
from nk_engine.results.display import html_table, text_table
from nk_engine.results.map_plan import plan_map
from nk_engine.results.maps import Maps
from nk_engine.scikit_habits import ScikitHabits
from nk_engine.validation.cleaning import fitted

if TYPE_CHECKING:
    from geopandas import GeoDataFrame
    from matplotlib.figure import Figure
    from pandas import DataFrame

    from nk_engine.arrays import Floats
    from nk_engine.covariance.structures import Covariance
    from nk_engine.results.cross_validation import CrossValidation
    from nk_engine.results.realizations import Realizations


class NotFittedError(InputError, AttributeError):
    """Also an AttributeError, so that `hasattr` tells whether a model has been fitted."""


class NestedKriging(ScikitHabits):
    """Noisy universal nested Kriging of a point survey.

    Readings are ``z = h(x)'β + Y(x) + e``: a trend, a Gaussian field, and noise whose variance is
    each reading's known error variance plus a nugget. What is not given is fitted. The
    constructor's keywords are described under ``__init__``.

    Examples
    --------
    >>> model = NestedKriging(trend="linear").fit(survey, value="dose", error="dose_sd")
    >>> model.predict(survey.head(3)).columns[-3:].tolist()
    ['prediction', 'variance', 'geometry']
    """

    @takes(ModelSettings, Runtime)
    def __init__(
        self, variogram: Variogram | None = None, *, progress: bool = True, **options: Any
    ) -> None:
        """Choose the model. Nothing is read until `fit`.

        Parameters
        ----------
        variogram : Variogram, optional
            The parts of the covariance model to hold fixed.
        progress : bool, optional
            Whether long work shows a bar on a terminal or in a notebook.
        """
        self._keep_parameters(variogram=variogram, progress=progress, **options)
        self._fitted: Field | None = None
        self._configured()

    @takes(Columns, ReadOptions)
    def fit(
        self, points: Any, value: str, *, reading: ReadOptions | None = None, **options: Any
    ) -> NestedKriging:
        """Read the points and fit the model.

        Parameters
        ----------
        points : GeoDataFrame, DataFrame or path
            A DataFrame needs coordinate columns.
        reading : ReadOptions, optional
            The keywords from `crs` on, as one object. Those given beside it prevail.

        Returns
        -------
        NestedKriging
            This estimator.

        Examples
        --------
        >>> model = NestedKriging().fit(survey, "dose", covariates={"elevation": dem})
        >>> model.coefficients_.index.tolist()
        ['constant', 'elevation']
        """
        self._fitted = None
        columns, notes = gather(Columns, options, value=value), Notes(_warn)
        return self._fit_table(self._read(points, reading, options, notes), columns, notes)

    @takes(Columns, ReadOptions, without=("value",))
    def fit_each(
        self,
        points: Any,
        values: Iterable[str],
        *,
        reading: ReadOptions | None = None,
        **options: Any,
    ) -> dict[str, NestedKriging]:
        """Read the points once, and fit a copy of this estimator to each of several columns.

        A column that cannot be fitted draws a warning and is left out of the result.

        Examples
        --------
        >>> sorted(NestedKriging().fit_each(survey, ["dose", "dose_sd"]))
        ['dose', 'dose_sd']
        """
        notes, models = Notes(_warn), {}
        table = self._read(points, reading, options, notes)
        for value in [values] if isinstance(values, str) else values:
            model = copy.copy(self)
            try:
                models[value] = model._fit_table(
                    table, gather(Columns, options, value=value), notes
                )
            except InputError as error:
                _warn(Note("warning", f"'{value}' was not fitted. {error.with_flags}"))
        return models

    @takes(Outputs, Slices, command="predict")
    def predict(self, targets: Any, **options: Any) -> GeoDataFrame:
        """Predict at points, or the mean over each polygon.

        Parameters
        ----------
        targets : GeoDataFrame, DataFrame, path or array
            Points or polygons. An (n, 2) array is in the survey's CRS; (n, 3) adds depths.

        Returns
        -------
        GeoDataFrame
            The rows of `targets`, in order, with `prediction`, `variance` and what else was asked.

        Examples
        --------
        >>> found = model.predict(survey.head(3), quantiles=0.95)
        >>> bool((found["quantile_0.95"] > found.prediction).all())
        True
        """
        from nk_engine.prediction.rows import predict_rows

        return predict_rows(self._field, targets, gather(Outputs, options), gather(Slices, options))

    @takes(GridRequest, Outputs, Slices, command="grid")
    def grid(self, cell: float | None = None, **options: Any) -> Maps:
        """Rasters over the survey, over `bounds`, or on the grid of the raster `like`.

        Returns
        -------
        Maps

        Examples
        --------
        >>> sorted(model.grid(cell=500, sd=True).layers)
        ['prediction', 'sd', 'variance']
        """
        request, outputs = gather(GridRequest, options, cell=cell), gather(Outputs, options)
        field = self._field
        plan = plan_map(field.survey, request, gather(Slices, options), field.notes)
        return Maps(field, plan, outputs)

    @takes(SimulationRequest, GridRequest, Slices, command="simulate")
    def simulate(self, realizations: int, **options: Any) -> Realizations:
        """Equally likely maps of the true field, given the data, on a grid as in `grid`.

        Returns
        -------
        Realizations

        Examples
        --------
        >>> len(model.simulate(3, cell=500).values)
        3
        """
        from nk_engine.results.realizations import Realizations

        request = gather(GridRequest, options)
        wanted = gather(SimulationRequest, options, realizations=realizations)
        field = self._field
        plan = plan_map(field.survey, request, gather(Slices, options), field.notes)
        return Realizations(field, plan, wanted)

    @takes(SiteRequest, GridRequest, Slices, command="suggest")
    def suggest(self, count: int, **options: Any) -> GeoDataFrame:
        """Rank the sites where new readings would improve the map most, on a grid as in `grid`.

        Returns
        -------
        GeoDataFrame
            Points with `rank`, `variance_removed`, `variance_left` and `prediction`.

        Examples
        --------
        >>> model.suggest(3, cell=500)["rank"].tolist()
        [1, 2, 3]
        """
        from nk_engine.prediction.next_sites.suggested_sites import suggest_sites

        request, wanted = gather(GridRequest, options), gather(SiteRequest, options, count=count)
        field = self._field
        plan = plan_map(field.survey, request, gather(Slices, options), field.notes)
        return suggest_sites(field, plan.grid, plan.slabs, wanted)

    def error_covariance(self, targets: Any) -> Floats:
        """The (n, n) covariance of the prediction errors at point `targets`.

        Examples
        --------
        >>> model.error_covariance(survey.head(3)).shape
        (3, 3)
        """
        from nk_engine.prediction.across_domains import covariance_between

        return covariance_between(self._field, targets)

    @takes(ValidationRequest)
    def cross_validate(self, scheme: str | None = None, **options: Any) -> CrossValidation:
        """Predict readings from the others.

        Returns
        -------
        CrossValidation

        Examples
        --------
        >>> scores = model.cross_validate(block_size=2000)
        >>> bool(scores.rmse > model.cross_validate().rmse)
        True
        """
        from nk_engine.results.cross_validation import CrossValidation
        from nk_engine.validation.schemes import cross_validate

        request = gather(ValidationRequest, options, scheme=scheme)
        return CrossValidation(cross_validate(self._field, request))

    def plot_variogram(self) -> Figure:
        """The empirical variogram of the trend's residuals, overall and by direction."""
        from nk_engine.report.assembly import plot_variogram

        return plot_variogram(self._field)

    def plot_section(self, line: Any) -> Figure:
        """A vertical section of a model in three dimensions.

        `line` is a line or a layer with one, or its (n, 2) vertices in the survey's CRS.
        """
        from nk_engine.prediction.sections import read_section_line
        from nk_engine.report.section_figure import plot_section

        field = self._field
        return plot_section(field, read_section_line(line, field.survey, field.notes))

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
        """Write model.json, for ``NestedKriging(model=path)``."""
        path, field = user_path(path), self._field
        inputs = input_files(field.survey, field.settings.model)
        with Staging([path], overwrite=overwrite, inputs=inputs) as staging:
            write_model(field, staging.path(path), path.parent)
        return path

    def summary(self) -> str:
        """The data used and the model fitted, in a few lines."""
        return text_table(describe(self._field))

    def _repr_html_(self) -> str:
        lines = {"State": "not fitted"} if self._fitted is None else describe(self._fitted)
        return html_table(repr(self), lines)

    def __sklearn_is_fitted__(self) -> bool:
        return self._fitted is not None

    @property
    def covariance_(self) -> Covariance:
        """The `nugget`, and `structures` with kernel, sill, range, azimuth and anisotropy."""
        return self._field.covariance

    @property
    def coefficients_(self) -> DataFrame:
        """The trend's `estimate` and `standard_error`, by term."""
        from pandas import DataFrame

        names = ["term", "estimate", "standard_error"]
        return DataFrame(self._field.coefficients, columns=names).set_index("term")

    @property
    def suspects_(self) -> GeoDataFrame:
        """Readings that their neighbours contradict, and whether each was `dropped`."""
        from nk_engine.results.side_tables import suspect_layer
        from nk_engine.validation.trials import Trials

        field = self._field
        return suspect_layer(field, Trials(field).suspects())

    @property
    def offsets_(self) -> DataFrame:
        """Each batch's `offset`, which was taken off its readings, and its `standard_error`."""
        from nk_engine.results.side_tables import offset_table

        field = self._field
        if field.batched is None:
            raise NotFittedError("The model has no batches. Name their column with --batch.")
        return offset_table(field)

    @property
    def domains_(self) -> dict[str, Covariance]:
        """Each domain's own covariance. `covariance_` is then that of the survey as a whole."""
        return {str(each.label): each.covariance for each in self._field.parts}

    @property
    def notes_(self) -> list[str]:
        """Whatever has been dropped, merged, filled or assumed so far."""
        return [
            as_keywords(note.text) for note in dict.fromkeys([*self._field.notes, *self._heard])
        ]

    @property
    def _field(self) -> Field:
        if self._fitted is None:
            raise NotFittedError("This model has no data yet. Call fit(points, value=...) first.")
        return self._fitted.for_request()

    def _configured(self) -> tuple[ModelSettings, Runtime]:
        given = self.get_params(deep=False)
        bar = ProgressBar() if given["progress"] else no_progress
        return (
            gather(ModelSettings, given, variogram=given["variogram"] or Variogram()),
            gather(Runtime, given, progress=bar, wording=as_keywords),
        )

    def _read(
        self, points: Any, reading: ReadOptions | None, options: dict[str, Any], notes: Notes
    ) -> PointTable:
        names = [each.name for each in declared(ReadOptions)]
        given = {name: options[name] for name in names if options.get(name) is not None}
        return read_table(points, replace(reading or ReadOptions(), **given), notes)

    def _fit_table(self, table: PointTable, columns: Columns, so_far: Notes) -> NestedKriging:
        self._heard: list[Note] = []
        settings, runtime = self._configured()
        runtime = replace(runtime, notes=so_far.continued(partial(_keep_and_warn, self._heard)))
        self._fitted = fitted(prepare(table, columns, settings, runtime))
        return self


def _keep_and_warn(heard: list[Note], note: Note) -> None:
    if note not in heard:
        heard.append(note)
    _warn(note)


def _warn(note: Note) -> None:
    if note.level == "warning":
        # The warning should point at the caller's line, however deep in the engine it arose.
        packages = [
            frame.f_globals.get("__package__") or ""
            for frame, _ in walk_stack(inspect.currentframe())
        ]
        ours = [depth for depth, name in enumerate(packages) if name.startswith("nk_engine")]
        warnings.warn(as_keywords(note.text), KrigingWarning, stacklevel=ours[-1] + 2)
