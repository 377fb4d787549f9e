"""The guided dialog, driven by clicks and keys."""

import json
import os

from nested_kriging.gui.dialog import KrigingDialog
from qgis.core import QgsProject
from qgis.gui import QgsMapCanvas
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QMainWindow
from support import (
    has,
    is_alive,
    nkrige,
    readings,
    same_raster,
    scratch,
    stand_in,
    survey,
    wait_until,
    watched_engine,
    write_csv,
)


class Desktop:
    """The three things that the dialog asks of QGIS's main window."""

    def __init__(self):
        self._window, self._canvas = QMainWindow(), QgsMapCanvas()

    def mainWindow(self):
        return self._window

    def mapCanvas(self):
        return self._canvas

    def activeLayer(self):
        return None


DESKTOP = Desktop()


def opened():
    dialog = KrigingDialog(DESKTOP)
    dialog.show()
    return dialog


def close(dialog):
    from qgis.PyQt import sip

    dialog.shut_down()
    sip.delete(dialog)


def settle(dialog):
    return wait_until(lambda: dialog.job is None and not dialog.preview.pending)


def press(dialog, button):
    QTest.mouseClick(button, Qt.MouseButton.LeftButton)
    return settle(dialog)


def check_from_a_layer_to_a_map_and_back_again(folder):
    points, dialog = survey(), opened()
    dialog.data.value.setField("zinc")
    dialog.data.error.setField("sd")
    dialog.data.crs.setCrs(points.crs())
    settle(dialog)
    has(dialog.data.facts.text(), "60 points")
    has(dialog.map.cell.placeholderText(), " m (suggested)")
    assert press(dialog, dialog.model.fit) > 10  # The event loop kept turning meanwhile.
    fitted = dialog.model.plot.model["covariance"]["structures"][0]["range"]
    assert dialog.model.inputs["RANGE"].placeholderText() == f"{fitted:.4g} m"

    QTest.keyClicks(dialog.model.inputs["RANGE"], "333")
    QTest.keyClick(dialog.model.inputs["RANGE"], Qt.Key.Key_Return)
    settle(dialog)
    assert round(dialog.model.plot.model["covariance"]["structures"][0]["range"]) == 333
    assert not dialog.model.plot.stale and not dialog.model.plot.grab().isNull()

    QTest.keyClicks(dialog.map.cell, "50")
    dialog.map.folder.setFilePath(str(folder))
    (folder / "zinc_variance.tif").write_text("an earlier map")
    press(dialog, dialog.make)
    has(dialog.map.facts.text(), "cells of 50 m; suggested")
    has(dialog.messages.toPlainText(), "The map is in the project")
    order = [node.name() for node in QgsProject.instance().layerTreeRoot().children()]
    assert order == ["soil", "zinc prediction", "zinc variance"], order
    assert (folder / "zinc_variance.tif").read_text() == "an earlier map"
    flags = ["--value=zinc", "--error=sd", "--crs=EPSG:32631", "--cell=50", "--range=333"]
    nkrige("grid", write_csv(folder / "p.csv", readings()), *flags, "--no-report", "-o", folder)
    same_raster(folder / "zinc_2_prediction.tif", folder / "prediction.tif")
    assert json.loads((folder / "zinc_2_model.json").read_text()) == dialog.model.plot.model

    before = dialog.data.state(), dialog.model.state(), dialog.map.state()
    close(dialog)
    scratch("another", {"a": float}, [])
    dialog = opened()
    assert dialog.data.layer.currentLayer() is points
    assert (dialog.data.state(), dialog.model.state(), dialog.map.state()) == before
    dialog.data.value.setField("sd")  # A held range says nothing of another value.
    assert dialog.model.inputs["RANGE"].value() is None
    close(dialog)


def check_cancel_while_the_layer_is_removed(folder):
    pid, results = watched_engine(folder), folder / "results"
    points, dialog = survey(), opened()
    dialog.data.value.setField("zinc")
    dialog.map.cell.setText("0.1")
    dialog.map.folder.setFilePath(str(results))
    dialog.preview.stop()
    dialog.make.click()
    wait_until(lambda: dialog.progress.format().startswith("Kriging"))
    QgsProject.instance().removeMapLayer(points)
    press(dialog, dialog.cancel)
    has(dialog.messages.toPlainText(), "Cancelled")
    assert not is_alive(pid) and not list(results.iterdir())
    assert not QgsProject.instance().mapLayers() and dialog.make.isEnabled()
    close(dialog)


def check_problems_show_as_plain_text(folder):
    event = json.dumps({"event": "error", "message": "No <b>good</b>. Use --transform log."})
    stand_in(folder, f"echo '{event}' >&2; exit 2")
    survey()
    dialog = opened()
    press(dialog, dialog.make)
    has(dialog.messages.toPlainText(), "Choose the field to map")
    dialog.data.value.setField("zinc")
    press(dialog, dialog.make)
    assert dialog.messages.toPlainText() == "Problem: No <b>good</b>. Set “Transform” to Log."
    dialog.model.inputs["SILL"].setText("much")
    press(dialog, dialog.model.fit)
    has(dialog.messages.toPlainText(), "“Sill” takes a number")
    close(dialog)

    del os.environ["NKRIGE_PYTHON"]
    dialog = opened()
    assert dialog.banner.isVisible() and not dialog.make.isEnabled()
    assert dialog.banner.button.text() == "Set up the engine…"
    close(dialog)
