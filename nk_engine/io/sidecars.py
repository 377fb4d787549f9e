"""The files beside a data set that belong to it, and would spoil another of the same name."""

from __future__ import annotations

import os
from contextlib import suppress
from pathlib import Path

_SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg", ".qix", ".sbn", ".sbx")
# SQLite would apply an old journal to the new file.
_JOURNALS = ("-wal", "-shm", "-journal")
# Pyramids, masks, statistics and attribute tables, which follow a raster's whole name...
_AFTER_THE_NAME = (
    *(part + more for part in ("", ".ovr", ".msk", ".msk.ovr") for more in ("", ".aux.xml")),
    *(".ovr.ovr", ".aux", ".rrd", ".xml", ".vat.dbf", ".vat.cpg"),
)
# ...and world files and Erdas pyramids, which take the place of its suffix.
_WORLD_FILES = (".tfw", ".tifw", ".tiffw")
_OF_ANY_FORMAT = (".aux", ".rrd", ".wld")
_OTHER_RASTERS = (".img", ".png", ".jpg", ".jpeg", ".jp2", ".bil", ".asc", ".bmp", ".gif", ".ecw")


def with_sidecars(path: Path) -> list[Path]:
    """`path`, and those of its sidecars that exist. GDAL finds them in any letter case."""
    suffix, name, stem = path.suffix.lower(), path.name, path.stem
    if suffix not in (".shp", ".gpkg", ".tif", ".tiff"):
        return [path]
    try:
        names = sorted(os.listdir(path.parent))
    except OSError:
        return [path]

    def beside(start: str, endings: tuple[str, ...]) -> list[Path]:
        return [
            path.with_name(each)
            for each in names
            if each[len(start) :].lower() in endings
            and each[: len(start)].lower() == start.lower()
            and not _is_anothers(path, each[: len(start)] + name[len(start) :], names)
        ]

    if suffix == ".shp":
        return [path, *beside(stem, _SHAPEFILE_PARTS), *beside(name, (".xml",))]
    if suffix == ".gpkg":
        return [path, *beside(name, _JOURNALS)]
    shared = beside(stem, _OF_ANY_FORMAT)
    if beside(stem, _OTHER_RASTERS):
        shared = [each for each in shared if _mentions(each, name)]
    return [path, *beside(name, _AFTER_THE_NAME[1:]), *beside(stem, _WORLD_FILES), *shared]


def _is_anothers(path: Path, owner: str, names: list[str]) -> bool:
    """Whether `owner`, which differs from the path's name in case at most, is another file."""
    if owner == path.name or owner not in names:
        return False
    with suppress(OSError):
        return not path.samefile(path.with_name(owner))
    return True


def _mentions(sidecar: Path, name: str) -> bool:
    """An Erdas file names the raster that it serves near its start."""
    with suppress(OSError), sidecar.open("rb") as file:
        return os.fsencode(name) in file.read(1 << 16)
    return False
