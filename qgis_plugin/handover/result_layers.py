"""The engine's vector results, recast for QGIS and for a GPS."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsFields,
    QgsVectorLayer,
    QgsWkbTypes,
)

from .layers import Snapshot
from .writing import FID, joined_fields, new_feature, new_field, write_layer

_SUSPECTS = {
    "feature": "LongLong",
    "observed": "Double",
    "expected": "Double",
    "zscore": "Double",
    "dropped": "Bool",
}


def write_suspects(found: Path | None, points: Snapshot, path: Path) -> int:
    """With every field of the user's layer, since a sample is known by its name. Worst first."""
    rows = [] if found is None else list(_opened(found).getFeatures())
    rows.sort(key=lambda row: -abs(row["zscore"] or 0.0))
    originals = points.by_id([row["feature"] for row in rows])
    added = [new_field(name, kind) for name, kind in _SUSPECTS.items()]
    fields = joined_fields(points.fields, [*added, new_field(FID, "LongLong")])
    features = []
    for rank, row in enumerate(rows, 1):
        values = [*originals[row["feature"]].attributes(), *(row[name] for name in _SUSPECTS), rank]
        place = row.geometry()
        place.convertToSingleType()
        features.append(new_feature(fields, place, values))
    shape = QgsWkbTypes.singleType(points.wkb_type)
    return write_layer(path, fields, shape, points.crs, [features])


def write_waypoints(sites: Path, path: Path, transforms: Any) -> None:
    layer, degrees = _opened(sites), QgsCoordinateReferenceSystem("EPSG:4326")
    to_degrees = QgsCoordinateTransform(layer.crs(), degrees, transforms)
    fields, features = QgsFields(), []
    fields.append(new_field("name", "String"))
    for site in layer.getFeatures():
        place = site.geometry()
        place.transform(to_degrees)
        features.append(new_feature(fields, place, [f"{site['rank']:02d}"]))
    write_layer(path, fields, QgsWkbTypes.Type.Point, degrees, [features])


def convert(source: Path, path: Path) -> None:
    layer = _opened(source)
    write_layer(path, layer.fields(), layer.wkbType(), layer.crs(), [list(layer.getFeatures())])


def _opened(path: Path) -> Any:
    return QgsVectorLayer(str(path), path.stem, "ogr")
