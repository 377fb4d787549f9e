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
    QTabWidget,
    QVBoxLayout,
    QWidget,
)

from ..algorithms.base import ICON
from ..translation import tr
from .banner import Banner
from .message_view import MessageView
from .outcome.result_page import ResultPage
from .steps.data_panel import DataPanel
from .steps.geology_panel import GeologyPanel
from .steps.map_panel import MapPanel
from .steps.model_panel import ModelPanel
from .widgets import explain

_LINES_WIDE, _LINES_HIGH = 62, 40.3  # In lines of text. This fits a screen of 1366 × 768.
_LEAST_LINE = 17  # Pixels. Boxes and margins do not shrink with a smaller font.


class Window(QDialog):
    def __init__(self, iface: Any) -> None:
        super().__init__(iface.mainWindow())
        self.setObjectName("NestedKrigingDialog")
        self.setWindowTitle("Nested Kriging")
        self.setWindowIcon(QIcon(ICON))
        self.banner, self.messages, self.progress = Banner(), MessageView(), QProgressBar()
        self.data, self.geology = DataPanel(), GeologyPanel()
        self.model, self.map = ModelPanel(), MapPanel(iface.mapCanvas())
        self.outcome = ResultPage(iface.mapCanvas())
        self.help, self.more = QPushButton(tr("Help")), QPushButton(tr("All settings…"))
        self.cancel, self.make = QPushButton(tr("Cancel")), QPushButton(tr("Make map"))
        self.dismiss = QPushButton(tr("Close"))
        explain(
            self.more, tr("Open these choices in the Processing form, which has every setting.")
        )
        font = self.make.font()
        font.setBold(True)
        self.make.setFont(font)
        policy = self.progress.sizePolicy()
        policy.setRetainSizeWhenHidden(True)
        self.progress.setSizePolicy(policy)

        self.steps = QWidget()
        left, right, columns = QVBoxLayout(), QVBoxLayout(), QHBoxLayout(self.steps)
        left.addWidget(self.data)
        left.addWidget(self.geology, 1)
        right.addWidget(self.model, 1)
        right.addWidget(self.map)
        columns.setContentsMargins(0, 4, 0, 0)
        columns.addLayout(left, 3)
        columns.addLayout(right, 5)
        for panel in (self.data, self.geology, self.model, self.map):
            panel.layout().setContentsMargins(6, 6, 6, 6)
        self.outcome.layout().setContentsMargins(0, 6, 0, 0)
        # On a small screen the steps scroll, and the buttons stay in reach.
        self.scrolling = QScrollArea()
        self.scrolling.setWidget(self.steps)
        self.scrolling.setWidgetResizable(True)
        self.scrolling.setFrameShape(QScrollArea.Shape.NoFrame)
        self.pages = QTabWidget()
        self.pages.setDocumentMode(True)
        self.pages.addTab(self.scrolling, tr("Settings"))
        self.pages.addTab(self.outcome, tr("Result"))
        self.pages.setTabEnabled(1, False)
        halves = QSplitter(Qt.Orientation.Vertical)
        halves.addWidget(self.pages)
        halves.addWidget(self.messages)
        halves.setChildrenCollapsible(False)
        halves.setSizes([565, 64])
        buttons, layout = QHBoxLayout(), QVBoxLayout(self)
        for widget in (self.help, self.more, self.progress, self.cancel, self.make, self.dismiss):
            buttons.addWidget(widget, int(widget is self.progress))
        layout.addWidget(self.banner)
        layout.addWidget(halves, 1)
        layout.addLayout(buttons)
        for button in self.findChildren(QPushButton):
            button.setAutoDefault(False)  # Enter ends the typing of a number, and no more.
        line = max(self.fontMetrics().height(), _LEAST_LINE)
        room = QGuiApplication.primaryScreen().availableGeometry()
        height = min(int(_LINES_HIGH * line), room.height() - 2 * line)
        self.resize(min(_LINES_WIDE * line, room.width()), height)
        QgsGui.enableAutoGeometryRestore(self)

    def show_readiness(self, engine_ready: bool, busy: bool, blocking: bool) -> None:
        for widget in (self.steps, self.outcome, self.make, self.more):
            widget.setEnabled(engine_ready and not blocking)
        self.banner.button.setEnabled(not busy)
        self.cancel.setEnabled(busy)
        self.progress.setVisible(busy)
