"""Predictions at the rows of a table or layer."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

from ..geo.reading import PointTable, holds_polygons, read_table
from ..geo.reading.readings import as_variance
from ..geo.result_tables import to_geodataframe
from ..geo.space import check_same_ground, reprojection
from ..kriging.data import Floats, Integers
from ..kriging.hierarchy import build_hierarchy
from ..messages import InputError, Notes
from .evaluation import Layers, evaluating
from .field import Field
from .parallel import in_order
from .settings import Outputs
from .survey import Survey

if TYPE_CHECKING:
    from geopandas import GeoDataFrame


def open_targets(source: Any, survey: Survey, notes: Notes) -> Any:
    """Point targets as a table, polygons as they came. Lets a bad file be found before the fit."""
    if isinstance(source, PointTable):
        return source
    if isinstance(source, np.ndarray | list | tuple | ExtensionArray):
        source = _frame_of(source)
    if holds_polygons(source):
        return source
    options = survey.table.options
    default = options.crs or survey.table.crs or "none"
    own = replace(options, crs=None, layer=None)
    # These flags describe the survey's file. They serve a file like it, or if detection fails.
    detected = replace(own, encoding=None, separator=None, decimal=None)
    try:
        table = read_table(source, detected, notes, default_crs=default)
    except InputError:
        if own == detected:
            raise
        return read_table(source, own, notes, default_crs=default)
    if own.decimal is not None and table.records.separator == survey.table.records.separator:
        return read_table(
            source, replace(detected, decimal=own.decimal), notes, default_crs=default
        )
    return table


def read_targets(source: Any, survey: Survey, notes: Notes) -> tuple[PointTable, Floats]:
    """The targets' table, and their positions in the survey's CRS."""
    table, crs = open_targets(source, survey, notes), survey.table.crs
    if not isinstance(table, PointTable):
        raise InputError("The targets are polygons, and this needs points. Give a point layer.")
    if crs is None and table.crs is not None and table.crs.is_geographic:
        raise InputError(
            "The targets are in longitude and latitude, but the points have no CRS. Give --crs."
        )
    if table.crs is not None:
        check_same_ground("the targets", table.crs, crs, notes)
    return table, reprojection(table.crs, crs)(table.xy)


def covariate_columns(table: PointTable, field: Field) -> dict[str, Floats]:
    """The covariates that the targets bring themselves."""
    return {
        each.name: each.from_column(table, field.notes)
        for each in field.survey.covariates
        if table.find(each.name) is not None
    }


def predict_rows(field: Field, source: Any, outputs: Outputs) -> GeoDataFrame:
    """The rows of `source`, points or polygons, in order and with the layers as new columns."""
    if hasattr(source, "active_geometry_name") and source.empty:
        return source.assign(**dict.fromkeys(outputs.layers, np.nan))
    source = open_targets(source, field.survey, field.notes)
    if not isinstance(source, PointTable):
        from .areas import predict_polygons

        return predict_polygons(field, source, outputs)
    table, xy = read_targets(source, field.survey, field.notes)
    columns = covariate_columns(table, field)
    errors = _target_errors(table, field) if outputs.variance_of == "measurement" else None
    _check_near(xy, field)
    layers = {name: np.full(len(xy), np.nan) for name in outputs.layers}
    with evaluating(field, outputs, len(xy), "targets", frozenset(columns)) as evaluator:

        def predict(rows: Integers) -> Layers:
            own = {name: each[rows] for name, each in columns.items()}
            if errors is None:
                return evaluator.at(xy[rows], own)
            return evaluator.at(
                xy[rows], own, lambda values: _variance(errors[rows], values, field)
            )

        parts = _compact_parts(xy, evaluator.block_targets, evaluator.threads)
        results = in_order(predict, parts, evaluator.threads)
        for done, (rows, result) in enumerate(zip(parts, results, strict=True), start=1):
            for name, values in result.items():
                layers[name][rows] = values
            field.runtime.progress("Predicting", done / len(parts))
    return to_geodataframe(table, layers, field.notes)


def _frame_of(xy: Any) -> Any:
    if any(hasattr(each, "geom_type") for each in xy[:1]):
        from geopandas import GeoSeries

        return GeoSeries(xy)
    try:
        return pd.DataFrame(np.asarray(xy, dtype=float), columns=["x", "y"])
    except (TypeError, ValueError):
        raise InputError(
            "Targets given as an array need two columns of numbers, x and y."
        ) from None


def _compact_parts(xy: Floats, largest: int, threads: int) -> list[Integers]:
    """Rows in groups that lie together, so that few tiles are set up twice."""
    if not len(xy):
        return []
    order = build_hierarchy(np.nan_to_num(xy)).order
    count = max(math.ceil(len(xy) / largest), min(2 * threads, len(xy) // 128), 1)
    return np.array_split(order, count)


def _target_errors(table: PointTable, field: Field) -> Floats | None:
    name = field.survey.columns.error
    if name is None:
        return None
    found = table.find(name) is not None
    errors = table.numbers(name, field.notes) if found else np.full(len(table), np.nan)
    if (errors < 0).any():
        raise InputError(
            f"The targets' error '{name}' is negative at "
            f"{table.describe_row(int(np.argmax(errors < 0)))}. An error is 0 or more: "
            "correct or empty it."
        )
    if np.isnan(errors).any():
        field.notes.info(
            f"{np.isnan(errors).sum():,} targets have no '{name}', and take the survey's "
            "median error."
        )
    return errors


def _variance(errors: Floats, values: Floats, field: Field) -> Floats:
    return as_variance(errors, values, field.survey.columns.error_type or "sd")


def _check_near(xy: Floats, field: Field) -> None:
    coords = field.survey.space.coords(xy[np.isfinite(xy).all(axis=1)])
    reach = np.abs(field.observations.coords).max()
    longest = max(each.range for each in field.covariance.structures)
    if len(coords) and np.abs(coords).max(axis=1).min() > 3.0 * reach + longest:
        field.notes.warn(
            "Every target is far outside the survey, so the predictions are little but the trend. "
            "Check the targets' CRS and the order of their coordinates."
        )
