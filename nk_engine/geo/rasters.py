"""Rasters as covariates: any CRS or resolution, read only where they are needed."""

from __future__ import annotations

import os
import threading
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..kriging.data import Floats
from ..messages import InputError, Notes
from .space import check_same_ground, near_longitude, reprojection

if TYPE_CHECKING:
    from pyproj import CRS

_WINDOW = 1024
_UNDECLARED_NODATA = (-9999.0, -99999.0, -32767.0, -32768.0)


def open_raster(source: Any, role: str) -> Any:
    """`source` as an open rasterio dataset that says where it lies."""
    import rasterio
    from rasterio.errors import NotGeoreferencedWarning, RasterioError

    path = source if isinstance(source, str | os.PathLike) else getattr(source, "name", source)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", NotGeoreferencedWarning)
            raster = rasterio.open(path)
    except (RasterioError, TypeError):
        exists = isinstance(path, str | os.PathLike) and Path(path).exists()
        fault = "is not a raster that GDAL reads" if exists else "does not exist"
        raise InputError(f"{role}: '{path}' {fault}. Give the path of a GeoTIFF.") from None
    if raster.transform.is_identity or not raster.count:
        raster.close()
        raise InputError(
            f"{role}: '{path}' has no georeferenced band. Georeference it, or save the band that "
            "you need as a GeoTIFF."
        )
    return raster


def crs_of(raster: Any) -> CRS | None:
    if not raster.crs:
        return None
    from pyproj import CRS

    return CRS.from_wkt(raster.crs.to_wkt())


class RasterSource:
    """Bilinear between cell centres, or the containing cell's code if `categorical`."""

    def __init__(
        self, source: Any, name: str, categorical: bool, survey_crs: CRS | None, notes: Notes
    ) -> None:
        self.categorical = categorical
        self._name, self._notes = name, notes
        with open_raster(source, f"Covariate '{name}'") as raster:
            self._path = os.path.abspath(raster.name) if Path(raster.name).exists() else raster.name
            own, self._shape, self._to_pixels = crs_of(raster), raster.shape, ~raster.transform
            named = name in raster.descriptions
            self._band = raster.descriptions.index(name) + 1 if named else 1
            if raster.count > 1 and not named:
                notes.warn(f"Covariate '{name}' uses band 1 of the {raster.count} in its raster.")
            self._middle = 0.5 * (raster.bounds.left + raster.bounds.right)
        check_same_ground(f"the raster of '{name}'", own, survey_crs, notes)
        self._crs = own or survey_crs
        self._reproject = reprojection(survey_crs, self._crs)
        self._lock = threading.Lock()

    def sample(self, xy: Floats) -> Floats:
        """Values at positions in the survey's CRS; NaN off the raster and on its nodata."""
        x, y = self._reproject(xy).T
        if self._crs is not None and self._crs.is_geographic:
            x = near_longitude(x, self._middle)
        t, (height, width) = self._to_pixels, self._shape
        column, row = t.a * x + t.b * y + t.c, t.d * x + t.e * y + t.f
        edge = 1e-6
        inside = np.flatnonzero(
            (column >= -edge) & (column <= width + edge) & (row >= -edge) & (row <= height + edge)
        )
        values = np.full(len(xy), np.nan)
        if not len(inside):
            return values
        window = (row[inside] // _WINDOW) * (width // _WINDOW + 2) + column[inside] // _WINDOW
        order = np.argsort(window, kind="stable")
        for part in np.split(inside[order], np.flatnonzero(np.diff(window[order])) + 1):
            values[part] = self._sample_window(
                np.clip(row[part] - 0.5, 0, height - 1), np.clip(column[part] - 0.5, 0, width - 1)
            )
        return values

    def _sample_window(self, row: Floats, column: Floats) -> Floats:
        """`row` and `column` count from the centre of the first cell."""
        top, left = int(row.min()), int(column.min())
        cells = self._read(
            (top, int(np.ceil(row.max())) + 1), (left, int(np.ceil(column.max())) + 1)
        )
        row, column = row - top, column - left
        own = cells[(row + 0.5).astype(int), (column + 0.5).astype(int)]
        if self.categorical:
            return own
        cells = np.pad(cells, (0, 1), mode="edge")
        above, before = row.astype(int), column.astype(int)
        total, weights = np.zeros(len(row)), np.zeros(len(row))
        for down, row_weight in enumerate((1.0 - (row - above), row - above)):
            for right, weight in enumerate((1.0 - (column - before), column - before)):
                value = cells[above + down, before + right]
                # Beside nodata, the cells that do have a value share its weight.
                weight = np.where(np.isnan(value), 0.0, weight * row_weight)
                total += weight * np.nan_to_num(value)
                weights += weight
        return np.divide(total, weights, out=own, where=~np.isnan(own))

    def _read(self, rows: tuple[int, int], columns: tuple[int, int]) -> Floats:
        import rasterio
        from rasterio.errors import RasterioError

        try:
            with self._lock, rasterio.open(self._path) as raster:
                cells = raster.read(self._band, window=(rows, columns), masked=True)
                scale, offset = raster.scales[self._band - 1], raster.offsets[self._band - 1]
        except RasterioError:
            raise InputError(
                f"The raster of covariate '{self._name}' is damaged or cut short: '{self._path}'. "
                "Copy or export it again."
            ) from None
        values = cells.astype(np.float64).filled(np.nan)
        codes = np.isin(values, _UNDECLARED_NODATA) | (np.abs(values) >= 1e30)
        if codes.any():
            self._notes.warn(
                f"The raster of '{self._name}' holds a no-data code such as -9999 that it does not "
                "declare. Those cells were taken as having no value."
            )
        return np.where(codes, np.nan, values) * scale + offset
