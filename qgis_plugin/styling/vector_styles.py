"""Symbols and labels for contours, suspect readings and suggested sites."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsLineSymbol,
    QgsMarkerSymbol,
    QgsPalLayerSettings,
    QgsProperty,
    QgsRuleBasedRenderer,
    QgsSingleSymbolRenderer,
    QgsSymbolLayer,
    QgsVectorLayerSimpleLabeling,
)
from qgis.PyQt.QtGui import QColor

from ..translation import tr

_RED, _INK = "#e0001a", "#1a1a1a"


def style_contours(layer: Any) -> None:
    symbol = QgsLineSymbol.createSimple({"line_color": "26,26,26,190", "line_width": "0.12"})
    width = QgsProperty.fromExpression('if("major", 0.32, 0.12)')
    symbol.symbolLayer(0).setDataDefinedProperty(QgsSymbolLayer.Property.PropertyStrokeWidth, width)
    layer.setRenderer(QgsSingleSymbolRenderer(symbol))
    levels = layer.uniqueValues(layer.fields().indexOf("level"))
    whole = [all(abs(round(v, n) - v) <= 1e-12 * abs(v) for v in levels) for n in range(12)]
    decimals = [*whole, True].index(True)
    labels = _labels(f'format_number("level", {decimals})', 7, _INK, halo=0.5)
    labels.placement = QgsPalLayerSettings.Placement.Line
    line = labels.lineSettings()
    line.setPlacementFlags(_on_the_line())
    labels.setLineSettings(line)
    labels.repeatDistance = 160
    labels.minFeatureSize = 20
    labels.obstacleSettings().setIsObstacle(False)
    first = QgsProperty.fromExpression('if("major", 6, 3)')
    labels.dataDefinedProperties().setProperty(QgsPalLayerSettings.Property.Priority, first)
    _label(layer, labels)


def style_suspects(layer: Any) -> None:
    """Rings, so that the reading and the map under it still show."""
    root = QgsRuleBasedRenderer.Rule(None)
    states = layer.uniqueValues(layer.fields().indexOf("dropped")) or {False}
    for dropped in sorted(map(bool, states)):
        symbol = _marker("cross2" if dropped else "circle", "0,0,0,0", "white", 5.0, 1.2)
        inner = _marker("cross2" if dropped else "circle", "0,0,0,0", _RED, 5.0, 0.6)
        symbol.appendSymbolLayer(inner.symbolLayer(0).clone())
        rule, label = ('"dropped"', tr("Left out")) if dropped else ('NOT "dropped"', tr("Suspect"))
        root.appendChild(QgsRuleBasedRenderer.Rule(symbol, 0, 0, rule, label))
    layer.setRenderer(QgsRuleBasedRenderer(root))
    labels = _labels("'id ' || \"feature\"", 9, _RED, halo=0.8)
    labels.dist, labels.priority = 3.0, 10
    _label(layer, labels)


def style_sites(layer: Any) -> None:
    layer.setRenderer(QgsSingleSymbolRenderer(_marker("circle", "white", _INK, 4.6, 0.35)))
    labels = _labels('"rank"', 7.5, _INK, halo=0.0)
    labels.placement = QgsPalLayerSettings.Placement.OverPoint
    labels.displayAll, labels.priority = True, 10
    _label(layer, labels)


def _marker(shape: str, fill: str, outline: str, size: float, width: float) -> Any:
    settings = {"name": shape, "color": fill, "outline_color": outline}
    return QgsMarkerSymbol.createSimple(
        {**settings, "size": f"{size}", "outline_width": f"{width}"}
    )


def _labels(expression: str, points: float, colour: str, halo: float) -> Any:
    labels = QgsPalLayerSettings()
    labels.fieldName, labels.isExpression = expression, True
    text = labels.format()
    text.setSize(points)
    text.setColor(QColor(colour))
    text.buffer().setEnabled(halo > 0)
    text.buffer().setSize(halo)
    text.buffer().setOpacity(0.85)
    labels.setFormat(text)
    return labels


def _label(layer: Any, labels: Any) -> None:
    layer.setLabeling(QgsVectorLayerSimpleLabeling(labels))
    layer.setLabelsEnabled(True)


def _on_the_line() -> Any:
    from qgis.core import Qgis, QgsLabeling

    if hasattr(Qgis, "LabelLinePlacementFlags"):  # QGIS 3.32 and later.
        return Qgis.LabelLinePlacementFlags(Qgis.LabelLinePlacementFlag.OnLine)
    return QgsLabeling.LinePlacementFlags(QgsLabeling.LinePlacementFlag.OnLine)
