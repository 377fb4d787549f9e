"""The one class that users meet."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from inspect import currentframe
from pathlib import Path
from traceback import walk_stack
from typing import TYPE_CHECKING, Any

import numpy as np

from .fitting.held import Variogram
from .geo.layout import GridRequest
from .geo.reading import ReadOptions, read_table
from .geo.staging import Staging
from .messages import InputError, KrigingWarning, Note, Notes, no_progress
from .progress import ProgressBar
from .workflow.field import Field
from .workflow.maps import Maps
from .workflow.model_file import write_model
from .workflow.settings import (
    Columns,
    ModelSettings,
    Outputs,
    Runtime,
    covariate_requests,
    thread_count,
)
from .workflow.start import prepare
from .workflow.summary import as_text, describe
from .workflow.survey import input_files
from .workflow.targets import plan_cells

if TYPE_CHECKING:
    from geopandas import GeoDataFrame
    from matplotlib.figure import Figure
    from pandas import DataFrame

    from .geo.grid import Grid
    from .kriging.covariance import Covariance
    from .kriging.data import Floats
    from .workflow.simulation import Realizations
    from .workflow.validation import CrossValidation

Covariates = str | Iterable[str] | Mapping[str, Any] | None
Numbers = float | Sequence[float]


class NestedKriging:
    """Noisy universal nested Kriging of a point survey.

    Readings are ``z = h(x)'β + Y(x) + e``: a trend, a Gaussian field, and noise whose variance is
    each reading's known error variance plus a nugget. What is not given is fitted.

    Parameters
    ----------
    variogram : the parts of the covariance model to hold fixed.
    trend : "constant" (the default), "linear" or "quadratic" in the coordinates.
    mean : a known mean, for simple Kriging.
    transform : "none" (the default), "log", "box-cox", "yeo-johnson" or "auto".
    method : "auto", "tiled", "full", "pointwise", or for comparison "poe", "gpoe", "bcm", "rbcm"
        and "spv", of which the first four can be inconsistent.
    model : a model.json to reuse instead of fitting a variogram.
    threads : how many cores to use; all by default.
    scheduler : a Dask client, or a scheduler's address, to predict on.
    progress : whether long work shows a bar on a terminal.
    """

    def __init__(
        self,
        variogram: Variogram | None = None,
        *,
        trend: str | None = None,
        mean: float | None = None,
        transform: str | None = None,
        method: str = "auto",
        model: str | os.PathLike[str] | None = None,
        threads: int | None = None,
        scheduler: Any = None,
        progress: bool = True,
    ) -> None:
        self._settings = ModelSettings(
            variogram or Variogram(), trend, mean, transform, method, model
        )
        bar = ProgressBar() if progress else no_progress
        self._runtime = Runtime(thread_count(threads), progress=bar, scheduler=scheduler)
        self._fitted: Field | None = None

    def fit(
        self,
        points: Any,
        value: str,
        *,
        error: str | None = None,
        error_type: str | None = None,
        covariates: Covariates = None,
        categories: Covariates = None,
        cluster_column: str | None = None,
        crs: Any = None,
        reading: ReadOptions | None = None,
    ) -> NestedKriging:
        """Read the points and fit the model. Returns this estimator.

        Parameters
        ----------
        points : a GeoDataFrame, a DataFrame with coordinate columns, or the path of a file.
        value, error : column names.
        error_type : "sd" (the default), "variance", "percent" or "ci95".
        covariates : column names, or a mapping from names to sources: a raster, a polygon layer
            with a field of that name, or None for the column alone. Text is categorical.
        categories : the same, for numeric codes that stand for classes.
        cluster_column : the user's own groups, for "pointwise" and the comparison methods.
        crs : the CRS of points that have none, or "none" for a local plane.
        reading : how to read an unusual file.
        """
        self._fitted = None
        requests = covariate_requests(covariates, False) + covariate_requests(categories, True)
        columns = Columns(value, error, error_type, requests, cluster_column)
        options = reading or ReadOptions()
        runtime = replace(self._runtime, notes=Notes(_warn))
        table = read_table(
            points, options if crs is None else replace(options, crs=crs), runtime.notes
        )
        self._fitted = prepare(table, columns, self._settings, runtime).fit()
        return self

    def predict(
        self,
        targets: Any,
        *,
        variance_of: str = "field",
        sd: bool = False,
        quantiles: Numbers = (),
        exceed: Numbers = (),
    ) -> GeoDataFrame:
        """The rows of `targets`, in order, with `prediction` and `variance` columns.

        `targets` is a layer, table or file of points, an (n, 2) array in the survey's CRS, or
        polygons, which get the mean over each. `variance_of` is "field" for the true value, or
        "measurement" for a new reading. `sd`, `quantiles` and `exceed` (thresholds) add columns.
        """
        from .workflow.points import predict_rows

        outputs = Outputs(variance_of, "point", sd, _numbers(quantiles), _numbers(exceed))
        return predict_rows(self._field, targets, outputs)

    def grid(
        self,
        cell: float | None = None,
        *,
        bounds: Sequence[float] | None = None,
        like: Any = None,
        mask: Any = None,
        grid_crs: Any = None,
        variance_of: str = "field",
        support: str = "point",
        sd: bool = False,
        quantiles: Numbers = (),
        exceed: Numbers = (),
    ) -> Maps:
        """Rasters over the survey, over `bounds` (W, S, E, N), or on the grid of the raster `like`.

        `mask` takes polygons. With `support` "cell", values are means over cells, not values at
        their centres. The other arguments are as in `predict`.
        """
        outputs = Outputs(variance_of, support, sd, _numbers(quantiles), _numbers(exceed))
        request = GridRequest(cell, _bounds(bounds), like, mask, grid_crs)
        return Maps(self._field, self._plan(request), request, outputs)

    def simulate(
        self,
        realizations: int,
        *,
        seed: int = 0,
        cell: float | None = None,
        bounds: Sequence[float] | None = None,
        like: Any = None,
        mask: Any = None,
        grid_crs: Any = None,
    ) -> Realizations:
        """Equally likely maps of the true field, given the data, on a grid as in `grid`."""
        from .workflow.simulation import Realizations, SimulationRequest

        request = GridRequest(cell, _bounds(bounds), like, mask, grid_crs)
        wanted = SimulationRequest(realizations, seed)
        return Realizations(self._field, self._plan(request), request, wanted)

    def error_covariance(self, targets: Any) -> Floats:
        """The (n, n) covariance of the prediction errors at point `targets`."""
        from .workflow.joint import error_covariance

        return error_covariance(self._field, targets)

    def cross_validate(
        self,
        scheme: str | None = None,
        *,
        folds: int | None = None,
        block_size: float | None = None,
        group: str | None = None,
        seed: int = 0,
    ) -> CrossValidation:
        """Predict readings from the others: `scheme` is "loo", "kfold", "blocks" or "group".

        By default it follows from the other arguments, and is "loo" if there are none.
        """
        from .workflow.validation import ValidationRequest, cross_validate

        return cross_validate(
            self._field, ValidationRequest(scheme, folds, block_size, group, seed)
        )

    def plot_variogram(self) -> Figure:
        """The empirical variogram of the trend's residuals, overall and by direction."""
        from .workflow.reporting import plot_variogram

        return plot_variogram(self._field)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
        """Write model.json, for ``NestedKriging(model=path)``."""
        path, survey = Path(path), self._field.survey
        inputs = input_files(survey.table.path, survey.columns, self._settings.model)
        with Staging([path], overwrite=overwrite, inputs=inputs) as staging:
            write_model(self._field, staging.path(path), path.parent)
        return path

    def summary(self) -> str:
        """The data used and the model fitted, in a few lines."""
        return as_text(describe(self._field))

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
    def notes_(self) -> list[str]:
        """Whatever has been dropped, merged, filled or assumed so far."""
        return [note.text for note in self._field.notes]

    @property
    def _field(self) -> Field:
        if self._fitted is None:
            raise InputError("This model has no data yet. Call fit(points, value=...) first.")
        self._fitted.notes.tell_again()  # Every public call comes through here.
        return self._fitted

    def _plan(self, request: GridRequest) -> Grid:
        field = self._field
        return plan_cells(field.survey, request, field.notes)


def _warn(note: Note) -> None:
    if note.level == "warning":
        # The warning should point at the caller's line, however deep in the engine it arose.
        packages = [
            frame.f_globals.get("__package__") or "" for frame, _ in walk_stack(currentframe())
        ]
        ours = [depth for depth, name in enumerate(packages) if name.startswith("nk_engine")]
        warnings.warn(note.text, KrigingWarning, stacklevel=ours[-1] + 2)


def _numbers(given: Numbers | None) -> tuple[float, ...]:
    if given is None:
        return ()
    return tuple(dict.fromkeys(float(each) for each in np.atleast_1d(given)))


def _bounds(given: Sequence[float] | None) -> Any:
    return None if given is None else tuple(float(each) for each in given)
