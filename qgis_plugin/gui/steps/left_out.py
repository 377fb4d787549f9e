"""The readings that the user has left out of the maps. The layer itself keeps them."""

from __future__ import annotations

from typing import Any, Iterable

from qgis.core import QgsFeatureRequest
from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QHBoxLayout, QPushButton, QWidget

from ...translation import tr
from ..widgets import plain_label

_LISTED = 4


def fingerprints(layer: Any, value: str, ids: Iterable[int]) -> dict[int, str]:
    """A mended reading has another, and so has a feature that has come to carry the same id."""
    index = layer.fields().indexOf(value)
    features = layer.getFeatures(QgsFeatureRequest().setFilterFids(list(ids)))
    return {e.id(): f"{e[index]} {e.geometry().asWkt(6)}" for e in features if index >= 0}


class LeftOut(QWidget):
    changed = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        self._by_value: dict[str, dict[int, str]] = {}
        self._shown: list[str] = []
        self.text, self.put_back = plain_label(), QPushButton(tr("Put back"))
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.text, 1)
        layout.addWidget(self.put_back)
        self.put_back.clicked.connect(self._put_back)

    def add(self, value: str, readings: dict[int, str]) -> None:
        self._by_value.setdefault(value, {}).update(readings)
        self.changed.emit()

    def ids(self, layer: Any, value: str) -> list[int]:
        held = self._by_value.get(value, {})
        now = fingerprints(layer, value, held) if held and layer is not None else {}
        return sorted(each for each in now if now[each] == held[each])

    def parameter(self, layer: Any, values: list[str]) -> str | None:
        lists = [" ".join(map(str, self.ids(layer, value))) for value in values]
        return ";".join(lists) if any(lists) else None

    def show_for(self, layer: Any, values: list[str]) -> None:
        ids = sorted({each for value in values for each in self.ids(layer, value)})
        listed = ", ".join([*map(str, ids[:_LISTED]), *["…"] * (len(ids) > _LISTED)])
        self.text.setText(tr("Left out: feature id {ids}").format(ids=listed))
        self.setVisible(bool(ids))
        self._shown = values

    def state(self) -> dict[str, Any]:
        return {value: sorted(held.items()) for value, held in self._by_value.items()}

    def restore(self, state: Any) -> None:
        try:
            self._by_value = {v: {int(i): str(p) for i, p in held} for v, held in state.items()}
        except (AttributeError, TypeError, ValueError):
            self._by_value = {}

    def _put_back(self) -> None:
        for value in self._shown:
            self._by_value.pop(value, None)
        self.changed.emit()
