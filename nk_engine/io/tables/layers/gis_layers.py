"""GIS layers, through GDAL, and Parquet files."""

from __future__ import annotations

import re
import warnings
from typing import Any, Literal

import pandas as pd

from nk_engine.io.tables.column_names import find_name, free_name, suggestions
from nk_engine.io.tables.layers.markup import (
    Names,
    is_markup,
    prepared,
    with_described_values,
    with_own_names,
)
from nk_engine.io.tables.layers.provenance import HAS_IDS, feature_ids, feature_numbers
from nk_engine.io.tables.records import Heading, Records, has_geometry
from nk_engine.io.tables.sources import Source, check_size, reading
from nk_engine.messages import InputError, Notes
from nk_engine.wording import listed, quoted, reason

Shape = Literal["Point", "Line", "Polygon"]
_NULLABLE = {"bool": "boolean", "int16": "Int16", "int32": "Int32", "int64": "Int64"}


def read_point_layer(source: Source, encoding: str | None, notes: Notes) -> Records:
    frame, layer, aliases = read_layer(source, "Point", encoding, notes)
    ids, numbers = feature_ids(frame), feature_numbers(frame)
    frame.index, frame.attrs = pd.RangeIndex(len(frame)), {}
    return Records(
        frame,
        "feature" if has_geometry(frame) else "row",
        numbers,
        id_column=None if ids is None else str(ids.name),
        headings=tuple(Heading(aliases=tuple(aliases.get(name, ()))) for name in frame.columns),
        part=layer,
    )


def read_layer(
    source: Source, wanted: Shape, encoding: str | None, notes: Notes
) -> tuple[pd.DataFrame, str | None, Names]:
    """A GeoDataFrame (a DataFrame if there is no geometry), its layer, and its fields' aliases."""
    name = source.path.name
    with reading(source.path), warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        if source.format == "parquet":
            return _read_parquet(source), None, {}
        _check_shapefile(source)
        with prepared(source) as (readable, names):
            shapes = _layer_shapes(readable)
            layer = _choose(shapes, source, wanted)
            if len(shapes) > 1 and source.layer is None:
                notes.info(f"{name}: reading the layer {quoted(layer)}.")
            frame = _read_features(readable, layer, encoding)
    frame, aliases = with_own_names(frame, names) if names else (frame, {})
    if is_markup(source):
        frame = with_described_values(frame)
    _check_geojson(source, len(frame), notes)
    _report_doubts([str(w.message) for w in said if w.category is RuntimeWarning], name, notes)
    return frame, layer, aliases


def _report_doubts(doubts: list[str], name: str, notes: Notes) -> None:
    """GDAL says the same of every feature, and again each time that it opens the file."""
    kinds: dict[str, str] = {}
    for doubt in doubts:
        kinds.setdefault(re.sub(r"'.*'|[0-9]+", "", doubt), doubt)
    for doubt in list(kinds.values())[:3]:
        notes.warn(
            f"Part of {name} may be misread ({reason(Exception(doubt))}). Check it in a GIS, and "
            "export it again from there."
        )


def fields_by_layer(source: Source) -> dict[str, list[str]]:
    import pyogrio

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # reading the layer reports them
        with prepared(source) as (readable, names):
            layers = [name for name, shape in _layer_shapes(readable).items() if shape != "Empty"]
            infos = {
                name: pyogrio.read_info(_address(readable), layer=name) for name in layers[:50]
            }
    return {name: [names.get(f, [f])[0] for f in info["fields"]] for name, info in infos.items()}


def _read_features(source: Source, layer: str, encoding: str | None) -> pd.DataFrame:
    import pyogrio

    is_shapefile = (source.member or source.path.name).lower().endswith((".shp", ".dbf"))
    address = _address(source)
    how = {"layer": layer, "encoding": encoding if is_shapefile else None}
    info = pyogrio.read_info(address, **how)
    check_size(info["features"], source.path.name)
    frame = pyogrio.read_dataframe(address, fid_as_index=True, **how)
    if "geometry" in info["fields"] and info["geometry_type"]:  # the shapes took that field's place
        frame = frame.rename_geometry(free_name("geometry", list(frame.columns)))
        own = pyogrio.read_dataframe(address, columns=["geometry"], read_geometry=False, **how)
        frame.insert(list(info["fields"]).index("geometry"), "geometry", own["geometry"].array)
    for field, stored in zip(info["fields"], info["dtypes"], strict=True):
        if stored in _NULLABLE and field in frame and frame[field].dtype.kind == "f":
            if frame[field].abs().max() < 2**53:
                frame[field] = frame[field].astype(_NULLABLE[stored])
            else:  # A null made floats of them, which lost their last digits.
                exact = pyogrio.read_arrow(address, columns=[field], read_geometry=False, **how)[1]
                frame[field] = pd.array(exact[field].to_pylist(), dtype="Int64")
    if not info.get("fid_column"):
        return frame.reset_index(drop=True)
    frame.index.name = info["fid_column"]
    frame.attrs[HAS_IDS] = True
    return frame


def _layer_shapes(source: Source) -> dict[str, str]:
    """The geometry type of each layer: "" if it has no geometry, "Empty" if no features."""
    import pyogrio

    address = _address(source)
    shapes = {}
    layers = pyogrio.list_layers(address)
    for layer, declared in layers:
        shapes[layer] = declared or ""
        if declared and (len(layers) > 1 or declared.startswith(("Unknown", "Geometry"))):
            first = pyogrio.read_dataframe(address, layer=layer, columns=[], max_features=100)
            found = " ".join(sorted(set(first.geom_type.dropna())))
            shapes[layer] = found or (declared if len(first) else "Empty")
    return shapes


def declared_shapes(source: Source) -> str:
    """The geometry types in the source's layer, or in all its layers."""
    if source.format in ("text", "workbook"):
        return ""
    with reading(source.path), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # reading the layer reports them
        if source.format == "parquet":
            return _parquet_shape(source)
        shapes = _layer_shapes(source)
    chosen = list(shapes) if source.layer is None else [find_name(source.layer, list(shapes)) or ""]
    return " ".join(shapes.get(layer, "") for layer in chosen)


def _parquet_shape(source: Source) -> str:
    import json

    import pyarrow.parquet

    metadata = pyarrow.parquet.read_schema(source.path).metadata or {}
    if b"geo" not in metadata:
        return ""
    geo = json.loads(metadata[b"geo"])
    declared = geo["columns"][geo["primary_column"]].get("geometry_types")
    return " ".join(declared or set(_read_parquet(source).geom_type.dropna()))


def _address(source: Source) -> str:
    path = source.path.absolute().as_posix()
    if source.packing == "tar" and not path.lower().endswith((".tar", ".tar.gz", ".tgz")):
        raise InputError(
            f"{source.path.name} is a tar archive. Unpack it and give the layer's file."
        )
    if source.member is not None:
        return f"/vsi{source.packing}/{{{path}}}/{source.member}"
    if source.path.suffix.lower() == ".gz":
        return f"/vsigzip/{path}"
    # pyogrio takes "!" for the end of an archive's name, unless the path is in GDAL's own form.
    return f"/vsisubfile/0,{path}" if "!" in path else path


def _choose(shapes: dict[str, str], source: Source, wanted: Shape) -> str:
    name = source.path.name
    how = "--layer" if wanted == "Point" else f'"{name}|layername=NAME"'
    if source.layer is not None:
        layer = find_name(source.layer, list(shapes))
        if layer is None:
            hint = suggestions(source.layer, list(shapes), "layer")
            raise InputError(f"{name} has no layer {quoted(source.layer)} for {how}. {hint}")
        return layer
    fitting = [layer for layer, shape in shapes.items() if wanted in shape]
    candidates = fitting or [layer for layer, shape in shapes.items() if shape != "Empty"]
    if len(candidates) == 1:
        return candidates[0]
    if not candidates:
        raise InputError(f"{name} holds no features. Export it again.")
    count = "several" if fitting else "no"
    raise InputError(
        f"{name} has {count} {wanted.lower()} layers; it holds {listed(candidates)}. "
        f"Choose one with {how}."
    )


def _check_shapefile(source: Source) -> None:
    if source.path.suffix.lower() == ".shp" and not any(
        source.path.with_suffix(suffix).exists() for suffix in (".shx", ".SHX")
    ):
        raise InputError(
            f"{source.path.name} lacks its .shx file. A Shapefile is several files (.shp, .shx, "
            ".dbf, .prj): copy them all into one folder."
        )


def _check_geojson(source: Source, features: int, notes: Notes) -> None:
    """GDAL passes over a malformed feature without a word."""
    if source.path.suffix.lower() in (".geojson", ".json"):
        text = source.path.read_bytes()
        written = min(text.count(key) for key in (b'"geometry"', b'"properties"', b'"coordinates"'))
        if written > features:
            notes.warn(
                f"{source.path.name} seems to hold {written:,} features, but only {features:,} "
                'can be read. Check that each has "type": "Feature".'
            )


def _read_parquet(source: Source) -> Any:
    import pyarrow.parquet

    metadata = pyarrow.parquet.read_metadata(source.path)
    check_size(metadata.num_rows, source.path.name)
    if b"geo" not in (metadata.metadata or {}):
        frame = pd.read_parquet(source.path)
    else:
        import geopandas

        frame = geopandas.read_parquet(source.path)
    return frame.reset_index(drop=not any(frame.index.names))
