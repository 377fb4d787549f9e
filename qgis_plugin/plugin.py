"""What QGIS loads: the Processing provider and, on the desktop, the guided dialog."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsApplication

from .algorithms.provider import Provider
from .engine import client


class Plugin:
    def __init__(self, iface: Any) -> None:
        self._iface = iface
        self._provider: Any = None
        self.action: Any = None
        self.dialog: Any = None

    def initProcessing(self) -> None:
        if self._provider is None:
            self._provider = Provider()
            QgsApplication.processingRegistry().addProvider(self._provider)

    def initGui(self) -> None:
        self.initProcessing()
        # A menu makes the action, because QAction is in different modules in Qt 5 and Qt 6.
        self.action = self._iface.rasterMenu().addAction(self._provider.icon(), "Nested Kriging…")
        self.action.setObjectName("nestedKrigingAction")
        self.action.triggered.connect(self.open_dialog)
        self._iface.addToolBarIcon(self.action)

    def open_dialog(self) -> None:
        from .gui.dialog import KrigingDialog

        if self.dialog is None:
            self.dialog = KrigingDialog(self._iface)
        self.dialog.show()
        self.dialog.raise_()
        self.dialog.activateWindow()

    def unload(self) -> None:
        if self.dialog is not None:
            self.dialog.shut_down()
            self.dialog.deleteLater()
        if self.action is not None:
            self._iface.removeToolBarIcon(self.action)
            self._iface.rasterMenu().removeAction(self.action)
            self.action.deleteLater()
        if self._provider is not None:
            QgsApplication.processingRegistry().removeProvider("nestedkriging")
        client.shut_down()
        self._provider = self.action = self.dialog = None
