"""A map on an A4 page, with its legend, scale, uncertainty and verdict."""

from __future__ import annotations

import math
import textwrap
from typing import Any, NamedTuple

from qgis import core
from qgis.PyQt.QtCore import QRectF, Qt
from qgis.PyQt.QtGui import QColor, QFont

from ..project_state import free_name
from .breaks import round_step

_MARGIN, _COLUMN, _GUTTER = 12.0, 62.0, 9.0  # Millimetres.
_TITLE, _FOOT, _INSET = 12.0, 27.0, 48.0
_SHORTEST_FRAME, _SMALLEST_INSET = 160.0, 55.0
_POINTS_BY_LETTERS = 4.2  # The size of bold text that fits, times its letters in a millimetre.
_SCALES = (1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 7.5, 10)
_INKS = {"bad": "#b3261e", "caution": "#9a5b00"}
_MILLIMETRES = core.QgsUnitTypes.LayoutUnit.LayoutMillimeters


class Sheet(NamedTuple):
    """`layers` go from the top down and end with the raster; `names` are for those before it.

    `inset` may be None.
    """

    title: str
    legend_title: str
    layers: list[Any]
    names: list[str]
    inset: Any
    inset_title: str
    verdict: str
    level: str
    remarks: list[str]


def make_layout(project: Any, sheet: Sheet) -> Any:
    layout, extent = core.QgsPrintLayout(project), sheet.layers[-1].extent()
    layout.initializeDefaults()
    taken = {each.name() for each in project.layoutManager().layouts()}
    layout.setName(free_name(sheet.title, taken))
    tall = extent.height() > 1.15 * extent.width()
    width, height = (210.0, 297.0) if tall else (297.0, 210.0)
    layout.pageCollection().page(0).setPageSize(core.QgsLayoutSize(width, height, _MILLIMETRES))
    left, top, right = _MARGIN + 4, _MARGIN + _TITLE, width - _MARGIN
    column = right - _COLUMN * (0.85 if tall else 1.0)
    frame = QRectF(left, top, column - _GUTTER - left, height - _MARGIN - _FOOT - top)
    if tall:
        shaped = 1.15 * frame.width() * extent.height() / extent.width()
        frame.setHeight(min(frame.height(), max(shaped, _SHORTEST_FRAME)))

    points = min(18.0, _POINTS_BY_LETTERS * (right - left) / len(sheet.title))
    _label(layout, "title", sheet.title, QRectF(left, _MARGIN, right - left, 10), points)
    main = _map(layout, "map", sheet.layers, frame)
    _round_scale(main)
    _coordinates(main)
    _north_arrow(layout, main, QRectF(frame.right() - 10, top + 3, 7, 10))
    _side_column(layout, main, sheet, QRectF(column, top, right - column, frame.height()))
    foot = frame.bottom() + 7
    _scale_bar(layout, main, QRectF(column, foot, right - column, 12))
    verdict = _label(layout, "verdict", sheet.verdict, QRectF(left, foot, frame.width(), 5), 9)
    _style(verdict, 9, True, _INKS.get(sheet.level, "black"))
    below = QRectF(left, foot + 5, frame.width(), _FOOT - 9)
    _label(layout, "remarks", "\n".join(sheet.remarks), below, 7.5, bold=False)
    project.layoutManager().addLayout(layout)
    return layout


def _side_column(layout: Any, main: Any, sheet: Sheet, box: Any) -> None:
    """The legend at the top. At the bottom the inset, if a long legend has left room for it."""
    over = list(zip(sheet.layers, sheet.names))
    legend = _legend(layout, "legend", main, sheet.legend_title, over, 8.0)
    legend.attemptMove(core.QgsLayoutPoint(box.left(), box.top()))
    room = box.height() - legend.rect().height() - 4
    if sheet.inset is None or room < _SMALLEST_INSET:
        return
    small = _map(layout, "inset", [sheet.inset], box)
    key = _legend(layout, "inset legend", small, sheet.inset_title, [], 6.5)
    key.setColumnCount(2)
    _fit(key)
    side = min(room - key.rect().height() - 1, _INSET)
    _place(small, QRectF(box.left(), box.bottom() - side, box.width(), side))
    small.zoomToExtent(sheet.inset.extent())
    key.attemptMove(core.QgsLayoutPoint(box.left(), box.bottom() - side - key.rect().height() - 1))


def _add(layout: Any, item: Any, name: str) -> Any:
    item.setId(name)
    layout.addLayoutItem(item)
    return item


def _place(item: Any, box: Any) -> None:
    item.attemptResize(core.QgsLayoutSize(box.width(), box.height(), _MILLIMETRES))
    item.attemptMove(core.QgsLayoutPoint(box.left(), box.top(), _MILLIMETRES))


def _font(points: float, bold: bool = False) -> Any:
    font = QFont()
    font.setPointSizeF(points)
    font.setBold(bold)
    return font


def _text_format(points: float, bold: bool = False) -> Any:
    return core.QgsTextFormat.fromQFont(_font(points, bold))


def _style(label: Any, points: float, bold: bool, colour: str = "black") -> None:
    if hasattr(label, "setTextFormat"):  # QGIS 3.24 and later.
        text = _text_format(points, bold)
        text.setColor(QColor(colour))
        label.setTextFormat(text)
    else:
        label.setFont(_font(points, bold))
        label.setFontColor(QColor(colour))


def _label(layout: Any, name: str, text: str, box: Any, points: float, bold: bool = True) -> Any:
    label = _add(layout, core.QgsLayoutItemLabel(layout), name)
    label.setText(_inert(text))
    label.setHAlign(Qt.AlignmentFlag.AlignLeft)
    _style(label, points, bold)
    _place(label, box)
    return label


def _inert(text: str) -> str:
    """A layout would run whatever a name holds between [% and %] as an expression."""
    return text.replace("[%", "[\u200b%")


def _wrapped(text: str, letters: int) -> str:
    return _inert(textwrap.fill(text, letters))


def _map(layout: Any, name: str, layers: list[Any], box: Any) -> Any:
    item = _add(layout, core.QgsLayoutItemMap(layout), name)
    _place(item, box)
    item.setCrs(layers[-1].crs())
    item.setLayers(layers)
    item.setKeepLayerSet(True)
    extent = layers[-1].extent()
    item.zoomToExtent(extent.buffered(0.015 * max(extent.width(), extent.height())))
    item.setFrameEnabled(True)
    item.setFrameStrokeWidth(core.QgsLayoutMeasurement(0.2, _MILLIMETRES))
    return item


def _round_scale(item: Any) -> None:
    least = item.scale()
    if item.layers()[-1].crs().isValid() and least > 0:
        power = 10.0 ** math.floor(math.log10(least))
        item.setScale(next(each * power for each in _SCALES if each * power >= least))


def _coordinates(item: Any) -> None:
    grid, kinds = item.grid(), core.QgsLayoutItemMapGrid
    step = round_step(max(item.extent().width(), item.extent().height()), 7)
    grid.setEnabled(True)
    grid.setIntervalX(step)
    grid.setIntervalY(step)
    grid.setStyle(kinds.GridStyle.FrameAnnotationsOnly)
    grid.setFrameStyle(kinds.FrameStyle.ExteriorTicks)
    grid.setFrameWidth(1.2)
    grid.setFramePenSize(0.2)
    grid.setAnnotationEnabled(True)
    grid.setAnnotationFormat(kinds.AnnotationFormat.CustomFormat)
    decimals = max(0, -math.floor(math.log10(step)))
    grid.setAnnotationExpression(f"format_number(@grid_number, {decimals})")
    grid.setAnnotationTextFormat(_text_format(7))
    grid.setAnnotationDirection(kinds.AnnotationDirection.Vertical, kinds.BorderSide.Left)
    for side in (kinds.BorderSide.Top, kinds.BorderSide.Right):
        grid.setAnnotationDisplay(kinds.DisplayMode.HideAll, side)
    item.updateBoundingRect()


def _scale_bar(layout: Any, item: Any, box: Any) -> None:
    bar = _add(layout, core.QgsLayoutItemScaleBar(layout), "scale bar")
    bar.setLinkedMap(item)
    units = core.QgsUnitTypes.DistanceUnit
    if item.layers()[-1].crs().isValid():
        metres = round_step(item.scale() * box.width() / 1000, 6)
        far = metres >= 1000
        bar.setUnits(units.DistanceKilometers if far else units.DistanceMeters)
        bar.setUnitLabel("km" if far else "m")
        bar.setUnitsPerSegment(metres / 1000 if far else metres)
    else:
        bar.setUnits(units.DistanceUnknownUnit)
        bar.setUnitLabel("")
        bar.setUnitsPerSegment(
            round_step(item.extent().width() * box.width() / item.rect().width(), 6)
        )
    bar.setNumberOfSegments(2)
    bar.setNumberOfSegmentsLeft(0)
    bar.setHeight(1.8)
    bar.setLabelBarSpace(1.2)
    bar.setTextFormat(_text_format(8))
    bar.update()
    bar.resizeToMinimumWidth()
    bar.attemptMove(core.QgsLayoutPoint(box.left(), box.top()))


def _north_arrow(layout: Any, item: Any, box: Any) -> None:
    arrow = _add(layout, core.QgsLayoutItemPicture(layout), "north arrow")
    arrow.setPicturePath(":/images/north_arrows/layout_default_north_arrow.svg")
    arrow.setLinkedMap(item)
    if item.layers()[-1].crs().isValid():
        arrow.setNorthMode(core.QgsLayoutItemPicture.NorthMode.TrueNorth)
    _place(arrow, box)


def _legend(layout: Any, name: str, item: Any, title: str, over: list[Any], size: float) -> Any:
    """The raster's classes, highest first, and then what is drawn over it."""
    legend = _add(layout, core.QgsLayoutItemLegend(layout), name)
    legend.setAutoUpdateModel(False)
    legend.setLinkedMap(item)
    legend.setTitle(_wrapped(title, 22))
    model, parts = legend.model(), core.QgsLegendStyle.Style
    model.rootGroup().removeAllChildren()
    classes = model.rootGroup().addLayer(item.layers()[-1])
    core.QgsLegendRenderer.setNodeLegendStyle(classes, parts.Hidden)
    # The first entry names the band.
    count = len(model.layerOriginalLegendNodes(classes))
    if count > 1:
        core.QgsMapLayerLegendUtils.setLegendNodeOrder(classes, list(range(count - 1, 0, -1)))
        model.refreshLayerLegend(classes)
    for layer, entry in reversed(over):
        node = model.rootGroup().addLayer(layer)
        node.setCustomProperty("legend/title-label", _wrapped(entry, 28))
        model.refreshLayerLegend(node)
        if len(model.layerLegendNodes(node)) == 1:
            core.QgsLegendRenderer.setNodeLegendStyle(node, parts.Hidden)
    for part, points, bold in (
        (parts.Title, size + 1.5, True),
        (parts.Subgroup, size, False),
        (parts.SymbolLabel, size, False),
    ):
        style = legend.rstyle(part)
        if hasattr(style, "setTextFormat"):  # QGIS 3.30 and later.
            style.setTextFormat(_text_format(points, bold))
        else:
            style.setFont(_font(points, bold))
    legend.setStyleMargin(parts.Symbol, core.QgsLegendStyle.Side.Top, 0.7)
    legend.setStyleMargin(parts.Title, core.QgsLegendStyle.Side.Bottom, 1.5)
    legend.setSymbolWidth(0.8 * size)
    legend.setSymbolHeight(0.42 * size)
    legend.setBoxSpace(0.0)
    legend.setSplitLayer(True)
    legend.setBackgroundEnabled(False)
    _fit(legend)
    return legend


def _fit(legend: Any) -> None:
    """A legend learns its size only when it is first drawn, which is too late to place the next."""
    size = core.QgsLegendRenderer(legend.model(), legend.legendSettings()).minimumSize()
    legend.attemptResize(core.QgsLayoutSize(size.width(), size.height(), _MILLIMETRES))
