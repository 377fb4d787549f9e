"""The variogram that the engine computed, drawn with Qt alone."""

from __future__ import annotations

import math
from typing import Any

from qgis.PyQt.QtCore import QPointF, QRectF, Qt
from qgis.PyQt.QtGui import QColor, QPainter, QPalette, QPen, QPolygonF, QTextOption
from qgis.PyQt.QtWidgets import QWidget

from ...locale_numbers import figure
from ...styling.breaks import round_step
from ...translation import tr
from ..widgets import explain

_DOTS = "#3a7ebf"
_CURVES = ("#e0611a", "#2a9d6f")
_CENTRE = Qt.AlignmentFlag.AlignCenter
_MIDDLE = Qt.AlignmentFlag.AlignVCenter


def ticks(top: float, most: int = 6) -> list[float]:
    """Round numbers from 0 up to `top`."""
    step = round_step(top, most)
    return [index * step for index in range(int(top / step) + 1)]


class VariogramPlot(QWidget):
    def __init__(self, vertical: bool = False) -> None:
        super().__init__()
        self._vertical = vertical
        self.model: dict[str, Any] | None = None
        self.stale = False
        self.setMinimumSize(240, 140)
        explain(
            self,
            tr(
                "Dots: how much pairs of readings differ at each distance, once the trend and "
                "their stated errors are taken off. Larger dots rest on more pairs. The curve "
                "matters most at short distances."
            ),
        )

    def sizeHint(self) -> Any:
        return self.minimumSize()

    def show_model(self, model: dict[str, Any] | None) -> None:
        flat = model is not None and not model["variogram"].get("vertical")
        self.model = None if self._vertical and flat else model
        self.set_stale(False)

    def set_stale(self, stale: bool) -> None:
        self.stale = stale
        self.update()

    def paintEvent(self, event: Any) -> None:
        painter = QPainter(self)
        try:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.fillRect(self.rect(), self.palette().color(QPalette.ColorRole.Base))
            self._ink = self.palette().color(QPalette.ColorRole.Text)
            notice = tr("Press Fit to see the variogram, or go straight to Make map.")
            if self._vertical:
                notice = tr("The vertical variogram")
            if self.model is not None:
                painter.setOpacity(0.25 if self.stale else 1.0)
                self._draw(painter, self.model)
                notice = tr("The settings have changed. Press Fit.") if self.stale else ""
            painter.setOpacity(1.0)
            painter.setPen(self._ink)
            wrapped = QTextOption(_CENTRE)
            painter.drawText(QRectF(self.rect()), notice, wrapped)
        finally:
            painter.end()

    def _draw(self, painter: Any, model: dict[str, Any]) -> None:
        seen, line = model["variogram"], self.fontMetrics().height()
        seen = seen["vertical"] if self._vertical else seen
        series = [seen, *seen["curves"]]
        right = 1.03 * max(max(each["distance"], default=0.0) for each in series) or 1.0
        top = 1.08 * max(max(each["semivariance"], default=0.0) for each in series) or 1.0
        # Taking off stated errors that are too large leaves dots below zero.
        bottom = 1.08 * min([0.0, *seen["semivariance"]])
        labels = max(self.fontMetrics().horizontalAdvance(figure(each)) for each in ticks(top))
        frame = QRectF(self.rect()).adjusted(labels + 2 * line, 0.8 * line, -line, -2.7 * line)

        def place(distance: float, semivariance: float) -> Any:
            height = (semivariance - bottom) / (top - bottom) * frame.height()
            return QPointF(frame.left() + distance / right * frame.width(), frame.bottom() - height)

        faint = QColor(self._ink)
        faint.setAlpha(35)
        for tick in ticks(right, 6 if self.width() > 400 else 4):
            x = place(tick, 0.0).x()
            painter.setPen(faint)
            painter.drawLine(QPointF(x, frame.top()), QPointF(x, frame.bottom()))
            painter.setPen(self._ink)
            painter.drawText(QRectF(x - 50, frame.bottom() + 3, 100, line), _CENTRE, figure(tick))
        for tick in ticks(top):
            y = place(0.0, tick).y()
            painter.setPen(faint if tick else self._ink)
            painter.drawLine(QPointF(frame.left(), y), QPointF(frame.right(), y))
            painter.setPen(self._ink)
            box = QRectF(0, y - line / 2, frame.left() - 5, line)
            painter.drawText(box, Qt.AlignmentFlag.AlignRight | _MIDDLE, figure(tick))
        self._titles(painter, frame, model)

        most = max(seen["pairs"], default=1)
        for distance, value, pairs in zip(seen["distance"], seen["semivariance"], seen["pairs"]):
            _dot(painter, place(distance, value), 2.0 + 3.0 * math.sqrt(pairs / most))
        for colour, curve in zip(_CURVES, seen["curves"]):
            painter.setPen(QPen(QColor(colour), 2.0))
            points = map(place, curve["distance"], curve["semivariance"])
            painter.drawPolyline(QPolygonF(list(points)))
        self._legend(painter, frame, seen["curves"])

    def _titles(self, painter: Any, frame: Any, model: dict[str, Any]) -> None:
        line = self.fontMetrics().height()
        below = QRectF(frame.left(), frame.bottom() + 1.3 * line, frame.width(), line)
        title = tr("Distance ({unit})")
        if model["variogram"].get("vertical"):
            title = (
                tr("Vertical distance ({unit})")
                if self._vertical
                else tr("Horizontal distance ({unit})")
            )
        painter.drawText(below, _CENTRE, title.format(unit=model["length_unit"]["name"]))
        scale = model["transform"]["name"]
        painter.save()
        painter.translate(0.3 * line, frame.center().y())
        painter.rotate(-90)
        title = tr("Semivariance") + f" ({scale})" * (scale != "none")
        if self.fontMetrics().horizontalAdvance(title) > 2 * frame.center().y():
            title = tr("Semivariance")
        painter.drawText(QRectF(-200, 0, 400, line), _CENTRE, title)
        painter.restore()

    def _legend(self, painter: Any, frame: Any, curves: list[dict[str, Any]]) -> None:
        metrics, texts = self.fontMetrics(), [tr("Readings")]
        for curve in curves:
            azimuth = curve["azimuth"]
            towards = tr("Model towards {azimuth}°").format(azimuth=round(azimuth or 0))
            texts.append(tr("Model") if azimuth is None else towards)
        line, width = metrics.height(), max(map(metrics.horizontalAdvance, texts))
        left, top = frame.right() - width - 34, frame.bottom() - line * (len(texts) + 0.4)
        paper = self.palette().color(QPalette.ColorRole.Base)
        paper.setAlpha(200)
        painter.fillRect(QRectF(left - 4, top, width + 36, line * len(texts)), paper)
        for row, text in enumerate(texts):
            y = top + (row + 0.5) * line
            if row:
                painter.setPen(QPen(QColor(_CURVES[row - 1]), 2.0))
                painter.drawLine(QPointF(left, y), QPointF(left + 18, y))
            else:
                _dot(painter, QPointF(left + 9, y), 4.0)
            painter.setPen(self._ink)
            painter.drawText(QRectF(left + 25, y - line / 2, width + 5, line), _MIDDLE, text)


def _dot(painter: Any, centre: Any, radius: float) -> None:
    painter.setPen(Qt.PenStyle.NoPen)
    painter.setBrush(QColor(_DOTS))
    painter.drawEllipse(centre, radius, radius)
