"""Choose the output grid: its CRS, extent and cell size."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from nk_engine.arrays import Floats, bounding_box
from nk_engine.geo.datum_shifts import warn_of_ballpark
from nk_engine.geo.grid import Grid, round_size, unit_of
from nk_engine.geo.space import Globe, Space, check_same_ground, near_longitude, reprojection
from nk_engine.io.rasters import crs_of, open_raster
from nk_engine.io.tables import read_polygons
from nk_engine.io.tables.positions.crs_choice import parse_crs
from nk_engine.io.xarray_rasters import as_raster, is_xarray
from nk_engine.limits import MAX_CELLS, MAX_SIDE
from nk_engine.messages import InputError, Notes
from nk_engine.options.outputs import Bounds, GridRequest

if TYPE_CHECKING:
    from pyproj import CRS

# A default grid has between this many cells along its longer side.
_FEWEST, _MOST = 200, 2000


def plan_grid(request: GridRequest, xy: Floats, space: Space, notes: Notes) -> Grid:
    """The grid for points `xy`, refused here if it is too large to make."""
    space = space.flat
    polygons = None if request.mask is None else read_polygons(request.mask, notes)
    if polygons is not None:
        check_same_ground("the mask", polygons.crs, space.crs, notes)
    template = None if request.like is None else _template(request.like, space.crs, notes)
    bounds = request.bounds
    crs = template.crs if template else _grid_crs(request, xy, space, notes)
    if template is None:
        warn_of_ballpark("the grid", crs, space.crs, notes, xy)
    if bounds is not None and request.grid_crs is None and _are_degrees(bounds, space):
        bounds = _projected_bounds(bounds, space.crs, crs)
        notes.info("--bounds was read as longitude and latitude.")

    given = template.bounds if template else bounds
    middle = None if given is None else 0.5 * (given[0] + given[2])
    points = _on_grid(xy, space, crs, middle)
    low, high = bounding_box(points)
    mask = None
    if polygons is not None:
        from nk_engine.geo.mask import Mask

        middle = 180.0 * round((low[0] + high[0]) / 360.0) if middle is None else middle
        mask = Mask(polygons, space.crs, crs, middle)

    extent = given or (mask.bounds if mask is not None else (*low, *high))
    grid = template or _cover(extent, request.cell, bounds is not None, points, crs, notes)
    _check_size(grid, space)
    _check_overlap(grid, low, high, notes)
    if mask is not None and not mask.may_touch(grid):
        raise InputError("The mask lies outside the grid. Check its CRS, --bounds and --like.")
    grid = replace(grid, mask=mask)
    if request.max_distance is None:
        return grid
    from nk_engine.geo.nearby_cells import keep_near

    return keep_near(grid, xy, space, request.max_distance, notes)


def _template(source: Any, survey_crs: CRS | None, notes: Notes) -> Grid:
    if is_xarray(source):
        source = as_raster(source, "--like")
    with open_raster(source, "--like") as raster:
        t, width, height, crs = raster.transform, raster.width, raster.height, crs_of(raster)
    if t.b or t.d or t.a <= 0:
        raise InputError("The --like raster is rotated. Warp it to north-up, or use --bounds.")
    check_same_ground("the --like raster", crs, survey_crs, notes)
    north = max(t.f, t.f + t.e * height)
    return Grid(t.c, north, t.a, abs(t.e), width, height, crs or survey_crs)


def _grid_crs(request: GridRequest, xy: Floats, space: Space, notes: Notes) -> CRS | None:
    if request.grid_crs is not None:
        if space.crs is None:
            raise InputError("--grid-crs needs to know the points' own CRS. Give it with --crs.")
        crs = parse_crs(request.grid_crs, "--grid-crs")
        if crs is None:
            raise InputError("--grid-crs must be tied to the Earth. Give a code like EPSG:32633.")
        return crs
    if not isinstance(space, Globe):
        return space.crs
    bounds, cell = request.bounds, request.cell
    if bounds and cell and _are_degrees(bounds, space) and cell <= bounds[2] - bounds[0]:
        notes.info("--cell was read as degrees, like --bounds: the grid is geographic.")
        return space.crs
    crs = _metric_crs(xy, space)
    notes.info(f"The grid is in {crs.name}, in metres. --grid-crs chooses another CRS.")
    return crs


def _metric_crs(xy: Floats, space: Globe) -> CRS:
    """The survey's UTM zone if it fits one, else an equal-area projection."""
    from pyproj import CRS
    from pyproj.crs import ProjectedCRS
    from pyproj.crs.coordinate_operation import LambertAzimuthalEqualAreaConversion

    lon, lat = space.centre
    ellipsoid: Any = space.crs.ellipsoid
    on_earth = abs(ellipsoid.semi_major_metre / 6378137.0 - 1.0) < 0.01
    base = CRS("EPSG:4326") if on_earth else space.crs
    if on_earth:
        lon = float(reprojection(space.crs, base)(xy[:1])[0, 0] - xy[0, 0]) + lon
        zone = int((lon + 180.0) // 6.0) % 60 + 1
        if space.radius <= 3.0 and abs(lat) + space.radius <= 80.0:
            return CRS.from_epsg((32600 if lat >= 0.0 else 32700) + zone)
        if space.radius > 75.0:
            return CRS("EPSG:6933")
    centre = LambertAzimuthalEqualAreaConversion(round(lat), round(lon))
    name = f"Lambert azimuthal equal area about {round(lon)}, {round(lat)}"
    return ProjectedCRS(centre, name, geodetic_crs=base)


def _are_degrees(bounds: Bounds, space: Space) -> bool:
    return isinstance(space, Globe) and all(np.abs(bounds) <= (360, 90, 360, 90))


def _projected_bounds(bounds: Bounds, source: CRS | None, target: CRS | None) -> Bounds:
    if source == target:
        return bounds
    lon, lat = np.meshgrid(np.linspace(*bounds[::2], 101), np.linspace(*bounds[1::2], 101))
    xy = reprojection(source, target)(np.column_stack([lon.ravel(), lat.ravel()]))
    return (*np.nanmin(xy, axis=0), *np.nanmax(xy, axis=0))


def _on_grid(xy: Floats, space: Space, crs: CRS | None, middle: float | None) -> Floats:
    """The points in the grid's CRS, their longitudes unbroken across the 180° meridian."""
    points = reprojection(space.crs, crs)(xy)
    if points is not xy:
        points = points[np.isfinite(points).all(axis=1)]
    if not len(points):
        raise InputError("The points lie outside the area of the grid's CRS. Choose another.")
    if crs is None or not crs.is_geographic:
        return points
    if middle is None:
        widths = [np.ptp(near_longitude(points[:, 0], each)) for each in (0.0, 180.0)]
        middle = 180.0 if widths[1] < widths[0] - 30.0 else 0.0
    return np.column_stack([near_longitude(points[:, 0], middle), points[:, 1]])


def _cover(
    extent: Bounds, cell: float | None, fixed: bool, points: Floats, crs: CRS | None, notes: Notes
) -> Grid:
    """Cells over `extent`: from its north-west corner if `fixed`, else on multiples of `cell`."""
    west, south, east, north = (float(each) for each in extent)
    longest = max(east - west, north - south)
    if cell is None:
        if longest == 0.0:
            raise InputError(
                "The points are all at one place. Give --bounds to set the map's area."
            )
        low, high = bounding_box(points)
        spacing = math.sqrt(float(np.prod(high - low)) / len(points))
        cell = round_size(float(np.clip(spacing / 2, longest / _MOST, longest / _FEWEST)))
    if max(longest, abs(west), abs(north)) / cell > 1e15:
        raise InputError(f"--cell {cell:g} is far too small for this area. Leave it out.")
    if not fixed:
        # Points on one line still get a strip of map on either side.
        pad_x, pad_y = (
            max(0.05 * longest - side, 0.0) / 2 for side in (east - west, north - south)
        )
        west, east, south, north = west - pad_x, east + pad_x, south - pad_y, north + pad_y
        west, north = math.floor(west / cell + 1e-9) * cell, math.ceil(north / cell - 1e-9) * cell
        if crs is not None and crs.is_geographic and unit_of(crs) == "degrees":
            north, south = min(north, 90.0), max(south, -90.0)
    spans = ((east - west) / cell, (north - south) / cell)
    width, height = (max(math.ceil(span - 1e-6), 1) for span in spans)
    if fixed and max(width - spans[0], height - spans[1]) > 1e-6:
        notes.info("The grid reaches a little east and south of --bounds, to hold whole cells.")
    return Grid(west, north, float(cell), float(cell), width, height, crs)


def _check_size(grid: Grid, space: Space) -> None:
    if grid.cells <= MAX_CELLS and max(grid.shape) <= MAX_SIDE:
        return
    unit = unit_of(grid.crs)
    fits = round_size(grid.cell_width * max(grid.shape) / 5000, up=True)
    in_degrees = isinstance(space, Globe) and unit == "m" and grid.cell_width < 10
    raise InputError(
        f"Cells of {grid.cell_width:g} {unit} make a grid of {grid.width:,} × {grid.height:,} = "
        f"{grid.cells:,} cells; the limit is {MAX_CELLS:,}, and {MAX_SIDE:,} on a side. Use "
        f"--cell {fits:g}, or map a smaller area with --bounds."
        + (" For cells in degrees, add --grid-crs EPSG:4326." if in_degrees else "")
    )


def _check_overlap(grid: Grid, low: Floats, high: Floats, notes: Notes) -> None:
    west, south, east, north = grid.bounds
    if low[0] > east or high[0] < west or low[1] > north or high[1] < south:
        notes.warn(
            "The grid lies wholly outside the survey, so the map shows little but the trend. "
            f"In the grid's CRS the points span {low[0]:.8g} {low[1]:.8g} {high[0]:.8g} "
            f"{high[1]:.8g} (W S E N): check --bounds, --like, --mask and --crs."
        )
