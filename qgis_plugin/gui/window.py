"""The dialog's widgets and their places. `dialog.py` gives them their behaviour."""

from __future__ import annotations

from typing import Any

from qgis.gui import QgsGui
from qgis.PyQt.QtGui import QIcon
from qgis.PyQt.QtWidgets import (
    QDialog,
    QGridLayout,
    QHBoxLayout,
    QProgressBar,
    QPushButton,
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
        left, grid = QVBoxLayout(), QGridLayout(self.steps)
        left.addWidget(self.data)
        left.addWidget(self.covariates, 1)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.addLayout(left, 0, 0)
        grid.addWidget(self.model, 0, 1)
        grid.setColumnStretch(0, 2)
        grid.setColumnStretch(1, 3)
        lower, buttons, layout = QHBoxLayout(), QHBoxLayout(), QVBoxLayout(self)
        lower.addWidget(self.map, 2)
        lower.addWidget(self.messages, 3)
        for widget in (self.more, self.report, self.progress, self.cancel, self.make, self.dismiss):
            buttons.addWidget(widget, int(widget is self.progress))
        layout.addWidget(self.banner)
        layout.addWidget(self.steps, 1)
        layout.addLayout(lower)
        layout.addLayout(buttons)
        self.messages.setMaximumHeight(self.map.sizeHint().height())
        for button in self.findChildren(QPushButton):
            button.setAutoDefault(False)  # Enter ends the typing of a number, and no more.
        self.resize(960, 660)
        QgsGui.enableAutoGeometryRestore(self)

    def show_readiness(self, engine_ready: bool, busy: bool, blocking: bool) -> None:
        for widget in (self.steps, self.map, self.make, self.more):
            widget.setEnabled(engine_ready and not blocking)
        self.banner.button.setEnabled(not busy)
        self.cancel.setEnabled(busy)
        self.progress.setVisible(busy)
