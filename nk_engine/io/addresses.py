"""Sources as GDAL names them: a file, a member of an archive, or one layer of many in a file."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import Any, NamedTuple

from nk_engine.io.paths import user_path

_LAYER = "|layername="
# A driver's name of two letters or more, unlike a drive's, and what it puts before the file.
_DRIVER = r"(?:[A-Za-z][A-Za-z0-9_]+:(?:[A-Z0-9_]+:)*?)"
_QUOTED = re.compile(rf'({_DRIVER}")([^"]+)(".*)', re.DOTALL)
_BARE = re.compile(r"(?i)(NETCDF:|HDF5:|ZARR:|GPKG:)((?:[a-z]:(?=[\\/]))?[^:]+)(.*)", re.DOTALL)
_DIRECTORY = re.compile(r"(?i)(GTIFF_DIR:\d+:)(.+)()", re.DOTALL)
_ARCHIVE = re.compile(r"(/vsi(?:zip|tar|gzip)/)(.+)", re.DOTALL)
_ARCHIVE_URL = re.compile(r"(zip|tar|gzip)(?:\+file)?://([^!]+)!?/?(.*)", re.DOTALL)
_REMOTE = re.compile(r"[\\/]vsi|[A-Za-z][\w+]+:|\s*[<{]")


class Address(NamedTuple):
    """A file on this computer, and the text around its path that says what to read in it."""

    before: str
    file: Path
    after: str

    def __str__(self) -> str:
        return f"{self.before}{self.file.as_posix()}{self.after}"

    @property
    def layer(self) -> str | None:
        """The NAME of QGIS's `file|layername=NAME`."""
        return self.after.partition(_LAYER)[2].partition("|")[0] or None

    def for_rasterio(self) -> str | Path:
        """Absolute, since a raster is opened again for each block, maybe from another folder."""
        whole = self._replace(file=self.file.absolute())
        if self.layer and not self.before and self.file.suffix.lower() == ".gpkg":
            whole = Address('GPKG:"', whole.file, f'":{self.layer}')
        if whole.before == 'GPKG:"' and ":" not in whole.file.as_posix()[2:]:
            return f"GPKG:{whole.file.as_posix()}{whole.after[1:]}"  # Older GDALs take no quotes.
        if self.layer and not self.before and self.file.suffix.lower() in (".nc", ".nc4"):
            return f'NETCDF:"{whole.file.as_posix()}":{self.layer}'
        return str(whole) if whole.before else whole.file


def address_of(source: Any) -> Address | None:
    """None for a source that is in memory or on a network, or is named in some other way."""
    if hasattr(source, "nodatavals"):
        source = getattr(source, "src_dataset", source).name
    if not isinstance(source, str | os.PathLike):
        return None
    text = os.fspath(source)
    if os.path.lexists(user_path(text)):
        return Address("", user_path(text), "")
    return parse_address(text)


def parse_address(text: str) -> Address | None:
    """By its form alone: nothing is looked up."""
    if found := _QUOTED.fullmatch(text) or _BARE.fullmatch(text) or _DIRECTORY.fullmatch(text):
        before, inside, after = found.groups()
        if found.re is _BARE:  # Quoted, its path may gain a colon or a space.
            before, after = before.upper() + '"', '"' + after
        inner = parse_address(inside)
        return inner and Address(before + inner.before, inner.file, inner.after + after)
    if found := _ARCHIVE_URL.fullmatch(text):
        return parse_address(f"/vsi{found[1]}/{found[2]}/{found[3]}".rstrip("/"))
    if found := _ARCHIVE.fullmatch(text):
        return _in_archive(*found.groups())
    if _REMOTE.match(text):
        return None
    file, separator, layer = text.partition(_LAYER)
    return Address("", user_path(file), separator + layer)


def source_path(source: Any) -> Path | None:
    """The file behind a raster or layer, if it is given as one or as an open dataset."""
    address = address_of(source)
    return None if address is None else address.file


def _in_archive(prefix: str, rest: str) -> Address | None:
    if prefix == "/vsigzip/":
        inner = parse_address(rest)
        return inner and Address(prefix + inner.before, inner.file, inner.after)
    parts = re.fullmatch(r"\{(.+)\}(.*)", rest, re.DOTALL) or re.fullmatch(
        r"(?is)(.+?\.(?:zip|kmz|tar|tgz|tar\.gz))([\\/].*|)", rest
    )
    inner = parse_address(parts[1]) if parts else None
    if parts is None or inner is None:
        return None
    # In braces, the archive's path may hold a folder that is named like an archive.
    return Address(prefix + "{" + inner.before, inner.file, inner.after + "}" + parts[2])
