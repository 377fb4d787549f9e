"""The table or layer of places to be predicted."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

from nk_engine.arrays import Floats
from nk_engine.geo.space import check_same_ground, reprojection
from nk_engine.io.tables import PointTable, holds_polygons, read_table
from nk_engine.messages import InputError, Notes
from nk_engine.model.field import Field
from nk_engine.model.survey import Survey
from nk_engine.model.third_coordinate import has_third, read_third, stated_unit
from nk_engine.options.columns import METRES_IN

if TYPE_CHECKING:
    pass


def open_targets(source: Any, survey: Survey, notes: Notes) -> Any:
    """Point targets as a table, polygons as they came. Lets a bad file be found before the fit."""
    if isinstance(source, PointTable):
        return source
    if isinstance(source, np.ndarray | list | tuple | ExtensionArray):
        source = _frame_of(source, survey)
    if holds_polygons(source):
        return source
    options = survey.table.options.for_targets()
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
    """The targets' table, and their positions in the survey's CRS, with their depths if needed."""
    table, crs = open_targets(source, survey, notes), survey.table.crs
    if not isinstance(table, PointTable):
        raise InputError("The targets are polygons, and this needs points. Give a point layer.")
    if crs is None and table.crs is not None and table.crs.is_geographic:
        raise InputError(
            "The targets are in longitude and latitude, but the points have no CRS. Give --crs."
        )
    if table.crs is not None:
        check_same_ground("the targets", table.crs, crs, notes, survey.xy)
    xy, vertical = reprojection(table.crs, crs)(table.xy), survey.space.vertical
    if vertical is None or vertical.level is not None:
        return table, xy
    named = str(survey.columns.third)
    if not has_third(table, named):
        raise InputError(
            f"The model has three dimensions, and {table.name} has no '{named}'. Add that to the "
            "targets, or give one --level or an --interval for all of them."
        )
    third = read_third(table, named, notes)
    unit = stated_unit(table, named)
    if unit is not None and vertical.unit in METRES_IN and unit != vertical.unit:
        notes.info(f"The targets' '{named}' was converted from {unit} to {vertical.unit}.")
        third = third * (METRES_IN[unit] / METRES_IN[vertical.unit])
    return table, np.column_stack([xy, third])


def covariate_columns(table: PointTable, field: Field) -> dict[str, Floats]:
    """The covariates that the targets bring themselves."""
    return {
        each.name: each.from_column(table, field.notes)
        for each in field.survey.covariates
        if table.find(each.name) is not None
    }


def _frame_of(xy: Any, survey: Survey) -> Any:
    if any(hasattr(each, "geom_type") for each in xy[:1]):
        from geopandas import GeoSeries

        return GeoSeries(xy)
    try:
        numbers = np.asarray(xy, dtype=float)
        if survey.columns.third is None or numbers.shape[1:] != (3,):
            return pd.DataFrame(numbers, columns=["x", "y"])
        return pd.DataFrame(numbers, columns=["x", "y", survey.columns.third])
    except (TypeError, ValueError):
        raise InputError(
            "Targets given as an array need two columns of numbers, x and y, or with depths three."
        ) from None
