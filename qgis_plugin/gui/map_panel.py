"""Step 4: the grid, and where the results go."""

from __future__ import annotations

import itertools
import re
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingUtils, QgsProject, QgsReferencedRectangle
from qgis.gui import QgsFileWidget
from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QComboBox, QGridLayout, QGroupBox

from ..problems import Problem
from .memory import key_of
from .widgets import NumberEdit, add_row, layer_box, narrow, new_form, plain_label

_FILES = {
    "PREDICTION": "prediction.tif",
    "VARIANCE": "variance.tif",
    "OUTPUT_MODEL": "model.json",
    "REPORT": "report.html",
}


class MapPanel(QGroupBox):
    changed = pyqtSignal()

    def __init__(self, canvas: Any) -> None:
        super().__init__("4. Map")
        self._canvas = canvas
        form, beside, layout = new_form(), new_form(), QGridLayout(self)
        layout.addLayout(form, 0, 0)
        layout.setColumnMinimumWidth(1, 4)
        layout.addLayout(beside, 0, 2)
        layout.setColumnStretch(0, 4)
        layout.setColumnStretch(2, 5)
        self.cell = add_row(form, "CELL_SIZE", NumberEdit("CELL_SIZE", "automatic"))
        self.extent = add_row(beside, "EXTENT", narrow(QComboBox()))
        self.extent.addItems(["The mask, or else the points", "The current map view"])
        self.mask = add_row(form, "MASK", layer_box(polygons=True))
        self.mask.setAllowEmptyLayer(True)
        self.mask.setLayer(None)
        self.folder = QgsFileWidget()
        self.folder.setStorageMode(QgsFileWidget.StorageMode.GetDirectory)
        self.folder.lineEdit().setPlaceholderText("a temporary folder")
        self.folder.setToolTip(
            "<p>Earlier maps are never replaced. Temporary ones are lost when QGIS closes.</p>"
        )
        beside.addRow("Save in", self.folder)
        self.facts = plain_label()
        layout.addWidget(self.facts, 1, 0, 1, 3)
        for signal in (self.cell.textChanged, self.extent.currentIndexChanged):
            signal.connect(lambda _: self.changed.emit())
        self.mask.layerChanged.connect(lambda _: self.changed.emit())
        canvas.extentsChanged.connect(self._view_moved)

    def parameters(self) -> dict[str, Any]:
        mask, extent = self.mask.currentLayer(), None
        if self.extent.currentIndex():
            crs = self._canvas.mapSettings().destinationCrs()
            extent = QgsReferencedRectangle(self._canvas.extent(), crs)
        return {
            "CELL_SIZE": self.cell.value(),
            "EXTENT": extent,
            "MASK": None if mask is None else mask.id(),
        }

    def files(self, value: str) -> dict[str, str]:
        """Paths named after the value, and numbered so that none exists."""
        given = self.folder.filePath().strip()
        folder = Path(given or QgsProcessingUtils.generateTempFilename("maps")).expanduser()
        if not folder.is_absolute():
            raise Problem(
                f"“Save in” needs a folder's whole path, not '{given}'. Choose it with …."
            )
        stem = re.sub(r"[^\w-]+", "_", value).strip("_-")[:60] or "value"
        for number in itertools.count(1):
            prefix = stem if number == 1 else f"{stem}_{number}"
            paths = {name: folder / f"{prefix}_{file}" for name, file in _FILES.items()}
            if not any(path.exists() for path in paths.values()):
                break
        return {name: str(path) for name, path in paths.items()}

    def state(self) -> dict[str, Any]:
        mask = self.mask.currentLayer()
        return {
            "cell": self.cell.state(),
            "view": bool(self.extent.currentIndex()),
            "mask": None if mask is None else key_of(mask),
            "folder": self.folder.filePath(),
        }

    def restore(self, state: Any) -> None:
        state = state if isinstance(state, dict) else {}
        layers = QgsProject.instance().mapLayers().values()
        self.cell.restore(state.get("cell"))
        self.extent.setCurrentIndex(int(bool(state.get("view"))))
        self.mask.setLayer(next((e for e in layers if key_of(e) == state.get("mask")), None))
        self.folder.setFilePath(str(state.get("folder", self.folder.filePath())))

    def _view_moved(self) -> None:
        if self.extent.currentIndex():
            self.changed.emit()
