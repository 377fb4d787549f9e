"""A raster's classes as one strip, for under the dialog's small map."""

from __future__ import annotations

from typing import Any

from qgis.PyQt.QtCore import QRectF, Qt
from qgis.PyQt.QtGui import QPainter
from qgis.PyQt.QtWidgets import QWidget

from ...locale_numbers import figure
from ...styling.products import RESULT


class ColourKey(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.colours: list[Any] = []
        self.limits: list[str] = []
        self.setFixedHeight(int(1.7 * self.fontMetrics().height()))

    def show_for(self, raster: Any) -> None:
        """It stays empty if the user has given the layer a style of another kind."""
        self.colours, self.limits = [], []
        if raster is not None and raster.renderer().type() == "singlebandpseudocolor":
            shader = raster.renderer().shader().rasterShaderFunction()
            if shader.colorRampTypeAsQString() == "DISCRETE":
                classes = shader.colorRampItemList()
                chance = raster.customProperty(RESULT) == "EXCEEDANCE"
                factor, sign = (100, " %") if chance else (1, "")
                self.colours = [each.color for each in classes]
                self.limits = [figure(factor * each.value, 12) + sign for each in classes[:-1]]
        self.update()

    def paintEvent(self, event: Any) -> None:
        painter, line = QPainter(self), self.fontMetrics().height()
        step = self.width() / max(len(self.colours), 1)
        for index, colour in enumerate(self.colours):
            painter.fillRect(QRectF(index * step, 0, step + 1, 0.6 * line), colour)
        widest = max(map(self.fontMetrics().horizontalAdvance, self.limits), default=0)
        every = 1 + int((widest + 4) / step)
        for index, limit in list(enumerate(self.limits, 1))[::every]:
            box = QRectF((index - every) * step, 0.7 * line, 2 * every * step, line)
            painter.drawText(box, Qt.AlignmentFlag.AlignCenter, limit)
        painter.end()
