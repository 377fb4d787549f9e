"""Classes and colours for result rasters."""

from __future__ import annotations

import math
import re
from typing import Any, NamedTuple, Sequence

from qgis.core import (
    QgsColorRampShader,
    QgsGradientColorRamp,
    QgsGradientStop,
    QgsRasterLayer,
    QgsRasterShader,
    QgsSingleBandPseudoColorRenderer,
)
from qgis.PyQt.QtGui import QColor

from ..locale_numbers import figure
from .breaks import round_breaks

# Samples of perceptually uniform ramps; a profile's own style library may lack them. Their darkest
# ends are left off, so that black points and contours show on every class.
VIRIDIS = "472d7b 3b528b 2c728e 21918c 28ae80 5ec962 addc30 fde725"
MAGMA = "fcfdbf fec488 fc8961 e75263 b73779 832681 51127c"  # Dark is uncertain.
BLUE_TO_RED = "3b75af 9cc3de f5f1e6 f0a27e b8302f"
_CHANCES = (0.05, 0.2, 0.4, 0.6, 0.8, 0.95)
_SAMPLED_SIDE = 250


class Look(NamedTuple):
    """There is one more class than there are `breaks`, and a label for each."""

    ramp: str
    breaks: list[float]
    labels: list[str]


def look_of(path: str, ramp: str, bands: Sequence[int] = (1,)) -> Look:
    """One set of classes for all of `bands`."""
    layer = QgsRasterLayer(path, "", "gdal")
    first = max(int(_SAMPLED_SIDE / math.sqrt(len(bands))), 30)
    for side in (first, 4 * first):  # A narrow mask can slip through few samples.
        width, height = min(layer.width(), side), min(layer.height(), side)
        blocks = [layer.dataProvider().block(b, layer.extent(), width, height) for b in bands]
        cells = (block.value(index) for block in blocks for index in range(width * height))
        values = sorted(filter(math.isfinite, cells))
        if len(values) > 1000 or max(layer.width(), layer.height()) <= side:
            break
    breaks = round_breaks(values)
    level = [figure(values[0] if values else 0.0, 7)]
    return Look(ramp, breaks, _labels([figure(each, 12) for each in breaks]) if breaks else level)


def chance_look() -> Look:
    labels = _labels([f"{100 * each:.0f}" for each in _CHANCES])
    return Look(BLUE_TO_RED, list(_CHANCES), [f"{each} %" for each in labels])


def apply_look(layer: Any, look: Look, band: int = 1) -> None:
    colours = [QColor(f"#{code}") for code in look.ramp.split()]
    stops = [QgsGradientStop(i / (len(colours) - 1), colours[i]) for i in range(len(colours))]
    ramp = QgsGradientColorRamp(colours[0], colours[-1], False, stops[1:-1])
    low, high = (look.breaks[0], look.breaks[-1]) if look.breaks else (0.0, 1.0)
    classes = QgsColorRampShader(low, high)
    classes.setColorRampType(QgsColorRampShader.Type.Discrete)
    classes.setColorRampItemList(
        [
            QgsColorRampShader.ColorRampItem(top, ramp.color(i / max(len(look.breaks), 1)), label)
            for i, (top, label) in enumerate(zip([*look.breaks, math.inf], look.labels))
        ]
    )
    classes.setSourceColorRamp(ramp)
    shader = QgsRasterShader()
    shader.setRasterShaderFunction(classes)
    renderer = QgsSingleBandPseudoColorRenderer(layer.dataProvider(), band)
    renderer.setClassificationMin(low)
    renderer.setClassificationMax(high)
    renderer.setShader(shader)
    layer.setRenderer(renderer)


def _labels(breaks: list[str]) -> list[str]:
    breaks = [re.sub("^-", "−", each) for each in breaks]
    between = [f"{low} – {high}" for low, high in zip(breaks, breaks[1:])]
    return [f"≤ {breaks[0]}", *between, f"> {breaks[-1]}"]
