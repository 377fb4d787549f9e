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

if TYPE_CHECKING:
    pass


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
