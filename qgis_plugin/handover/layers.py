"""Vector layers as QGIS holds them, frozen on the main thread and written out for the engine."""

from __future__ import annotations

import os
from itertools import islice
from pathlib import Path
from typing import Any, Iterator, Sequence

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsFeatureRequest,
    QgsField,
    QgsFields,
    QgsProcessingUtils,
    QgsProviderRegistry,
    QgsVectorFileWriter,
    QgsVectorLayerFeatureSource,
    QgsWkbTypes,
)

from ..problems import Cancelled, Problem

ROW = "nkrige_row"
_BATCH = 2000


def file_behind(layer: Any) -> str | None:
    parts = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
    path = parts.get("path")
    return os.path.abspath(path) if path and os.path.isfile(path) else None


def crs_text(crs: Any) -> str:
    if crs.authid().startswith(("EPSG:", "ESRI:")):
        return crs.authid()
    return crs.toWkt(QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED)


class Snapshot:
    """Safe to read from a worker thread, even if the layer is then edited or removed.

    `choice` is Processing's feature source definition, if the user narrowed the features.
    """

    def __init__(self, layer: Any, choice: Any, context: Any) -> None:
        self.name: str = layer.name()
        self.fields, self.crs, self.wkb_type = layer.fields(), layer.crs(), layer.wkbType()
        self.path = file_behind(layer)
        self._source = QgsVectorLayerFeatureSource(layer)
        self._transforms = context.transformContext()
        self._request = QgsFeatureRequest()
        self._limit = None if choice is None or choice.featureLimit < 0 else choice.featureLimit
        self._selected = None
        self._count = layer.featureCount()
        if choice is not None and choice.selectedFeaturesOnly:
            self._selected = set(layer.selectedFeatureIds())
            self._count = len(self._selected)
            if not self._selected:
                raise Problem(
                    f"No feature of “{self.name}” is selected. Select some, or untick “Selected "
                    "features only”."
                )
        expression = getattr(choice, "filterExpression", "")  # QGIS 3.32 and later.
        if expression:
            self._request.setFilterExpression(expression)
            self._request.setExpressionContext(layer.createExpressionContext())
        whole = self._selected is None and self._limit is None and not expression
        self._address = _address(layer, self.path) if whole else None
        keys = layer.primaryKeyAttributes()
        self._stored = {
            field.name()
            for index, field in enumerate(self.fields)
            if self.fields.fieldOrigin(index) == QgsFields.FieldOrigin.OriginProvider
            and index not in keys
        }

    def field(self, name: str) -> str:
        index = self.fields.lookupField(name)
        if index < 0:
            listed = ", ".join(self.fields.names()[:30]) or "none"
            raise Problem(f"“{self.name}” has no field '{name}'. Choose one of its own: {listed}.")
        return self.fields.at(index).name()

    def assign_crs(self, crs: Any) -> None:
        self.crs, self._address = crs, None

    def address(self, fields: Sequence[str]) -> str | None:
        """The layer's own file, if the engine would find there exactly what QGIS shows."""
        return self._address if self._stored.issuperset(fields) else None

    def features(self) -> Iterator[Any]:
        found = self._source.getFeatures(self._request)
        if self._selected is not None:  # Asking by id would lose the layer's order.
            found = (each for each in found if each.id() in self._selected)
        return islice(found, self._limit)

    def id_at(self, position: int) -> int | None:
        feature = next(islice(self.features(), position, None), None)
        return None if feature is None else feature.id()

    def export(self, path: Path, names: Sequence[str], numbered: bool, feedback: Any) -> None:
        """Write the fields `names` to a GeoPackage, with each feature's position if `numbered`."""
        indexes = [self.fields.indexOf(name) for name in dict.fromkeys(names)]
        fields = QgsFields()
        for index in indexes:
            # A declared length or precision would cut short what an expression gives.
            fields.append(QgsField(self.fields.at(index).name(), self.fields.at(index).type()))
        if numbered:
            fields.append(_integer_field(ROW))
        writer = self._writer(path, fields)
        written, features = 0, self.features()
        try:
            for batch in iter(lambda: list(islice(features, _BATCH)), []):
                if feedback.isCanceled():
                    raise Cancelled
                copies = []
                for position, feature in enumerate(batch, written):
                    copy, values = QgsFeature(fields), feature.attributes()
                    copy.setAttributes([values[i] for i in indexes] + [position] * numbered)
                    copy.setGeometry(_straight(feature.geometry()))
                    copies.append(copy)
                if not writer.addFeatures(copies):
                    raise self._unwritten(writer.errorMessage())
                written += len(batch)
                feedback.setProgress(10 * min(written / max(self._count, 1), 1.0))
        finally:
            del writer  # This closes the file.
        if not written:
            raise Problem(f"“{self.name}” has no features. Check its filter, or choose another.")

    def _writer(self, path: Path, fields: Any) -> Any:
        options = QgsVectorFileWriter.SaveVectorOptions()
        options.driverName, options.layerName, options.fileEncoding = "GPKG", "layer", "UTF-8"
        options.layerOptions = ["SPATIAL_INDEX=NO", "FID=nkrige_fid", "GEOMETRY_NAME=nkrige_shape"]
        shape = QgsWkbTypes.linearType(self.wkb_type)
        writer = QgsVectorFileWriter.create(
            str(path), fields, shape, self.crs, self._transforms, options
        )
        if writer.hasError() != QgsVectorFileWriter.WriterError.NoError:
            raise self._unwritten(writer.errorMessage())
        return writer

    def _unwritten(self, why: str) -> Problem:
        return Problem(
            f"“{self.name}” could not be handed to the engine ({why.strip()}). Check the types of "
            f"its fields, and that there is room in '{QgsProcessingUtils.tempFolder()}'."
        )


def _address(layer: Any, path: str | None) -> str | None:
    if path is None or layer.providerType() != "ogr" or "|" in path:
        return None
    if layer.isEditable() or layer.subsetString():
        return None
    provider = layer.dataProvider()
    if not layer.crs().isValid() or layer.crs() != provider.crs():
        return None
    parts = layer.source().split("|")[1:]
    # In other formats QGIS and the engine may differ on the encoding or on the types of fields.
    suffix = Path(path).suffix.lower()
    if suffix not in (".gpkg", ".fgb") or not all(each.startswith("layername=") for each in parts):
        return None
    # With no layer named, QGIS opens the first and the engine the one that suits.
    return "|".join([path, *parts]) if parts or len(provider.subLayers()) == 1 else None


def _straight(geometry: Any) -> Any:
    if QgsWkbTypes.isCurvedType(geometry.wkbType()):
        geometry.convertToStraightSegment()
    return geometry


def _integer_field(name: str) -> Any:
    try:
        from qgis.PyQt.QtCore import QMetaType

        return QgsField(name, QMetaType.Type.Int)
    except TypeError:  # Before QGIS 3.38, which always has Qt 5.
        from qgis.PyQt.QtCore import QVariant

        return QgsField(name, QVariant.Int)  # Qt 5 only
