"""Whatever in the project the value may follow, as one list to tick."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProject, QgsRasterLayer, QgsVectorLayer, QgsWkbTypes
from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtWidgets import QHeaderView, QTreeWidget, QTreeWidgetItem

from ...problems import Problem
from ...translation import tr
from ..memory import key_of
from ..widgets import explain

_ROLE = Qt.ItemDataRole.UserRole
_PARAMETERS = {  # For a quantity, and for classes.
    "field": ("COVARIATE_FIELDS", "CLASS_FIELDS"),
    "raster": ("COVARIATE_RASTERS", "CLASS_RASTERS"),
    "polygons": ("POLYGON_QUANTITIES", "POLYGON_FIELDS"),
}


class CovariatePanel(QTreeWidget):
    changed = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        self.setFrameShape(QTreeWidget.Shape.NoFrame)
        self.setHeaderLabels([tr("The value follows"), tr("Numbers are")])
        explain(
            self,
            tr(
                "Tick what explains part of the value, such as a DEM or the rock type of a "
                "geological map. Rasters and polygons make a better map than fields of the points, "
                "because they are known everywhere."
            ),
        )
        self.setMinimumHeight(60)
        header = self.header()
        header.setStretchLastSection(False)
        header.setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        header.setSectionResizeMode(1, QHeaderView.ResizeMode.ResizeToContents)
        self.boxes: list[Any] = []
        self.itemChanged.connect(self._changed)

    def sizeHint(self) -> Any:
        """It takes whatever room is left, and must not make the page scroll to get more."""
        return self.minimumSize()

    def list_for(self, points: Any, ticked: Any, results: set[str]) -> None:
        """`ticked` is what `ticks` gave. `results` are the ids of our own maps, not to offer."""
        self.blockSignals(True)
        self.clear()
        self.boxes = []
        ticked = ticked if isinstance(ticked, dict) else {}
        layers = sorted(QgsProject.instance().mapLayers().values(), key=lambda each: each.name())
        layers = [each for each in layers if each.isValid() and each.id() not in results]
        for layer in layers:
            if isinstance(layer, QgsRasterLayer) and layer.dataProvider().xSize():
                title = tr("{layer} (raster)").format(layer=layer.name())
                self._add(self, title, "raster", layer, None, ticked)
        for layer in layers:
            if _holds_polygons(layer):
                title = tr("{layer} (polygons)").format(layer=layer.name())
                self._add_fields(title, "polygons", layer, ticked)
        if points is not None:
            self._add_fields(tr("Fields of the points"), "field", points, ticked)
        self.blockSignals(False)

    def parameters(self) -> dict[str, Any]:
        found: dict[str, Any] = {}
        polygons: list[str] = []
        for item in self._ticked():
            kind, layer, field, _ = item.data(0, _ROLE)
            parameter = _PARAMETERS[kind][_is_classes(item)]
            if kind == "polygons":
                polygons += [layer] * (layer not in polygons)
                if len(polygons) > 2:
                    raise Problem(
                        tr("Covariates can come from two polygon layers. Untick the third.")
                    )
                suffix = ("", "_2")[polygons.index(layer)]
                found[f"POLYGONS{suffix}"] = layer
                parameter += suffix
            found.setdefault(parameter, []).append(field or layer)
        return found

    def ticks(self) -> dict[str, bool]:
        return {item.data(0, _ROLE)[3]: _is_classes(item) for item in self._ticked()}

    def _ticked(self) -> list[Any]:
        return [item for item in self.boxes if item.checkState(0) == Qt.CheckState.Checked]

    def _add_fields(self, title: str, kind: str, layer: Any, ticked: dict[str, bool]) -> None:
        keys = layer.primaryKeyAttributes()
        fields = [field for index, field in enumerate(layer.fields()) if index not in keys]
        if fields:
            group = QTreeWidgetItem(self, [title])
            states = [self._add(group, each.name(), kind, layer, each, ticked) for each in fields]
            group.setExpanded(any(states) or (kind == "polygons" and len(fields) <= 3))

    def _add(self, parent: Any, text: str, kind: str, layer: Any, field: Any, ticked: Any) -> bool:
        item, name = QTreeWidgetItem(parent, [text]), "" if field is None else field.name()
        key = f"{key_of(layer)} {name}"
        item.setData(0, _ROLE, [kind, layer.id(), name, key])
        item.setCheckState(0, _check(key in ticked))
        if kind != "polygons" or field.isNumeric():
            # A number in a polygon layer is more often a unit's code than a measurement.
            item.setCheckState(1, _check(ticked.get(key, kind == "polygons")))
            item.setText(1, tr("class codes"))
            item.setToolTip(1, tr("Tick if numbers here name classes. Words always do."))
        self.boxes.append(item)
        return key in ticked

    def _changed(self, *_: Any) -> None:
        self.changed.emit()


def _holds_polygons(layer: Any) -> bool:
    polygon = QgsWkbTypes.GeometryType.PolygonGeometry
    return isinstance(layer, QgsVectorLayer) and layer.geometryType() == polygon


def _is_classes(item: Any) -> bool:
    """A text field of polygons has no box to tick."""
    return not item.text(1) or item.checkState(1) == Qt.CheckState.Checked


def _check(ticked: bool) -> Any:
    return Qt.CheckState.Checked if ticked else Qt.CheckState.Unchecked
