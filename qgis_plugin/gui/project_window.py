"""The window, kept in step with the project and with what was last chosen for each layer."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProject
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QTimer, pyqtSignal

from . import memory, results
from .window import Window

_LAYER_SIGNALS = ("selectionChanged", "dataChanged", "layerModified", "crsChanged", "updatedFields")


class ProjectWindow(Window):
    data_changed = pyqtSignal()
    layer_switched = pyqtSignal()

    def __init__(self, iface: Any) -> None:
        super().__init__(iface)
        self._points: Any = None
        self._key = ""
        self._relist = QTimer(self)
        self._relist.setSingleShot(True)
        self._relist.timeout.connect(self._list_covariates)
        self.data.layer.layerChanged.connect(self._follow_layer)
        self.data.changed.connect(self.data_changed)
        self.data.rescaled.connect(self.model.start_over)
        self.covariates.changed.connect(self.data_changed)
        QgsProject.instance().layersAdded.connect(self._project_changed)
        QgsProject.instance().layersRemoved.connect(self._project_changed)

    def _choose_first_layer(self, active: Any) -> None:
        box, known = self.data.layer, list(memory.remembered())
        layers = [box.layer(index) for index in range(box.count())]
        used = [each for each in layers if memory.key_of(each) in known]
        if active in layers:
            box.setLayer(active)
        elif used:
            box.setLayer(max(used, key=lambda each: known.index(memory.key_of(each))))
        self._follow_layer()

    def _follow_layer(self, *_: Any) -> None:
        layer = self.data.layer.currentLayer()
        self._remember()
        self.layer_switched.emit()
        for name in _LAYER_SIGNALS:
            if self._points is not None and not sip.isdeleted(self._points):
                getattr(self._points, name).disconnect(self._layer_changed)
            if layer is not None:
                getattr(layer, name).connect(self._layer_changed)
        self._points, self._key = layer, "" if layer is None else memory.key_of(layer)
        state = memory.remembered().get(self._key, {})
        self.data.restore(state)
        self.model.start_over()
        self.model.restore(state.get("model"))
        self.map.restore(state.get("map"))
        self.covariates.list_for(layer, state.get("covariates"), results.own_maps())

    def _remember(self) -> None:
        state = self.data.state()
        if self._key and state["value"]:
            parts: Any = {"model": self.model, "map": self.map, "covariates": self.covariates}
            memory.remember(self._key, {**state, **{k: v.state() for k, v in parts.items()}})

    def _layer_changed(self, *selection: Any) -> None:
        if not selection or self.data.selected.isChecked():
            self._project_changed()
            self.data_changed.emit()

    def _project_changed(self, *_: Any) -> None:
        self._relist.start(0)

    def _list_covariates(self) -> None:
        before = self.covariates.state()
        self.covariates.list_for(self.data.layer.currentLayer(), before, results.own_maps())
        if self.covariates.state() != before:
            self.data_changed.emit()
