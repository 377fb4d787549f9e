"""The third coordinate: one choice, and what it calls for once it is made."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsWkbTypes
from qgis.PyQt.QtCore import QObject, pyqtSignal
from qgis.PyQt.QtWidgets import QComboBox, QHBoxLayout, QWidget

from ...options.catalogue import OPTIONS
from ...translation import tr
from ..widgets import ChoiceBox, add_row, explain, narrow, show_row

_GEOMETRY = "\0"  # No field has this name.


class DepthRows(QObject):
    changed = pyqtSignal()

    def __init__(self, form: Any) -> None:
        super().__init__()
        self._form = form
        self.field = add_row(form, "DEPTH_FIELD", narrow(QComboBox()))
        self.end, self.sense = narrow(QComboBox(), 5), narrow(QComboBox(), 6)
        self.unit = narrow(ChoiceBox("VERTICAL_UNIT", tr("Map's unit")), 6)
        self.sense.addItem(tr("Downwards"), "DEPTH_FIELD")
        self.sense.addItem(tr("Upwards"), "Z_FIELD")
        explain(self.sense, tr("A depth grows downwards, and an elevation upwards."))
        explain(self.unit, OPTIONS["VERTICAL_UNIT"].help)
        self._details = QWidget()
        line = QHBoxLayout(self._details)
        line.setContentsMargins(0, 0, 0, 0)
        line.addWidget(self.sense)
        line.addWidget(self.unit)
        add_row(form, "TO_FIELD", self.end)
        form.addRow(tr("Measured"), self._details)
        for box in (self.field, self.end, self.sense, self.unit):
            box.currentIndexChanged.connect(self._changed)

    @property
    def chosen(self) -> bool:
        return bool(self.field.currentData())

    def parameters(self) -> dict[str, Any]:
        field, unit = self.field.currentData(), {"VERTICAL_UNIT": self.unit.value()}
        if field == _GEOMETRY:
            return {"Z_OF_POINTS": True, **unit}
        ends = {self.sense.currentData(): field, "TO_FIELD": self.end.currentData() or None}
        return {**ends, **unit} if field else {}

    def state(self) -> list[Any]:
        return [box.currentData() for box in (self.field, self.end, self.sense, self.unit)]

    def restore(self, layer: Any, state: Any) -> None:
        """This also lists the fields of `layer` afresh."""
        names = [] if layer is None else layer.fields().names()
        before = self.state()
        self.blockSignals(True)
        for box, none in ((self.field, tr("None (a flat map)")), (self.end, tr("None"))):
            box.clear()
            for text, name in [(none, ""), *zip(names, names)]:
                box.addItem(text, name)
        if layer is not None and QgsWkbTypes.hasZ(layer.wkbType()):
            self.field.insertItem(1, tr("The points' own Z"), _GEOMETRY)
        state = state if isinstance(state, list) and len(state) == 4 else [None] * 4
        for box, choice in zip((self.field, self.end, self.sense, self.unit), state):
            box.setCurrentIndex(max(box.findData(choice), 0))
        self._changed()
        self.blockSignals(False)
        if self.state() != before:
            self.changed.emit()

    def _changed(self, *_: Any) -> None:
        from_field = self.chosen and self.field.currentData() != _GEOMETRY
        show_row(self._form, self.end, from_field)
        show_row(self._form, self._details, self.chosen)
        self.sense.setVisible(from_field)
        self.changed.emit()
