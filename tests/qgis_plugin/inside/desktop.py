"""The dialog on a stand-in for QGIS's main window, and the clicks that drive it."""

from nested_kriging.gui.dialog import KrigingDialog
from qgis.core import QgsApplication, QgsLayerTree, QgsProject, QgsSettings
from qgis.gui import QgsMapCanvas, QgsMessageBar
from qgis.PyQt import sip
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QMainWindow
from support import wait_until


class Desktop:
    def __init__(self):
        self._window, self._canvas, self._bar = QMainWindow(), QgsMapCanvas(), QgsMessageBar()
        self.designed = []

    def mainWindow(self):
        return self._window

    def mapCanvas(self):
        return self._canvas

    def messageBar(self):
        return self._bar

    def activeLayer(self):
        return None

    def openLayoutDesigner(self, layout):
        self.designed.append(layout)


# The size of text on a laptop's screen. Without a screen, Qt takes a larger one.
_FONT = QgsApplication.font()
_FONT.setPixelSize(13)
QgsApplication.setFont(_FONT)
DESKTOP = Desktop()


def opened(value=None):
    """With a `value`, nothing is remembered from earlier checks."""
    if value is not None:
        QgsSettings().remove("NestedKriging")
    dialog = KrigingDialog(DESKTOP)
    dialog.show()
    if value is not None:
        dialog.data.value.setField(value)
    return dialog


def close(dialog):
    dialog.shut_down()
    sip.delete(dialog)


def settle(dialog):
    return wait_until(lambda: dialog.job is None and not dialog.preview.pending)


def press(dialog, button):
    assert button.isEnabled() and button.isVisible()
    QTest.mouseClick(button, Qt.MouseButton.LeftButton)
    return settle(dialog)


def tree(group=None, ticked=False):
    """The names in the layer tree. A group is a dictionary of one entry."""
    return [
        {node.name(): tree(node, ticked)} if QgsLayerTree.isGroup(node) else node.name()
        for node in (group or QgsProject.instance().layerTreeRoot()).children()
        if node.isVisible() or not ticked
    ]
