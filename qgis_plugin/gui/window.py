"""The dialog's widgets and their places. `dialog.py` gives them their behaviour."""

from __future__ import annotations

from typing import Any

from qgis.gui import QgsGui
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QGuiApplication, QIcon
from qgis.PyQt.QtWidgets import (
    QDialog,
    QHBoxLayout,
    QProgressBar,
    QPushButton,
    QScrollArea,
    QSplitter,
    QVBoxLayout,
    QWidget,
)

from ..algorithms.base import ICON
from .banner import Banner
from .covariate_panel import CovariatePanel
from .data_panel import DataPanel
from .map_panel import MapPanel
from .message_view import MessageView
from .model_panel import ModelPanel


class Window(QDialog):
    def __init__(self, iface: Any) -> None:
        super().__init__(iface.mainWindow())
        self.setObjectName("NestedKrigingDialog")
        self.setWindowTitle("Nested Kriging")
        self.setWindowIcon(QIcon(ICON))
        self.banner, self.messages, self.progress = Banner(), MessageView(), QProgressBar()
        self.data, self.covariates = DataPanel(), CovariatePanel()
        self.model, self.map = ModelPanel(), MapPanel(iface.mapCanvas())
        self.more, self.report = QPushButton("All settings…"), QPushButton("Open report")
        self.cancel, self.make = QPushButton("Cancel"), QPushButton("Make map")
        self.dismiss = QPushButton("Close")
        self.more.setToolTip("Open these choices in the Processing form, which has every setting.")
        self.report.setEnabled(False)
        font = self.make.font()
        font.setBold(True)
        self.make.setFont(font)
        policy = self.progress.sizePolicy()
        policy.setRetainSizeWhenHidden(True)
        self.progress.setSizePolicy(policy)

        self.steps = QWidget()
        left, right, columns = QVBoxLayout(), QVBoxLayout(), QHBoxLayout(self.steps)
        left.addWidget(self.data)
        left.addWidget(self.covariates, 1)
        right.addWidget(self.model, 1)
        right.addWidget(self.map)
        columns.setContentsMargins(0, 0, 0, 0)
        columns.addLayout(left, 3)
        columns.addLayout(right, 5)
        # On a small screen the steps scroll, and the buttons stay in reach.
        scrolling = QScrollArea()
        scrolling.setWidget(self.steps)
        scrolling.setWidgetResizable(True)
        scrolling.setFrameShape(QScrollArea.Shape.NoFrame)
        halves = QSplitter(Qt.Orientation.Vertical)
        halves.addWidget(scrolling)
        halves.addWidget(self.messages)
        halves.setChildrenCollapsible(False)
        halves.setSizes([535, 95])
        buttons, layout = QHBoxLayout(), QVBoxLayout(self)
        for widget in (self.more, self.report, self.progress, self.cancel, self.make, self.dismiss):
            buttons.addWidget(widget, int(widget is self.progress))
        layout.addWidget(self.banner)
        layout.addWidget(halves, 1)
        layout.addLayout(buttons)
        for button in self.findChildren(QPushButton):
            button.setAutoDefault(False)  # Enter ends the typing of a number, and no more.
        line, screen = (
            self.fontMetrics().height(),
            QGuiApplication.primaryScreen().availableGeometry(),
        )
        self.resize(min(58 * line, screen.width()), min(43 * line, screen.height() - 2 * line))
        QgsGui.enableAutoGeometryRestore(self)

    def show_readiness(self, engine_ready: bool, busy: bool, blocking: bool) -> None:
        for widget in (self.steps, self.make, self.more):
            widget.setEnabled(engine_ready and not blocking)
        self.banner.button.setEnabled(not busy)
        self.cancel.setEnabled(busy)
        self.progress.setVisible(busy)
