"""Rasters and layers as model.json names them: relative to itself, and never on a network.

A model may come from anyone, with files beside it. Some formats only describe where their data
are, so a file's content is checked as well as its name.
"""

from __future__ import annotations

import gzip
import os
import re
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from html import unescape
from pathlib import Path
from typing import Any

from nk_engine.io.addresses import Address, address_of, parse_address
from nk_engine.io.sidecars import with_sidecars
from nk_engine.messages import InputError
from nk_engine.wording import quoted

_HEAD_BYTES, _MOST_VRT_BYTES, _DEEPEST = 1 << 16, 1 << 24, 4
_WRAPPERS = re.compile(
    r'(?i)((NETCDF|HDF5|ZARR|GPKG):"|GTIFF_DIR:\d+:)?(/vsi(zip|tar)/\{|/vsigzip/)?'
)
# Metadata and read-me files travel with a raster, and are opened only if they are named.
_BYSTANDERS = (".xml", ".txt", ".md", ".html", ".htm", ".pdf", ".qml", ".qmd", ".sld", ".prj")
_VRT_SOURCE = re.compile(r"(?is)<(SourceFilename|SourceDataset|SrcDataSource)\b([^>]*)>([^<]*)</")
_VRT = re.compile(r"(?i)<(VRTDataset|OGRVRTDataSource)\b")
# These would name a source in a way that the pattern above does not see.
_OBSCURE_VRT = re.compile(r"(?i)<!(DOCTYPE|ENTITY|\[CDATA)|Source(Filename|Dataset)\s*=")
_DESCRIPTION = re.compile(rb"(?i)<(VRT|OGRVRT|OGRWFS|GDAL|WCS_GDAL|W[A-Z]{2,3}_\w*Capabilities)")
_JSON_CATALOGUE = re.compile(
    rb'(?i)stac_version|gdal_streamed_alg|tilejson|"type"\s*:\s*"(link|url)"|/vsi|<(VRT|OGR|GDAL)'
)


def stored_source(source: Any, home: Path) -> str | None:
    """How a model file in the folder `home` names `source`. None if it is not a local file."""
    address = address_of(source)
    if address is None or not address.file.exists():
        return None
    file = address.file.resolve()
    try:
        file = Path(os.path.relpath(file, home.resolve()))
    except ValueError:  # Another drive on Windows.
        return str(address._replace(file=file))
    text = str(address._replace(file=file))
    if parse_address(text) == (address.before, file, address.after):
        return text
    return f"{address.before}./{file.as_posix()}{address.after}"  # Such as ~/dem.tif or ab:c.tif.


def restored_source(stored: str, home: Path) -> str:
    """The source that a model file in `home` names, refused unless it is local."""
    address = _local(stored, home.resolve(), home.resolve(), 0)
    if address is None:
        raise InputError(
            f"The model names the source {quoted(stored, 200)}, which is not a file that holds its "
            "own data on this computer, and a model may open no other. If you trust it, name it "
            "yourself, as in --covariate NAME=FILE."
        )
    return str(address) if address.before else f"{address.file}{address.after}"


def _local(text: str, folder: Path, home: Path, depth: int) -> Address | None:
    address = parse_address(text)
    if address is None or depth > _DEEPEST or not _WRAPPERS.fullmatch(address.before):
        return None
    file = Path(os.path.normpath(folder / address.file))
    address = address._replace(file=file)
    # Merely looking for a file on a Windows share sends the user's name there.
    on_a_share = file.as_posix().replace("\\", "/").startswith(("//", "/??/"))
    if (on_a_share and file.anchor != home.anchor) or file.as_posix().startswith("/vsi"):
        return None
    if ".gti." in file.name.lower() or "/vsi" in address.after:  # An index of other rasters.
        return None
    try:
        for head, path in _heads(address):
            if not _holds_its_data(head) and not (path and _is_local_vrt(path, home, depth)):
                return None
    except (OSError, EOFError, RuntimeError, zlib.error, zipfile.BadZipFile, tarfile.TarError):
        return None
    return address


def _heads(address: Address) -> Iterator[tuple[bytes, Path | None]]:
    """The start of each file that GDAL may open for `address`, and its path if it has one."""
    file = address.file
    if not file.is_file():  # Whoever opens it says that it is missing.
        return
    with file.open("rb") as stream:
        head = stream.read(_HEAD_BYTES)
    if head.startswith(b"PK"):
        with zipfile.ZipFile(file) as packed:
            for name in _opened(packed.namelist(), address):
                with packed.open(name) as member:
                    yield member.read(_HEAD_BYTES), None
    elif not head.startswith((b"II", b"MM")) and tarfile.is_tarfile(file):
        with tarfile.open(file) as bundle:
            for name in _opened([each.name for each in bundle if each.isfile()], address):
                if (content := bundle.extractfile(name)) is not None:
                    yield content.read(_HEAD_BYTES), None
    elif head.startswith(b"\x1f\x8b"):
        with gzip.open(file) as unpacked:
            yield unpacked.read(_HEAD_BYTES), None
    else:
        yield head, file
    for each in with_sidecars(file)[1:]:
        if each.suffix.lower() in (".msk", ".ovr"):
            with each.open("rb") as stream:
                yield stream.read(_HEAD_BYTES), None


def _opened(names: list[str], address: Address) -> list[str]:
    """The members of an archive that reading `address` may open."""
    named = [
        name for name in names if Path(name).name.lower().split(".")[0] in address.after.lower()
    ]
    # The member's own name may be any, while others of its stem are masks, headers and the like.
    own = [name for name in named if Path(name).name.lower() in address.after.lower()]
    others = [name for name in named or names if not name.lower().endswith(_BYSTANDERS)]
    return names if len(names) == 1 else [*own, *others]


def _holds_its_data(head: bytes) -> bool:
    text = head.partition(b"\0")[0].removeprefix(b"\xef\xbb\xbf").lstrip()
    if text.startswith(b"{"):
        return not _JSON_CATALOGUE.search(text)
    return not _DESCRIPTION.search(text)


def _is_local_vrt(path: Path, home: Path, depth: int) -> bool:
    if path.stat().st_size > _MOST_VRT_BYTES:
        return False
    text = path.read_text(encoding="utf-8", errors="replace")
    if not _VRT.search(text) or _OBSCURE_VRT.search(text):
        return False
    sources = _VRT_SOURCE.findall(text)
    if len(sources) != len(
        re.findall(r"(?i)<(?:SourceFilename|SourceDataset|SrcDataSource)", text)
    ):
        return False
    for _, attributes, name in set(sources):
        relative = re.search(r"""(?i)relativeToVRT\s*=\s*["']?1""", attributes)
        folder = path.parent if relative else Path.cwd()
        if _local(unescape(name).strip(), folder, home, depth + 1) is None:
            return False
    return True
