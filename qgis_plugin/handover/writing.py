"""Vector files written by QGIS."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any, Iterable

from qgis.core import (
    QgsCoordinateTransformContext,
    QgsFeature,
    QgsField,
    QgsFields,
    QgsProcessingUtils,
    QgsVectorFileWriter,
)

from ..problems import Problem
from ..translation import tr

# A field of this name becomes the GeoPackage's feature id. A user's own "fid" stays a plain field.
FID = "nkrige_fid"


def write_layer(path: Path, fields: Any, shape: Any, crs: Any, batches: Iterable[list[Any]]) -> int:
    """In the format that the suffix names. Returns the number of features."""
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName = QgsVectorFileWriter.driverForExtension(path.suffix)
    options.fileEncoding = "UTF-8"
    if options.driverName == "GPKG":
        options.layerName = "layer"
        options.layerOptions = ["SPATIAL_INDEX=NO", f"FID={FID}", "GEOMETRY_NAME=nkrige_shape"]
    elif options.driverName == "CSV":
        options.layerOptions = ["GEOMETRY=AS_WKT"]
    transforms, written = QgsCoordinateTransformContext(), 0
    writer = QgsVectorFileWriter.create(str(path), fields, shape, crs, transforms, options)
    try:
        if writer.hasError() != QgsVectorFileWriter.WriterError.NoError:
            raise _unwritten(path, writer)
        for batch in batches:
            if not writer.addFeatures(batch):
                raise _unwritten(path, writer)
            written += len(batch)
    finally:
        del writer  # This closes the file.
    return written


def new_feature(fields: Any, geometry: Any, values: list[Any]) -> Any:
    feature = QgsFeature(fields)
    feature.setGeometry(geometry)
    feature.setAttributes([None if isinstance(v, float) and math.isnan(v) else v for v in values])
    return feature


def new_field(name: str, kind: str) -> Any:
    """`kind` is LongLong, Double, Bool or String."""
    try:
        from qgis.PyQt.QtCore import QMetaType

        return QgsField(name, getattr(QMetaType.Type, "QString" if kind == "String" else kind))
    except TypeError:  # Before QGIS 3.38, which always has Qt 5.
        from qgis.PyQt.QtCore import QVariant

        return QgsField(name, getattr(QVariant, kind))


def joined_fields(own: Any, added: list[Any]) -> Any:
    """A layer's own fields, renamed where a result needs the name, and then the results'."""
    results_names = {field.name().lower() for field in added}
    taken = results_names | {name.lower() for name in own.names()}
    fields = QgsFields()
    for field in map(QgsField, own):
        if field.name().lower() in results_names:
            while field.name().lower() in taken:
                field.setName(f"{field.name()}_input")
        fields.append(field)
    for field in added:
        fields.append(field)
    return fields


def _unwritten(path: Path, writer: Any) -> Problem:
    temporary = Path(QgsProcessingUtils.tempFolder()) in path.parents
    message = tr(
        "A layer could not be written ({why}). Check the types of its fields, and that there is "
        "room in '{folder}'."
    )
    folder = QgsProcessingUtils.tempFolder() if temporary else path.parent
    return Problem(message.format(why=writer.errorMessage().strip(), folder=folder))
