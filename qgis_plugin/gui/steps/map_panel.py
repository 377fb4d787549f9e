"""Step 4: the grid, what to draw on it, and where the results go."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsMapLayerProxyModel, QgsProcessingUtils, QgsReferencedRectangle
from qgis.gui import QgsFileWidget
from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QComboBox, QGridLayout, QGroupBox

from ...locale_numbers import exact
from ...problems import Problem
from ...project_state import results_folder
from ...translation import tr
from ..memory import key_or_none, layer_with
from ..widgets import (
    LayerBox,
    NumberEdit,
    NumbersEdit,
    add_row,
    check_box,
    explain,
    narrow,
    new_form,
    plain_label,
    show_row,
)

_TYPED = ("cell", "interval", "limit", "levels", "between")


class MapPanel(QGroupBox):
    changed = pyqtSignal()

    def __init__(self, canvas: Any) -> None:
        super().__init__(tr("4. Map"))
        self._canvas, self._deep = canvas, False
        self._left, self._right, layout = new_form(), new_form(), QGridLayout(self)
        layout.addLayout(self._left, 0, 0)
        layout.setColumnMinimumWidth(1, 4)
        layout.addLayout(self._right, 0, 2)
        layout.setColumnStretch(0, 1)
        layout.setColumnStretch(2, 1)
        self.cell = add_row(self._left, "CELL_SIZE", NumberEdit("CELL_SIZE", tr("automatic")))
        self.extent = add_row(self._left, "EXTENT", narrow(QComboBox()))
        self.extent.addItems([tr("The mask, or else the points"), tr("The current map view")])
        polygons = QgsMapLayerProxyModel.Filter.PolygonLayer
        self.mask = add_row(self._left, "MASK", LayerBox(polygons, optional=True))
        self.levels = add_row(self._left, "LEVELS", NumbersEdit("LEVELS", tr("automatic")))

        self.contours = check_box("WITH_CONTOURS")
        self.interval = NumberEdit("CONTOUR_INTERVAL", tr("automatic interval"))
        self._right.addRow(self.contours, self.interval)
        self.limit = NumberEdit("THRESHOLDS", tr("a limit, if you have one"), tr("Chance above"))
        self._right.addRow(tr("Chance above"), self.limit)
        explain(self.limit, tr("A cut-off or legal limit. The chance of exceeding it is mapped."))
        self.folder = QgsFileWidget()
        self.folder.setStorageMode(QgsFileWidget.StorageMode.GetDirectory)
        explain(
            self.folder, tr("Earlier maps are never replaced. Temporary ones are lost with QGIS.")
        )
        self._right.addRow(tr("Save in"), self.folder)
        self.between = add_row(self._right, "INTERVAL", NumbersEdit("INTERVAL", tr("top bottom")))
        self.sampled, self.facts = check_box("SAMPLED_GROUND"), plain_label()
        layout.addWidget(self.sampled, 1, 0)
        layout.addWidget(self.facts, 1, 2)

        for signal in (
            self.cell.textChanged,
            self.extent.currentIndexChanged,
            self.mask.switched,
            self.sampled.toggled,
        ):
            signal.connect(lambda *_: self.changed.emit())
        self.interval.textEdited.connect(lambda text: text and self.contours.setChecked(True))
        canvas.extentsChanged.connect(self._view_moved)
        self.follow_project()

    def follow_project(self) -> None:
        home = results_folder()
        text = tr("a temporary folder")
        if home is not None:
            text = tr("“{folder}” beside the project").format(folder=home.name)
        self.folder.lineEdit().setPlaceholderText(text)

    def show_depth(self, deep: bool) -> None:
        self._deep = deep
        show_row(self._left, self.levels, deep)
        show_row(self._right, self.between, deep)

    def parameters(self) -> dict[str, Any]:
        """Those of the grid."""
        extent = None
        if self.extent.currentIndex():
            crs = self._canvas.mapSettings().destinationCrs()
            extent = QgsReferencedRectangle(self._canvas.extent(), crs)
        return {
            "CELL_SIZE": self.cell.value(),
            "EXTENT": extent,
            "MASK": self.mask.chosen(),
            "SAMPLED_GROUND": self.sampled.isChecked(),
        }

    def extras(self) -> dict[str, Any]:
        limit, contours = self.limit.value(), self.contours.isChecked()
        return {
            "THRESHOLDS": None if limit is None else exact(limit),
            "WITH_CONTOURS": contours,
            "CONTOUR_INTERVAL": self.interval.value() if contours else None,
            "LEVELS": self.levels.value() if self._deep else None,
            "INTERVAL": self.between.value() if self._deep else None,
        }

    def lasting_folder(self) -> Path | None:
        """None where neither the user nor a saved project gives one."""
        given = self.folder.filePath().strip()
        if not given:
            return results_folder()
        if not Path(given).expanduser().is_absolute():
            message = tr("“Save in” needs a folder's whole path, not '{text}'. Choose it with ….")
            raise Problem(message.format(text=given))
        return Path(given).expanduser()

    def some_folder(self) -> Path:
        return self.lasting_folder() or Path(QgsProcessingUtils.generateTempFilename("kriging"))

    def start_over(self) -> None:
        """A limit and an interval say nothing of another value."""
        self.limit.clear()
        self.interval.clear()

    def state(self) -> dict[str, Any]:
        return {
            **{name: getattr(self, name).state() for name in _TYPED},
            "view": bool(self.extent.currentIndex()),
            "mask": key_or_none(self.mask.currentLayer()),
            "sampled": self.sampled.isChecked(),
            "contours": self.contours.isChecked(),
            "folder": self.folder.filePath(),
        }

    def restore(self, state: Any) -> None:
        state = state if isinstance(state, dict) else {}
        for name in _TYPED:
            getattr(self, name).restore(state.get(name))
        self.extent.setCurrentIndex(int(bool(state.get("view"))))
        self.mask.setLayer(layer_with(state.get("mask")))
        self.sampled.setChecked(bool(state.get("sampled", True)))
        self.contours.setChecked(bool(state.get("contours")))
        self.folder.setFilePath(str(state.get("folder", self.folder.filePath())))

    def _view_moved(self) -> None:
        if self.extent.currentIndex():
            self.changed.emit()
