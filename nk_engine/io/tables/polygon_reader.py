"""Polygon layers: masks, covariates and blocks."""

from __future__ import annotations

import os
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from nk_engine.io.tables.column_names import find_name
from nk_engine.io.tables.gis_layers import layer_shapes, parquet_shape, read_layer
from nk_engine.io.tables.positions.crs_choice import parse_crs
from nk_engine.io.tables.sources import locate, reading
from nk_engine.messages import InputError, Notes
from nk_engine.wording import counted

if TYPE_CHECKING:
    from geopandas import GeoDataFrame


def read_polygons(source: Any, notes: Notes, layer: str | None = None) -> GeoDataFrame:
    """Every row, in order, with valid polygons; a row without geometry keeps None or empty."""
    import shapely

    frame, name = _as_frame(source, layer, notes)
    shapes = np.array(frame.geometry.array, dtype=object)
    absent = shapely.is_missing(shapes) | shapely.is_empty(shapes)
    wrong = ~absent & (shapely.get_dimensions(shapes) != 2)
    if wrong.any():
        row = int(np.argmax(wrong))
        raise InputError(
            f"Polygons are needed, but feature {row + 1} of {name} is a {shapes[row].geom_type}. "
            "Give a polygon layer; in QGIS, 'Lines to polygons' or 'Buffer' makes one."
        )
    if not np.isfinite(shapely.get_coordinates(shapes)).all():
        raise InputError(f"Some corners in {name} have no coordinates. Export it again.")
    invalid = ~absent & ~shapely.is_valid(shapes)
    mixed = ~absent & (shapely.get_type_id(shapes) == shapely.GeometryType.GEOMETRYCOLLECTION)
    for place in np.flatnonzero(invalid | mixed):
        shapes[place] = _repaired(shapes[place])
    if invalid.any():
        notes.warn(
            f"Repaired {counted(int(invalid.sum()), 'invalid polygon')} of {name} "
            f"(first: feature {int(np.argmax(invalid)) + 1})."
        )
    absent |= shapely.is_empty(shapes)
    if absent.all():
        raise InputError(f"There are no polygons in {name}. Check the export or the filter.")
    if absent.any():
        notes.warn(f"{counted(int(absent.sum()), 'feature')} of {name}: no geometry, so no area.")
    from geopandas.array import from_shapely

    frame = frame.copy()
    crs = parse_crs(frame.crs, f"The CRS of {name},")
    frame[frame.geometry.name] = from_shapely(shapes, crs=crs)
    return frame.set_crs(crs, allow_override=True)


def _repaired(shape: Any) -> Any:
    """The area that the shape covers. Parts are mended one by one, so that overlaps stay in."""
    import shapely

    if shape.geom_type == "Polygon" and shape.is_valid:
        return shape
    pieces = shapely.get_parts(shapely.make_valid(shape) if shape.geom_type == "Polygon" else shape)
    areas = [_repaired(piece) for piece in pieces if shapely.get_dimensions(piece) == 2]
    return shapely.union_all(areas) if areas else shapely.Polygon()


def _as_frame(source: Any, layer: str | None, notes: Notes) -> tuple[GeoDataFrame, str]:
    import geopandas
    import shapely

    name = "the polygon layer"
    if isinstance(source, str | os.PathLike):
        located = locate(source, layer)
        name = located.path.name
        is_layer = located.format in ("layer", "parquet")
        source = read_layer(located, "Polygon", None, notes) if is_layer else None
    elif isinstance(source, shapely.Geometry):
        source = geopandas.GeoSeries([source])
    if isinstance(source, geopandas.GeoSeries):
        source = geopandas.GeoDataFrame(geometry=source)
    if not isinstance(source, geopandas.GeoDataFrame) or source.active_geometry_name is None:
        raise InputError(
            f"There are no geometries in {name}. Give a GeoPackage, Shapefile or GeoJSON of "
            "polygons, a GeoDataFrame or a shapely polygon."
        )
    return source, name


def holds_polygons(source: Any, layer: str | None = None) -> bool:
    """Whether the source is polygons and not points. With layers of both, points come first."""
    if not isinstance(source, str | os.PathLike):
        types = getattr(source, "geom_type", None) if hasattr(type(source), "geom_type") else None
        if types is None:
            return False
        found = types if isinstance(types, str) else " ".join(set(types.dropna()))
        return "Polygon" in found and "Point" not in found
    located = locate(source, layer)
    if located.format in ("text", "workbook"):
        return False
    with reading(located.path), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # reading the layer reports them
        if located.format == "parquet":
            found = parquet_shape(located)
        else:
            shapes = layer_shapes(located)
            if located.layer is None:
                found = " ".join(shapes.values())
            else:
                found = shapes.get(find_name(located.layer, list(shapes)) or "", "")
    return "Polygon" in found and "Point" not in found
