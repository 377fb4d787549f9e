"""The records of any source, and the sheets, layers or packed files that it has beside them."""

from __future__ import annotations

import os
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path, PurePosixPath
from typing import Any

import pandas as pd

from nk_engine.io.tables.column_names import find_name, with_unique_names
from nk_engine.io.tables.layers.gis_layers import fields_by_layer, read_point_layer
from nk_engine.io.tables.records import Records, has_geometry
from nk_engine.io.tables.rows.joining import Side
from nk_engine.io.tables.rows.side_by_side import with_tables_joined
from nk_engine.io.tables.rows.summary_rows import without_summary_rows
from nk_engine.io.tables.sources import (
    Source,
    as_member,
    check_size,
    locate,
    locate_file,
    read_chunks,
    reading,
    sidecar,
    tables_in,
)
from nk_engine.io.tables.text.aseg_gdf import read_aseg
from nk_engine.io.tables.text.delimited import first_names, read_delimited
from nk_engine.io.tables.workbook import columns_by_sheet, read_workbook
from nk_engine.messages import InputError, Notes
from nk_engine.options.reading import ReadOptions
from nk_engine.wording import counted, listed, quoted


def read_records(
    source: Any, options: ReadOptions, notes: Notes, are_targets: bool = False
) -> tuple[Records, str]:
    """The records, with a name for each column; and what messages call the source."""
    if isinstance(source, str | os.PathLike):
        located = locate(source, options.layer)
        name = located.path.name
        records = _read_file(located, options, notes, are_targets)
    elif isinstance(source, pd.DataFrame) or hasattr(source, "geom_type"):
        frame = _as_frame(source)
        name = "the GeoDataFrame" if has_geometry(frame) else "the DataFrame"
        records = Records(frame, "index", frame.index)
    else:
        raise InputError(
            f"Points are a file path, a GeoDataFrame or a DataFrame, not {type(source).__name__}."
        )
    check_size(len(records.frame), name)
    if not len(records.frame):
        raise InputError(f"There are no rows of data in {name}. Check the export or the filter.")
    return records._replace(frame=with_unique_names(records.frame, name, notes)), name


def read_partner(own: Side, options: ReadOptions, notes: Notes) -> Side:
    """The table that --join names: a DataFrame, a file, or another part of the points' own file."""
    source, part = options.join, None
    keys = options.on.split("=") if options.on else []
    if isinstance(source, str | os.PathLike):
        source, part = _partner_file(os.fspath(source), own.records, options)
    elif isinstance(source, pd.Series) or source.index.name in set(keys) - set(source):
        source = source.reset_index()
    detected = ReadOptions(layer=part, decimal=options.decimal, on=options.on)
    try:
        records, name = read_records(source, detected, notes)
    except InputError:
        stated = replace(detected, encoding=options.encoding, separator=options.separator)
        if stated == detected:
            raise
        records, name = read_records(source, stated, notes)
    if not records.files:
        return Side(records, "the joined table")
    if records.files[0] == next(iter(own.records.files), None):
        if records.part == own.records.part:
            raise InputError(f"--join names the points' own table in {name}. Name another.")
        name = f"{quoted(records.part)} of {name}"
    return Side(records, name)


def _partner_file(text: str, own: Records, options: ReadOptions) -> tuple[Any, str | None]:
    path = Path(os.path.expanduser(text))
    if not path.is_file() and "|" not in text:
        parts = own.parts()
        stems = {
            name: part
            for part in parts
            for name in (PurePosixPath(part).stem, PurePosixPath(part).name, part)
        }
        if found := find_name(text, list(stems)):
            return own.files[0], stems[found]
        if len(parts) > 1 and not path.exists():
            raise InputError(
                f"There is no file {quoted(text, 300)} for --join, and {own.files[0].name} has "
                f"no such part. It holds {listed(parts)}."
            )
    if "|" in text or not path.is_file():
        return text, None
    parts = columns_by_part(locate_file(path, None), options)
    if len(parts) < 2:
        return text, None
    is_own = bool(own.files) and path.samefile(own.files[0])
    others = [part for part in parts if not (is_own and part == own.part)]
    keys = [options.on, *options.on.split("=")] if options.on else []
    keyed = [part for part in others if any(find_name(key, parts[part]) for key in keys)] or others
    if len(keyed) > 1:
        raise InputError(
            f"{path.name} holds {listed(keyed)}. Choose the one for --join, as in "
            f"{quoted(f'{path.name}|layername={keyed[0]}', 300)}."
        )
    return own.files[0] if is_own else text, keyed[0]


def _as_frame(source: Any) -> pd.DataFrame:
    if isinstance(source, pd.DataFrame):
        return source
    import geopandas

    return geopandas.GeoDataFrame(geometry=source if isinstance(source, pd.Series) else [source])


def _read_file(source: Source, options: ReadOptions, notes: Notes, are_targets: bool) -> Records:
    name = source.path.name
    if source.format == "workbook":
        records = read_workbook(source, options, notes)
    elif source.format != "text":
        records = read_point_layer(source, options.encoding, notes)
    elif definitions := _definitions(source):
        records = read_aseg(source, definitions, options.encoding, notes)
    else:
        records = read_delimited(source, options, notes, are_targets)
    for rows, noun, matters in (
        (records.empty_rows, f"empty {records.row_word}", are_targets),
        (records.repeated_headers, "repeated header", False),
    ):
        if len(rows):
            found = f"{name}: skipped {counted(len(rows), noun)} (first at {records.row_word} "
            say = notes.warn if matters else notes.info
            say(f"{found}{rows[0]}){', so the result has no row there' * matters}.")
    if source.format in ("text", "workbook") and not are_targets:
        records = without_summary_rows(records, name, notes)
        records = with_tables_joined(records, name, options, notes)
    return records._replace(
        part=records.part if source.member is None else source.member,
        parts=partial(columns_by_part, source, options),
        files=(source.path, *records.files),
        prj=_projection(source),
    )


def _definitions(source: Source) -> Source | None:
    is_dat = ".dat" in map(str.lower, PurePosixPath(source.member or source.path.name).suffixes)
    return sidecar(source, ".dfn") if is_dat else None


def _projection(source: Source) -> str | None:
    """The .prj file that QGIS writes beside a CSV, unless that is a Shapefile's."""
    found = sidecar(source, ".prj") if source.format == "text" else None
    if found is None or sidecar(source, ".shp"):
        return None
    return b"".join(read_chunks(found)).decode(errors="replace")


def columns_by_part(source: Source, options: ReadOptions) -> dict[str, list[str]]:
    """The names of the columns in each sheet, layer or packed file."""
    with reading(source.path):
        if source.packing is None:
            return _own_parts(source, options)
        found: dict[str, list[str]] = {str(member): [] for member in tables_in(source)[:50]}
        for member, names in found.items():
            packed = as_member(source._replace(layer=None), PurePosixPath(member))
            with suppress(InputError):
                names += first_names(packed, options) if packed.format == "text" else []
                names += chain(*_own_parts(packed, options).values())
        return found


def _own_parts(source: Source, options: ReadOptions) -> dict[str, list[str]]:
    if source.format == "workbook":
        return columns_by_sheet(source, options)
    return fields_by_layer(source) if source.format == "layer" else {}
