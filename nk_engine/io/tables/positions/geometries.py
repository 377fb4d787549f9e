"""Positions from geometries: a layer's own, or a column of well-known text."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from nk_engine.io.tables.point_table import PointTable
from nk_engine.io.tables.sources import check_size
from nk_engine.io.tables.values.cell_text import WKT, is_blank
from nk_engine.io.tables.values.number_columns import is_typed
from nk_engine.messages import InputError, Notes
from nk_engine.wording import counted


class Geometries(NamedTuple):
    shapes: np.ndarray
    crs: Any = None


def from_text_column(table: PointTable) -> Geometries | None:
    """The first column of well-known text or of shapely objects."""
    for name, column in table.frame.items():
        filled = [] if is_typed(column) else column.iloc[:200].dropna().tolist()
        first = next((cell for cell in filled if not is_blank(str(cell))), None)
        found = WKT.match(str(first))
        if found is None:
            continue
        import shapely

        cells = ["" if pd.isna(cell) else str(cell) for cell in column.tolist()]
        if isinstance(first, shapely.Geometry):
            shapes = np.array([c if shapely.is_geometry(c) else None for c in column], dtype=object)
        else:
            texts = np.array([cell.rpartition(";")[2] for cell in cells], dtype=object)
            with np.errstate(invalid="ignore", over="ignore"):
                shapes = shapely.from_wkt(texts, on_invalid="ignore")
        for row in np.flatnonzero(shapely.is_missing(shapes)).tolist():
            if not is_blank(cells[row]):
                raise InputError(
                    f"{table.subject(name)}: {table.cite(name, row)} is not a geometry. "
                    "Write it like POINT (13.5 46.5), or empty the cell."
                )
        if len({cell.rpartition(";")[0] for cell in cells} - {""}) > 1:
            raise InputError(f"{table.subject(name)} mixes SRIDs. Export it in one CRS.")
        return Geometries(shapes, found[1] and f"EPSG:{found[1]}")
    return None


def place_points(table: PointTable, shapes: np.ndarray, notes: Notes) -> np.ndarray:
    """Give the table its geometries, a row for each point of a MultiPoint; return their x, y."""
    import shapely

    types = shapely.get_type_id(shapes)
    empty = shapely.is_empty(shapes) | (types < 0)
    wrong = ~empty & (shapely.get_dimensions(shapes) > 0)
    if wrong.any():
        row = int(np.argmax(wrong))
        raise InputError(
            f"{table.name} holds {counted(int(wrong.sum()), 'feature')} of another type than "
            f"points: {table.describe_row(row)} is a {shapes[row].geom_type}. Give a point layer; "
            "in QGIS, 'Centroids' or 'Extract vertices' makes one."
        )
    counts = shapely.get_num_coordinates(shapes)
    check_size(int(counts.sum()), table.name)
    xyz = shapely.get_coordinates(shapes, include_z=True)
    rows = np.repeat(np.arange(len(shapes)), np.maximum(counts, 1))
    places = np.full((len(rows), 3), np.nan)
    places[counts[rows] > 0] = xyz
    if len(rows) > len(shapes):
        notes.warn(
            f"{table.name} has {counted(int((counts > 1).sum()), 'MultiPoint')} with several "
            "points; each point becomes a row with that feature's attributes."
        )
        table.records = table.records.take(rows)
        split = counts[rows] > 1
        shapes = shapes[rows]
        flat = np.isnan(places[:, 2])
        shapes[split & flat] = shapely.points(places[split & flat, :2])
        shapes[split & ~flat] = shapely.points(places[split & ~flat])
    table.geometry = shapes
    if np.nan_to_num(places[:, 2]).any():  # KML writes a height of 0 where there is none
        table.implied["z"] = places[:, 2].copy()
    return np.ascontiguousarray(places[:, :2])
