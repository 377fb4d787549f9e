"""xarray rasters in and out. xarray is optional, and rioxarray is not needed."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from nk_engine.arrays import Floats
from nk_engine.geo.grid import Grid
from nk_engine.messages import InputError

if TYPE_CHECKING:
    from xarray import Dataset

_AXES = (("x", "y"), ("lon", "lat"), ("longitude", "latitude"), ("easting", "northing"))


def is_xarray(source: Any) -> bool:
    return hasattr(source, "dims") and hasattr(source, "coords")


def to_dataset(grid: Grid, layers: Mapping[str, Floats], value: str, levels: Any = None) -> Dataset:
    """`levels` are a `Vertical` and its readings along the layers' first axis."""
    try:
        from xarray import Dataset
    except ImportError:
        raise InputError("to_xarray() needs xarray. Install it with: pip install xarray") from None
    t = grid.transform
    reference = {} if grid.crs is None else grid.crs.to_cf() | {"spatial_ref": grid.crs.to_wkt()}
    reference["GeoTransform"] = " ".join(map(repr, t.to_gdal()))
    coords: dict[str, Any] = {
        "x": ("x", t.c + t.a * (np.arange(grid.width) + 0.5), {"axis": "X"}),
        "y": ("y", t.f + t.e * (np.arange(grid.height) + 0.5), {"axis": "Y"}),
        "spatial_ref": ((), 0, reference),
    }
    dimensions: tuple[str, ...] = ("y", "x")
    if levels is not None:
        vertical, readings = levels
        about = {"units": vertical.unit, "positive": "down" if vertical.downward else "up"}
        coords[vertical.word] = (vertical.word, list(readings), about)
        dimensions = (vertical.word, *dimensions)
    dataset = Dataset(coords=coords)
    for name, cells in layers.items():
        dataset[name] = dimensions, cells, {"long_name": f"{value} {name}"}
        dataset[name].encoding |= {"grid_mapping": "spatial_ref", "_FillValue": np.nan}
    return dataset


def as_raster(source: Any, role: str, name: str | None = None) -> Any:
    """A rasterio dataset in memory, of the variable `name`. With no `name`, of the grid alone."""
    from rasterio.io import MemoryFile

    dimensions = {str(each).lower(): each for each in source.dims}
    axes = next(([dimensions[a] for a in pair] for pair in _AXES if {*pair} <= {*dimensions}), None)
    if axes is None or not all(each in source.coords for each in axes):
        raise InputError(
            f"{role}: the xarray object has no coordinates named x and y, or lon and lat. "
            "Rename its two horizontal dimensions."
        )
    crs, stored_transform = _reference(source)
    if crs is None and str(axes[0]).lower().startswith("lon"):
        crs = "EPSG:4326"
    profile = {
        "driver": "GTiff",
        "count": 1,
        "width": source.sizes[axes[0]],
        "height": source.sizes[axes[1]],
        "crs": crs,
        "transform": _transform(source, axes, stored_transform, role),
    }
    memory = MemoryFile()
    with memory.open(dtype="float64", nodata=np.nan, sparse_ok=True, tiled=True, **profile) as out:
        if name is not None:
            out.write(_cells(source, name, axes, role), 1)
    raster = memory.open()
    raster._env.callback(memory.close)  # The bytes must last as long as the dataset does.
    return raster


def _cells(source: Any, name: str, axes: list[Any], role: str) -> Floats:
    if hasattr(source, "data_vars"):
        if name not in source.data_vars and len(source.data_vars) != 1:
            raise InputError(f"{role}: the Dataset has no such variable. Give one DataArray of it.")
        source = source[name if name in source.data_vars else next(iter(source.data_vars))]
    others = [each for each in source.dims if each not in axes]
    if any(source.sizes[each] > 1 for each in others) or source.dtype.kind not in "biuf":
        raise InputError(
            f"{role}: the DataArray must hold one number a cell, but has {source.dtype} over "
            f"{', '.join(map(str, source.dims))}. Choose one layer with .sel() or .isel()."
        )
    stored = source.squeeze(others).transpose(*axes[::-1]).to_numpy()
    # An array that was opened without decoding still carries these.
    cells, attributes = stored.astype(np.float64), source.attrs
    for key in ("_FillValue", "missing_value", "nodata"):
        if attributes.get(key) is not None:
            cells[np.isin(stored, np.asarray(attributes[key]).astype(stored.dtype))] = np.nan
    return cells * attributes.get("scale_factor", 1.0) + attributes.get("add_offset", 0.0)


def _reference(source: Any) -> tuple[Any, str | None]:
    """The CRS, and GDAL's six numbers if they were stored with it."""
    from pyproj import CRS

    holders = [*source.coords.values(), *getattr(source, "data_vars", {}).values(), source]
    for attributes in (each.attrs for each in holders):
        crs = attributes.get("crs_wkt") or attributes.get("spatial_ref") or attributes.get("crs")
        if crs is None and "grid_mapping_name" in attributes:
            crs = CRS.from_cf(attributes).to_wkt()
        if crs is not None or "GeoTransform" in attributes:
            return crs, attributes.get("GeoTransform")
    return None, None


def _transform(source: Any, axes: list[Any], stored: str | None, role: str) -> Any:
    """From the coordinates, since slicing an array leaves its stored transform as it was."""
    from affine import Affine

    steps, edges = [], []
    for axis, place in zip(axes, (1, 5), strict=True):
        given = source[axis].to_numpy()
        centres = given.astype(np.float64)
        step = float(stored.split()[place]) if stored else 0.0
        if len(centres) > 1:
            step = (centres[-1] - centres[0]) / (len(centres) - 1)
        rounding = float(np.spacing(np.abs(given).max())) if given.dtype.kind == "f" else 0.0
        if not step or (np.abs(np.diff(centres) - step) > 1e-3 * abs(step) + 2 * rounding).any():
            raise InputError(
                f"{role}: the coordinate '{axis}' is not evenly spaced. Resample the array to a "
                "regular grid."
            )
        steps.append(step)
        edges.append(centres[0] - step / 2)
    return Affine(steps[0], 0.0, edges[0], 0.0, steps[1], edges[1])
