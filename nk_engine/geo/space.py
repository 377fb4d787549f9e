"""From a layer's coordinates to the space in which distances are measured."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from nk_engine.arrays import Floats, bounding_box
from nk_engine.geo.datum_shifts import warn_of_ballpark
from nk_engine.messages import InputError, Notes

if TYPE_CHECKING:
    from pyproj import CRS

    from nk_engine.geo.fault_axes import FaultAxes
    from nk_engine.geo.vertical import Vertical

# Angular radii of a survey, in degrees. Within the first, a plane keeps distances to 0.04 %.
_FLAT, _ONE_NORTH, _ONE_SIDE = 3.0, 30.0, 60.0
_DISTORTION = 0.02


@dataclass(frozen=True, kw_only=True)
class _Layered:
    """The engine's axes: those of the ground, then height, then those that faults add."""

    vertical: Vertical | None = None
    faults: FaultAxes | None = None

    def ground(self, xy: Floats) -> Floats:
        """The ground's own axes, without height or faults."""
        raise NotImplementedError

    def coords(self, places: Floats) -> Floats:
        """`places` are x and y, and with a `vertical` its column too, or else lie at its level."""
        ground = self.ground(places[:, :2])
        others = [] if self.vertical is None else [self.vertical.heights(places)]
        others += [] if self.faults is None else [self.faults.at(ground)]
        return np.column_stack([ground, *others]) if others else ground

    @property
    def flat(self) -> Any:
        """The same ground without height or faults."""
        return replace(self, vertical=None, faults=None)

    @property
    def fault_axes(self) -> int:
        return 0 if self.faults is None else self.faults.count

    @property
    def curved(self) -> bool:
        return False

    @property
    def snap(self) -> Callable[[Floats], Floats] | None:
        """Moves the engine's coordinates onto the sheet that places lie on, if it is not flat."""
        return self._onto_sheet if self.curved or self.fault_axes else None

    def _onto_sheet(self, coords: Floats) -> Floats:
        plain = coords[:, : coords.shape[1] - self.fault_axes]
        plain = self._onto_surface(plain) if self.curved else plain
        return plain if self.faults is None else np.column_stack([plain, self.faults.at(plain)])

    def _onto_surface(self, coords: Floats) -> Floats:
        raise NotImplementedError


@dataclass(frozen=True)
class Plane(_Layered):
    """Projected or local coordinates, used as given but for a shift to the survey's centre."""

    crs: CRS | None
    origin: Floats
    unit: str
    metres: float | None
    trend_axes: int = 2
    has_one_north: bool = True

    def ground(self, xy: Floats) -> Floats:
        return xy - self.origin


@dataclass(frozen=True)
class Globe(_Layered):
    """Longitude and latitude as metres east, north and up of the survey's centre.

    Distances are chords of the ellipsoid, for which every kernel is valid on the whole globe.
    A small survey drops the third axis, which makes it faster, and so does one with depths.
    """

    crs: CRS
    centre: tuple[float, float]
    radius: float
    unit: str = "m"
    metres: float = 1.0

    @property
    def trend_axes(self) -> int:
        return 2 if self.radius <= _ONE_SIDE else 3

    @property
    def has_one_north(self) -> bool:
        return self.radius <= _ONE_NORTH

    @property
    def curved(self) -> bool:
        return self.radius > _FLAT and self.vertical is None

    def ground(self, xy: Floats) -> Floats:
        origin, rotation = self._frame()
        steps = self._geocentric(degrees(xy, self.crs)) - origin
        local = np.einsum("nj,ij->ni", steps, rotation)
        if self.curved:
            return local
        # Keeping the chord's length stops the far side of the globe folding back onto the survey.
        level = np.hypot(local[:, 0], local[:, 1])
        antipode = (level < 1e-3) & (local[:, 2] < -1.0)
        local[antipode, 0] = level[antipode] = 1.0
        stretch = np.hypot(level, local[:, 2]) / np.maximum(level, 1e-9)
        return local[:, :2] * stretch[:, None]

    def _semi_axes(self) -> Floats:
        ellipsoid: Any = self.crs.ellipsoid
        return np.array([ellipsoid.semi_major_metre] * 2 + [ellipsoid.semi_minor_metre])

    def _geocentric(self, lonlat: Floats) -> Floats:
        stretched = _directions(lonlat) * self._semi_axes()
        length = np.sqrt(np.einsum("ni,ni->n", stretched, stretched))
        return stretched * self._semi_axes() / length[:, None]

    def _frame(self) -> tuple[Floats, Floats]:
        lon, lat = self.centre
        rotation = _directions(np.array([[lon + 90.0, 0.0], [lon, lat + 90.0], [lon, lat]]))
        return self._geocentric(np.array([self.centre]))[0], rotation

    def _onto_surface(self, coords: Floats) -> Floats:
        origin, rotation = self._frame()
        geocentric = np.einsum("nj,ji->ni", coords, rotation) + origin
        height = np.linalg.norm(geocentric / self._semi_axes(), axis=1, keepdims=True)
        return np.einsum("nj,ij->ni", geocentric / np.maximum(height, 1e-9) - origin, rotation)


Space = Plane | Globe


def space_of(xy: Floats, crs: CRS | None, notes: Notes) -> Space:
    if crs is not None and crs.is_geocentric:
        raise InputError("The CRS is geocentric (X, Y, Z). Reproject the points to a map CRS.")
    if crs is not None and crs.is_geographic:
        return _globe(degrees(xy, crs), crs)
    low, high = bounding_box(xy)
    if crs is None or not crs.axis_info:
        return Plane(crs, 0.5 * (low + high), "map units", None)
    if crs.is_projected:
        _warn_of_distortion(np.array([low, high, 0.5 * (low + high)]), crs, notes)
    axis = crs.axis_info[0]
    unit = "m" if axis.unit_conversion_factor == 1.0 else axis.unit_name
    return Plane(crs, 0.5 * (low + high), unit, axis.unit_conversion_factor)


def degrees(xy: Floats, crs: CRS) -> Floats:
    """Geographic coordinates in degrees, which a few old CRSs give in grads."""
    factor = np.degrees(crs.axis_info[0].unit_conversion_factor)
    return xy if abs(factor - 1.0) < 1e-12 else xy * factor


def near_longitude(longitudes: Floats, middle: float) -> Floats:
    """The same meridians, numbered within 180° of `middle`."""
    return longitudes - 360.0 * np.round((longitudes - middle) / 360.0)


def reprojection(source: CRS | None, target: CRS | None) -> Callable[[Floats], Floats]:
    """A function from `source` to `target` positions, NaN where there is none.

    If either CRS is missing they are taken to be the same.
    """
    if source is None or target is None or source.equals(target, ignore_axis_order=True):
        return np.asarray
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    try:
        transformer = Transformer.from_crs(source, target, always_xy=True)
    except ProjError:
        raise InputError(
            f"Positions in '{source.name}' cannot be converted to '{target.name}'. "
            "Give all the inputs one CRS."
        ) from None
    return partial(_reproject, transformer)


def _reproject(transformer: Any, xy: Floats) -> Floats:
    if len(xy) == 1:  # pyproj would take an array of one for a scalar.
        moved = np.array([transformer.transform(*xy[0])])
    else:
        moved = np.column_stack(transformer.transform(xy[:, 0], xy[:, 1]))
    return np.where(np.isfinite(moved), moved, np.nan)


def check_same_ground(
    what: str, own: CRS | None, survey: CRS | None, notes: Notes, xy: Floats | None = None
) -> None:
    """Say so when one side has no CRS, since the two are then taken to share one."""
    if own is None and survey is not None:
        notes.warn(f"{what} has no CRS. It is taken to be in that of the points, {survey.name}.")
    elif own is not None and survey is None:
        notes.warn(
            f"The points have no CRS. They are taken to be in that of {what}, {own.name}; "
            "if they are not, give --crs."
        )
    warn_of_ballpark(what, own, survey, notes, xy)


def _directions(lonlat: Floats) -> Floats:
    # Wrapped first, so that 0–360° and ±180° give the very same numbers.
    lon, lat = np.radians(near_longitude(lonlat[:, 0], 0.0)), np.radians(lonlat[:, 1])
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def _globe(lonlat: Floats, crs: CRS) -> Globe:
    directions = _directions(lonlat)
    x, y, z = directions.mean(axis=0)
    # Rounded, so that the order of the rows cannot move it.
    centre: Any = np.round(np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]), 5)
    nearest = (directions @ _directions(centre[None])[0]).min()
    radius = float(np.degrees(np.arccos(np.clip(nearest, -1.0, 1.0))))
    return Globe(crs, (float(centre[0]), float(centre[1])), radius)


def _warn_of_distortion(places: Floats, crs: CRS, notes: Notes) -> None:
    from pyproj import Proj
    from pyproj.exceptions import ProjError

    metres = crs.axis_info[0].unit_conversion_factor
    geod: Any = crs.get_geod()
    steps = np.array([[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]])
    ends = (places[:, None] + steps).reshape(-1, 2)
    try:
        lon, lat = np.reshape(Proj(crs)(ends[:, 0], ends[:, 1], inverse=True), (2, -1, 3))
    except ProjError:
        return
    ground = geod.inv(lon[:, [0, 0]], lat[:, [0, 0]], lon[:, 1:], lat[:, 1:])[2] / metres
    ground = ground[np.isfinite(ground) & (ground > 0.0)]
    worst = float(np.abs(1.0 / ground - 1.0).max(initial=0.0))
    if worst > _DISTORTION:
        notes.warn(
            f"{crs.name} distorts distances here by up to {worst:.0%}. Ranges and cell sizes are "
            "in its units, not on the ground. For true distances, reproject the points to a "
            "local CRS or to longitude and latitude."
        )
