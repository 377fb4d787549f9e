"""Faults, hard boundaries and batches: what parts one reading from another."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsMapLayerProxyModel
from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QWidget

from ...problems import Problem
from ...translation import tr
from ..memory import key_or_none, layer_with
from ..widgets import LayerBox, add_row, field_box, new_form, show_row


class BoundaryPanel(QWidget):
    changed = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        self._form, kinds = new_form(self), QgsMapLayerProxyModel.Filter
        self.faults = add_row(self._form, "FAULTS", LayerBox(kinds.LineLayer, optional=True))
        self.domains = add_row(self._form, "DOMAINS", LayerBox(kinds.PolygonLayer, optional=True))
        self.domain_field = add_row(self._form, "DOMAIN_FIELD", field_box())
        self.batch = add_row(self._form, "BATCH_FIELD", field_box())
        self.domains.switched.connect(self._follow_domains)
        for signal in (
            self.faults.switched,
            self.domain_field.fieldChanged,
            self.batch.fieldChanged,
        ):
            signal.connect(lambda *_: self.changed.emit())

    @property
    def count(self) -> int:
        chosen = (self.faults.currentLayer(), self.domains.currentLayer())
        return sum(each is not None for each in chosen) + bool(self.batch.currentField())

    def parameters(self) -> dict[str, Any]:
        domains = self.domains.chosen()
        if domains is not None and not self.domain_field.currentField():
            raise Problem(tr("Under “Domain field”, choose the field that names each domain."))
        return {
            "FAULTS": self.faults.chosen(),
            "DOMAINS": domains,
            "DOMAIN_FIELD": None if domains is None else self.domain_field.currentField(),
            "BATCH_FIELD": self.batch.currentField() or None,
        }

    def state(self) -> dict[str, Any]:
        return {
            "faults": key_or_none(self.faults.currentLayer()),
            "domains": key_or_none(self.domains.currentLayer()),
            "domain_field": self.domain_field.currentField(),
            "batch": self.batch.currentField(),
        }

    def restore(self, points: Any, state: Any) -> None:
        state = state if isinstance(state, dict) else {}
        self.faults.setLayer(layer_with(state.get("faults")))
        self.domains.setLayer(layer_with(state.get("domains")))
        self._follow_domains()
        self.domain_field.setField(str(state.get("domain_field", "")))
        self.batch.setLayer(points)
        self.batch.setField(str(state.get("batch", "")))

    def _follow_domains(self, *_: Any) -> None:
        self.domain_field.setLayer(self.domains.currentLayer())
        show_row(self._form, self.domain_field, self.domains.currentLayer() is not None)
        self.changed.emit()
