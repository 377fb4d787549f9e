"""The readings that their neighbours contradict: to look at, and to leave out."""

from __future__ import annotations

import re
from itertools import islice
from typing import Any

from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtWidgets import (
    QGroupBox,
    QHBoxLayout,
    QHeaderView,
    QPushButton,
    QTreeWidget,
    QTreeWidgetItem,
    QVBoxLayout,
)

from ...locale_numbers import figure
from ...translation import tr
from ..steps.left_out import fingerprints
from ..widgets import explain
from .made_map import MadeMap

_MOST = 500
_NAMES = ("^sampl", "name$", "^station", "^site", "^hole", "(^|[_ ])id$")
_ROLE = Qt.ItemDataRole.UserRole


class SuspectsPanel(QGroupBox):
    zoom_wanted = pyqtSignal(object)

    def __init__(self) -> None:
        super().__init__()
        self.table = QTreeWidget()
        self.table.setRootIsDecorated(False)
        self.table.header().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.table.setMinimumHeight(5 * self.fontMetrics().height())
        self.zoom = QPushButton(tr("Zoom to"))
        self.leave_out = QPushButton(tr("Leave out and map again"))
        explain(self.leave_out, tr("Map again without the ticked readings. Your layer keeps them."))
        buttons, layout = QHBoxLayout(), QVBoxLayout(self)
        buttons.addWidget(self.zoom)
        buttons.addStretch()
        buttons.addWidget(self.leave_out)
        layout.addWidget(self.table)
        layout.addLayout(buttons)
        self._places: dict[int, Any] = {}
        self.zoom.clicked.connect(self._zoom)
        self.table.itemDoubleClicked.connect(self._zoom)
        self.table.itemChanged.connect(lambda *_: self.leave_out.setEnabled(bool(self.ticked())))

    def list_for(self, made: MadeMap) -> None:
        """Only the worst starts ticked, and only once: a survey always has a next worst."""
        self.table.clear()
        suspects, points = made.layer("SUSPECT_POINTS"), made.layer("INPUT")
        self.setVisible(suspects is not None and points is not None)
        if suspects is None or points is None:
            return
        rows = list(islice(suspects.getFeatures(), _MOST))
        name = _naming_field(points, made.value, rows)
        self.table.setHeaderLabels([tr("Feature id"), name, tr("Reading"), tr("Expected")])
        self.table.setColumnHidden(1, not name)
        self._places = {row["feature"]: row.geometry() for row in rows}
        for row in rows:
            numbers = figure(row["observed"], 7), figure(row["expected"], 3)
            item = QTreeWidgetItem(self.table, [str(row["feature"]), str(row[name or 0]), *numbers])
            item.setData(0, _ROLE, row["feature"])
            worst = row is rows[0] and not made.left_out
            item.setCheckState(0, Qt.CheckState.Checked if worst else Qt.CheckState.Unchecked)
        self.table.setCurrentItem(self.table.topLevelItem(0))
        if not made.suspects:
            made.suspects = fingerprints(points, made.value, self._places)
        count = figure(suspects.featureCount(), 12)
        self.setTitle(tr("Suspect readings ({count}), the worst first").format(count=count))

    def ticked(self) -> list[int]:
        items = map(self.table.topLevelItem, range(self.table.topLevelItemCount()))
        return [e.data(0, _ROLE) for e in items if e.checkState(0) == Qt.CheckState.Checked]

    def _zoom(self, *_: Any) -> None:
        if self.table.currentItem() is not None:
            self.zoom_wanted.emit(self._places[self.table.currentItem().data(0, _ROLE)])


def _naming_field(points: Any, value: str, rows: list[Any]) -> str:
    """The field that is plainly a sample's name, if there is one."""
    names = [each for each in points.fields().names() if each != value]
    likely = [each for word in _NAMES for each in names if re.search(word, each, re.I)]
    return next((each for each in likely if rows and each in rows[0].fields().names()), "")
