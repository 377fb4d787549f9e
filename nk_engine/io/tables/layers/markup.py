"""KML and GPX keep values where GDAL loses or garbles them. They are put within its reach."""

from __future__ import annotations

import codecs
import html
import io
import re
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

import pandas as pd

from nk_engine.io.tables.column_names import free_name, loose
from nk_engine.io.tables.sources import Source, opened

_FIELD = re.compile(
    rb"""(<(?:\w+:)?(?:Data|SimpleData|SimpleField)\s[^<>]*?(?<!\w)name\s*=\s*)("[^"<]*"|'[^'<]*')"""
    rb"(?=(?:[^<>]*>\s*<displayName>(?:<!\[CDATA\[(.{0,300}?)\]\]>|([^<]*))</)?)"
)
_EXTENSIONS = re.compile(rb"(<(?:\w+:)?extensions\b[^<>/]*>)(.*?)(</(?:\w+:)?extensions>|\Z)", re.S)
_LEAF = re.compile(rb"<(?:([\w.-]+):)?([\w.-]+)(?:\s[^<>]*)?>([^<]+)</(?:[\w.-]+:)?\2>")
_TAG = re.compile(r"<[^<>]*>")
_TABLE_ROW = re.compile(r"(?i)<t[dh][^<>]*>([^<>]*)</t[dh]>\s*<td[^<>]*>([^<>]*)</td>\s*</tr>")
_PAIR = re.compile(r"^\s*([^\W\d][^:=\n]{0,60}?)\s*[:=](?!//)(.*)$", re.MULTILINE)

Names = dict[str, list[str]]
"""For a field as GDAL calls it: its name in the file, and then its other names."""


def _own_name(source: Source) -> str:
    return PurePosixPath(source.member or source.path.name).name.removesuffix(".gz")


def is_markup(source: Source) -> bool:
    return _own_name(source).lower().endswith((".kml", ".kmz", ".gpx"))


@contextmanager
def prepared(source: Source) -> Iterator[tuple[Source, Names]]:
    """The source, or a temporary copy whose fields GDAL reads whole."""
    names: Names = {}
    if is_markup(source):
        name = _own_name(source)
        suffix = name[-4:].lower()
        with opened(source) as stream:
            data = stream.read()
        rewrite = {".kml": _rewrite_kml, ".kmz": _rewrite_kmz, ".gpx": _rewrite_gpx}[suffix]
        if (rewritten := rewrite(_narrow(data), names)) != data:
            with tempfile.TemporaryDirectory() as folder:
                (Path(folder) / name).write_bytes(rewritten)
                yield Source(Path(folder) / name, source.layer, "layer"), names
            return
    yield source, names


def _narrow(data: bytes) -> bytes:
    """Notepad's "Unicode" is UTF-16, which GDAL does not know for GPX."""
    if not data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data
    return re.sub(r"^<\?xml[^<>]*>", '<?xml version="1.0"?>', data.decode("utf-16")).encode()


def _decoded(text: bytes, document: bytes) -> str:
    declared = re.match(rb"""<\?xml[^<>]*encoding=["']([\w-]+)""", document)
    try:
        return html.unescape(text.decode(declared[1].decode() if declared else "utf-8", "replace"))
    except LookupError:
        return html.unescape(text.decode(errors="replace"))


def _rewrite_kml(data: bytes, names: Names) -> bytes:
    """GDAL turns all but ASCII letters and digits into _, and so merges different fields."""
    stand_ins = {each[0]: field for field, each in names.items()}

    def renamed(found: re.Match[bytes]) -> bytes:
        own = _decoded(found[2][1:-1], data)
        if own not in stand_ins:
            plain = re.sub(rb"\W", b"_", own.encode()).decode()
            stand_ins[own] = own if own == plain else f"nk_field_{len(names)}"
            shown = _TAG.sub("", _decoded(found[3] or found[4] or b"", data)).strip()
            names[stand_ins[own]] = [own, plain, *[shown] * bool(shown)]
        field = stand_ins[own]
        return found[0] if field == own else found[1] + f'"{field}"'.encode()

    if b"<Data " in data and b"<SimpleData " in data:  # it would read the typed ones alone
        data = re.sub(rb"(?s)</?SchemaData\b[^<>]*>|<Schema\s[^<>]*[^/]>.*?</Schema>", b"", data)
        data = re.sub(rb"<SimpleData( [^<>]*[^/]>)", rb"<Data\1<value>", data)
        data = data.replace(b"</SimpleData>", b"</value></Data>")
    return _FIELD.sub(renamed, data)


def _rewrite_kmz(data: bytes, names: Names) -> bytes:
    copy = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as archive, zipfile.ZipFile(copy, "w") as rewritten:
        for member in archive.namelist():
            if member.lower().endswith(".kml"):
                rewritten.writestr(member, _rewrite_kml(archive.read(member), names))
    return copy.getvalue() if names else data


def _rewrite_gpx(data: bytes, names: Names) -> bytes:
    """GDAL reads the children of <extensions>, and receivers write their values a level deeper."""

    def flattened(found: re.Match[bytes]) -> bytes:
        leaves = []
        for prefix, tag, text in _LEAF.findall(found[2]):
            if prefix == b"ogr":  # GDAL's own export
                return found[0]
            field = (prefix + b"_" + tag if prefix else tag).decode()
            names.setdefault(field, [tag.decode(), field])
            leaves.append(b"<%s>%s</%s>" % (field.encode(), text, field.encode()))
        return found[1] + b"".join(leaves) + found[3]

    data = _EXTENSIONS.sub(flattened, data)
    if names and b"xmlns:ogr" not in data:  # without this it passes over those of track points
        data = re.sub(rb"<gpx\s", b'<gpx xmlns:ogr="ogr" ', data, count=1)
    return data


def with_own_names(frame: pd.DataFrame, names: Names) -> tuple[pd.DataFrame, Names]:
    """The fields as the file names them, and the other names of each."""
    columns, aliases = list(frame.columns), {}
    for at, field in enumerate(frame.columns):
        if field in names:
            own, *others = names[field]
            if own != field:
                clash = own in columns or not own
                columns[at] = free_name(others[0] or "field", columns) if clash else own
            aliases[columns[at]] = others
    return frame.rename(columns=dict(zip(frame.columns, columns, strict=True))), aliases


def with_described_values(frame: pd.DataFrame) -> pd.DataFrame:
    """Exports for Google Earth put the attributes in each description, as a table or as lines."""
    for column in {"description", "Description", "desc"} & set(frame.columns):
        described = pd.DataFrame([_pairs(text) for text in frame[column]], index=frame.index)
        taken = set(map(loose, frame.columns))
        for key, values in described.items():
            if loose(key) not in taken and 2 * values.count() >= len(frame):
                frame[key] = values
    return frame


def _pairs(text: object) -> dict[str, str]:
    if not isinstance(text, str):
        return {}
    text = re.sub(r"(?i)</?(?:b|i|font|span|strong)\b[^<>]*>", "", text)
    pairs = _TABLE_ROW.findall(text) or _PAIR.findall(re.sub(r"</?[a-zA-Z][^<>]*>", "\n", text))
    cleaned = [[html.unescape(part).strip() for part in pair] for pair in pairs]
    return {key.rstrip(":"): value for key, value in cleaned if key}
