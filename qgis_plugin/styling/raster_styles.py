"""Names and colours for result rasters."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from qgis.core import (
    QgsColorRampLegendNodeSettings,
    QgsColorRampShader,
    QgsGradientColorRamp,
    QgsGradientStop,
    QgsProcessingLayerPostProcessorInterface,
    QgsRasterLayer,
    QgsRasterShader,
    QgsSingleBandPseudoColorRenderer,
)
from qgis.PyQt.QtGui import QColor

# Samples of the perceptually uniform ramps; a profile's own style library may lack them.
VIRIDIS = "440154 472d7b 3b528b 2c728e 21918c 28ae80 5ec962 addc30 fde725"
MAGMA = "fcfdbf fec488 fc8961 e75263 b73779 832681 51127c 1d1147 000004"  # Dark is uncertain.
CIVIDIS = "00224e 1a386f 434e6c 61656f 7d7c78 9b9476 bcae6c dec958 fee838"
_SAMPLED_SIDE = 250
_CLIPPED = 0.005


class Look(NamedTuple):
    """`clipped` says that some cells lie beyond the ramp's ends."""

    name: str
    ramp: str
    low: float
    high: float
    clipped: bool
    shown: bool


def look_of(path: str, name: str, ramp: str, shown: bool, span: Any = None) -> Look:
    """A few extreme cells must not take the whole ramp. Reads the file, so not for the GUI."""
    if span is not None:
        return Look(name, ramp, span[0], span[1], False, shown)
    layer = QgsRasterLayer(path, name, "gdal")
    for side in (_SAMPLED_SIDE, 4 * _SAMPLED_SIDE):  # A narrow mask can slip through few samples.
        width, height = min(layer.width(), side), min(layer.height(), side)
        block = layer.dataProvider().block(1, layer.extent(), width, height)
        values = sorted(filter(math.isfinite, map(block.value, range(width * height))))
        if len(values) > 1000 or max(layer.width(), layer.height()) <= side:
            break
    values = values or [0.0]
    cut = int(_CLIPPED * len(values))
    if values[cut] == values[-1 - cut]:
        cut = 0
    low, high = values[cut], values[-1 - cut]
    return Look(name, ramp, low, high if high > low else low + max(abs(low), 1.0), cut > 0, shown)


def apply_look(layer: Any, look: Look) -> None:
    colours = [QColor(f"#{code}") for code in look.ramp.split()]
    steps = [index / (len(colours) - 1) for index in range(len(colours))]
    stops = [QgsGradientStop(steps[i], colours[i]) for i in range(1, len(colours) - 1)]
    decimals = max(0, 2 - math.floor(math.log10(look.high - look.low)))
    ramp = QgsColorRampShader(look.low, look.high)
    ramp.setSourceColorRamp(QgsGradientColorRamp(colours[0], colours[-1], False, stops))
    ramp.setLabelPrecision(decimals)
    values = [look.low + step * (look.high - look.low) for step in steps]
    ramp.setColorRampItemList(
        [
            QgsColorRampShader.ColorRampItem(value, colour, f"{value:.{decimals}f}")
            for value, colour in zip(values, colours)
        ]
    )
    if look.clipped:
        legend = QgsColorRampLegendNodeSettings()
        legend.setMinimumLabel(f"≤ {look.low:.{decimals}f}")
        legend.setMaximumLabel(f"≥ {look.high:.{decimals}f}")
        ramp.setLegendSettings(legend)
    shader = QgsRasterShader()
    shader.setRasterShaderFunction(ramp)
    renderer = QgsSingleBandPseudoColorRenderer(layer.dataProvider(), 1)
    renderer.setClassificationMin(look.low)
    renderer.setClassificationMax(look.high)
    renderer.setShader(shader)
    layer.setRenderer(renderer)
    layer.setName(look.name)
    layer.triggerRepaint()


class Styler(QgsProcessingLayerPostProcessorInterface):
    # QGIS keeps only the C++ half of a post-processor alive.
    _alive: list[Styler] = []  # noqa: RUF012

    def __init__(self, look: Look) -> None:
        super().__init__()
        self._look = look
        Styler._alive.append(self)

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        apply_look(layer, self._look)
        project = context.project()
        node = None if project is None else project.layerTreeRoot().findLayer(layer.id())
        if node is not None:  # Results load in no set order, and none may hide the prediction.
            node.setItemVisibilityChecked(self._look.shown)
