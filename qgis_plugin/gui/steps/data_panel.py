"""Step 1: the points, their value and their errors."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsCoordinateReferenceSystem, QgsMapLayerProxyModel
from qgis.gui import QgsProjectionSelectionWidget
from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import (
    QCheckBox,
    QComboBox,
    QGroupBox,
    QHBoxLayout,
    QLineEdit,
    QPushButton,
    QTabWidget,
    QVBoxLayout,
    QWidget,
)

from ...handover.layers import crs_text
from ...problems import Problem
from ...translation import tr
from ..widgets import (
    ChoiceBox,
    LayerBox,
    add_row,
    check_box,
    explain,
    field_box,
    narrow,
    new_form,
    plain_label,
    source_of,
)
from .depth_rows import DepthRows
from .left_out import LeftOut
from .more_values import MoreValues


class DataPanel(QGroupBox):
    changed = pyqtSignal()
    # The variogram's numbers mean something else from here on.
    rescaled = pyqtSignal()

    def __init__(self) -> None:
        super().__init__(tr("1. Readings"))
        main, cleaning, tabs = QWidget(), QWidget(), QTabWidget()
        tabs.addTab(main, tr("Layer"))
        tabs.addTab(cleaning, tr("Cleaning"))
        self._lay_out_layer(new_form(main))
        self._lay_out_cleaning(new_form(cleaning))
        self.facts, self.left_out = plain_label(), LeftOut()
        layout = QVBoxLayout(self)
        for widget in (tabs, self.facts, self.left_out):
            layout.addWidget(widget)

        for box in (self.error_type, self.below, self.negatives, self.decimal):
            box.currentIndexChanged.connect(self._changed)
        for signal in (
            self.error.fieldChanged,
            self.selected.toggled,
            self.local.toggled,
            self.nodata.textChanged,
            self.crs.crsChanged,
            self.depth.changed,
            self.left_out.changed,
        ):
            signal.connect(self._changed)
        self.more.changed.connect(self.show_left_out)
        self.value.fieldChanged.connect(self._value_changed)

    def _lay_out_layer(self, form: Any) -> None:
        self.layer = LayerBox(QgsMapLayerProxyModel.Filter.PointLayer)
        self.from_table = QPushButton(tr("Make points…"))
        explain(self.from_table, tr("Make a point layer from a table with coordinates."))
        add_row(form, "INPUT", _beside(self.layer, self.from_table))
        self.selected = QCheckBox(tr("Selected features only"))
        form.addRow("", self.selected)
        self.value, self.more = field_box(), MoreValues()
        add_row(form, "VALUE", _beside(self.value, self.more))
        self.error = add_row(form, "ERROR", field_box())
        self.error_type = add_row(form, "ERROR_TYPE", ChoiceBox("ERROR_TYPE"))
        self.depth = DepthRows(form)

    def _lay_out_cleaning(self, form: Any) -> None:
        self.nodata = add_row(form, "NODATA", QLineEdit())
        self.nodata.setPlaceholderText(tr("such as -9999"))
        self.below = add_row(form, "BELOW_DETECTION", ChoiceBox("BELOW_DETECTION"))
        self.negatives = add_row(form, "NEGATIVES", ChoiceBox("NEGATIVES", tr("Not stated")))
        self.decimal = add_row(form, "DECIMAL", ChoiceBox("DECIMAL", tr("Automatic")))
        self.crs = add_row(form, "INPUT_CRS", QgsProjectionSelectionWidget())
        self.crs.setOptionVisible(QgsProjectionSelectionWidget.CrsOption.CrsNotSet, True)
        self.crs.setNotSetText(tr("The layer's own"))
        narrow(self.crs.findChild(QComboBox))
        self.local = check_box("LOCAL_GRID")
        form.addRow("", self.local)

    def values(self) -> list[str]:
        return [each for each in (self.value.currentField(), *self.more.state()) if each]

    def parameters(self) -> dict[str, Any]:
        """For the first value."""
        layer, error = self.layer.currentLayer(), self.error.currentField()
        if layer is None and not self.from_table.isHidden():
            raise Problem(tr("The project has a table without geometry. Press “Make points”."))
        if layer is None:
            raise Problem(tr("Add a point layer to the project, and choose it under “Points”."))
        if not self.value.currentField():
            raise Problem(tr("Choose the field to map under “Value”."))
        return {
            "INPUT": source_of(layer, self.selected.isChecked()),
            "VALUE": self.value.currentField(),
            "ERROR": error or None,
            "ERROR_TYPE": self.error_type.value() if error else None,
            "NODATA": self.nodata.text().strip() or None,
            "BELOW_DETECTION": self.below.value(),
            "NEGATIVES": self.negatives.value(),
            "DECIMAL": self.decimal.value(),
            "INPUT_CRS": self.crs.crs() if self.crs.crs().isValid() else None,
            "LOCAL_GRID": self.local.isChecked(),
            "LEAVE_OUT": self.left_out.parameter(layer, self.values()[:1]),
            **self.depth.parameters(),
        }

    def list_fields(self) -> None:
        """After the layer's fields have changed."""
        layer = self.layer.currentLayer()
        self.more.restore(layer, self.value.currentField(), self.more.state())
        self.depth.restore(layer, self.depth.state())

    def show_left_out(self) -> None:
        self.left_out.show_for(self.layer.currentLayer(), self.values())

    def state(self) -> dict[str, Any]:
        return {
            "value": self.value.currentField(),
            "error": self.error.currentField(),
            "error_type": self.error_type.state(),
            "nodata": self.nodata.text(),
            "below": self.below.state(),
            "decimal": self.decimal.state(),
            "crs": crs_text(self.crs.crs()),
            "negatives": self.negatives.state(),
            "more": self.more.state(),
            "depth": self.depth.state(),
            "left_out": self.left_out.state(),
            "local": self.local.isChecked(),
        }

    def restore(self, state: dict[str, Any]) -> None:
        layer = self.layer.currentLayer()
        self.left_out.restore(state.get("left_out"))
        for name in ("value", "error"):
            getattr(self, name).setLayer(layer)
            getattr(self, name).setField(str(state.get(name, "")))
        for name in ("error_type", "below", "negatives", "decimal"):
            getattr(self, name).restore(state.get(name))
        self.more.restore(layer, self.value.currentField(), state.get("more"))
        self.depth.restore(layer, state.get("depth"))
        self.nodata.setText(str(state.get("nodata", "")))
        self.crs.setCrs(QgsCoordinateReferenceSystem(str(state.get("crs", ""))))
        self.local.setChecked(bool(state.get("local")))
        self.selected.setChecked(False)
        self._changed()

    def _value_changed(self, value: str) -> None:
        self.more.restore(self.layer.currentLayer(), value, self.more.state())
        self._changed()
        self.rescaled.emit()

    def _changed(self, *_: Any) -> None:
        self.show_left_out()
        self.error_type.setEnabled(bool(self.error.currentField()))
        self.changed.emit()


def _beside(wide: Any, small: Any) -> Any:
    both = QWidget()
    line = QHBoxLayout(both)
    line.setContentsMargins(0, 0, 0, 0)
    line.addWidget(wide, 1)
    line.addWidget(small)
    both.setFocusProxy(wide)
    return both
