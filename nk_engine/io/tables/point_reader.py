"""Any source of points as a `PointTable`."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nk_engine.io.tables.column_names import with_unique_names
from nk_engine.io.tables.layers.gis_layers import read_layer
from nk_engine.io.tables.layers.provenance import feature_ids, feature_numbers
from nk_engine.io.tables.point_table import PointTable, Records
from nk_engine.io.tables.positions.coordinate_columns import (
    Positions,
    choose_columns,
    read_positions,
)
from nk_engine.io.tables.positions.crs_choice import decide_crs, parse_crs, with_heights
from nk_engine.io.tables.positions.false_positions import (
    blank_false_positions,
    blank_missing_positions,
    warn_of_outliers,
)
from nk_engine.io.tables.positions.geometries import Geometries, from_text_column, place_points
from nk_engine.io.tables.sources import Source, check_size, locate, reading
from nk_engine.io.tables.summary_rows import without_summary_rows
from nk_engine.io.tables.text.delimited import read_delimited
from nk_engine.io.tables.workbook import read_workbook
from nk_engine.messages import InputError, Notes
from nk_engine.options.reading import ReadOptions
from nk_engine.wording import listed


def read_table(
    source: Any, options: ReadOptions, notes: Notes, *, default_crs: Any = None
) -> PointTable:
    """Read a file, a GeoDataFrame or a DataFrame with coordinate columns, keeping every row.

    `default_crs` serves a source that has no CRS and whose names do not say longitude and
    latitude. Give it as "none" for the targets of a survey that is itself on a local plane.
    With it, `options.x` and `options.y` apply only to a table that has such columns, and
    no row is suspected for standing apart, since targets may lie anywhere.
    """
    try:
        return _read_table(source, options, notes, default_crs)
    except MemoryError:
        raise InputError(
            "The points do not fit in memory. Remove unused columns, or split the survey."
        ) from None


def _read_table(source: Any, options: ReadOptions, notes: Notes, default_crs: Any) -> PointTable:
    parse_crs(options.crs)
    path = None
    if isinstance(source, str | os.PathLike):
        located = locate(source, options.layer)
        path, name = located.path, located.path.name
        records = _read_file(located, options, notes)
        if default_crs is None and located.format in ("text", "workbook"):
            records = without_summary_rows(records, name, notes)
    elif isinstance(source, pd.DataFrame) or hasattr(source, "geom_type"):
        frame = _as_frame(source)
        name = "the GeoDataFrame" if _has_geometry(frame) else "the DataFrame"
        records = Records(frame, "index", frame.index)
    else:
        raise InputError(
            f"Points are a file path, a GeoDataFrame or a DataFrame, not {type(source).__name__}."
        )
    check_size(len(records.frame), name)
    if not len(records.frame):
        raise InputError(f"There are no rows of data in {name}. Check the export or the filter.")
    frame, geometries = _split_off_geometry(records.frame)
    table = PointTable(
        records._replace(frame=with_unique_names(frame, name, notes)), name, path, options
    )
    positions, own_crs = _find_positions(table, geometries, default_crs, notes)
    if default_crs is None:
        blank_false_positions(table, positions.xy, notes)
    else:
        blank_missing_positions(table, positions.xy)
    table.xy = positions.xy
    if np.isnan(table.xy[:, 0]).all():
        where = f"columns {listed(positions.columns)}" if positions.columns else "geometries"
        raise InputError(
            f"No row of {name} has a position in its {where}. "
            "Name the coordinate columns with --x and --y."
        )
    table.crs = decide_crs(table, positions, own_crs, default_crs, notes)
    table.full_crs = with_heights(table.crs, own_crs, options.crs)
    warn_of_outliers(table, table.xy, notes)
    return table


def _as_frame(source: Any) -> pd.DataFrame:
    if isinstance(source, pd.DataFrame):
        return source
    import geopandas

    return geopandas.GeoDataFrame(geometry=source if isinstance(source, pd.Series) else [source])


def _read_file(source: Source, options: ReadOptions, notes: Notes) -> Records:
    if source.format in ("text", "workbook"):
        read = read_delimited if source.format == "text" else read_workbook
        return read(source, options, notes)
    frame = read_layer(source, "Point", options.encoding, notes)
    word, ids = "feature" if _has_geometry(frame) else "row", feature_ids(frame)
    numbers = feature_numbers(frame)
    frame.index, frame.attrs = pd.RangeIndex(len(frame)), {}
    return Records(frame, word, numbers, id_column=None if ids is None else str(ids.name))


def _has_geometry(frame: pd.DataFrame) -> bool:
    is_geo = hasattr(type(frame), "active_geometry_name")
    return is_geo and frame.active_geometry_name in frame.columns


def _split_off_geometry(frame: pd.DataFrame) -> tuple[pd.DataFrame, Geometries | None]:
    if not _has_geometry(frame):
        return pd.DataFrame(frame), None
    geometries = Geometries(np.array(frame.geometry.array, dtype=object), frame.crs)
    return pd.DataFrame(frame.drop(columns=frame.active_geometry_name)), geometries


def _find_positions(
    table: PointTable, geometries: Geometries | None, default_crs: Any, notes: Notes
) -> tuple[Positions, Any]:
    """The positions, and the CRS that the source claims for them."""
    options = table.options
    named = [name for name in (options.x, options.y) if name]
    if default_crs is not None and (geometries is not None or not all(map(table.find, named))):
        options = table.options = replace(options, x=None, y=None)  # they describe the survey
    if geometries is not None and any(geometries.shapes):
        if options.x or options.y:
            notes.warn(f"{table.name} has geometries, so --x and --y are not applied to it.")
        table.positions_in_columns = False
        return Positions(place_points(table, geometries.shapes, notes), False), geometries.crs
    sidecar = _sidecar_crs(table.path) if table.records.is_text else None
    expected = next((crs for crs in (sidecar, options.crs, default_crs) if crs is not None), None)
    crs = parse_crs(expected)
    want_plane = expected is not None and not (crs is not None and crs.is_geographic)
    columns = choose_columns(table, want_plane, notes)
    if columns is not None:
        positions = read_positions(table, columns, notes)
        return positions, None if positions.in_degrees and want_plane else sidecar
    geometries = from_text_column(table)
    if geometries is None:
        raise InputError(
            f"No coordinates were found in {table.name}, whose columns are "
            f"{listed(table.frame.columns, 30) or 'none'}. Name them with --x and --y."
        )
    return Positions(
        place_points(table, geometries.shapes, notes), False
    ), geometries.crs or sidecar


def _sidecar_crs(path: Path | None) -> Any:
    """The CRS in the .prj file that QGIS writes beside a CSV, unless that is a Shapefile's."""
    if path is None or path.with_suffix(".shp").exists() or not path.with_suffix(".prj").is_file():
        return None
    sidecar = path.with_suffix(".prj")
    with reading(sidecar):
        text = sidecar.read_text(errors="replace")
        return None if parse_crs(text, f"{sidecar.name}:") is None else text
