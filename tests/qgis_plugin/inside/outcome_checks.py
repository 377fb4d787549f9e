"""What follows a map: its verdict, its suspects, the printed page and the next trip."""

import json
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import processing
from desktop import DESKTOP, close, opened, press, settle, tree
from qgis import core
from qgis.core import QgsProject
from qgis.PyQt.QtCore import QSizeF
from support import (
    HELD,
    Log,
    cells,
    has,
    readings,
    run,
    same_raster,
    scratch,
    survey,
    with_a_typo,
)

TYPO = 21  # Its feature id, which is not its place among the features.


def assays(name="Soil 2024"):
    rows = [(f"POINT({x} {y})", f"S-{i}", v) for i, (x, y, v, _) in enumerate(with_a_typo())]
    points = scratch(name, {"sample": str, "zinc": float}, rows)
    points.dataProvider().deleteFeatures([1, 2, 3])
    return points


def classes(layer):
    return layer.renderer().shader().rasterShaderFunction().colorRampItemList()


def check_the_verdict_reaches_the_log_the_outputs_and_the_report(folder):
    log, outputs = (
        Log(),
        {"REPORT": str(folder / "r.html"), "SUSPECT_POINTS": str(folder / "s.shp")},
    )
    results = run("grid", log, INPUT=assays(), VALUE="zinc", CELL_SIZE=50, **outputs)
    assert results["VERDICT"] == "bad" and results["SUSPECTS"] >= 1
    has(results["FINDINGS"], "Do not rely on this map", "“Transform”")
    has(log.warnings[-1], "Verdict on zinc: Do not rely on this map")
    worst = next(core.QgsVectorLayer(results["SUSPECT_POINTS"]).getFeatures())
    assert (worst["feature"], worst["sample"]) == (TYPO, "S-20")
    page = (folder / "r.html").read_text(encoding="utf-8")
    has(page, "Soil 2024", f"feature id {TYPO}")
    prose = page.partition("</style>")[2]
    assert [each for each in ("_in_QGIS", "nkrige ", " --", "(--") if each in prose] == []


def check_a_typo_is_found_left_out_and_mapped_again(folder):
    points, dialog = assays(), opened("zinc")
    stored = [each.attributes() for each in points.getFeatures()]
    dialog.map.cell.setText("50")
    press(dialog, dialog.make)
    page, first = dialog.outcome, dialog.outcome.current
    assert page.isVisible() and first.level != "good", dialog.messages.toPlainText()
    has(page.headline.text(), first.headline)
    has(first.layer("PREDICTION").metadata().abstract(), first.headline)
    has(page.findings.toPlainText(), "surroundings")
    row = page.suspects.table.topLevelItem(0)
    assert [row.text(0), row.text(1), page.suspects.ticked()] == [str(TYPO), "S-20", [TYPO]]
    assert first.layer("SUSPECT_POINTS").labelsEnabled()
    press(dialog, page.suspects.zoom)
    for canvas in (page.canvas, DESKTOP.mapCanvas()):
        assert canvas.center().distance(points.getFeature(TYPO).geometry().asPoint()) < 1

    press(dialog, page.suspects.leave_out)
    again = page.current
    assert again.level != "bad" and again.left_out == [TYPO] and again.model["points"] == 86
    assert [next(iter(each)) for each in tree()[1:]] == ["zinc (2)", "zinc"]
    assert tree(ticked=True) == ["Soil 2024", {"zinc (2)": ["zinc prediction (2)"]}]
    assert [each.attributes() for each in points.getFeatures()] == stored
    has(Path(again.files["REPORT"]).read_text(encoding="utf-8"), f"request: feature id {TYPO}")
    clean = survey([row for i, row in enumerate(with_a_typo()) if i >= 3 and i != 20], "clean")
    given = {"TRANSFORM": 4, "SAMPLED_GROUND": True, "CELL_SIZE": 50, "SKIP_CHECKS": True}
    expected = run("grid", INPUT=clean, VALUE="zinc", **given)
    same_raster(again.files["PREDICTION"], expected["PREDICTION"], 1e-6)

    # The reading stays out in a later session, until it is mended in the layer.
    close(dialog)
    dialog = opened()
    assert dialog.data.parameters()["LEAVE_OUT"] == str(TYPO) and dialog.data.left_out.isVisible()
    points.startEditing()
    points.changeAttributeValue(TYPO, 1, with_a_typo()[20][2] / 100)
    assert dialog.data.parameters()["LEAVE_OUT"] is None and not dialog.data.left_out.isVisible()
    points.rollBack()
    dialog.data.left_out.put_back.click()
    assert dialog.data.parameters()["LEAVE_OUT"] is None
    close(dialog)


def check_contours_chance_print_and_next_sites(folder):
    points, dialog = survey(name="soil [% 1 + 1 %]"), opened("zinc")
    points.setFieldAlias(0, "Zinc (mg/kg)")
    dialog.map.folder.setFilePath(str(folder))
    dialog.map.limit.setText("11")
    dialog.map.contours.setChecked(True)
    dialog.map.interval.setText("0.5")
    press(dialog, dialog.make)
    page, made = dialog.outcome, dialog.outcome.current
    names = ["contours", "prediction", "standard deviation", "probability above 11", "variance"]
    assert tree()[1] == {"zinc": [f"zinc {each}" for each in names]}, tree()
    chance, value = cells(made.files["EXCEEDANCE"]), cells(made.files["PREDICTION"])
    assert chance[value > 11.5].min() > 0.5 > chance[value < 10.5].max()
    assert classes(made.layer("EXCEEDANCE"))[-1].label == "> 95 %"
    assert all(each.value % 0.5 == 0 for each in classes(made.layer("PREDICTION"))[:-1])

    page.count.setValue(3)
    press(dialog, page.sites)
    sites = {each["rank"]: each.geometry().asPoint() for each in made.layer("SITES").getFeatures()}
    assert sorted(sites) == [1, 2, 3] and tree()[1]["zinc"][0] == "zinc next sites"
    degrees = core.QgsCoordinateReferenceSystem("EPSG:4326")
    back = core.QgsCoordinateTransform(degrees, points.crs(), QgsProject.instance())
    waypoints = ElementTree.parse(folder / "zinc_sites.gpx").findall("{*}wpt")
    assert len(waypoints) == 3
    for each in waypoints:
        place = back.transform(float(each.get("lon")), float(each.get("lat")))
        assert place.distance(sites[int(each.findtext("{*}name"))]) < 0.5

    press(dialog, page.paper)
    layout = DESKTOP.designed.pop()
    assert layout in QgsProject.instance().layoutManager().layouts()
    assert layout.itemById("legend").title() == "Zinc (mg/kg)"
    model = layout.itemById("legend").model()
    entries = [model.layerLegendNodes(node)[0].data(0) for node in model.rootGroup().children()[1:]]
    assert entries[::2] == ["Contours", "Next sites"], entries
    assert layout.itemById("verdict").currentText() == made.headline
    has(layout.itemById("remarks").currentText(), "60 readings", "1 + 1", "EPSG:32631")
    assert layout.itemById("map").extent().contains(made.layer("PREDICTION").extent())
    exporter = core.QgsLayoutExporter(layout)
    assert exporter.exportToPdf(str(folder / "page.pdf"), exporter.PdfExportSettings()) == 0
    names = ("title", "map", "legend", "inset", "inset legend", "scale bar", "verdict", "remarks")
    boxes = [item.mapRectToScene(item.rect()) for item in map(layout.itemById, names)]
    assert all(layout.pageCollection().page(0).rect().contains(each) for each in boxes)
    assert not [(a, b) for i, a in enumerate(boxes) for b in boxes[:i] if a.intersects(b)]

    frame = layout.itemById("map")
    settings = frame.mapSettings(frame.extent(), QSizeF(800, 800), 96, True)
    job = core.QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    drawn = job.takeLabelingResults().labelsWithinRect(settings.visibleExtent())
    levels = {float(e.labelText) for e in drawn if e.layerID == made.layer("CONTOURS").id()}
    assert len(levels) > 4 and all(each % 0.5 == 0 for each in levels), levels
    close(dialog)


def check_several_values_of_which_one_fails(folder):
    rows = [(f"POINT({x} {y})", v, "none", 30 - 2 * v) for x, y, v, _ in readings()]
    points = scratch("soil", {"zinc": float, "remark": str, "lead": float}, rows)
    dialog = opened("zinc")
    dialog.data.more.restore(points, "zinc", ["remark", "lead"])
    dialog.map.limit.setText("11")
    press(dialog, dialog.make)
    has(dialog.messages.toPlainText(), "“Chance above” is in the unit of zinc")
    dialog.map.limit.clear()
    dialog.map.cell.setText("50")
    dialog.model.inputs["TRANSFORM"].restore(0)
    dialog.data.left_out.add(
        "lead", {5: f"{rows[4][3]} {points.getFeature(5).geometry().asWkt(6)}"}
    )
    dialog.make.click()
    dialog.reject()  # The verdict must not go unseen.
    settle(dialog)
    zinc, remark, lead = dialog.outcome.maps
    assert [next(iter(each)) for each in tree()[1:]] == ["zinc", "lead"]
    assert (zinc.model["points"], lead.model["points"]) == (60, 59)
    assert zinc.headline and lead.headline and dialog.outcome.current is remark
    has(dialog.outcome.findings.toPlainText(), "'remark'")
    has(DESKTOP.messageBar().currentItem().title(), "remark")
    assert (
        np.nanmedian(
            abs(cells(lead.files["PREDICTION"]) + 2 * cells(zinc.files["PREDICTION"]) - 30)
        )
        < 0.2
    )
    close(dialog)


def check_processing_numbers_reruns_and_spares_another_project(folder):
    project = QgsProject.instance()
    given = {"INPUT": survey(), "VALUE": "zinc", "PREDICTION": "TEMPORARY_OUTPUT", **HELD}
    for _ in range(2):
        processing.runAndLoadResults("nestedkriging:grid", dict(given), feedback=Log())
    assert {"zinc prediction", "zinc prediction (2)"} <= set(tree())
    several = {**given, "VALUES": ["zinc", "sd"], "FOLDER": str(folder)}
    results = processing.runAndLoadResults("nestedkriging:grids", several, feedback=Log())
    assert [Path(each).name for each in results["PREDICTIONS"]] == [
        "zinc_3_prediction.tif",
        "sd_prediction.tif",
    ]
    assert [each["level"] for each in json.loads(results["SUMMARY"])] == ["unchecked"] * 2
    assert {"zinc prediction (3)", "sd prediction"} <= {
        e.name() for e in project.mapLayers().values()
    }

    log = Log()
    log.setProgressText = lambda text: text == "Kriging" and project.clear()
    processing.runAndLoadResults("nestedkriging:grid", dict(given), feedback=log)
    assert not project.mapLayers()
    has(log.warnings[-1], "The project was closed")
