"""The parameters of the runs that follow from a finished map."""

from __future__ import annotations

import itertools
import re
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingOutputLayerDefinition, QgsProject

from ...options.model_options import VARIOGRAM
from .made_map import MadeMap

# The saved model holds these.
_FITTED = {"TRANSFORM", "VERTICAL_ANISOTROPY", *(each.name for each in VARIOGRAM)}


def map_again(made: MadeMap, left_out: str | None) -> dict[str, Any]:
    """With the map's own settings, whatever the dialog has been set to since."""
    return {**made.parameters, "VALUES": [made.value], "LEAVE_OUT": left_out}


def next_sites(made: MadeMap, count: int, shown: Any) -> dict[str, Any]:
    """`shown` is the raster on show."""
    given = {name: each for name, each in made.parameters.items() if name not in _FITTED}
    prediction = Path(made.files["PREDICTION"])
    stem = prediction.stem[: -len("prediction")] + "sites"
    for number in itertools.count(1):
        name = stem if number == 1 else f"{stem}_{number}"
        layer, waypoints = (prediction.with_name(name + end) for end in (".gpkg", ".gpx"))
        if not (layer.exists() or waypoints.exists()):
            break
    return {
        **given,
        "VALUE": made.value,
        "LEAVE_OUT": " ".join(map(str, made.left_out)),
        "MODEL": made.files["OUTPUT_MODEL"],
        "LEVEL": _level_of(shown) if "vertical" in made.model else None,
        "SITE_COUNT": count,
        "SITES": QgsProcessingOutputLayerDefinition(str(layer), QgsProject.instance()),
        "GPX": str(waypoints) if shown.crs().isValid() else None,
    }


def _level_of(raster: Any) -> float | None:
    """A band's name ends "at depth 10 m" or "over z 0 to 30 m". Of the latter, take the middle."""
    name = raster.bandName(next(iter(raster.renderer().usesBands()), 1))
    found = re.search(r" (?:at|over) (?:depth|z) (\S+)(?: to (\S+))?[^\d]*$", name)
    ends = [float(each) for each in found.groups() if each] if found else []
    return sum(ends) / len(ends) if ends else None
