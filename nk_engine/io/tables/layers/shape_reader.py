"""Polygon and line layers: masks, covariates, blocks, faults and sections."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any

import numpy as np

from nk_engine.io.tables.layers.gis_layers import Shape, declared_shapes, read_layer
from nk_engine.io.tables.layers.provenance import FULL_CRS, feature_numbers
from nk_engine.io.tables.positions.crs_choice import parse_crs, with_heights
from nk_engine.io.tables.sources import locate
from nk_engine.messages import InputError, Notes
from nk_engine.wording import counted

if TYPE_CHECKING:
    from geopandas import GeoDataFrame

_KINDS = {
    "Polygon": (2, "'Lines to polygons' or 'Buffer'"),
    "Line": (1, "'Polygons to lines' or 'Points to path'"),
}


def read_polygons(source: Any, notes: Notes, layer: str | None = None) -> GeoDataFrame:
    """Every row, in order, with valid polygons; a row without geometry keeps None or empty."""
    import shapely

    frame, name = _as_frame(source, "Polygon", layer, notes)
    numbers = feature_numbers(frame)
    shapes = np.array(frame.geometry.array, dtype=object)
    absent = shapely.is_missing(shapes) | shapely.is_empty(shapes)
    _refuse_other_shapes(shapes, numbers, "Polygon", name)
    invalid = ~absent & ~shapely.is_valid(shapes)
    mixed = ~absent & (shapely.get_type_id(shapes) == shapely.GeometryType.GEOMETRYCOLLECTION)
    for place in np.flatnonzero(invalid | mixed):
        shapes[place] = _repaired(shapes[place])
    if invalid.any():
        notes.warn(
            f"Repaired {counted(int(invalid.sum()), 'invalid polygon')} of {name} "
            f"(first: feature {numbers[int(np.argmax(invalid))]})."
        )
    absent |= shapely.is_empty(shapes)
    if absent.all():
        raise InputError(f"There are no polygons in {name}. Check the export or the filter.")
    if absent.any():
        notes.warn(f"{counted(int(absent.sum()), 'feature')} of {name}: no geometry, so no area.")
    return _with_shapes(frame, shapes, name)


def read_lines(source: Any, notes: Notes, layer: str | None = None) -> GeoDataFrame:
    """A row for each part of each line, in order: a flat LineString that has a length.

    The index holds the number by which a message should cite the feature.
    """
    import shapely

    frame, name = _as_frame(source, "Line", layer, notes)
    numbers = feature_numbers(frame)
    parts, rows = np.array(frame.geometry.array, dtype=object), np.arange(len(frame))
    while True:  # a collection may hold further ones
        parts, within = shapely.get_parts(parts, return_index=True)
        rows = rows[within]
        if not (shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT).any():
            break
    _refuse_other_shapes(parts, numbers[rows], "Line", name)
    kept = shapely.length(parts) > 0
    if not kept.any():
        raise InputError(f"There are no lines in {name}. Check the export or the filter.")
    if len(lost := np.setdiff1d(np.arange(len(frame)), rows[kept])):
        notes.warn(
            f"Left out {counted(len(lost), 'feature')} of {name} with no geometry or no length "
            f"(first: feature {numbers[lost[0]]})."
        )
    xy, line = shapely.get_coordinates(parts[kept], return_index=True)
    frame = frame.set_axis(numbers).iloc[rows[kept]]
    return _with_shapes(frame, shapely.linestrings(xy, indices=line), name)


def _refuse_other_shapes(shapes: np.ndarray, numbers: Any, wanted: Shape, name: str) -> None:
    import shapely

    dimensions, tools = _KINDS[wanted]
    wrong = ~shapely.is_empty(shapes) & ~np.isin(shapely.get_dimensions(shapes), (-1, dimensions))
    if wrong.any():
        at = int(np.argmax(wrong))
        raise InputError(
            f"{wanted}s are needed, but feature {numbers[at]} of {name} is a "
            f"{shapes[at].geom_type}. Give a {wanted.lower()} layer; in QGIS, {tools} makes one."
        )


def _with_shapes(frame: GeoDataFrame, shapes: Any, name: str) -> GeoDataFrame:
    """A copy with those shapes, in the horizontal part of its CRS."""
    from geopandas.array import from_shapely

    frame = frame.copy()
    crs = parse_crs(frame.crs, f"The CRS of {name},")
    if (whole := with_heights(crs, frame.crs)) is not None:
        frame.attrs[FULL_CRS] = whole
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


def _as_frame(
    source: Any, wanted: Shape, layer: str | None, notes: Notes
) -> tuple[GeoDataFrame, str]:
    import geopandas
    import shapely

    noun = wanted.lower()
    name = f"the {noun} layer"
    if isinstance(source, str | os.PathLike):
        located = locate(source, layer)
        name = located.path.name
        is_layer = located.format in ("layer", "parquet")
        source = read_layer(located, wanted, None, notes)[0] if is_layer else None
    elif isinstance(source, shapely.Geometry):
        source = geopandas.GeoSeries([source])
    elif isinstance(source, list | tuple | np.ndarray | geopandas.array.GeometryArray):
        shaped = all(each is None or isinstance(each, shapely.Geometry) for each in source)
        source = geopandas.GeoSeries(source) if shaped else None
    if isinstance(source, geopandas.GeoSeries):
        source = geopandas.GeoDataFrame(geometry=source)
    if not isinstance(source, geopandas.GeoDataFrame) or source.active_geometry_name is None:
        raise InputError(
            f"There are no geometries in {name}. Give a GeoPackage, Shapefile or GeoJSON of "
            f"{noun}s, a GeoDataFrame or a shapely {noun}."
        )
    if not np.isfinite(shapely.get_coordinates(source.geometry.array)).all():
        raise InputError(f"Some corners in {name} have no coordinates. Export it again.")
    return source, name


def holds_polygons(source: Any, layer: str | None = None) -> bool:
    """Whether the source is polygons and not points. With layers of both, points come first."""
    found = ""
    if isinstance(source, str | os.PathLike):
        found = declared_shapes(locate(source, layer))
    elif hasattr(type(source), "geom_type"):
        types = source.geom_type
        found = types if isinstance(types, str) else " ".join(set(types.dropna()))
    return "Polygon" in found and "Point" not in found
