"""The cells that a mask's polygons fall in, whatever the two CRSs."""

from __future__ import annotations

from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely
from affine import Affine
from rasterio.features import rasterize
from shapely.affinity import translate

from nk_engine.arrays import Booleans, Floats, bounding_box
from nk_engine.geo.polygon_finder import PolygonFinder
from nk_engine.geo.space import near_longitude, reprojection
from nk_engine.messages import InputError
from nk_engine.parallel import RASTERIO_LOCK

if TYPE_CHECKING:
    from pyproj import CRS

    from nk_engine.geo.grid import Block, Grid

_OUTLINE_STEPS, _STEPS_IN_A_PIECE, _LATTICE = 100_000, 64, 300


class Mask:
    """Keeps every cell that any part of a polygon falls in, so that the map covers it wholly.

    A polygon cannot simply be reprojected: around a pole, or across the edge of a world map, it
    would turn inside out. In another CRS, a cell is kept if the outline crosses it, or if its
    centre, taken back to the mask's CRS, is inside. Longitudes are put near `middle`.
    """

    def __init__(self, layer: Any, assumed: CRS | None, crs: CRS | None, middle: float) -> None:
        layer = layer[~layer.geometry.isna() & ~layer.geometry.is_empty]
        if not len(layer):
            raise InputError("The mask has no polygon to map. Choose another, or leave it out.")
        own, shapes = layer.crs or assumed, shapely.get_parts(np.array(layer.geometry.values))
        geographic = crs is not None and crs.is_geographic
        self._finder: PolygonFinder | None = None
        self._layer = layer if layer.crs or own is None else layer.set_crs(own)
        if own is None or crs is None or own.equals(crs, ignore_axis_order=True):
            self._shapes = _near_meridian(shapes, middle) if geographic else shapes
            self.bounds = tuple(shapely.total_bounds(self._shapes))
            # Shrunk by a hair, it claims no cell whose edge it merely follows.
            hair = 1e-9 * max(self.bounds[2] - self.bounds[0], self.bounds[3] - self.bounds[1])
            shrunk = shapely.buffer(self._shapes, -hair, join_style="mitre")
            self._shapes = np.where(shapely.is_empty(shrunk), self._shapes, shrunk)
        else:
            self._finder = PolygonFinder(self._layer, crs)
            move = partial(_moved, own, crs, middle if geographic else None)
            self._shapes = _outlines(shapes, move)
            inside = move(_lattice_inside(self._layer))
            places = np.vstack([shapely.get_coordinates(self._shapes), inside])
            places = places[np.isfinite(places).all(axis=1)]
            if not len(places):
                raise InputError("The mask lies outside the area of the grid's CRS. Check its CRS.")
            self.bounds = tuple(np.concatenate(bounding_box(places)))
        if geographic:  # A polygon may leave a global grid on one side and return on the other.
            turns = (partial(np.add, (turn, 0.0)) for turn in (-360.0, 0.0, 360.0))
            self._shapes = np.concatenate([shapely.transform(self._shapes, turn) for turn in turns])
        self._boxes = shapely.bounds(self._shapes).reshape(-1, 4)

    def kept(self, grid: Grid, block: Block) -> Booleans:
        kept = np.zeros(block.shape, dtype=bool)
        if self._finder is not None:
            kept |= self._finder.find(grid.centres(block).reshape(-1, 2)).reshape(block.shape) >= 0
        west = grid.west + block.columns.start * grid.cell_width
        north = grid.north - block.rows.start * grid.cell_height
        east = west + block.shape[1] * grid.cell_width
        south = north - block.shape[0] * grid.cell_height
        left, bottom, right, top = self._boxes.T
        near = self._shapes[(left <= east) & (right >= west) & (bottom <= north) & (top >= south)]
        if len(near):
            corner = Affine(grid.cell_width, 0.0, west, 0.0, -grid.cell_height, north)
            with RASTERIO_LOCK:
                kept |= rasterize(near, block.shape, transform=corner, all_touched=True) > 0
        return kept

    def holds(self, xy: Floats) -> Booleans:
        return (self._finder or self._own_finder).find(xy) >= 0

    @cached_property
    def _own_finder(self) -> PolygonFinder:
        return PolygonFinder(self._layer, self._layer.crs)

    def may_touch(self, grid: Grid) -> bool:
        """False only if no cell can be kept."""
        if shapely.intersects(self._shapes, shapely.box(*grid.bounds)).any():
            return True
        if self._finder is None:
            return False
        west, south, east, north = grid.bounds
        middle = np.array([[0.5 * (west + east), 0.5 * (south + north)]])
        return bool(self._finder.find(middle)[0] >= 0)


def _near_meridian(shapes: Any, middle: float) -> Any:
    centres = shapely.bounds(shapes)[:, ::2].mean(axis=1)
    turns = near_longitude(centres, middle) - centres
    shapes = shapes.copy()
    for row in np.flatnonzero(turns):
        shapes[row] = translate(shapes[row], turns[row])
    return shapes


def _moved(own: CRS, crs: CRS, middle: float | None, xy: Floats) -> Floats:
    """`xy` in the grid's CRS, and NaN where a projection folds far places back onto the map."""
    moved = reprojection(own, crs)(xy)
    back = reprojection(crs, own)(moved)
    if own.is_geographic:
        back[:, 0] = xy[:, 0] + near_longitude(back[:, 0] - xy[:, 0], 0.0) * np.cos(
            np.radians(xy[:, 1])
        )
    moved[~(np.abs(back - xy).max(axis=1) < (0.01 if own.is_geographic else 1000.0))] = np.nan
    if middle is not None:
        moved[:, 0] = near_longitude(moved[:, 0], middle)
    return moved


def _outlines(polygons: Any, move: Any) -> Any:
    """The polygons' edges in the grid's CRS, as short lines that never leap across the map."""
    rings = shapely.get_rings(polygons)
    rings = shapely.segmentize(rings, shapely.length(rings).sum() / _OUTLINE_STEPS)
    xy, ring = shapely.get_coordinates(rings, return_index=True)
    xy = move(xy)
    lengths = np.linalg.norm(np.diff(xy, axis=0), axis=1)
    joined = (np.diff(ring) == 0) & np.isfinite(lengths)
    if not joined.any():
        return np.array([], dtype=object)
    steps = np.flatnonzero(joined & (lengths <= 100.0 * np.quantile(lengths[joined], 0.9)))
    starts = np.append(True, np.diff(steps) > 1) | (steps % _STEPS_IN_A_PIECE == 0)
    ends = xy[np.column_stack([steps, steps + 1]).ravel()]
    return shapely.linestrings(ends, indices=np.repeat(np.cumsum(starts) - 1, 2))


def _lattice_inside(layer: Any) -> Floats:
    """Places within the polygons, which can reach beyond their outline once reprojected."""
    west, south, east, north = layer.total_bounds
    axes = np.meshgrid(
        np.linspace(west, east, _LATTICE + 1), np.linspace(south, north, _LATTICE + 1)
    )
    xy = np.column_stack([axis.ravel() for axis in axes])
    return xy[PolygonFinder(layer, layer.crs).find(xy) >= 0]
