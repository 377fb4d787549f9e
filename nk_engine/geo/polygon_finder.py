"""Which polygon of a layer each position is in."""

from __future__ import annotations

import threading
from typing import TYPE_CHECKING, Any

import numpy as np

from nk_engine.arrays import Floats, Integers, bounding_box
from nk_engine.geo.space import near_longitude, reprojection

if TYPE_CHECKING:
    from pyproj import CRS

# GEOS builds a prepared polygon's index on first use, unguarded.
_TESTING = threading.Lock()


class PolygonFinder:
    """Where polygons overlap, the first in the layer counts."""

    def __init__(self, layer: Any, survey_crs: CRS | None) -> None:
        import shapely

        # Copies, so that preparing them leaves the caller's geometries alone.
        self._shapes = shapely.from_wkb(shapely.to_wkb(np.array(layer.geometry.values)))
        shapely.prepare(self._shapes)
        self._bounds = shapely.bounds(self._shapes)
        crs = layer.crs or survey_crs
        self._reproject = reprojection(survey_crs, crs)
        self._geographic = crs is not None and crs.is_geographic

    def find(self, xy: Floats) -> Integers:
        """The polygon's row for each position in the survey's CRS, or −1."""
        import shapely

        found = np.full(len(xy), -1, dtype=np.int64)
        xy = self._reproject(xy)
        order = np.flatnonzero(np.isfinite(xy).all(axis=1))
        if not len(order):
            return found
        if self._geographic:
            middle = 0.5 * (np.nanmin(self._bounds[:, 0]) + np.nanmax(self._bounds[:, 2]))
            xy = np.column_stack([near_longitude(xy[:, 0], middle), xy[:, 1]])
        order = order[np.argsort(xy[order, 0])]
        x, y = xy[order].T.copy()
        low, high = bounding_box(xy[order])
        near = (self._bounds[:, :2] <= high).all(axis=1) & (self._bounds[:, 2:] >= low).all(axis=1)
        for row in np.flatnonzero(near):
            west, south, east, north = self._bounds[row]
            strip = slice(np.searchsorted(x, west), np.searchsorted(x, east, side="right"))
            open_ = (y[strip] >= south) & (y[strip] <= north) & (found[order[strip]] < 0)
            tried = strip.start + np.flatnonzero(open_)
            with _TESTING:
                inside = shapely.intersects_xy(self._shapes[row], x[tried], y[tried])
            found[order[tried[inside]]] = row
        return found
