"""Points as GPX waypoints, for a GPS receiver."""

from __future__ import annotations

import re
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from nk_engine.geo.datum_shifts import warn_of_ballpark
from nk_engine.geo.space import near_longitude, reprojection
from nk_engine.messages import InputError, Notes
from nk_engine.wording import counted

if TYPE_CHECKING:
    from geopandas import GeoDataFrame
    from pyproj import CRS

_HEAD = (
    '<?xml version="1.0" encoding="UTF-8"?>\n'
    '<gpx version="1.1" creator="nkrige" xmlns="http://www.topografix.com/GPX/1/1">\n'
)
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def check_waypoint_crs(path: Path, crs: CRS | None) -> None:
    if path.suffix.lower() == ".gpx" and crs is None:
        raise InputError(
            "GPX holds longitude and latitude, but the points have no CRS. Give --crs, or write "
            "a .csv or .gpkg."
        )


def write_waypoints(frame: GeoDataFrame, path: Path, notes: Notes) -> None:
    """Named by a column `name` or `rank`, else by row. A receiver shows the rest as a comment."""
    import shapely
    from pyproj import CRS

    check_waypoint_crs(path, frame.crs)
    shapes = np.array(frame.geometry.array, dtype=object)
    counts = shapely.get_num_coordinates(shapes)
    if (counts > 1).any():
        raise InputError("GPX waypoints are single points. Write a .gpkg or .csv instead.")
    lonlat, wgs84 = np.full((len(frame), 2), np.nan), CRS("EPSG:4326")
    if counts.any():
        xy = shapely.get_coordinates(shapes)
        warn_of_ballpark("GPX", wgs84, frame.crs, notes, xy)
        lonlat[counts == 1] = reprojection(frame.crs, wgs84)(xy)
    lonlat[:, 0] = near_longitude(lonlat[:, 0], 0.0)
    fields = pd.DataFrame(frame.drop(columns=frame.geometry.name))
    naming = next((each for each in ("name", "Name", "rank") if each in fields.columns), None)
    digits = len(str(len(frame)))  # Receivers sort names as text.
    with path.open("w", encoding="utf-8", errors="replace", newline="\n") as file:
        file.write(_HEAD)
        for row, values in enumerate(fields.itertuples(index=False, name=None)):
            if np.isnan(lonlat[row]).any():
                continue
            known = {n: v for n, v in zip(fields.columns, values, strict=True) if _is_known(v)}
            name = known.pop(naming, row + 1)
            name = f"{name:0{digits}}" if isinstance(name, int) else name
            comment = _text("; ".join(f"{n} {_short(v)}" for n, v in known.items()))
            file.write(
                f'<wpt lat="{lonlat[row, 1]:.8f}" lon="{lonlat[row, 0]:.8f}"><name>{_text(name)}'
                f"</name><cmt>{comment}</cmt><desc>{comment}</desc></wpt>\n"
            )
        file.write("</gpx>\n")
    if lost := int(np.isnan(lonlat).any(axis=1).sum()):
        notes.warn(f"{path.name} leaves out {counted(lost, 'row')} with no position.")


def _is_known(value: Any) -> bool:
    return not (pd.api.types.is_scalar(value) and pd.isna(value))


def _short(value: Any) -> str:
    return f"{value:.8g}" if isinstance(value, float) else str(value)


def _text(value: Any) -> str:
    return escape(_NOT_IN_XML.sub(" ", str(value)), quote=False)
