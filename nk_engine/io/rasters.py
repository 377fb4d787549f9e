"""Rasters as covariates: any CRS or resolution, read only where they are needed."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np

from nk_engine.arrays import Floats, Integers
from nk_engine.geo.space import check_same_ground, near_longitude, reprojection
from nk_engine.io.addresses import address_of
from nk_engine.messages import InputError, Notes
from nk_engine.parallel import RASTERIO_LOCK

if TYPE_CHECKING:
    from pyproj import CRS

_WINDOW = 1024
_POINTS_AT_A_TIME = 2**16
_UNDECLARED_NODATA = (-9999.0, -99999.0, -32767.0, -32768.0)
# These can be real values too, and count as nodata only if far from the raster's others.
_DOUBTFUL_NODATA = (-999.0, -999.25, 9999.0, 32767.0, 65535.0, 99999.0)


@contextmanager
def open_raster(source: Any, role: str) -> Iterator[Any]:
    """`source`, a path or a rasterio dataset, as an open dataset that says where it lies."""
    import rasterio
    from rasterio.errors import NotGeoreferencedWarning, RasterioError

    with RASTERIO_LOCK, ExitStack() as stack:
        raster = source
        # The caller's own dataset may live only in memory, so it is used for as long as it is open.
        if getattr(source, "closed", True) or source.mode == "w":
            path = _openable(source)
            try:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore", NotGeoreferencedWarning)
                    raster = stack.enter_context(rasterio.open(path))
            except (RasterioError, OSError, TypeError):
                raise InputError(f"{role}: {_why_unreadable(source)}") from None
        if not raster.count and raster.subdatasets:
            raise InputError(
                f"{role}: '{raster.name}' holds several rasters. Name one of "
                f"{', '.join(_as_typed(each) for each in raster.subdatasets[:12])}."
            )
        if raster.transform.is_identity or not raster.count:
            raise InputError(
                f"{role}: '{raster.name}' has no georeferenced band. Georeference it, or save the "
                "band that you need as a GeoTIFF."
            )
        yield raster


def _openable(source: Any) -> Any:
    path = source if isinstance(source, str | os.PathLike) else getattr(source, "name", None)
    address = address_of(path)
    return path if address is None else address.for_rasterio()


def _why_unreadable(source: Any) -> str:
    address = address_of(source)
    if address is None:
        shown = source if isinstance(source, str | os.PathLike) else type(source).__name__
        return f"'{shown}' is not a raster that GDAL reads. Give a GeoTIFF's path."
    if not address.file.exists():
        return f"'{address.file}' does not exist. Check the path."
    if address.after:
        return f"'{address.file}' holds no raster that GDAL reads as '{source}'. Check its name."
    return f"'{address.file}' is not a raster that GDAL reads. Give a GeoTIFF's path."


def _as_typed(subdataset: str) -> str:
    address = address_of(subdataset)
    return subdataset if address is None else str(address)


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
            declares = raster.nodatavals[self._band - 1] is not None
        self._source = _openable(source) if isinstance(source, str | os.PathLike) else source
        check_same_ground(f"the raster of '{name}'", own, survey_crs, notes)
        self._crs = own or survey_crs
        self._reproject = reprojection(survey_crs, self._crs)
        self._codes: tuple[float, ...] = _UNDECLARED_NODATA
        self._doubtful: tuple[float, ...] = () if categorical else _DOUBTFUL_NODATA
        if (self._scale, self._offset) != (1.0, 0.0):
            # Packed values may be any whole number, and only the ends of int16 are ever set aside.
            self._codes = () if declares else (-32767.0, -32768.0)
            self._doubtful = () if declares or categorical else (*self._doubtful, -9999.0, -99999.0)

    def sample_survey(self, xy: Floats) -> Floats:
        """As `sample`, and judge the doubtful codes, once, by the cells under these points."""
        values, own = np.full(len(xy), np.nan), np.full(len(xy), np.nan)
        postponed = []
        for rows, corners, weights in self._surroundings(xy):
            own[rows], values[rows] = corners[0], self._blended(corners, weights)
            doubtful = np.isin(corners, self._doubtful).any(axis=0)
            postponed.append((rows[doubtful], corners[:, doubtful], weights[:, doubtful]))
        usual = own[np.isfinite(own) & ~np.isin(own, self._doubtful)]
        if len(usual) >= 5:
            low, high = usual.min(), usual.max()
            # Within a factor of three of the usual values, a hill or a hollow is as likely.
            reach = max(3.0 * (high - low), 2.0 * max(abs(low), abs(high)))
            self._codes += tuple(c for c in self._doubtful if not low - reach <= c <= high + reach)
            for rows, corners, weights in postponed:
                values[rows] = self._blended(self._without_codes(corners), weights)
        return values

    def sample(self, xy: Floats) -> Floats:
        """Values at positions in the survey's CRS; NaN off the raster and on its nodata."""
        values = np.full(len(xy), np.nan)
        for rows, corners, weights in self._surroundings(xy):
            values[rows] = self._blended(corners, weights)
        return values

    def _surroundings(self, xy: Floats) -> Iterator[tuple[Integers, Floats, Floats]]:
        """A window at a time: rows of `xy`, and the (4, n) cells around them with their weights.

        The cell that contains a position comes first, and for classes alone.
        """
        x, y = self._reproject(xy).T
        if self._crs is not None and self._crs.is_geographic:
            x = near_longitude(x, self._middle)
        t, (height, width) = self._to_pixels, self._shape
        column, row = t.a * x + t.b * y + t.c, t.d * x + t.e * y + t.f
        edge = 1e-6
        inside = np.flatnonzero(
            (column >= -edge) & (column <= width + edge) & (row >= -edge) & (row <= height + edge)
        )
        if not len(inside):
            return
        window = (row[inside] // _WINDOW) * (width // _WINDOW + 2) + column[inside] // _WINDOW
        order = np.argsort(window, kind="stable")
        for part in np.split(inside[order], np.flatnonzero(np.diff(window[order])) + 1):
            # From here on they count from the centre of the first cell.
            down = np.clip(row[part] - 0.5, 0, height - 1)
            across = np.clip(column[part] - 0.5, 0, width - 1)
            top, left = int(down.min()), int(across.min())
            cells = self._read(
                (top, int(np.ceil(down.max())) + 1), (left, int(np.ceil(across.max())) + 1)
            )
            for start in range(0, len(part), _POINTS_AT_A_TIME):
                some = slice(start, start + _POINTS_AT_A_TIME)
                yield part[some], *self._around(cells, down[some] - top, across[some] - left)

    def _around(self, cells: Floats, row: Floats, column: Floats) -> tuple[Floats, Floats]:
        own_row, own_column = (row + 0.5).astype(int), (column + 0.5).astype(int)
        if self.categorical:
            return cells[own_row, own_column][None], np.ones((1, len(row)))
        down, across = row - own_row, column - own_column
        rows = ((own_row, 1.0 - abs(down)), (own_row + np.sign(down).astype(int), abs(down)))
        columns = (
            (own_column, 1.0 - abs(across)),
            (own_column + np.sign(across).astype(int), abs(across)),
        )
        return (
            np.array([cells[i, j] for i, _ in rows for j, _ in columns]),
            np.array([first * second for _, first in rows for _, second in columns]),
        )

    def _blended(self, corners: Floats, weights: Floats) -> Floats:
        # Beside nodata, the cells that do have a value share its weight.
        missing = np.isnan(corners)
        weights = np.where(missing, 0.0, weights)
        total = (weights * np.where(missing, 0.0, corners)).sum(axis=0)
        stored = np.divide(total, weights.sum(axis=0), out=corners[0].copy(), where=~missing[0])
        return stored * self._scale + self._offset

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
        return self._without_codes(cells.astype(np.float64).filled(np.nan))

    def _without_codes(self, values: Floats) -> Floats:
        codes = np.isin(values, self._codes) | (np.abs(values) >= 1e30)
        if codes.any():
            self._notes.warn(
                f"The raster of '{self._name}' holds a no-data code ({values[codes][0]:g}) that it "
                "does not declare. Those cells were taken as having no value."
            )
        return np.where(codes, np.nan, values)
