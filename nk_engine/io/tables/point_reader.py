"""Any source of points as a `PointTable`."""

from __future__ import annotations

import os
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from nk_engine.io.tables.column_names import coordinate_pairs
from nk_engine.io.tables.point_table import PointTable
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
from nk_engine.io.tables.records import Records, has_geometry
from nk_engine.io.tables.rows.joining import Side, joined, with_keys
from nk_engine.io.tables.rows.row_filter import matching_rows
from nk_engine.io.tables.source_records import read_partner, read_records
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
        parse_crs(options.crs)
        table, geometries = open_table(source, options, notes, default_crs is not None)
        place_table(table, geometries, default_crs, notes)
    except MemoryError:
        raise InputError(
            "The points do not fit in memory. Remove unused columns, or split the survey."
        ) from None
    return table


def open_table(
    source: Any, options: ReadOptions, notes: Notes, are_targets: bool = False
) -> tuple[PointTable, Geometries | None]:
    """The rows, joined and filtered, before their positions are known."""
    options = options.for_targets() if are_targets else options
    if options.on is not None and options.join is None:
        raise InputError("--on names the ids by which a table is joined. Name that with --join.")
    records, name = read_records(source, options, notes, are_targets)
    if options.join is not None:
        own = Side(records, name)
        own, other = with_keys(own, read_partner(own, options, notes), options.on)
        records = joined(own, other, options.decimal, notes)
    records, geometries = _split_off_geometry(records)
    path = records.files[0] if isinstance(source, str | os.PathLike) else None
    table = PointTable(records, name, path, options)
    if options.where:
        rows = matching_rows(_with_coordinates(table, geometries), notes)
        table.records = records.take(rows)._replace(
            mark=table.style.elsewhere, set_aside=table.total - len(rows)
        )
        geometries = geometries and geometries._replace(shapes=geometries.shapes[rows])
    return table, geometries


def place_table(
    table: PointTable, geometries: Geometries | None, default_crs: Any, notes: Notes
) -> None:
    """Give the table its positions and their CRS."""
    name, options = table.name, table.options
    positions, own_crs = _find_positions(table, geometries, default_crs, notes)
    if default_crs is None:
        blank_false_positions(table, positions.xy, notes)
    else:
        blank_missing_positions(table, positions.xy)
    table.xy, table.position_columns = positions.xy, positions.columns
    if np.isnan(table.xy[:, 0]).all():
        where = f"columns {listed(positions.columns)}" if positions.columns else "geometries"
        raise InputError(
            f"No row of {name} has a position in its {where}. "
            "Name the coordinate columns with --x and --y."
        )
    table.crs = decide_crs(table, positions, own_crs, default_crs, notes)
    table.full_crs = with_heights(table.crs, own_crs, options.crs)
    warn_of_outliers(table, table.xy, notes)
    table.share_memory(dict(zip(positions.columns or (), table.xy.T, strict=False)))


def _split_off_geometry(records: Records) -> tuple[Records, Geometries | None]:
    frame = records.frame
    if not has_geometry(frame):
        return records._replace(frame=pd.DataFrame(frame)), None
    geometries = Geometries(np.array(frame.geometry.array, dtype=object), frame.crs)
    others = [at for at, name in enumerate(frame.columns) if name != frame.active_geometry_name]
    return records._replace(frame=pd.DataFrame(frame)).with_columns(others), geometries


def _with_coordinates(table: PointTable, geometries: Geometries | None) -> PointTable:
    """So that a condition can name the x, y or z of a layer's points."""
    if geometries is None:
        return table
    import shapely

    getters = {"x": shapely.get_x, "y": shapely.get_y, "z": shapely.get_z}
    return replace(table, implied={name: get(geometries.shapes) for name, get in getters.items()})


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
    prj = table.records.prj
    sidecar = prj if parse_crs(prj, f"The .prj file of {table.name}:") else None
    expected = next((crs for crs in (sidecar, options.crs, default_crs) if crs is not None), None)
    crs = parse_crs(expected)
    want_plane = expected is not None and not (crs is not None and crs.is_geographic)
    columns = choose_columns(table, want_plane, notes)
    if columns is not None:
        positions = read_positions(table, columns, notes)
        return positions, None if positions.in_degrees and want_plane else sidecar
    geometries = from_text_column(table)
    if geometries is None:
        cure = table.elsewhere(lambda names: bool(coordinate_pairs(names)), "They are")
        raise InputError(
            f"No coordinates were found in {table.name}{table.within}, whose columns are "
            f"{listed(table.frame.columns, 30) or 'none'}. "
            + (cure or "Name them with --x and --y, or add them from another table with --join.")
        )
    xy = place_points(table, geometries.shapes, notes)
    return Positions(xy, False), geometries.crs or sidecar
