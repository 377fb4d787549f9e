"""One value's finished map, as a group of layers in the project."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from qgis.core import QgsLayerTree, QgsProject

from ...project_state import numbered
from ...styling.products import RESULT, load
from ..jobs import Job

_RASTERS = ("PREDICTION", "SD", "EXCEEDANCE", "QUANTILE_MAPS", "VARIANCE")


class MadeMap:
    """It holds layers by id, since the user may remove any of them."""

    def __init__(self, entry: dict[str, Any], parameters: dict[str, Any]) -> None:
        self.value: str = entry["value"]
        self.title = numbered(self.value, entry["number"])
        self.error: str = entry["error"]
        self.level: str = entry.get("level", "failed")
        self.headline: str = entry.get("headline", "")
        self.findings: list[dict[str, str]] = entry.get("findings", [])
        self.files: dict[str, str] = entry.get("files", {})
        self.parameters = parameters
        self.model = json.loads(Path(self.files["OUTPUT_MODEL"]).read_bytes()) if self.files else {}
        self.left_out: list[int] = entry["left_out"]
        self.suspects: dict[int, str] = {}  # What each suspect reading was when the map arrived.
        points = parameters["INPUT"]
        points = points if isinstance(points, str) else points.source.staticValue()
        self._ids: dict[str, list[str]] = {"INPUT": [points]}
        self._ids["FAULTS"] = [parameters.get("FAULTS", "")]

    def layers(self, *roles: str) -> list[Any]:
        found = (QgsProject.instance().mapLayer(i) for r in roles for i in self._ids.get(r, []))
        return [each for each in found if each is not None]

    def layer(self, role: str) -> Any:
        return next(iter(self.layers(role)), None)

    def rasters(self) -> list[Any]:
        return self.layers(*_RASTERS)

    def load(self, job: Job) -> None:
        """Just under the points, so that they stay in sight and no older map covers the new one."""
        root = QgsProject.instance().layerTreeRoot()
        points = root.findLayer(self._ids["INPUT"][0])
        parent = root if points is None else points.parent()
        position = 0 if points is None else parent.children().index(points) + 1
        group = parent.insertGroup(position, self.title)
        group.setCustomProperty(RESULT, self._ids["INPUT"][0])
        for product in job.products():
            if product.value == self.value:
                layers = load(product, QgsProject.instance(), group)
                self._ids[product.role] = [each.id() for each in layers]

    def add_sites(self, job: Job) -> None:
        project = QgsProject.instance()
        for earlier in self.layers("SITES"):
            node = project.layerTreeRoot().findLayer(earlier.id())
            if node is not None:
                node.setItemVisibilityChecked(False)
        for product in job.products():
            layers = load(product, project, self._group() or project.layerTreeRoot(), 0)
            self._ids["SITES"] = [each.id() for each in layers]

    def show(self, raster: Any) -> None:
        """Tick this map and its `raster` in the layer tree, in place of the points' other maps."""
        group = self._group()
        if group is None:
            return
        for other in group.parent().children():
            if other.customProperty(RESULT) == self._ids["INPUT"][0]:
                _open(other, other is group)
        wanted = [each.id() for each in (raster, *self._contours(raster))]
        for part in group.children():
            # A part is a layer, or a group of levels of which one shows at a time.
            nodes = part.findLayers() if QgsLayerTree.isGroup(part) else [part]
            ids = [each.layerId() for each in nodes]
            if {each.id() for each in self.layers("CONTOURS", *_RASTERS)}.intersection(ids):
                _open(part, bool(set(wanted).intersection(ids)))
                for node in (each for each in nodes if each.layerId() in wanted):
                    node.setItemVisibilityChecked(True)

    def drawn_over(self, raster: Any) -> list[Any]:
        """From the top down, and ending with `raster`."""
        over = self.layers("SITES", "SUSPECT_POINTS", "INPUT", "FAULTS")
        return [*over, *self._contours(raster), raster]

    def partner(self, prediction: Any, role: str) -> Any:
        """The layer in `role` of the same level, or None."""
        pairs = dict(zip(self._ids.get("PREDICTION", []), self._ids.get(role, [])))
        return QgsProject.instance().mapLayer(pairs.get(prediction.id(), ""))

    def _contours(self, raster: Any) -> list[Any]:
        own = self.partner(raster, "CONTOURS")
        return [] if own is None else [own]

    def _group(self) -> Any:
        root = QgsProject.instance().layerTreeRoot()
        for layer in self.rasters():
            node = root.findLayer(layer.id())
            while node is not None:
                node = node.parent()
                if node is not None and node.customProperty(RESULT):
                    return node
        return None


def _open(node: Any, shown: bool) -> None:
    node.setItemVisibilityChecked(shown)
    node.setExpanded(not shown)  # The view follows only a change.
    node.setExpanded(shown)


def own_layers() -> set[str]:
    layers = QgsProject.instance().mapLayers()
    return {key for key, layer in layers.items() if layer.customProperty(RESULT)}
