"""The window, kept in step with the project and with what was last chosen for each layer."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProject
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QTimer, pyqtSignal

from ..problems import Problem
from . import memory
from .outcome.made_map import own_layers
from .table_points import TablePoints, bare_tables
from .window import Window

_LAYER_SIGNALS = ("selectionChanged", "dataChanged", "layerModified", "crsChanged", "updatedFields")


class ProjectWindow(Window):
    data_changed = pyqtSignal()
    layer_switched = pyqtSignal()
    project_listed = pyqtSignal()
    points_made = pyqtSignal(str)

    def __init__(self, iface: Any) -> None:
        super().__init__(iface)
        self._points: Any = None
        self._key = ""
        self._relist = QTimer(self)
        self._relist.setSingleShot(True)
        self._relist.timeout.connect(self._list_layers)
        self.data.layer.switched.connect(self._follow_layer)
        self.data.changed.connect(self.data_changed)
        self.data.rescaled.connect(self.model.start_over)
        self.data.rescaled.connect(self.map.start_over)
        self.data.depth.changed.connect(self._follow_depth)
        self.data.from_table.clicked.connect(self._ask_for_points)
        self.geology.changed.connect(self.data_changed)
        QgsProject.instance().fileNameChanged.connect(self.map.follow_project)
        QgsProject.instance().projectSaved.connect(self.map.follow_project)
        QgsProject.instance().layersAdded.connect(self._project_changed)
        QgsProject.instance().layersRemoved.connect(self._project_changed)

    def _choose_first_layer(self, active: Any) -> None:
        box, known = self.data.layer, list(memory.remembered())
        self._hide_results()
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
        self.geology.boundaries.restore(layer, state.get("boundaries"))
        self.geology.covariates.list_for(layer, state.get("covariates"), own_layers())
        self.geology.count()
        self._follow_depth()

    def _follow_depth(self) -> None:
        self.model.show_depth(self.data.depth.chosen)
        self.map.show_depth(self.data.depth.chosen)

    def _remember(self) -> None:
        state = self.data.state()
        if self._key and state["value"]:
            parts: Any = {
                "model": self.model,
                "map": self.map,
                "boundaries": self.geology.boundaries,
            }
            state.update({name: part.state() for name, part in parts.items()})
            memory.remember(self._key, {**state, "covariates": self.geology.covariates.ticks()})

    def _layer_changed(self, *selection: Any) -> None:
        if not selection or self.data.selected.isChecked():
            self._project_changed()
            self.data.show_left_out()
            self.data_changed.emit()

    def _project_changed(self, *_: Any) -> None:
        self._relist.start(0)

    def _list_layers(self) -> None:
        covariates = self.geology.covariates
        before = covariates.ticks()
        covariates.list_for(self.data.layer.currentLayer(), before, own_layers())
        self.data.list_fields()
        self.data.from_table.setVisible(bool(bare_tables()))
        self._hide_results()
        self.project_listed.emit()
        if covariates.ticks() != before:
            covariates.changed.emit()

    def _hide_results(self) -> None:
        """Suspects, sites and contours are no readings and no faults."""
        own = [QgsProject.instance().mapLayer(each) for each in own_layers()]
        for box in (self.data.layer, self.geology.boundaries.faults):
            box.setExceptedLayerList(own)

    def _ask_for_points(self) -> None:
        try:
            self.table_form = TablePoints(self, self.map.some_folder())
        except Problem as problem:
            self.messages.show_messages([("error", str(problem))])
            return
        self.table_form.accepted.connect(self._take_points)
        self.table_form.open()

    def _take_points(self) -> None:
        self.data.layer.setLayer(self.table_form.made)
        self.data.local.setChecked(not self.table_form.made.crs().isValid())
        self.points_made.emit(self.table_form.remark)
