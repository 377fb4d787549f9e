"""Rasters as covariates: any CRS or resolution, read only where they are needed."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from nk_engine.arrays import Floats
from nk_engine.geo.space import check_same_ground, near_longitude, reprojection
from nk_engine.messages import InputError, Notes
from nk_engine.parallel import RASTERIO_LOCK

if TYPE_CHECKING:
    from pyproj import CRS

_WINDOW = 1024
_UNDECLARED_NODATA = (-9999.0, -99999.0, -32767.0, -32768.0)
# These can be real values too, and count as nodata only if far from the raster's others.
_DOUBTFUL_NODATA = np.array([-999.0, -999.25, 9999.0, 32767.0, 65535.0, 99999.0])


@contextmanager
def open_raster(source: Any, role: str) -> Iterator[Any]:
    """`source`, a path or a rasterio dataset, as an open dataset that says where it lies."""
    import rasterio
    from rasterio.errors import NotGeoreferencedWarning, RasterioError

    with RASTERIO_LOCK, ExitStack() as stack:
        raster = source
        # The caller's own dataset may live only in memory, so it is used for as long as it is open.
        if getattr(source, "closed", True) or source.mode == "w":
            path = (
                source if isinstance(source, str | os.PathLike) else getattr(source, "name", None)
            )
            try:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore", NotGeoreferencedWarning)
                    raster = stack.enter_context(rasterio.open(path))
            except (RasterioError, OSError, TypeError):
                exists = path is None or Path(path).exists()
                fault = "is not a raster that GDAL reads" if exists else "does not exist"
                raise InputError(
                    f"{role}: '{path or type(source).__name__}' {fault}. Give a GeoTIFF's path."
                ) from None
        if raster.transform.is_identity or not raster.count:
            raise InputError(
                f"{role}: '{raster.name}' has no georeferenced band. Georeference it, or save the "
                "band that you need as a GeoTIFF."
            )
        yield raster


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
        self._source, self._name, self._notes = source, name, notes
        with open_raster(source, f"Covariate '{name}'") as raster:
            own, self._shape, self._to_pixels = crs_of(raster), raster.shape, ~raster.transform
            named = name in raster.descriptions
            self._band = raster.descriptions.index(name) + 1 if named else 1
            if raster.count > 1 and not named:
                notes.warn(f"Covariate '{name}' uses band 1 of the {raster.count} in its raster.")
            self._scale, self._offset = (
                raster.scales[self._band - 1],
                raster.offsets[self._band - 1],
            )
            self._middle = 0.5 * (raster.bounds.left + raster.bounds.right)
        check_same_ground(f"the raster of '{name}'", own, survey_crs, notes)
        self._crs = own or survey_crs
        self._reproject = reprojection(survey_crs, self._crs)
        self._codes: tuple[float, ...] = _UNDECLARED_NODATA

    def find_undeclared_nodata(self, xy: Floats) -> None:
        """Judge the doubtful codes once, by the cells under the survey's points `xy`."""
        if self.categorical:  # Any number may name a class.
            return
        seen = (self._sample(xy, nearest=True) - self._offset) / self._scale
        usual = seen[np.isfinite(seen) & ~np.isin(seen.round(6), _DOUBTFUL_NODATA)]
        if len(usual) >= 5:
            low, high, reach = usual.min(), usual.max(), 3.0 * np.ptp(usual)
            # Within a factor of three of the usual values, a hill or a hollow is as likely.
            reach = max(reach, 2.0 * max(abs(low), abs(high)))
            apart = (low - reach > _DOUBTFUL_NODATA) | (high + reach < _DOUBTFUL_NODATA)
            self._codes += tuple(_DOUBTFUL_NODATA[apart])

    def sample(self, xy: Floats) -> Floats:
        """Values at positions in the survey's CRS; NaN off the raster and on its nodata."""
        return self._sample(xy, self.categorical)

    def _sample(self, xy: Floats, nearest: bool) -> Floats:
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
                np.clip(row[part] - 0.5, 0, height - 1),
                np.clip(column[part] - 0.5, 0, width - 1),
                nearest,
            )
        return values

    def _sample_window(self, row: Floats, column: Floats, nearest: bool) -> Floats:
        """`row` and `column` count from the centre of the first cell."""
        top, left = int(row.min()), int(column.min())
        cells = self._read(
            (top, int(np.ceil(row.max())) + 1), (left, int(np.ceil(column.max())) + 1)
        )
        row, column = row - top, column - left
        own = cells[(row + 0.5).astype(int), (column + 0.5).astype(int)]
        if nearest:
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
        from rasterio.errors import RasterioError
        from rasterio.windows import Window

        try:
            with open_raster(self._source, f"Covariate '{self._name}'") as raster:
                cells = raster.read(
                    self._band, window=Window.from_slices(rows, columns), masked=True
                )
        except (RasterioError, OSError):
            raise InputError(
                f"The raster of covariate '{self._name}' is damaged or cut short. "
                "Copy or export it again."
            ) from None
        values = cells.astype(np.float64).filled(np.nan)
        codes = np.isin(values, self._codes) | (np.abs(values) >= 1e30)
        if codes.any():
            self._notes.warn(
                f"The raster of '{self._name}' holds a no-data code ({values[codes][0]:g}) that it "
                "does not declare. Those cells were taken as having no value."
            )
        return np.where(codes, np.nan, values) * self._scale + self._offset
