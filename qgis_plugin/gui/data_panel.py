"""Step 1: the points, their value and their errors."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsCoordinateReferenceSystem
from qgis.gui import QgsFieldComboBox, QgsProjectionSelectionWidget
from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import (
    QCheckBox,
    QComboBox,
    QGroupBox,
    QLineEdit,
    QTabWidget,
    QVBoxLayout,
    QWidget,
)

from ..handover.layers import crs_text
from ..problems import Problem
from .widgets import (
    OPTIONS,
    ChoiceBox,
    add_row,
    layer_box,
    narrow,
    new_form,
    plain_label,
    source_of,
)


class DataPanel(QGroupBox):
    changed = pyqtSignal()
    # The variogram's numbers mean something else from here on.
    rescaled = pyqtSignal()

    def __init__(self) -> None:
        super().__init__("1. Readings")
        main, cleaning, tabs = QWidget(), QWidget(), QTabWidget()
        tabs.addTab(main, "Layer")
        tabs.addTab(cleaning, "Cleaning")
        form = new_form(main)
        self.layer = add_row(form, "INPUT", layer_box(polygons=False))
        self.selected = QCheckBox("Selected features only")
        form.addRow("", self.selected)
        self.value = add_row(form, "VALUE", narrow(QgsFieldComboBox()))
        self.error = add_row(form, "ERROR", narrow(QgsFieldComboBox()))
        self.error_type = add_row(form, "ERROR_TYPE", ChoiceBox("ERROR_TYPE"))
        form = new_form(cleaning)
        self.nodata = add_row(form, "NODATA", QLineEdit())
        self.nodata.setPlaceholderText("such as -9999")
        self.below = add_row(form, "BELOW_DETECTION", ChoiceBox("BELOW_DETECTION"))
        self.decimal = add_row(form, "DECIMAL", ChoiceBox("DECIMAL", "Automatic"))
        self.crs = add_row(form, "INPUT_CRS", QgsProjectionSelectionWidget())
        kinds = QgsProjectionSelectionWidget.CrsOption
        self.crs.setOptionVisible(kinds.CrsNotSet, True)
        self.crs.setNotSetText("The layer's own")
        narrow(self.crs.findChild(QComboBox))
        self.crs.crsChanged.connect(self._changed)
        self.local = QCheckBox(OPTIONS["LOCAL_GRID"].label)
        self.local.setToolTip(OPTIONS["LOCAL_GRID"].help)
        form.addRow("", self.local)
        self.facts = plain_label()
        layout = QVBoxLayout(self)
        layout.addWidget(tabs)
        layout.addWidget(self.facts)

        for box in (self.value, self.error):
            box.setAllowEmptyFieldName(True)
            box.fieldChanged.connect(self._changed)
        for box in (self.error_type, self.below, self.decimal):
            box.currentIndexChanged.connect(self._changed)
        for signal in (self.selected.toggled, self.local.toggled, self.nodata.textChanged):
            signal.connect(self._changed)
        self.value.fieldChanged.connect(lambda _: self.rescaled.emit())

    def parameters(self) -> dict[str, Any]:
        layer, error = self.layer.currentLayer(), self.error.currentField()
        if layer is None:
            raise Problem("Add a point layer to the project, and choose it under “Points”.")
        if not self.value.currentField():
            raise Problem("Choose the field to map under “Value”.")
        return {
            "INPUT": source_of(layer, self.selected.isChecked()),
            "VALUE": self.value.currentField(),
            "ERROR": error or None,
            "ERROR_TYPE": self.error_type.value() if error else None,
            "NODATA": self.nodata.text().strip() or None,
            "BELOW_DETECTION": self.below.value(),
            "DECIMAL": self.decimal.value(),
            "INPUT_CRS": self.crs.crs() if self.crs.crs().isValid() else None,
            "LOCAL_GRID": self.local.isChecked(),
        }

    def state(self) -> dict[str, Any]:
        return {
            "value": self.value.currentField(),
            "error": self.error.currentField(),
            "error_type": self.error_type.state(),
            "nodata": self.nodata.text(),
            "below": self.below.state(),
            "decimal": self.decimal.state(),
            "crs": crs_text(self.crs.crs()),
            "local": self.local.isChecked(),
        }

    def restore(self, state: dict[str, Any]) -> None:
        for name in ("value", "error"):
            getattr(self, name).setLayer(self.layer.currentLayer())
            getattr(self, name).setField(str(state.get(name, "")))
        for name in ("error_type", "below", "decimal"):
            getattr(self, name).restore(state.get(name))
        self.nodata.setText(str(state.get("nodata", "")))
        self.crs.setCrs(QgsCoordinateReferenceSystem(str(state.get("crs", ""))))
        self.local.setChecked(bool(state.get("local")))
        self.selected.setChecked(False)
        self._changed()

    def _changed(self, *_: Any) -> None:
        self.error_type.setEnabled(bool(self.error.currentField()))
        self.changed.emit()
