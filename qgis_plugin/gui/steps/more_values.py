"""The button beside the value, whose menu ticks further fields to map in the same run."""

from __future__ import annotations

from typing import Any

from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtWidgets import QListWidget, QListWidgetItem, QMenu, QToolButton, QWidgetAction

from ...translation import tr
from ..widgets import explain


class MoreValues(QToolButton):
    changed = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        # A list inside the menu stays open from one tick to the next, and scrolls.
        self.list, menu = QListWidget(), QMenu(self)
        action = QWidgetAction(menu)
        action.setDefaultWidget(self.list)
        menu.addAction(action)
        self.setMenu(menu)
        self.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
        explain(self, tr("Tick further fields to map. Each gets its own model and verdict."))
        self.list.itemChanged.connect(self._changed)

    def state(self) -> list[str]:
        items = map(self.list.item, range(self.list.count()))
        return [each.text() for each in items if each.checkState() == Qt.CheckState.Checked]

    def restore(self, layer: Any, value: str, ticked: Any) -> None:
        """This also lists the fields of `layer` afresh, but for `value` itself."""
        self.list.blockSignals(True)
        self.list.clear()
        for index, name in enumerate([] if layer is None else layer.fields().names()):
            if name != value and index not in layer.primaryKeyAttributes():
                on = isinstance(ticked, list) and name in ticked
                state = Qt.CheckState.Checked if on else Qt.CheckState.Unchecked
                QListWidgetItem(name, self.list).setCheckState(state)
        self.list.blockSignals(False)
        self._label()

    def _changed(self, *_: Any) -> None:
        self._label()
        self.changed.emit()

    def _label(self) -> None:
        count = len(self.state())
        self.setText((tr("and {count} more").format(count=count) if count else tr("More")) + "  ")
