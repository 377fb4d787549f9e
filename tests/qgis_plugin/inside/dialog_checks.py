"""The guided dialog, driven by clicks and keys."""

import json
import os
import re
from unittest import mock

from desktop import close, opened, press, settle, tree
from qgis.core import QgsApplication, QgsProject, QgsTask, QgsVectorLayer
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QDialog
from support import (
    added,
    has,
    in_locale,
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


def check_from_a_layer_to_a_map_and_back_again(folder):
    points, dialog = survey(), opened()
    dialog.data.value.setField("zinc")
    dialog.data.error.setField("sd")
    dialog.data.crs.setCrs(points.crs())
    dialog.data.nodata.setText("-9999")
    settle(dialog)
    has(dialog.data.facts.text(), "60 points")
    has(dialog.map.cell.placeholderText(), " m (suggested)")
    assert press(dialog, dialog.model.fit) > 10  # The event loop kept turning meanwhile.
    fitted = dialog.model.plot.model["covariance"]["structures"][0]["range"]
    assert dialog.model.inputs["RANGE"].placeholderText() == f"{float(f'{fitted:.4g}'):,g} m"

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
    has(dialog.messages.toPlainText(), f"saved in '{folder}'")
    maps = [f"zinc {each} (2)" for each in ("prediction", "standard deviation", "variance")]
    assert tree() == ["soil", {"zinc (2)": maps}], tree()
    assert (folder / "zinc_variance.tif").read_text() == "an earlier map"
    flags = ["--value=zinc", "--error=sd", "--crs=EPSG:32631", "--cell=50", "--range=333"]
    flags += ["--transform=auto", "--max-distance=auto"]  # The dialog starts with these.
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
    dialog.map.sampled.setChecked(False)
    dialog.map.folder.setFilePath(str(results))
    dialog.preview.stop()
    dialog.make.click()
    wait_until(lambda: dialog.progress.format().startswith("Kriging"))
    QgsProject.instance().removeMapLayer(points)
    (task,), endings = [t for t in QgsApplication.taskManager().tasks() if t.isActive()], []
    task.statusChanged.connect(endings.append)
    working = pid.rename(folder / "working")  # The engine's replacement writes its own.
    press(dialog, dialog.cancel)
    assert endings == [QgsTask.TaskStatus.Complete]  # QGIS calls any other ending "Task failed".
    has(dialog.messages.toPlainText(), "Cancelled")
    assert not is_alive(working) and not list(results.iterdir())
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


def check_numbers_are_shown_and_read_in_the_users_locale(folder):
    rows = [[500_000 + 4 * (x % 1e4), 5e6 + 4 * (y % 1e4), v, e] for x, y, v, e in readings()]
    with in_locale("de_DE"):
        survey(rows, "soil 1.5")
        dialog = opened("zinc")
        press(dialog, dialog.make)
        assert re.search(r"values from \d,\d+ to 1\d,\d+$", dialog.data.facts.text())
        fitted = dialog.model.plot.model["covariance"]["structures"][0]["range"]
        edit, shown = dialog.model.inputs["RANGE"], f"{round(fitted):,} m".replace(",", ".")
        assert 1000 < fitted < 10_000 and edit.placeholderText() == shown, edit.placeholderText()
        with open(dialog.outcome.current.files["REPORT"], encoding="utf-8") as file:
            page = file.read()
        for text in (page, dialog.messages.toPlainText()):
            has(text, f"range {shown}")
        has(page, "soil 1.5")
        edit.setText(shown)
        assert edit.value() == round(fitted)
        dialog.map.cell.setText("12,5")
        close(dialog)
    with in_locale("en_GB"):
        dialog = opened()
        assert dialog.map.cell.text() == "12.5"
        assert dialog.model.inputs["RANGE"].value() == round(fitted)
        close(dialog)


def check_a_saved_project_keeps_its_maps_and_gets_no_others(folder):
    project = QgsProject.instance()
    survey()
    dialog = opened("zinc")
    has(dialog.map.folder.lineEdit().placeholderText(), "temporary")
    assert project.write(str(folder / "trip.qgs"))
    has(dialog.map.folder.lineEdit().placeholderText(), "beside the project")
    dialog.make.click()
    project.clear()
    settle(dialog)
    assert tree() == [] and not project.mapLayers() and not dialog.pages.isTabEnabled(1)
    kept = folder / "kriging" / "zinc_prediction.tif"
    assert kept.exists()
    has(dialog.messages.toPlainText(), "The project was closed", str(kept))
    close(dialog)


def check_all_settings_carries_every_choice_over(folder):
    import processing

    survey()
    dialog = opened("zinc")
    dialog.map.folder.setFilePath(str(folder))
    dialog.map.limit.setText("11.5")
    dialog.map.contours.setChecked(True)
    with mock.patch.object(processing, "createAlgorithmDialog", return_value=QDialog()) as create:
        dialog.more.click()
        dialog.map.limit.clear()
        dialog.data.more.restore(dialog.data.layer.currentLayer(), "zinc", ["sd"])
        dialog.more.click()
    (name, one), (other, several) = (each.args for each in create.call_args_list)
    assert (name, other) == ("nestedkriging:grid", "nestedkriging:grids")
    assert (one["THRESHOLDS"], one["SAMPLED_GROUND"], one["TRANSFORM"]) == ("11.5", True, 4)
    assert one["PREDICTION"].sink.staticValue() == str(folder / "zinc_prediction.tif")
    assert one["CONTOURS"].sink.staticValue() == str(folder / "zinc_contours.gpkg")
    assert one["REPORT"] == str(folder / "zinc_report.html")
    assert (several["VALUES"], several["FOLDER"]) == (["zinc", "sd"], str(folder))
    close(dialog)


def check_a_table_without_geometry_is_made_into_points(folder):
    rows = [f"S{i};{x};{y};{v}".replace(".", ",") for i, (x, y, v, _) in enumerate(readings())]
    text = "\n".join(["sample;UTM_E;UTM_N;zinc", *rows, "lost;n/a;;9"])
    (folder / "lab.csv").write_text(text)
    dialog = opened()
    assert not dialog.data.from_table.isVisible()
    table = added(QgsVectorLayer(str(folder / "lab.csv"), "lab"))
    wait_until(dialog.data.from_table.isVisible)
    press(dialog, dialog.make)
    has(dialog.messages.toPlainText(), "table without geometry", "Make points")
    dialog.map.folder.setFilePath(str(folder))
    dialog.data.from_table.click()
    form = dialog.table_form
    assert (form.east.currentField(), form.north.currentField()) == ("UTM_E", "UTM_N")
    form.crs.setCrs(type(table.crs())("EPSG:32631"))
    form.accept()
    has(dialog.messages.toPlainText(), "60 of 61 rows have a position", "feature id 61")
    points = dialog.data.layer.currentLayer()
    places = [list(e.geometry().asPoint()) for e in points.getFeatures()]
    assert places == [row[:2] for row in readings()], places
    assert points.crs().authid() == "EPSG:32631", points.crs()
    dialog.data.value.setField("zinc")
    settle(dialog)
    has(dialog.data.facts.text(), "60 points")
    close(dialog)


def check_it_fits_a_laptops_screen_without_scrolling(folder):
    """At 1366 × 768, less a title bar and a task bar, and with every optional row shown."""
    scratch("a layer with a very long name " * 4, {"zinc": float, "depth": float}, [])
    dialog = opened("zinc")
    dialog.data.depth.field.setCurrentText("depth")
    dialog.resize(1100, 690)
    dialog.preview.stop()
    QgsApplication.processEvents()
    assert (dialog.width(), dialog.height()) == (1100, 690)
    bars = dialog.scrolling.horizontalScrollBar(), dialog.scrolling.verticalScrollBar()
    assert [each.maximum() for each in bars] == [0, 0], dialog.steps.minimumSizeHint()
    close(dialog)


def check_help_opens_the_manual_of_the_zip(folder):
    page, dialog = folder / "qgis.html", opened()
    algorithm = QgsApplication.processingRegistry().algorithmById("nestedkriging:grid")
    with mock.patch("nested_kriging.gui.dialog.QDesktopServices") as services:
        dialog.help.click()
        has(dialog.messages.toPlainText(), "has no manual")
        with mock.patch("nested_kriging.engine.location.manual", return_value=page):
            dialog.help.click()
            assert algorithm.helpUrl() == page.as_uri()
    assert [each.args[0].toLocalFile() for each in services.openUrl.call_args_list] == [str(page)]
    close(dialog)
