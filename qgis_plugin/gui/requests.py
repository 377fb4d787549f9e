"""The dialog's choices as the parameters of its algorithms."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingOutputLayerDefinition, QgsProject

from ..algorithms.maps import free_paths
from ..options.catalogue import OPTIONS
from ..problems import Problem
from ..project_state import names_in
from ..translation import tr
from .jobs import Job
from .window import Window

# These are in the unit of one value.
_OF_ONE_VALUE = ("ERROR", "SILL", "NUGGET", "THRESHOLDS", "CONTOUR_INTERVAL")
_PERCENT = OPTIONS["ERROR_TYPE"].index_of("percent")


def for_preview(window: Window) -> dict[str, Any]:
    return {**window.data.parameters(), **window.geology.parameters(), **window.map.parameters()}


def for_model(window: Window) -> dict[str, Any]:
    return {**window.data.parameters(), **window.geology.parameters(), **window.model.parameters()}


def for_maps(window: Window) -> dict[str, Any]:
    given = {**for_model(window), **window.map.parameters(), **window.map.extras()}
    data, values = window.data, window.data.values()
    for name in _OF_ONE_VALUE if len(values) > 1 else ():
        if given[name] is not None and (name, given["ERROR_TYPE"]) != ("ERROR", _PERCENT):
            message = tr(
                "“{label}” is in the unit of {value}, and would be wrong for the other values. "
                "Clear it, or map one value at a time."
            )
            label = window.map.limit.label if name == "THRESHOLDS" else OPTIONS[name].label
            raise Problem(message.format(label=label, value=values[0]))
    del given["VALUE"]
    given["LEAVE_OUT"] = data.left_out.parameter(data.layer.currentLayer(), values)
    return {**given, "VALUES": values, "FOLDER": str(window.map.some_folder())}


def for_form(window: Window) -> tuple[str, dict[str, Any]]:
    """The algorithm whose form suits the choices, and the parameters that fill it in."""
    given = {name: each for name, each in for_maps(window).items() if each is not None}
    if len(given["VALUES"]) > 1:
        return "grids", given
    (given["VALUE"],), project = given.pop("VALUES"), QgsProject.instance()
    layers = ["PREDICTION", "VARIANCE", "SD", "EXCEEDANCE", "QUANTILE_MAPS", "SUSPECT_POINTS"]
    layers += ["CONTOURS"] * given.pop("WITH_CONTOURS")
    del given["FOLDER"]
    folder = window.map.lasting_folder()
    paths = (
        {} if folder is None else free_paths(folder, given["VALUE"], names_in(project), set())[1]
    )
    for name in (*layers, "OUTPUT_MODEL", "REPORT", "OFFSETS", "SECTION_PICTURE"):
        path = str(paths.get(name, "TEMPORARY_OUTPUT"))
        given[name] = QgsProcessingOutputLayerDefinition(path, project) if name in layers else path
    return "grid", given


def still_holds(window: Window, job: Job) -> bool:
    """Whether the model that `job` fitted is the one that the dialog now describes."""
    try:
        now = for_model(window)
    except Problem:
        return False
    apart = ("VALUE", "LEAVE_OUT")
    return all(job.parameters.get(name) == each for name, each in now.items() if name not in apart)
