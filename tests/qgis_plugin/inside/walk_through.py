"""The manual's walk-through in the QGIS desktop, from the zip and an empty profile.

QGIS runs this with --code. WALK_ZIP names the zip, and WALK_FOLDER receives the screenshots and
`outcome.txt`, which is empty if all went well.
"""

import faulthandler
import os
import sys
import time
import traceback
from pathlib import Path

import pyplugin_installer
import qgis.utils
from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsLayoutExporter,
    QgsProject,
    QgsVectorLayer,
)
from qgis.gui import QgsMapCanvas
from qgis.PyQt.QtCore import QEvent, QEventLoop, QSize, Qt, QTimer
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QDockWidget, QMessageBox, QTextEdit, QToolBar

FOLDER = Path(os.environ["WALK_FOLDER"])
# QGIS runs this text without a __file__.
SAMPLES = Path(QgsApplication.arguments()[-1]).resolve().parents[3] / "sample_layers"
TYPO = 2450
iface = qgis.utils.iface
errors = []
qgis.utils.showException = lambda *error, **_: errors.extend(traceback.format_exception(*error[:3]))


def pause(seconds):
    loop = QEventLoop()
    QTimer.singleShot(int(1000 * seconds), loop.quit)
    loop.exec()


def wait_until(condition):
    deadline = time.monotonic() + 900
    while not condition():
        assert time.monotonic() < deadline, "Waited in vain."
        pause(0.1)


def shoot(widget, name):
    pause(0.7)
    wait_until(lambda: not any(each.isDrawing() for each in widget.findChildren(QgsMapCanvas)))
    widget.grab().save(str(FOLDER / f"qgis-{name}.png"))


def press(dialog, button=None):
    if button is not None:
        QTest.mouseClick(button, Qt.MouseButton.LeftButton)
    wait_until(lambda: dialog.job is None and not dialog.preview.pending)


def dispose_of(form):
    """Qt would keep it until this script ends, and a designer that outlives its layout crashes."""
    form.close()
    form.deleteLater()
    QgsApplication.sendPostedEvents(form, QEvent.Type.DeferredDelete)


def agree():
    question = QgsApplication.activeModalWidget()
    question.grab().save(str(FOLDER / "qgis-question.png"))
    question.button(QMessageBox.StandardButton.Yes).click()


def set_up(dialog):
    shoot(dialog, "first-use")
    QTimer.singleShot(1000, agree)
    dialog.banner.button.click()
    wait_until(lambda: dialog.job is None or dialog.progress.value() > 20)
    shoot(dialog, "setting-up")
    press(dialog)
    assert "The engine is ready" in dialog.messages.toPlainText(), dialog.messages.toPlainText()


def batch():
    from processing.gui.BatchAlgorithmDialog import BatchAlgorithmDialog

    algorithm = QgsApplication.processingRegistry().createAlgorithmById("nestedkriging:grid")
    form = BatchAlgorithmDialog(algorithm, iface.mainWindow())
    panel = form.mainWidget()
    form.show()
    panel.addRow()
    survey = QgsProject.instance().mapLayersByName("survey")[0]
    for row, value in enumerate(("dose", "elevation")):
        given = {"INPUT": survey, "VALUE": value, "CELL_SIZE": 200}
        for name, choice in given.items():
            panel.wrappers[row][panel.parameter_to_column[name]].setParameterValue(
                choice, panel.context_generator.processingContext()
            )
        column = panel.parameter_to_column["PREDICTION"]
        panel.tblParameters.cellWidget(row + 1, column).setValue(str(FOLDER / f"{value}.tif"))
    form.runAlgorithm()
    log = form.findChild(QTextEdit, "txtLog")
    wait_until(lambda: "Batch execution completed" in log.toPlainText())
    shoot(form, "batch")
    assert "failed" not in log.toPlainText(), log.toPlainText()
    assert (FOLDER / "dose.tif").exists() and (FOLDER / "elevation.tif").exists()
    dispose_of(form)


def mend_a_typo(dialog):
    """The slip is an unsaved edit, so the sample's file stays as it is."""
    survey, page = dialog.data.layer.currentLayer(), dialog.outcome
    survey.startEditing()
    field = survey.fields().indexOf("dose")
    survey.changeAttributeValue(TYPO, field, round(10 * survey.getFeature(TYPO)["dose"]))
    press(dialog, dialog.make)
    assert page.current.level != "good" and page.suspects.ticked() == [TYPO]
    shoot(dialog, "verdict")
    press(dialog, page.suspects.zoom)
    shoot(dialog, "suspect")
    press(dialog, page.suspects.leave_out)
    assert page.current.left_out == [TYPO] and page.current.level != "bad"
    shoot(dialog, "mended")


def show_the_maps(dialog):
    project, page = QgsProject.instance(), dialog.outcome
    iface.messageBar().clearWidgets()
    for name in ("dem", "geology"):
        node = project.layerTreeRoot().findLayer(project.mapLayersByName(name)[0])
        node.setItemVisibilityChecked(False)
        node.setExpanded(False)
    iface.mapCanvas().setExtent(page.raster().extent().buffered(150))
    iface.mapCanvas().refresh()
    for index, name in ((1, "uncertainty"), (2, "chance"), (0, "map")):
        page.shown.setCurrentIndex(index)
        assert page.raster().renderer().type() == "singlebandpseudocolor"
        shoot(iface.mainWindow(), name)


def print_and_plan(dialog):
    press(dialog, dialog.outcome.paper)
    (designer,) = iface.openLayoutDesigners()
    shoot(designer.window(), "designer")
    page = QgsLayoutExporter(designer.layout()).renderPageToImage(0, QSize(), 100)
    assert page.save(str(FOLDER / "qgis-page.png"))
    dispose_of(designer.window())
    press(dialog, dialog.outcome.sites)
    assert dialog.outcome.current.layer("SITES").featureCount() == 10
    shoot(dialog, "sites")


def boreholes(dialog):
    """From a CSV file, as QGIS opens it when it is dragged in."""
    project = QgsProject.instance()
    project.clear()
    project.addMapLayer(QgsVectorLayer(str(SAMPLES / "boreholes.csv"), "boreholes"))
    wait_until(dialog.data.from_table.isVisible)
    press(dialog, dialog.data.from_table)
    dialog.table_form.crs.setCrs(QgsCoordinateReferenceSystem("EPSG:32631"))
    shoot(dialog.table_form, "make-points")
    dialog.table_form.accept()
    dialog.data.value.setField("clay")
    dialog.data.depth.field.setCurrentText("from")
    dialog.data.depth.end.setCurrentText("to")
    dialog.map.levels.setText("2 10 20")
    press(dialog, dialog.make)
    assert len(dialog.outcome.current.layers("PREDICTION")) == 3
    iface.mapCanvas().zoomToFullExtent()
    shoot(iface.mainWindow(), "levels")
    dialog.pages.setCurrentIndex(0)
    press(dialog)
    shoot(dialog, "depth")
    assert "points" in dialog.data.facts.text() and "cells" in dialog.map.facts.text()
    assert not dialog.scrolling.verticalScrollBar().isVisible()


def walk():
    window = iface.mainWindow()
    window.setGeometry(0, 0, 1100, 680)
    for toolbar in window.findChildren(QToolBar):
        if toolbar.objectName() not in ("mMapNavToolBar", "mPluginToolBar", "mFileToolBar"):
            toolbar.setVisible(toolbar.isVisible() and toolbar.parent() is not window)
    for dock in window.findChildren(QDockWidget):
        dock.setVisible(dock.objectName() == "Layers")
    pyplugin_installer.instance().installFromZipFile(os.environ["WALK_ZIP"])
    plugin = qgis.utils.plugins["nested_kriging"]
    assert plugin.action in iface.rasterMenu().actions()
    assert plugin.action in iface.pluginToolBar().actions()
    plugin.action.trigger()
    dialog = plugin.dialog
    if "NKRIGE_PYTHON" not in os.environ:
        set_up(dialog)

    press(dialog, dialog.banner.button)  # By now it adds the sample layers.
    pause(0.5)
    project = QgsProject.instance()
    dialog.data.value.setField("dose")
    dialog.data.error.setField("dose_sd")
    for item in dialog.geology.covariates.boxes:
        of_points = item.parent() and item.parent().text(0) == "Fields of the points"
        if item.text(0) in ("dem (raster)", "rock") and not of_points:
            item.setCheckState(0, Qt.CheckState.Checked)
    dialog.map.mask.setLayer(project.mapLayersByName("boundary")[0])
    dialog.map.contours.setChecked(True)
    dialog.map.limit.setText("150")
    press(dialog)
    press(dialog, dialog.model.fit)
    assert dialog.frameGeometry().height() <= 728 and dialog.frameGeometry().width() <= 1366
    assert not dialog.scrolling.verticalScrollBar().isVisible()
    shoot(dialog, "dialog")
    press(dialog, dialog.model.check)
    shoot(dialog, "cross-validation")
    press(dialog, dialog.make)
    show_the_maps(dialog)
    print_and_plan(dialog)
    mend_a_typo(dialog)

    dialog.pages.setCurrentIndex(0)
    dialog.model.inputs["ANISOTROPY"].setText("0.5")
    dialog.model.inputs["AZIMUTH"].setText("30")
    QTest.keyClick(dialog.model.inputs["AZIMUTH"], Qt.Key.Key_Return)
    shoot(dialog, "refitting")
    press(dialog)
    shoot(dialog, "held")

    dialog.more.click()
    form = dialog.form
    form.resize(1000, 900)
    shoot(form, "form")
    form.runAlgorithm()
    wait_until(lambda: project.mapLayersByName("dose prediction (4)"))
    shoot(form, "form-log")
    shoot(window, "form-result")
    assert (
        project.mapLayersByName("dose variance (4)")[0].renderer().type() == "singlebandpseudocolor"
    )
    assert project.mapLayersByName("dose contours (4)")[0].labelsEnabled()
    assert "Verdict on dose" in form.findChild(QTextEdit, "txtLog").toPlainText()
    dispose_of(form)

    batch()

    dialog.data.layer.currentLayer().rollBack()
    boreholes(dialog)
    dialog.model.fit.click()
    assert qgis.utils.unloadPlugin("nested_kriging")
    wait_until(lambda: not QgsApplication.taskManager().countActiveTasks())
    project.clear()
    pause(0.5)


def main():
    faulthandler.enable(sys.__stderr__)
    try:
        walk()
    except Exception:
        errors.append(traceback.format_exc())
    (FOLDER / "outcome.txt").write_text("".join(errors), encoding="utf-8")
    os._exit(0)


QTimer.singleShot(500, main)
