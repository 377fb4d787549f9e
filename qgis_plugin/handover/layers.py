"""Vector layers as QGIS holds them, frozen on the main thread and written out for the engine."""

from __future__ import annotations

import os
from itertools import islice
from pathlib import Path
from typing import Any, Collection, Iterator, Sequence

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeatureRequest,
    QgsField,
    QgsFields,
    QgsGeometry,
    QgsProviderRegistry,
    QgsVectorLayerFeatureSource,
    QgsWkbTypes,
)

from ..problems import Cancelled, Problem
from ..translation import tr
from .writing import FID, new_feature, new_field, write_layer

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

    def __init__(self, layer: Any, choice: Any) -> None:
        self.name: str = layer.name()
        self.fields, self.crs, self.wkb_type = layer.fields(), layer.crs(), layer.wkbType()
        self.path = file_behind(layer)
        self._source = QgsVectorLayerFeatureSource(layer)
        self._request = QgsFeatureRequest()
        self._limit = None if choice is None or choice.featureLimit < 0 else choice.featureLimit
        self._selected = None
        self._count = layer.featureCount()
        if choice is not None and choice.selectedFeaturesOnly:
            self._selected = set(layer.selectedFeatureIds())
            self._count = len(self._selected)
            if not self._selected:
                message = tr(
                    "No feature of “{layer}” is selected. Select some, or untick “Selected "
                    "features only”."
                )
                raise Problem(message.format(layer=self.name))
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
            listed = ", ".join(self.fields.names()[:30]) or tr("none")
            message = tr("“{layer}” has no field '{name}'. Choose one of its own: {fields}.")
            raise Problem(message.format(layer=self.name, name=name, fields=listed))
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

    def by_id(self, ids: Collection[int]) -> dict[int, Any]:
        request = QgsFeatureRequest().setFilterFids(list(ids))
        return {each.id(): each for each in self._source.getFeatures(request)}

    def export(
        self,
        path: Path,
        names: Sequence[str],
        feedback: Any,
        numbered: bool = False,
        shapes: bool = True,
        without: Collection[int] = (),
        blanks: dict[str, set[int]] | None = None,
    ) -> None:
        """Write the fields `names` to a GeoPackage whose feature ids are QGIS's own.

        `numbered` adds the id as a field. `blanks` holds, for a field, the features to lose it.
        """
        names = list(dict.fromkeys(names))
        indexes = [self.fields.indexOf(name) for name in names]
        blanked = [(blanks or {}).get(name, ()) for name in names]
        fields = QgsFields()
        for index in indexes:
            # A declared length or precision would cut short what an expression gives.
            fields.append(QgsField(self.fields.at(index).name(), self.fields.at(index).type()))
        for name in [FID, *[ROW] * numbered]:
            fields.append(new_field(name, "LongLong"))

        def copy(feature: Any) -> Any:
            own, values = feature.id(), feature.attributes()
            kept = [None if own in ids else values[i] for i, ids in zip(indexes, blanked)]
            geometry = _straight(feature.geometry()) if shapes else QgsGeometry()
            return new_feature(fields, geometry, kept + [own] * (1 + numbered))

        def batches() -> Iterator[list[Any]]:
            features = (each for each in self.features() if each.id() not in without)
            for number, batch in enumerate(iter(lambda: list(islice(features, _BATCH)), []), 1):
                if feedback.isCanceled():
                    raise Cancelled
                yield list(map(copy, batch))
                feedback.setProgress(10 * min(number * _BATCH / max(self._count, 1), 1.0))

        shape = QgsWkbTypes.linearType(self.wkb_type) if shapes else QgsWkbTypes.Type.NoGeometry
        if not write_layer(path, fields, shape, self.crs, batches()):
            message = tr("“{layer}” has no features. Check its filter, or choose another.")
            raise Problem(message.format(layer=self.name))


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
