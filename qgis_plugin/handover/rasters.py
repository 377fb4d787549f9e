"""Raster layers as QGIS holds them, with an assigned CRS or added no-data values."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsRasterBlockFeedback, QgsRasterFileWriter, QgsRasterNuller, QgsRasterPipe

from ..problems import Cancelled, Problem
from ..translation import tr
from .layers import file_behind

# QGIS reads formats, such as ECW, that the engine's GDAL does not.
_PLAIN_FORMATS = (".tif", ".tiff", ".vrt", ".asc", ".img")


class RasterSnapshot:
    def __init__(self, layer: Any, context: Any) -> None:
        provider = layer.dataProvider()
        self.name: str = layer.name()
        self.path = file_behind(layer)
        if not layer.isValid() or not provider.xSize():
            message = tr(
                "“{layer}” is not a grid of values, but a web map or a layer whose file is "
                "missing. Choose a raster file such as a GeoTIFF."
            )
            raise Problem(message.format(layer=self.name))
        bands = range(1, layer.bandCount() + 1)
        if any(provider.sourceHasNoDataValue(b) > provider.useSourceNoDataValue(b) for b in bands):
            message = tr(
                "The no-data value of “{layer}” is switched off in QGIS, but its file still "
                "declares it. Tick it again under Properties ▸ Transparency, or make a copy with "
                "another no-data value (Raster ▸ Conversion ▸ Translate)."
            )
            raise Problem(message.format(layer=self.name))
        self._nodata = {band: provider.userNoDataValues(band) for band in bands}
        as_stored = layer.crs() == provider.crs() and not any(self._nodata.values())
        plain = layer.providerType() == "gdal" and layer.source().lower().endswith(_PLAIN_FORMATS)
        self.address = self.path if as_stored and plain else None
        self._crs, self._transforms = layer.crs(), context.transformContext()
        self._provider = None if self.address else provider.clone()

    def export(self, path: Path, feedback: Any) -> None:
        provider: Any = self._provider
        pipe, progress = QgsRasterPipe(), QgsRasterBlockFeedback()
        pipe.set(provider.clone())
        nuller = QgsRasterNuller()
        for band, ranges in self._nodata.items():
            nuller.setNoData(band, ranges)
        pipe.insert(1, nuller)
        writer = QgsRasterFileWriter(str(path))
        writer.setOutputFormat("GTiff")
        size = (provider.xSize(), provider.ySize(), provider.extent())
        progress.progressChanged.connect(lambda _: feedback.isCanceled() and progress.cancel())
        failure = writer.writeRaster(pipe, *size, self._crs, self._transforms, progress)
        if feedback.isCanceled():
            raise Cancelled
        if getattr(failure, "value", failure) != 0:
            message = tr(
                "“{layer}” could not be handed to the engine. Save it as a GeoTIFF (Export ▸ "
                "Save As), and choose that."
            )
            raise Problem(message.format(layer=self.name))
