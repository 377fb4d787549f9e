"""A trend covariate: its values at the points, and where to find them anywhere else."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from nk_engine.arrays import Floats, Integers
from nk_engine.geo.polygon_finder import PolygonFinder
from nk_engine.geo.space import check_same_ground
from nk_engine.io.addresses import address_of
from nk_engine.io.rasters import RasterSource
from nk_engine.io.tables import (
    PointTable,
    as_labels,
    feature_numbers,
    holds_polygons,
    read_polygons,
)
from nk_engine.io.tables.point_table import Records
from nk_engine.io.xarray_rasters import as_raster, is_xarray
from nk_engine.limits import MAX_CLASSES
from nk_engine.messages import InputError, Notes

UNKNOWN_CLASS = -1.0
_COMPARED_POINTS = 2000


class PolygonSource:
    """A field of a polygon layer, read by the same rules as a column of points."""

    def __init__(
        self, source: Any, name: str, categorical: bool, points: PointTable, notes: Notes
    ) -> None:
        layer = read_polygons(source, notes)
        check_same_ground(f"the polygon layer of '{name}'", layer.crs, points.crs, notes)
        fields = pd.DataFrame(layer.drop(columns=layer.geometry.name)).reset_index(drop=True)
        table = PointTable(
            Records(fields, "feature", feature_numbers(layer)),
            f"The polygon layer of covariate '{name}'",
            None,
            points.options,
            xy=np.zeros((len(fields), 2)),
        )
        self.categorical = categorical or table.is_text(name)
        values = _column(table, name, self.categorical, notes)
        self._values = np.append(values, np.array([None], dtype=values.dtype))
        self._finder = PolygonFinder(layer, points.crs)

    def sample(self, xy: Floats) -> Any:
        return self._values[self._finder.find(xy)]


@dataclass(frozen=True)
class Covariate:
    """`classes` is None for a number. Classes travel as their positions in it; NaN is missing."""

    name: str
    source: RasterSource | PolygonSource | None
    classes: tuple[str, ...] | None

    def sample(self, xy: Floats) -> Floats:
        if self.source is None:
            return np.full(len(xy), np.nan)
        return self.encode(self.source.sample(xy))

    def from_column(self, table: PointTable, notes: Notes) -> Floats:
        return self.encode(_column(table, self.name, self.classes is not None, notes))

    def encode(self, values: Any) -> Floats:
        if self.classes is None:
            return values
        positions, seen = pd.factorize(values)
        code = {label: float(number) for number, label in enumerate(self.classes)}
        codes = [code.get(label, UNKNOWN_CLASS) for label in as_labels(seen)]
        return np.array([*codes, np.nan])[positions]


def read_covariate(
    name: str, source: Any, categorical: bool, table: PointTable, rows: Integers, notes: Notes
) -> tuple[RasterSource | PolygonSource | None, Any]:
    """The opened source, and the numbers or class labels at `rows`: its column, else sampled."""
    has_column = table.find(name) is not None
    if source is None and not has_column:
        try:
            table.column(name)
        except InputError as error:
            raise InputError(
                f"{error.with_flags} To take it from a raster or polygons, "
                f"give --covariate {name}=FILE."
            ) from None
    categorical = categorical or (has_column and table.is_text(name))
    opened = None if source is None else _open(source, name, categorical, table, notes)
    if opened is None:
        return None, _column(table, name, categorical, notes)[rows]

    whole = opened.sample_survey(table.xy[rows]) if isinstance(opened, RasterSource) else None

    def sampled(chosen: Integers) -> Any:
        values = opened.sample(table.xy[rows[chosen]]) if whole is None else whole[chosen]
        return as_labels(values) if opened.categorical else values

    if not has_column:
        return opened, sampled(np.arange(len(rows)))
    values = _column(table, name, opened.categorical, notes)[rows]
    blank, given = np.flatnonzero(pd.isna(values)), np.flatnonzero(~pd.isna(values))
    compared = given[:: len(given) // _COMPARED_POINTS + 1]
    _compare(name, values[compared], sampled(compared), notes)
    if len(blank):
        values[blank] = sampled(blank)
        notes.info(f"Covariate '{name}' is blank at {len(blank):,} points; its source fills them.")
    return opened, values


def classes_of(name: str, labels: Any) -> tuple[str, ...]:
    """The classes, commonest first."""
    counts = pd.Series(labels, dtype=object).value_counts()
    if len(counts) > MAX_CLASSES:
        raise InputError(
            f"Covariate '{name}' has {len(counts):,} classes; the limit is {MAX_CLASSES}. "
            "Merge classes, or if it is a measured quantity, store it as a number."
        )
    return tuple(sorted(counts.index, key=lambda label: (-counts[label], label)))


def _column(table: PointTable, name: str, categorical: bool, notes: Notes) -> Any:
    return table.labels(name, notes) if categorical else table.numbers(name, notes)


def _open(
    source: Any, name: str, categorical: bool, table: PointTable, notes: Notes
) -> RasterSource | PolygonSource:
    if is_xarray(source):
        source = as_raster(source, f"Covariate '{name}'", name)
    is_raster = hasattr(source, "nodatavals")
    if isinstance(source, str | os.PathLike):
        address = address_of(source)
        if address is not None and not address.file.exists():
            raise InputError(
                f"Covariate '{name}': '{address.file}' does not exist. Check the path."
            )
        is_raster = (
            address is None
            or bool(address.before)
            or address.file.suffix.lower() in (".tif", ".tiff")
            or not _is_polygon_file(source)
        )
    if is_raster:
        return RasterSource(source, name, categorical, table.crs, notes)
    return PolygonSource(source, name, categorical, table, notes)


def _is_polygon_file(source: Any) -> bool:
    try:
        return holds_polygons(source)
    except InputError:  # A GeoPackage may hold a raster instead.
        return False


def _compare(name: str, column: Any, source: Any, notes: Notes) -> None:
    """The trend is fitted to the column but mapped from the source, so they must agree."""
    both = ~pd.isna(source)
    column, source = column[both], source[both]
    if not len(column):
        return
    if column.dtype == object:
        differs = np.mean(column != source) > 0.25
    else:
        differs = np.sqrt(np.mean((column - source) ** 2)) > 0.5 * np.std(column) > 0.0
    if differs:
        notes.warn(
            f"The points' column '{name}' disagrees with its source at the same places. The trend "
            "is fitted to the column and mapped from the source, so the map may be wrong: check "
            "their units, class names and CRS, or give the covariate another name to use the "
            "source alone."
        )
