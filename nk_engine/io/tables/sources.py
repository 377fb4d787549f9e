"""From a path to bytes: the kind of file, compression and archives."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path, PurePosixPath
from typing import IO, Any, Literal, NamedTuple

import numpy as np

from nk_engine import limits
from nk_engine.io.tables.column_names import find_name, suggestions
from nk_engine.messages import InputError
from nk_engine.wording import listed, quoted, reason

Format = Literal["text", "workbook", "parquet", "layer"]

_TEXT = {".csv", ".tsv", ".txt", ".xyz", ".dat", ".gslib", ".eas", ".prn", ".psv", ".asc", ".out"}
_COMPRESSED = {".gz", ".xz", ".bz2"}
_WORKBOOKS = {".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"}
_LAYERS = {".shp", ".gpkg", ".geojson", ".json", ".fgb", ".kml", ".kmz", ".gpx", ".gml", ".mif"}
_OTHER_LAYERS = {".dbf", ".shx", ".sqlite", ".geojsonl", ".geojsons", ".dxf", ".gmt", ".vrt"}
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_OTHER_ARCHIVES = {b"7z\xbc\xaf": "7-Zip", b"Rar!\x1a": "RAR", b"\x28\xb5\x2f\xfd": "Zstandard"}
_CHUNK = 1 << 23
_KEPT_UNCOUNTED = 1 << 26
_HEADER_ALLOWANCE = 1000


class Source(NamedTuple):
    path: Path
    layer: str | None
    format: Format
    member: str | None = None
    """The file to read inside an archive."""
    packing: Literal["zip", "tar"] | None = None


def locate(source: str | os.PathLike[str], layer: str | None) -> Source:
    """Check that the file is there and tell its format. Takes QGIS's `path|layername=NAME` too."""
    found = locate_file(source, layer)
    with reading(found.path):
        return found if found.packing is None else _inside_archive(found)


def locate_file(source: str | os.PathLike[str], layer: str | None) -> Source:
    """As `locate`, but no file inside an archive is chosen."""
    text = os.fspath(source)
    if not os.path.exists(os.path.expanduser(text)) and "|" in text:
        text, *settings = text.split("|")
        for setting in settings:
            key, _, value = setting.partition("=")
            if key == "layername":
                layer = value
            elif key != "geometrytype":
                raise InputError(
                    f"{quoted(setting)} after the file name is not supported, only "
                    "|layername=NAME. Export the features that you want to a file of their own."
                )
    path = Path(os.path.expanduser(text))
    if not text or not os.path.exists(path):
        raise InputError(f"There is no file {quoted(text, 300)}. Check its name and folder.")
    with reading(path):
        return _identify(path, layer)


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn whatever a format's library raises on a damaged file into one message."""
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit, ImportError):
        raise
    except MemoryError:
        raise InputError(
            f"{path.name} does not fit in memory. Remove unused columns, or split the survey."
        ) from None
    except BaseException as error:
        # The workbook reader is written in Rust, whose panics are no `Exception`.
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        raise InputError(
            f"{path.name} cannot be read: {reason(error)}. Check that the file is whole and that "
            "you may read it, or export it again."
        ) from error


def _identify(path: Path, layer: str | None) -> Source:
    suffix = path.suffix.lower()
    if path.is_dir():
        return Source(path, layer, "layer")
    if not path.is_file():
        raise InputError(f"{path} is not an ordinary file. Save the data to a file first.")
    with path.open("rb") as stream:
        head = stream.read(512)
    if not head:
        raise InputError(f"{path.name} is empty. Export it again.")
    if head.startswith((b"II*\0", b"MM\0*", b"II+\0", b"\x89PNG", b"\xff\xd8\xff")):
        raise InputError(f"{path.name} is a raster or an image. Give a table or a vector layer.")
    for magic, kind in _OTHER_ARCHIVES.items():
        if head.startswith(magic):
            raise InputError(f"{path.name} is a {kind} archive. Unpack it and give the data file.")
    if suffix == ".dfn":  # the description of an ASEG-GDF2 file stands for it
        data = [each for each in map(path.with_suffix, (".dat", ".DAT")) if each.is_file()]
        if not data:
            raise InputError(f"{path.name} only describes the columns. Give its .dat file.")
        return Source(data[0], layer, "text")
    if head.startswith(b"PAR1"):
        return Source(path, layer, "parquet")
    if head.startswith(_OLD_EXCEL) or (head.startswith(_ZIP) and suffix in _WORKBOOKS):
        return Source(path, layer, "workbook")
    if head.startswith(_ZIP) and suffix != ".kmz":
        archive = Source(path, layer, "text", packing="zip")
        is_book = {"xl/workbook.xml", "content.xml"} & set(map(str, _members(archive)))
        return Source(path, layer, "workbook") if is_book else archive
    with opened(Source(path, layer, "text")) as unpacked:
        if unpacked.read(512)[257:263] in (b"ustar\0", b"ustar "):
            return Source(path, layer, "text", packing="tar")
    if suffix in _COMPRESSED:
        is_layer = Path(path.stem).suffix.lower() in _LAYERS
    elif suffix in _TEXT | _WORKBOOKS:  # instruments write plain text under the name .xls
        is_layer = head.startswith(b"SQLite format")
    else:
        marked = head.lstrip(b"\xef\xbb\xbf \r\n\t").startswith((b"{", b"<", b"!table"))
        binary = b"\0\0\0\0" in head
        is_layer = suffix in _LAYERS | _OTHER_LAYERS or marked or binary
    return Source(path, layer, "layer" if is_layer else "text")


def _members(archive: Source) -> list[PurePosixPath]:
    import tarfile
    import zipfile

    if archive.packing == "tar":
        with tarfile.open(archive.path) as tar:
            names = [each.name for each in tar if each.isfile()]
    else:
        with zipfile.ZipFile(archive.path) as packed:
            names = [name for name in packed.namelist() if not name.endswith("/")]
    return [each for each in map(PurePosixPath, names) if not each.name.startswith(".")]


def tables_in(archive: Source) -> list[PurePosixPath]:
    members = _members(archive)
    databases = {member.parent for member in members if member.parent.suffix.lower() == ".gdb"}
    tiers = (_LAYERS | _WORKBOOKS | {".csv", ".tsv", ".xyz"}) - {".json"}, _TEXT | {".json"}
    described = [each.with_suffix("") for each in members if each.suffix.lower() == ".dfn"]
    found = sorted(databases) or [
        m for m in members if m.suffix.lower() == ".dat" and m.with_suffix("") in described
    ]
    for suffixes in tiers:
        found = found or [member for member in members if member.suffix.lower() in suffixes]
    return [each for each in found if not re.match("(?i)read_?me|licen[cs]e", each.name)] or found


def _inside_archive(archive: Source) -> Source:
    path, layer = archive.path, archive.layer
    found = tables_in(archive)
    if not found:
        raise InputError(f"{path.name} holds no table or layer. Unpack it and give the data file.")
    if len(found) > 1:
        if layer is None:
            raise InputError(f"{path.name} holds {listed(found)}. Choose one with --layer.")
        wanted = [m for m in found if find_name(layer, [str(m), m.name, m.stem])]
        if len(wanted) != 1:
            hint = suggestions(layer, [str(member) for member in found], "file")
            raise InputError(f"{path.name} has no single file {quoted(layer)} for --layer. {hint}")
        found, layer = wanted, None
    return as_member(archive, found[0])._replace(layer=layer)


def as_member(archive: Source, member: PurePosixPath) -> Source:
    suffix = member.suffix.lower()
    kind: Format = "text" if suffix in _TEXT else "workbook" if suffix in _WORKBOOKS else "layer"
    return archive._replace(format=kind, member=str(member))


def sidecar(source: Source, suffix: str) -> Source | None:
    """The file of the same name with that suffix, in the same folder or archive."""
    if source.member is not None:
        wanted = str(PurePosixPath(source.member).with_suffix(suffix)).lower()
        found = [each for each in _members(source) if str(each).lower() == wanted]
        return source._replace(member=str(found[0])) if found else None
    path = source.path
    stems = [path, path.with_suffix("")] if path.suffix.lower() in _COMPRESSED else [path]
    paths = [stem.with_suffix(each) for stem in stems for each in (suffix, suffix.upper())]
    return next((Source(each, None, "text") for each in paths if each.is_file()), None)


@contextmanager
def opened(source: Source) -> Iterator[IO[bytes]]:
    """The unpacked contents."""
    with reading(source.path), ExitStack() as stack:
        stream: Any = stack.enter_context(source.path.open("rb"))
        magic = stream.peek(6)
        if source.packing == "tar":
            import tarfile

            archive = stack.enter_context(tarfile.open(fileobj=stream))
            named = (each for each in archive if str(PurePosixPath(each.name)) == source.member)
            stream = archive.extractfile(next(named))
        elif source.member is not None:
            import zipfile

            stream = stack.enter_context(zipfile.ZipFile(stream)).open(source.member)
        elif magic.startswith(b"\x1f\x8b"):
            import gzip

            stream = gzip.GzipFile(fileobj=stream)
        elif magic.startswith(b"\xfd7zXZ"):
            import lzma

            stream = stack.enter_context(lzma.LZMAFile(stream))
        elif magic.startswith(b"BZh") and magic[4:6] == b"1A":
            import bz2

            stream = bz2.BZ2File(stream)
        yield stack.enter_context(stream)


def read_chunks(source: Source) -> Iterator[bytes]:
    """A text file's contents. The lines of a large one are counted before any is handed on."""
    with opened(source) as stream:
        chunks: list[bytes] = []
        size = 0
        while size < _KEPT_UNCOUNTED and (chunk := stream.read(_CHUNK)):
            chunks.append(chunk)
            size += len(chunk)
        if size < _KEPT_UNCOUNTED:
            yield from (chunks.pop(0) for _ in range(len(chunks)))
            return
        lines = size = 0
        while chunk := (chunks.pop() if chunks else stream.read(_CHUNK)):
            ends = count_lines(chunk) or chunk.count(b"\r")
            if not ends and len(chunk) == _CHUNK:
                raise InputError(f"{source.path.name} is not a table: it has no line ends.")
            lines, size = lines + ends, size + len(chunk)
            check_size(lines - _HEADER_ALLOWANCE, source.path.name)
            if 3 * size > _memory():  # the text, and its cells with their offsets
                raise MemoryError
    with opened(source) as stream:
        yield from iter(lambda: stream.read(_CHUNK), b"")


def count_lines(data: bytes) -> int:
    """Several times faster than `bytes.count`."""
    codes = np.frombuffer(data, dtype=np.uint8)
    steps = range(0, len(codes), 1 << 16)
    return sum(int(np.count_nonzero(codes[at : at + (1 << 16)] == ord("\n"))) for at in steps)


def _memory() -> float:
    """The bytes that this process could have at best, where the system tells."""
    if sys.platform == "win32":
        return float("inf")
    import resource

    installed = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    allowed = resource.getrlimit(resource.RLIMIT_AS)[0]
    return installed if allowed == resource.RLIM_INFINITY else min(installed, allowed)


def check_size(rows: int, name: str) -> None:
    if rows > limits.MAX_POINTS:
        raise InputError(
            f"{name} has more than {limits.MAX_POINTS:,} rows, which is the limit. "
            "Thin the survey or split it into areas."
        )
