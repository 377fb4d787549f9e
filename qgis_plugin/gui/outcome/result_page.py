"""The finished maps, each with its verdict and with what can be done next."""

from __future__ import annotations

from html import escape
from typing import Any

from qgis.core import QgsCoordinateTransform, QgsCsException, QgsProject, QgsRectangle
from qgis.gui import QgsMapCanvas, QgsMapToolPan
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import (
    QComboBox,
    QHBoxLayout,
    QPushButton,
    QSpinBox,
    QTextBrowser,
    QVBoxLayout,
    QWidget,
)

from ...options.catalogue import OPTIONS
from ...translation import tr
from ..message_view import colour_of
from ..widgets import explain, narrow, plain_label
from .colour_key import ColourKey
from .made_map import MadeMap
from .suspects_panel import SuspectsPanel

# A sign beside each colour, for those who cannot tell the colours apart.
_SIGNS = {"good": "✓", "caution": "!", "bad": "✗", "failed": "✗", "unchecked": "?"}
_PAPER = {"good": "#1b6e3c", "caution": "#9a5b00", "bad": "#b3261e", "failed": "#b3261e"}
_ZOOM = 6


class ResultPage(QWidget):
    def __init__(self, main_canvas: Any) -> None:
        super().__init__()
        self.maps: list[MadeMap] = []
        self._main_canvas = main_canvas
        self.values, self.shown = narrow(QComboBox()), narrow(QComboBox())
        self.headline, self.findings, self.suspects = plain_label(), QTextBrowser(), SuspectsPanel()
        self.canvas, self.key = QgsMapCanvas(), ColourKey()
        self._pan = QgsMapToolPan(self.canvas)
        self.canvas.setMapTool(self._pan)
        self.canvas.setCanvasColor(Qt.GlobalColor.white)
        self.canvas.enableAntiAliasing(True)
        self.whole, self.report = QPushButton(tr("Whole map")), QPushButton(tr("Open report"))
        self.paper, self.sites = QPushButton(tr("Print layout")), QPushButton(tr("Next sites"))
        self.count = QSpinBox()
        self.count.setRange(1, 999)
        self.count.setValue(10)
        explain(self.paper, tr("Put the map shown here on a page, with legend, scale and verdict."))
        explain(self.sites, tr("Suggest where to sample next, as a layer and as a file for a GPS."))
        explain(self.count, OPTIONS["SITE_COUNT"].help)

        left, right, above, below = QVBoxLayout(), QVBoxLayout(), QHBoxLayout(), QHBoxLayout()
        left.addWidget(self.values)
        left.addWidget(self.headline)
        left.addWidget(self.findings, 3)
        left.addWidget(self.suspects, 2)
        above.addWidget(self.shown, 1)
        above.addWidget(self.whole)
        below.addWidget(self.report)
        below.addWidget(self.paper)
        below.addStretch()
        below.addWidget(self.count)
        below.addWidget(self.sites)
        right.addLayout(above)
        right.addWidget(self.canvas, 1)
        right.addWidget(self.key)
        right.addLayout(below)
        columns = QHBoxLayout(self)
        columns.addLayout(left, 4)
        columns.addLayout(right, 5)
        self.values.currentIndexChanged.connect(self._show_map)
        self.shown.currentIndexChanged.connect(self.draw)
        self.whole.clicked.connect(self._zoom_out)
        self.suspects.zoom_wanted.connect(self._zoom_to)

    @property
    def current(self) -> MadeMap | None:
        index = self.values.currentIndex()
        return self.maps[index] if 0 <= index < len(self.maps) else None

    def chosen(self) -> MadeMap:
        """For the buttons, which work only while a map is on show."""
        return self.maps[self.values.currentIndex()]

    def raster(self) -> Any:
        return QgsProject.instance().mapLayer(self.shown.currentData() or "")

    def show_maps(self, maps: list[MadeMap], first: MadeMap | None = None) -> None:
        self.maps = maps
        self.values.blockSignals(True)
        self.values.clear()
        for made in maps:
            self.values.addItem(f"{_SIGNS[made.level]}  {made.title}: {_headline(made)}")
        self.values.setCurrentIndex(maps.index(first) if first in maps else 0)
        self.values.blockSignals(False)
        self.values.setVisible(len(maps) > 1)
        self._show_map()

    def draw(self, *_: Any) -> None:
        made, raster = self.current, self.raster()
        for widget in (self.paper, self.sites, self.count, self.whole):
            widget.setEnabled(raster is not None)
        self.canvas.setLayers([] if made is None or raster is None else made.drawn_over(raster))
        if made is not None and raster is not None:
            made.show(raster)
            self.canvas.setDestinationCrs(raster.crs())
        self.key.show_for(raster)
        self.canvas.refresh()

    def follow_project(self) -> None:
        """Some of the layers may have been removed."""
        project, made = QgsProject.instance(), self.current
        for index in reversed(range(self.shown.count())):
            if project.mapLayer(self.shown.itemData(index)) is None:
                self.shown.removeItem(index)
        if made is not None and made.layer("SUSPECT_POINTS") is None:
            self.suspects.hide()

    def _show_map(self, *_: Any) -> None:
        made = self.current
        self.shown.blockSignals(True)
        self.shown.clear()
        for layer in [] if made is None else made.rasters():
            self.shown.addItem(layer.name(), layer.id())
        self.shown.blockSignals(False)
        self.draw()
        self._zoom_out()
        if made is None:
            return
        self.headline.setText(f"{_SIGNS[made.level]}  {made.title}: {_headline(made)}")
        paper = _PAPER.get(made.level, "#555555")
        self.headline.setStyleSheet(
            f"background: {paper}; color: white; font-weight: bold; padding: 8px;"
        )
        lines = [f"<p>{escape(made.error)}</p>"] * bool(made.error)
        for each in made.findings:
            title = f"{_SIGNS[each['level']]} {escape(each['title'])}"
            colour = colour_of(each["level"], self.findings)
            lines.append(f'<p><b style="color: {colour}">{title}</b> {escape(each["text"])}</p>')
        self.findings.setHtml("".join(lines))
        self.report.setEnabled("REPORT" in made.files)
        self.suspects.list_for(made)

    def _zoom_out(self) -> None:
        if self.raster() is not None:
            self.canvas.setExtent(_scaled(self.raster().extent(), 1.05))
            self.canvas.refresh()

    def _zoom_to(self, place: Any) -> None:
        """Here and in QGIS's own map, where the reading can then be mended."""
        made, raster = self.current, self.raster()
        points = None if made is None else made.layer("SUSPECT_POINTS")
        if points is None or raster is None:
            return
        for canvas in (self.canvas, self._main_canvas):
            crs, project = canvas.mapSettings().destinationCrs(), QgsProject.instance()
            try:
                centre = QgsCoordinateTransform(points.crs(), crs, project).transform(
                    place.asPoint()
                )
                to_canvas = QgsCoordinateTransform(raster.crs(), crs, project)
                whole = to_canvas.transformBoundingBox(raster.extent())
            except QgsCsException:
                continue
            width, height = whole.width() / _ZOOM, whole.height() / _ZOOM
            canvas.setExtent(QgsRectangle.fromCenterAndSize(centre, width, height))
            canvas.refresh()


def _headline(made: MadeMap) -> str:
    return made.headline or tr("It could not be mapped.")


def _scaled(box: Any, factor: float) -> Any:
    box = QgsRectangle(box)
    box.scale(factor)
    return box
