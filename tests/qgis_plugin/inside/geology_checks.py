"""Faults, domains, batches, depth and joined tables reach the engine as the command line's do."""

import csv

import numpy as np
import processing
from desktop import close, opened, press, tree
from qgis import core
from support import (
    HELD,
    Log,
    cells,
    command_line_map,
    has,
    readings,
    run,
    same_maps,
    scratch,
    survey,
)

WEST = core.QgsRectangle(499000, 4999000, 500500, 5002000).asWktPolygon()
EAST = core.QgsRectangle(500500, 4999000, 502000, 5002000).asWktPolygon()


def stepped():
    return [[x, y, v + 20 * (x > 500500), e] for x, y, v, e in readings()]


def step_in(path):
    """The median jump from one cell to the next where it is greatest."""
    return np.nanmedian(np.nanmax(np.diff(cells(path), axis=1), axis=1))


def boreholes():
    """The grade rises by 1 with each metre down."""
    rows = [
        (f"POINTZ({x} {y} {-top - 1})", v + top + 1, float(top), top + 2.0)
        for x, y, v, _ in readings(20)
        for top in range(0, 10, 2)
    ]
    return scratch("holes", {"grade": float, "from": float, "to": float}, rows, "PointZ")


def check_a_fault_and_domains_from_the_dialog(folder):
    survey(stepped())
    fault = scratch("fault", {}, [("LINESTRING(500500 4999000, 500500 5002000)",)], "LineString")
    units = scratch("units", {"rock": str}, [(WEST, "shale"), (EAST, "granite")], "Polygon")
    dialog = opened("zinc")
    panel = dialog.geology.boundaries
    dialog.map.cell.setText("20")
    panel.faults.setLayer(fault)
    has(dialog.geology.tabs.tabText(1), "(1)")
    press(dialog, dialog.make)
    assert step_in(dialog.outcome.current.files["PREDICTION"]) > 15
    panel.faults.setLayer(None)
    panel.domains.setLayer(units)
    press(dialog, dialog.make)
    has(dialog.messages.toPlainText(), "“Domain field”")
    panel.domain_field.setField("rock")
    press(dialog, dialog.make)
    assert dialog.outcome.current.title == "zinc (2)", dialog.messages.toPlainText()
    assert step_in(dialog.outcome.current.files["PREDICTION"]) > 15
    close(dialog)


def check_the_offsets_of_batches(folder):
    rows = [
        (f"POINT({x} {y})", v + 5 * (i % 2), "AB"[i % 2])
        for i, (x, y, v, _) in enumerate(readings())
    ]
    points = scratch("soil", {"zinc": float, "lab": str}, rows)
    results = run("grid", INPUT=points, VALUE="zinc", BATCH_FIELD="lab", **HELD)
    with open(results["OFFSETS"], encoding="utf-8-sig") as file:
        first, second = (float(row["offset"]) for row in csv.DictReader(file))
    assert 4.5 < abs(second - first) < 5.5


def check_a_joined_table_and_conditions(folder):
    rows = readings()
    sites = [(f"POINT({x} {y})", f"S{i}", 2019 + i % 3) for i, (x, y, _, _) in enumerate(rows)]
    points = scratch("sites", {"sample": str, "year": int}, sites)
    assays = [("", f"S{i}", v, e) for i, (_, _, v, e) in enumerate(rows)][::-1]
    table = scratch("lab", {"Sample": str, "zinc": float, "sd": float}, assays, "None")
    given = {"JOIN": table, "JOIN_FIELD": "sample", "JOIN_VALUE": "zinc", "ERROR": "sd"}
    results = run(
        "grid", INPUT=points, VALUE="year", WHERE="year >= 2020\nzinc < 12", **given, **HELD
    )
    kept = [row for i, row in enumerate(rows) if i % 3 and row[2] < 12]
    same_maps(results, command_line_map(folder, kept), 1e-6)


def check_levels_load_as_a_group_with_one_legend(folder):
    boreholes()
    dialog = opened("grade")
    assert not dialog.map.levels.isVisible() and not dialog.model.vertical_plot.isVisible()
    dialog.data.depth.field.setCurrentText("from")
    dialog.data.depth.end.setCurrentText("to")
    dialog.map.levels.setText("1 5 9")
    dialog.map.cell.setText("100")
    dialog.map.contours.setChecked(True)
    press(dialog, dialog.make)
    made = dialog.outcome.current
    assert made is not None, dialog.messages.toPlainText()
    has(dialog.data.facts.text(), "100 points")
    levels = made.layers("PREDICTION")
    assert {"grade prediction": [each.name() for each in levels]} in tree()[1]["grade"], tree()
    for band, (layer, depth) in enumerate(zip(levels, (1, 5, 9), strict=True), 1):
        assert layer.name() == f"Depth {depth} m: grade prediction"
        assert layer.renderer().band() == band
        assert abs(np.nanmean(cells(layer.source())[band - 1]) - 10 - depth) < 1
    legends = [each.renderer().legendSymbologyItems() for each in levels]
    assert legends[0] == legends[1] == legends[2] and len(legends[0]) > 5
    group = core.QgsProject.instance().layerTreeRoot().findGroup("grade prediction")
    assert [node.isExpanded() for node in group.children()] == [False, False, True]
    dialog.outcome.shown.setCurrentIndex(1)
    contours = made.partner(levels[1], "CONTOURS")
    assert tree(ticked=True)[1]["grade"][-2:] == [
        {"grade contours": [contours.name()]},
        {"grade prediction": [levels[1].name()]},
    ]
    assert {each["band"] for each in contours.getFeatures()} == {2}
    dialog.outcome.count.setValue(2)
    press(dialog, dialog.outcome.sites)
    at_five_metres = [
        abs(each["prediction"] - 15) < 3 for each in made.layer("SITES").getFeatures()
    ]
    assert at_five_metres == [True, True], dialog.messages.toPlainText()
    dialog.pages.setCurrentIndex(0)
    plot = dialog.model.vertical_plot
    assert plot.isVisible() and plot.model["variogram"]["vertical"] and not plot.grab().isNull()
    close(dialog)


def check_depth_in_processing(folder):
    given = {"INPUT": boreholes(), "VALUE": "grade", "VERTICAL_ANISOTROPY": 0.05, **HELD}
    line = scratch("line", {}, [("LINESTRING(500100 5000500, 500900 5000500)",)], "LineString")
    outputs = {"PREDICTION": "TEMPORARY_OUTPUT", "SECTION_PICTURE": str(folder / "section.png")}
    by_height = {"Z_OF_POINTS": True, "LEVELS": "-3 -7", "SECTION": line, **outputs, **given}
    heights = processing.runAndLoadResults("nestedkriging:grid", by_height, feedback=Log())
    assert (
        len(core.QgsProject.instance().layerTreeRoot().findGroup("grade prediction").children())
        == 2
    )
    assert (folder / "section.png").read_bytes().startswith(b"\x89PNG")
    given |= {"DEPTH_FIELD": "from", "TO_FIELD": "to"}
    depths = run("grid", LEVELS="3 7", **given)
    np.testing.assert_allclose(cells(heights["PREDICTION"]), cells(depths["PREDICTION"]), rtol=1e-5)
    x, y, value, _ = readings(20)[0]
    places = scratch("plan", {"from": float, "to": float}, [(f"POINT({x} {y})", 4.0, 6.0)])
    (found,) = run("predict", TARGETS=places, OUTPUT="memory:", **given)["OUTPUT"].getFeatures()
    assert abs(found["prediction"] - value - 5) < 0.2
