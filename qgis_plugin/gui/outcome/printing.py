"""What the printed page says of a map."""

from __future__ import annotations

import re
from typing import Any

from qgis.core import QgsProject
from qgis.PyQt.QtCore import QDate, QLocale

from ...locale_numbers import figure
from ...styling.print_layout import Sheet, make_layout
from ...styling.products import RESULT
from ...translation import tr
from .made_map import MadeMap

_LISTED = 12
_LEGENDS = {
    "SD": tr("Standard deviation of {value}"),
    "VARIANCE": tr("Variance of {value}"),
    "EXCEEDANCE": tr("Probability"),
}
_ENTRIES = {
    "CONTOURS": tr("Contours"),
    "SITES": tr("Next sites"),
    "SUSPECT_POINTS": tr("Suspect readings"),
}


def print_layout(made: MadeMap, raster: Any) -> Any:
    points, role = made.layer("INPUT"), raster.customProperty(RESULT)
    index = -1 if points is None else points.fields().indexOf(made.value)
    # A field's alias is where a unit can be written, as in "Zinc (mg/kg)".
    value = made.value if index < 0 else points.attributeDisplayName(index)
    root = QgsProject.instance().layerTreeRoot()
    nodes = [root.findLayer(each.id()) for each in made.drawn_over(raster)[:-1]]
    over = [node.layer() for node in nodes if node is not None and node.isVisible()]
    sheet = Sheet(
        # A rerun's number tells a reader of the page nothing.
        title=re.sub(r" \(\d+\)$", "", raster.name()),
        legend_title=_LEGENDS.get(role, "{value}").format(value=value),
        layers=[*over, raster],
        names=[_ENTRIES.get(each.customProperty(RESULT), each.name()) for each in over],
        inset=made.partner(raster, "SD"),
        inset_title=tr("Standard deviation"),
        verdict=made.headline,
        level=made.level,
        remarks=_remarks(made, raster, points),
    )
    return make_layout(QgsProject.instance(), sheet)


def _remarks(made: MadeMap, raster: Any, points: Any) -> list[str]:
    doubts = " ".join(each["title"] for each in made.findings if each["level"] != "good")
    source = tr("Kriged from {count} readings of “{layer}”.").format(
        count=figure(made.model["points"], 12), layer="" if points is None else points.name()
    )
    if made.left_out:
        ids = [*map(str, made.left_out[:_LISTED]), *["…"] * (len(made.left_out) > _LISTED)]
        source += " " + tr("Left out: feature id {ids}").format(ids=", ".join(ids)) + "."
    crs = raster.crs()
    place = f"{crs.description()} {crs.authid()}".strip() if crs.isValid() else tr("Local grid")
    today = QLocale().toString(QDate.currentDate(), "d MMMM yyyy")
    return [line for line in (doubts, f"{source} {place}. {today}.") if line]
