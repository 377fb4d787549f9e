"""Which CRS the positions are in, and whether they can belong to it."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from nk_engine.io.tables.point_table import PointTable
from nk_engine.io.tables.positions.coordinate_columns import Positions
from nk_engine.messages import InputError, Notes
from nk_engine.wording import quoted, reason

if TYPE_CHECKING:
    from pyproj import CRS

_AREA_MARGIN = 3.0
"""Degrees. Surveys often run somewhat past the edge of their zone."""


def says_plane(crs: Any) -> bool:
    return isinstance(crs, str) and crs.strip().lower() == "none"


def parse_crs(given: Any, origin: str = "--crs") -> CRS | None:
    """The horizontal CRS, or None for a plane that is not tied to the Earth."""
    if given is None or says_plane(given):
        return None
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    try:
        crs = CRS.from_user_input(given)
    except (CRSError, ValueError, TypeError) as error:
        raise InputError(
            f"{origin} {quoted(given)} is not a known CRS ({reason(error)}). "
            "Give --crs a code such as EPSG:32633, or none for a local grid."
        ) from None
    # A GeoPackage without a CRS has a placeholder.
    if crs.is_engineering or crs.name.lower().startswith("undefined"):
        return None
    if crs.is_geocentric or not (crs.is_geographic or crs.is_projected):
        raise InputError(
            f"{origin} {quoted(crs.name)} is not a map CRS. Give a projected or a geographic one."
        )
    return crs.to_2d() if len(crs.axis_info) > 2 else crs


def with_heights(crs: CRS | None, *origins: Any) -> CRS | None:
    """The first of `origins` that is `crs` with a vertical part."""
    for given in origins:
        if crs is not None and parse_crs(given) == crs:
            whole = type(crs).from_user_input(given)
            if len(whole.axis_info) > 2:
                return whole
    return None


def decide_crs(
    table: PointTable, positions: Positions, own: Any, default: Any, notes: Notes
) -> CRS | None:
    """The layer's own CRS, else --crs, else what the names say, else the default."""
    placed = ~np.isnan(positions.xy[:, 0])
    xy = positions.xy if placed.all() else positions.xy[placed]
    stated = table.options.crs
    given, crs = parse_crs(stated), parse_crs(own, f"The CRS of {table.name},")
    if crs is not None:
        if stated is not None and not (given and given.equals(crs, ignore_axis_order=True)):
            crs = _settle_conflict(table, xy, crs, given, notes)
    elif stated is not None:
        crs = given
    else:
        crs = parse_crs(default)
        geographic = crs is not None and crs.is_geographic
        if positions.in_degrees and not geographic and (default is None or _fit_degrees(xy)):
            crs = parse_crs("EPSG:4326")
            notes.info(
                f"{table.name} has longitude and latitude, taken as WGS 84 (EPSG:4326). "
                "For another datum pass --crs."
            )
        elif crs is not None:
            notes.info(f"{table.name} has no CRS of its own and is taken to be in {crs.name}.")
        elif default is None:
            _report_missing_crs(table, xy, notes)
    if crs is not None and len(xy):
        if crs.is_geographic:
            _check_degrees(table, positions, crs)
        _check_area(table, positions, xy, crs, notes)
    return crs


def _fit_degrees(xy: np.ndarray) -> bool:
    return bool(len(xy)) and all(
        -most <= axis.min() and axis.max() <= most
        for axis, most in zip(xy.T, (360, 90), strict=True)
    )


def _settle_conflict(
    table: PointTable, xy: np.ndarray, own: CRS, given: CRS | None, notes: Notes
) -> CRS | None:
    """GeoJSON claims WGS 84 whatever it holds, so --crs wins where the claim cannot be true."""
    said = given.name if given else "none"
    if own.is_geographic:
        impossible = not _fit_degrees(xy) and not (given and given.is_geographic)
    else:
        impossible = bool(given and given.is_geographic and _fit_degrees(xy)) and not _inside(
            own, np.median(xy, axis=0)
        )
    if impossible:
        notes.warn(
            f"{table.name} claims to be in {own.name}, which its coordinates do not fit; "
            f"--crs ({said}) is used instead."
        )
        return given
    notes.warn(
        f"{table.name} has its own CRS, {own.name}, so --crs ({said}) is not applied to it. "
        "If the layer's CRS is wrong, assign the right one to the layer."
    )
    return own


def _report_missing_crs(table: PointTable, xy: np.ndarray, notes: Notes) -> None:
    if not (_fit_degrees(xy) or _fit_degrees(xy[:, ::-1])):
        notes.warn(
            f"{table.name} has no CRS, so the results have none either. Name it with --crs, "
            "such as --crs EPSG:32633, or confirm a local grid with --crs none."
        )
        return
    cure = "Pass --crs EPSG:4326 if they are, or --crs none if they are a local grid."
    low, high = xy.min(axis=0), xy.max(axis=0)
    # A local grid starts near its origin; a survey in degrees is a small patch far from it.
    distance = np.maximum(np.maximum(low, -high), 0).max()
    if len(xy) >= 10 and distance > max(5, 3 * (high - low).max()) and (xy % 1).any():
        raise InputError(
            f"{table.name} has no CRS, and its coordinates ({_extent(xy)}) look like longitude "
            f"and latitude. {cure}"
        )
    notes.warn(
        f"{table.name} has no CRS and is used as a flat plane, but its coordinates "
        f"({_extent(xy)}) could be longitude and latitude. {cure}"
    )


def _extent(xy: np.ndarray) -> str:
    low, high = np.nanmin(xy, axis=0), np.nanmax(xy, axis=0)
    return f"x {low[0]:.8g} to {high[0]:.8g}, y {low[1]:.8g} to {high[1]:.8g}"


def _swap_cure(positions: Positions) -> str:
    if positions.columns is None:
        return "in QGIS, 'Swap X and Y coordinates' mends the layer"
    return f"pass --x {quoted(positions.columns[1])} --y {quoted(positions.columns[0])}"


def _check_degrees(table: PointTable, positions: Positions, crs: CRS) -> None:
    size = abs(positions.xy)
    size *= np.degrees(crs.axis_info[0].unit_conversion_factor)
    size -= 1e-9
    outside = (size[:, 0] > 360) | (size[:, 1] > 90)
    if not outside.any():
        return
    row = int(np.argmax(outside))
    x, y = positions.xy[row]
    found = f"{table.name}, {table.describe_row(row)}: longitude {x:.10g} and latitude {y:.10g}"
    if outside.sum() < 0.1 * np.count_nonzero(~np.isnan(size[:, 0])):
        raise InputError(f"{found} are not on the globe. Correct or empty that position.")
    if np.nanmax(size[:, 0]) <= 90 and np.nanmax(size[:, 1]) <= 360:
        raise InputError(f"{found} look swapped, as latitude ends at 90°; {_swap_cure(positions)}.")
    raise InputError(
        f"{found} are not degrees, so they cannot be in {crs.name}. Name their projected CRS with "
        "--crs (none for a local grid), or convert packed degrees and minutes to decimal degrees."
    )


def _degrees_of(crs: CRS, point: np.ndarray) -> tuple[float, float]:
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    base: Any = crs.geodetic_crs
    try:
        lon, lat = Transformer.from_crs(crs, base, always_xy=True).transform(*point.tolist())
    except ProjError:
        return np.nan, np.nan
    unit, meridian = np.degrees(base.axis_info[0].unit_conversion_factor), base.prime_meridian
    offset = np.degrees(float(meridian.longitude) * float(meridian.unit_conversion_factor))
    return lon * unit + offset, lat * unit


def _inside(crs: CRS, point: np.ndarray) -> bool:
    area = crs.area_of_use
    if area is not None and crs.is_geographic and area.bounds == (-180, -90, 180, 90):
        return True
    lon, lat = _degrees_of(crs, point)
    if area is None or not np.isfinite([lon, lat]).all():
        return bool(np.isfinite([lon, lat]).all())
    width = (area.east - area.west) % 360 or 360
    return bool(
        area.south - _AREA_MARGIN <= lat <= area.north + _AREA_MARGIN
        and (lon - area.west + _AREA_MARGIN) % 360 <= width + 2 * _AREA_MARGIN
    )


def _check_area(
    table: PointTable, positions: Positions, xy: np.ndarray, crs: CRS, notes: Notes
) -> None:
    found = f"The coordinates of {table.name}"
    if crs.is_projected and _fit_degrees(xy):
        doubt = (
            f"{found} ({_extent(xy)}) look like degrees, but {crs.name} is in "
            f"{crs.axis_info[0].unit_name}. --crs names the system that the file is in: "
            "pass --crs EPSG:4326 for longitude and latitude."
        )
        if positions.in_degrees:
            raise InputError(doubt)
        notes.warn(doubt)
        return
    sample = xy[:: len(xy) // 1000 + 1]
    middle = np.quantile(sample, 0.5, axis=0, method="nearest")
    if _inside(crs, middle):
        return
    if _inside(crs, middle[::-1]):
        notes.warn(
            f"{found} lie outside the area of {crs.name} but would fit with x and y swapped. "
            f"If they are swapped, {_swap_cure(positions)}."
        )
        return
    lon, lat = _degrees_of(crs, middle)
    if not np.isfinite([lon, lat]).all():
        raise InputError(f"{found} ({_extent(xy)}) cannot be in {crs.name}. Check --crs.")
    notes.warn(
        f"{found} lie near longitude {lon:.1f}, latitude {lat:.1f}, outside the area for which "
        f"{crs.name} is meant. Check --crs and the unit of the coordinates."
    )
