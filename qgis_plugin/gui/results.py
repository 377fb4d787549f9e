"""Finished work, brought into the project or put into words."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsLayerTreeLayer, QgsProject, QgsRasterLayer

from .jobs import Job
from .widgets import figure

_MARK = "nested_kriging/result"


def load_maps(job: Job, points_id: str) -> None:
    """Just under the points, so that they stay in sight and no older map covers the new one."""
    project = QgsProject.instance()
    points = project.layerTreeRoot().findLayer(points_id)
    group = project.layerTreeRoot() if points is None else points.parent()
    position = 0 if points is None else group.children().index(points) + 1
    wanted = job.context.layersToLoadOnCompletion()
    for output in ("VARIANCE", "PREDICTION"):
        for path, details in wanted.items():
            if details.outputName == output:
                layer = QgsRasterLayer(path, details.name)
                layer.setCustomProperty(_MARK, True)
                project.addMapLayer(layer, False)
                group.insertChildNode(position, QgsLayerTreeLayer(layer))
                details.postProcessor().postProcessLayer(layer, job.context, job.feedback)


def own_maps() -> set[str]:
    layers = QgsProject.instance().mapLayers()
    return {key for key, layer in layers.items() if layer.customProperty(_MARK)}


def scores_in_words(scores: dict[str, Any]) -> str:
    return (
        f"Predicted from the others, {scores['N']:,} readings are off by {figure(scores['RMSE'])} "
        f"(root mean square), and {100 * scores['COVER95']:.1f} % lie inside their 95 % interval."
    )


def points_in_words(facts: dict[str, Any]) -> str:
    used, read = facts["POINT_COUNT"], facts["FEATURE_COUNT"]
    count = f"{used:,} points" if used == read else f"{used:,} of {read:,} points"
    return f"{count}, values from {facts['MINIMUM']:.7g} to {facts['MAXIMUM']:.7g}"


def grid_in_words(facts: dict[str, Any]) -> str:
    return f"{facts['COLUMNS']:,} × {facts['ROWS']:,} cells of {facts['CELL']:g} {facts['UNIT']}"
