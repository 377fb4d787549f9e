"""Results at points or polygons: joined to their rows, and written in the format of a suffix."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from nk_engine.io.paths import user_path, writable_by_pyogrio
from nk_engine.io.spreadsheets import write_delimited, write_workbook
from nk_engine.io.staging import Staging
from nk_engine.io.tables import PointTable, feature_ids, full_crs
from nk_engine.io.tables.column_names import coordinate_pairs, free_name
from nk_engine.io.tables.values.cell_text import Kind
from nk_engine.io.tables.values.number_columns import as_text, is_typed, matching, read_cells
from nk_engine.io.waypoints import write_waypoints
from nk_engine.messages import InputError, Notes
from nk_engine.wording import listed, quoted, reason

if TYPE_CHECKING:
    from geopandas import GeoDataFrame

_DRIVERS = {".gpkg": "GPKG", ".geojson": "GeoJSON", ".shp": "ESRI Shapefile", ".fgb": "FlatGeobuf"}
_SUFFIXES = (".csv", ".tsv", ".xlsx", *_DRIVERS, ".parquet", ".gpx")
_ID_COLUMN = "nk_engine.id_column"
_POSITION_COLUMNS = "nk_engine.positions_in_columns"
# Digits that are a name and not an amount: 007, +31, 12E3, or too long for a float.
_IDENTIFIER = r"^\s*(-?0[0-9]|\+|[0-9]+[eE][0-9]+\s*$|-?[0-9]{16,}\s*$)"


def to_geodataframe(
    table: PointTable | GeoDataFrame,
    columns: Mapping[str, Any],
    notes: Notes,
    rows: np.ndarray | None = None,
) -> GeoDataFrame:
    """The table's rows (or just `rows`), in order, with `columns` added: one value for each.

    A layer's feature ids come first, as a column, which a GeoPackage takes for its own ids.
    """
    import geopandas

    chosen = slice(None) if rows is None else np.asarray(rows)
    if isinstance(table, PointTable):
        frame = _with_numbers(table) if table.records.is_text else table.frame
        geometry_name = "geometry"
        shapes = _points(table.xy[chosen]) if table.geometry is None else table.geometry[chosen]
    else:
        geometry_name = table.geometry.name
        frame = pd.DataFrame(table.drop(columns=geometry_name))
        shapes = np.array(table.geometry.array, dtype=object)[chosen]
    frame = frame.iloc[chosen].copy()
    frame.attrs = {key: each for key, each in frame.attrs.items() if "nk_engine." not in str(key)}
    ids, id_column = feature_ids(table), None
    if ids is not None:
        id_column = free_name(str(ids.name), [*frame.columns, *columns, geometry_name])
        frame.insert(0, id_column, ids[chosen].to_numpy())
        frame = (
            frame.rename_axis(None)
            if isinstance(table, PointTable)
            else frame.reset_index(drop=True)
        )
    # GeoPackages and Shapefiles do not tell names apart by case.
    wanted = {name.casefold() for name in (*columns, geometry_name)}
    for name in [name for name in frame.columns if str(name).casefold() in wanted]:
        renamed = free_name(f"{name}_input", [*frame.columns, *columns])
        frame = frame.rename(columns={name: renamed})
        notes.warn(
            f"The input already has a column {quoted(name)}; it is kept as {quoted(renamed)}."
        )
    for name, values in columns.items():
        frame[name] = np.asarray(values)
    frame[geometry_name] = geopandas.array.from_shapely(shapes, crs=full_crs(table))
    result = geopandas.GeoDataFrame(frame, geometry=geometry_name)
    if isinstance(table, PointTable) and table.positions_in_columns:
        result.attrs[_POSITION_COLUMNS] = True
    if id_column is not None:
        result.attrs[_ID_COLUMN] = id_column
    return result


def _points(xy: np.ndarray) -> np.ndarray:
    import shapely

    points = np.full(len(xy), None, dtype=object)
    placed = ~np.isnan(xy[:, 0])
    points[placed] = shapely.points(xy[placed])
    return points


def _with_numbers(table: PointTable) -> pd.DataFrame:
    """A text file's columns, as numbers wherever that loses nothing."""
    frame = table.frame.copy(deep=False)
    for name in table.frame.columns:
        numbers = _as_numbers(table, name)
        if numbers is not None:
            frame[name] = numbers
    return frame


def _as_numbers(table: PointTable, name: str) -> pd.Series | None:
    column = table.frame[name]
    style = table.style_of(name)
    if is_typed(column) or read_cells(column.iloc[:100], style).mostly_text():
        return None
    cells, text = read_cells(column, style), as_text(column)
    filled = cells.kinds == Kind.NUMBER
    plain = filled.any() and (filled | (cells.kinds == Kind.BLANK)).all() and not cells.units
    if not plain or matching(text, _IDENTIFIER).any():
        return None
    try:
        values = table.settled(name, cells, Notes())
    except InputError:
        return None
    numbers = values[filled]
    if matching(text, r"[.,][0-9]*0\s*$").any():
        # Samples 1.1 and 1.10 are two samples.
        spellings = pc.count_distinct(text.filter(pa.array(filled))).as_py()
        is_name = spellings == len(numbers) > len(pd.unique(numbers))
        return None if is_name else pd.Series(values)
    if (numbers == np.floor(numbers)).all() and abs(numbers).max() < 2**53:
        return pd.Series(values).astype("int64" if filled.all() else "Int64")
    return pd.Series(values)


def check_table_path(path: Path | str) -> None:
    if Path(path).suffix.lower() not in _SUFFIXES:
        raise InputError(
            f"The name {quoted(Path(path).name)} does not say which format to write. "
            f"End the output (-o) in one of {', '.join(_SUFFIXES)}."
        )


def write_table(frame: GeoDataFrame, path: Path | str, notes: Notes) -> None:
    """Write the rows in order, replacing `path` only once the new file is whole.

    Whether it may be replaced is for the caller to settle beforehand, with a `Staging`.
    """
    path = user_path(path)
    check_table_path(path)
    suffix = path.suffix.lower()
    try:
        with Staging([path], overwrite=True) as staging:
            target = staging.path(path)
            if suffix == ".xlsx":
                write_workbook(_flattened(frame, notes), target, notes)
            elif suffix in (".csv", ".tsv"):
                write_delimited(_flattened(frame, notes), target, notes)
            elif suffix == ".parquet":
                _storable(frame, rich=False).to_parquet(target, index=False)
            elif suffix == ".gpx":
                write_waypoints(frame, target, notes)
            else:
                with writable_by_pyogrio(target) as writable:
                    _write_layer(frame, writable, notes)
    except (OSError, RuntimeError) as error:  # GDAL's errors are RuntimeErrors
        raise InputError(
            f"{path.name} cannot be written: {reason(error)}. Check that the disk has room, "
            "or choose another format."
        ) from error


def _flattened(frame: GeoDataFrame, notes: Notes) -> pd.DataFrame:
    """The attributes, with the geometry as columns unless they already hold the positions."""
    import shapely

    flat = pd.DataFrame(frame.drop(columns=frame.geometry.name)).rename(columns=str)
    if frame.attrs.get(_POSITION_COLUMNS):
        return flat
    shapes = np.array(frame.geometry.array, dtype=object)
    counts = shapely.get_num_coordinates(shapes)
    if (counts > 1).any():
        flat[free_name("wkt", list(flat.columns))] = shapely.to_wkt(shapes, rounding_precision=-1)
        return flat
    xy = np.full((len(shapes), 2), np.nan)
    xy[counts == 1] = shapely.get_coordinates(shapes)
    for pair in coordinate_pairs(list(flat.columns)):
        if np.array_equal(flat.iloc[:, [pair.x, pair.y]].to_numpy(), xy):
            return flat
    names = ["longitude", "latitude"] if frame.crs and frame.crs.is_geographic else ["x", "y"]
    if any(free_name(name, list(flat.columns)) != name for name in names):
        names = [free_name(f"point_{name}", list(flat.columns)) for name in names]
        notes.info(f"The positions of the points are written as {listed(names)}.")
    for axis, name in enumerate(names):
        flat.insert(axis, name, xy[:, axis])
    return flat


def _storable(frame: GeoDataFrame, rich: bool) -> GeoDataFrame:
    """With one type in each column, as GIS formats demand. A `rich` one has dates and bytes."""
    frame = frame.copy()
    frame.attrs = {}
    for name, column in frame.items():
        if name == frame.geometry.name:
            continue
        kind = pd.api.types.infer_dtype(column) if column.dtype == object else "string"
        if rich and (kind == "date" or _holds_days(column)):
            frame[name] = column.astype(pd.ArrowDtype(pa.date32()))
        elif rich and kind == "bytes":
            frame[name] = column.astype(pd.ArrowDtype(pa.binary()))
        elif kind != "string" or column.dtype.name == "geometry" or column.dtype.kind in "mc":
            frame[name] = pd.Series(column, dtype=object).map(str, na_action="ignore")
    return frame.rename(columns=str)


def _holds_days(column: pd.Series) -> bool:
    """A layer's dates are read as midnights."""
    if not pd.api.types.is_datetime64_dtype(column.dtype):
        return False
    known = column.dropna()
    return len(known) > 0 and bool((known == known.dt.normalize()).all())


def _key(frame: GeoDataFrame) -> str | None:
    """The column of feature ids, if they can key a GeoPackage, which keeps rows in their order."""
    name = frame.attrs.get(_ID_COLUMN)
    if name is None or name not in frame.columns:
        return None
    return name if frame[name].is_unique and frame[name].is_monotonic_increasing else None


def _write_layer(frame: GeoDataFrame, target: Path, notes: Notes) -> None:
    import pyogrio

    driver = _DRIVERS[target.suffix.lower()]
    key, rich = _key(frame), driver == "GPKG" and pyogrio.__gdal_version__ >= (3, 8)
    frame = _with_field_names(_storable(frame, rich), driver, notes)
    # Only by way of Arrow does pyogrio write dates and bytes as such.
    by_arrow = rich and any(isinstance(each, pd.ArrowDtype) for each in frame.dtypes)
    options = {}
    if driver == "FlatGeobuf":
        options["SPATIAL_INDEX"] = "NO"  # the index would reorder the rows
    elif driver == "GPKG":  # any other field named fid would become the key, and sort the rows
        options["FID"] = key or free_name("fid", list(frame.columns))
        options["GEOMETRY_NAME"] = free_name("geom", list(frame.columns))
    elif driver == "GeoJSON":
        options["SIGNIFICANT_FIGURES"] = "17"
        if frame.crs is None:
            notes.warn(f"{target.name} has no CRS, but readers will assume longitude and latitude.")
        elif frame.crs.to_authority() is None:
            frame = frame.to_crs(4326)
            notes.warn(f"GeoJSON cannot name this CRS, so {target.name} is written in WGS 84.")
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        # The GDAL of older QGIS releases warns about any later GeoPackage.
        version = {"VERSION": "1.2"} if driver == "GPKG" else None
        pyogrio.write_dataframe(
            frame,
            target,
            driver=driver,
            dataset_options=version,
            layer_options=options,
            use_arrow=by_arrow,
        )
        written = pyogrio.read_info(target, force_feature_count=True)["features"]
    if written != len(frame):
        raise OSError(f"not all of its {len(frame):,} rows arrived")
    for warning in said[:5]:
        if issubclass(warning.category, RuntimeWarning):  # GDAL's own
            notes.warn(f"{target.name}: {reason(Exception(warning.message))}.")


def _with_field_names(frame: GeoDataFrame, driver: str, notes: Notes) -> GeoDataFrame:
    """Names that differ by more than case, and that fit a Shapefile's ten bytes."""
    longest = 10 if driver == "ESRI Shapefile" else 1000
    fields = [name for name in frame.columns if name != frame.geometry.name]
    taken = {frame.geometry.name.casefold()}
    renamed = {}
    for name in sorted(fields, key=lambda name: len(name.encode()) > longest):
        number, ending = 1, ""
        while True:
            short = name.encode()[: longest - len(ending)].decode(errors="ignore") + ending
            if short.casefold() not in taken:
                break
            number += 1
            ending = f"_{number}"
        taken.add(short.casefold())
        if short != name:
            renamed[name] = short
    if renamed:
        changes = ", ".join(f"{quoted(old)} as {quoted(new)}" for old, new in renamed.items())
        notes.warn(f"To suit the {driver} format, fields are renamed: {changes}.")
    return frame.rename(columns=renamed)
