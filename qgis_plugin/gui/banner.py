"""The strip at the top of the dialog: what to do before a first map can be made."""

from __future__ import annotations

import shutil
from typing import Any

from qgis.core import QgsProject, QgsRasterLayer, QgsVectorLayer
from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtGui import QColor
from qgis.PyQt.QtWidgets import QCheckBox, QFrame, QHBoxLayout, QMessageBox, QPushButton

from ..algorithms.set_up import FETCH_PYTHON, WHAT_IT_DOES
from ..engine import location
from ..engine.interpreters import FETCH_LABEL
from ..problems import Problem
from ..translation import tr
from .widgets import plain_label

# The button and the question, for each state of the engine.
_OFFERS = {
    "missing": (tr("Set up the engine…"), tr("Set up the Kriging engine now?")),
    "outdated": (tr("Update the engine…"), tr("Update the Kriging engine now?")),
    "broken": (tr("Repair the engine…"), tr("Repair the Kriging engine now?")),
}
_SAMPLES = ("dem.tif", "geology.gpkg", "boundary.gpkg", "survey.gpkg")  # From the bottom up.


class Banner(QFrame):
    """`set_up_parameters` holds what the user agreed to, once `set_up_wanted` is emitted."""

    set_up_wanted = pyqtSignal()
    samples_wanted = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        self.setObjectName("banner")
        self.setStyleSheet(
            "#banner { background: rgba(255, 190, 40, 60); border: 1px solid #d9a520; }"
        )
        self.text, self.button = plain_label(), QPushButton()
        layout = QHBoxLayout(self)
        layout.addWidget(self.text, 1)
        layout.addWidget(self.button)
        self._state = "ready"
        self.set_up_parameters: dict[str, Any] = {}
        self.button.clicked.connect(self._pressed)

    def show_for(self, engine: location.Engine, has_points: bool) -> None:
        self._state = engine.state
        if engine.state == "ready":
            self.text.setText(tr("Add a point layer to the project, or try the synthetic samples."))
            self.button.setText(tr("Add sample layers"))
            self.button.setVisible(location.bundled("sample_layers") is not None)
        else:
            self.text.setText(engine.trouble + f" {engine.cure}" * bool(engine.named_by))
            self.button.setText(_OFFERS[engine.state][0])
            self.button.setVisible(not engine.named_by)
        self.setVisible(engine.state != "ready" or not has_points)

    def _pressed(self) -> None:
        if self._state == "ready":
            self.samples_wanted.emit()
            return
        removal = tr("To remove it later, delete the folder {path}").format(path=location.home())
        buttons = QMessageBox.StandardButton
        question = QMessageBox(
            QMessageBox.Icon.Question,
            "Nested Kriging",
            "\n\n".join([_OFFERS[self._state][1], WHAT_IT_DOES, removal, FETCH_PYTHON.help]),
            buttons.Yes | buttons.No,
            self,
        )
        fetch = QCheckBox(FETCH_LABEL, question)
        fetch.setChecked(True)
        question.setCheckBox(fetch)
        agreed = question.exec() == buttons.Yes
        self.set_up_parameters = {FETCH_PYTHON.name: agreed and fetch.isChecked()}
        question.deleteLater()
        if agreed:
            self.set_up_wanted.emit()


def add_sample_layers() -> None:
    """Copies, so that the plugin's own folder holds nothing that is open when it is upgraded."""
    source, folder = location.bundled("sample_layers"), location.home() / "sample_layers"
    for name in _SAMPLES:
        path = folder / name
        try:
            folder.mkdir(parents=True, exist_ok=True)
            if source is not None and not path.exists():
                shutil.copy(source / name, path)
        except OSError as error:
            message = tr("'{path}' cannot be written: {why}. Make room.")
            raise Problem(message.format(path=path, why=error.strerror)) from None
        layer: Any = (QgsRasterLayer if name.endswith(".tif") else QgsVectorLayer)(
            str(path), path.stem
        )
        if path.stem == "survey":
            layer.renderer().symbol().setSize(0.7)
            layer.renderer().symbol().setColor(QColor("black"))
        elif path.stem == "geology":
            layer.setOpacity(0.35)
        elif path.stem == "boundary":
            layer.renderer().symbol().setColor(QColor(0, 0, 0, 0))
        QgsProject.instance().addMapLayer(layer, False)
        QgsProject.instance().layerTreeRoot().insertLayer(0, layer)
