"""The engine sees what QGIS shows, whatever the file behind it holds."""

import json

import numpy as np
import processing
from osgeo import gdal
from qgis import core
from qgis.PyQt.QtCore import QUrl, QVariant
from support import (
    HELD,
    Log,
    added,
    cells,
    command_line_map,
    has,
    readings,
    refusal,
    run,
    same_maps,
    scratch,
    survey,
    with_a_typo,
    write_csv,
)

UTM = core.QgsCoordinateReferenceSystem("EPSG:32631")


def saved(layer, path):
    processing.run("native:savefeatures", {"INPUT": layer, "OUTPUT": str(path)})
    return added(core.QgsVectorLayer(str(path), "saved"))


def handed_over(layer, value="zinc", source=None):
    """What the engine is given: the file's own address, or else None."""
    from nested_kriging.handover.layers import Snapshot

    return Snapshot(layer, source).address([value])


def check_only_an_untouched_file_is_read_directly(folder):
    layer = saved(survey(), folder / "soil.gpkg")
    assert handed_over(layer) == str(folder / "soil.gpkg")
    assert handed_over(layer, "fid") is None
    layer.addExpressionField("2 * zinc", core.QgsField("twice", QVariant.Double))
    assert handed_over(layer, "twice") is None
    layer.selectByIds([1, 2])
    for narrowed in ((True,), (False, 5)):
        source = core.QgsProcessingFeatureSourceDefinition(layer.id(), *narrowed)
        assert handed_over(layer, source=source) is None
    for change, undo in (
        (lambda: layer.setSubsetString("zinc > 10"), lambda: layer.setSubsetString("")),
        (layer.startEditing, layer.rollBack),
        (lambda: layer.setCrs(type(UTM)("EPSG:32632")), lambda: layer.setCrs(UTM)),
    ):
        change()
        assert handed_over(layer) is None
        undo()
        assert handed_over(layer) is not None


def check_filter_selection_edits_join_virtual_field_and_assigned_crs(folder):
    rows = readings()
    stored = [(f"POINT({x} {y})", i, value / 2) for i, (x, y, value, _) in enumerate(rows)]
    layer = scratch("wrong CRS", {"id": int, "half": float}, stored, crs="EPSG:32733")
    layer = saved(layer, folder / "soil.gpkg")
    layer.setCrs(UTM)
    layer.setSubsetString("id >= 5")
    errors = [("", i, row[3]) for i, row in enumerate(rows)]
    join = core.QgsVectorLayerJoinInfo()
    join.setJoinLayer(scratch("lab", {"id": int, "sd": float}, errors, "None"))
    join.setJoinFieldName("id")
    join.setTargetFieldName("id")
    assert layer.addJoin(join)
    layer.addExpressionField("2 * half", core.QgsField("zinc", QVariant.Double))
    layer.startEditing()
    ids = {each["id"]: each.id() for each in layer.getFeatures()}
    layer.changeAttributeValue(ids[10], layer.fields().indexOf("half"), 8.0)
    layer.deleteFeature(ids[11])
    new = core.QgsFeature(layer.fields())
    new.setGeometry(core.QgsGeometry.fromWkt("POINT(500500 5000500)"))
    new["id"], new["half"] = 0, 7.0
    assert layer.addFeature(new)
    layer.selectByExpression("id < 50")

    source = core.QgsProcessingFeatureSourceDefinition(layer.id(), True)
    results = run("grid", INPUT=source, VALUE="zinc", ERROR="lab_sd", **HELD)
    rows[10][2] = 16.0
    shown = [*rows[5:11], *rows[12:50], [500500, 5000500, 14.0, rows[0][3]]]
    same_maps(results, command_line_map(folder, shown), 1e-6)
    assert layer.isModified()
    layer.rollBack()


def check_awkward_names_in_delimited_text(folder):
    home = folder / '-données d\'été = "2"'
    home.mkdir()
    value, error = "-Zn (µg/g) = 'a'", '--error "é",1'
    rows = readings()
    rows[3][2] = "<9"
    table = write_csv(home / "-a=b é.csv", rows, f'x,y,{value},"--error ""é"",1"')
    address = QUrl.fromLocalFile(str(table)).toString(QUrl.ComponentFormattingOption.FullyEncoded)
    address += "?type=csv&xField=x&yField=y&crs=EPSG:32631"
    layer, log = added(core.QgsVectorLayer(address, "<b>été</b> 'A'", "delimitedtext")), Log()
    outputs = {"PREDICTION": str(home / "-p=é.tif"), "VARIANCE": str(home / "v 'é'.tif")}
    results = run("grid", log, INPUT=layer, VALUE=value, ERROR=error, **HELD, **outputs)
    same_maps(results, command_line_map(folder, rows))
    assert {path.name for path in home.iterdir()} == {"-a=b é.csv", "-p=é.tif", "v 'é'.tif"}
    has(log.warnings[0], value, "“<b>été</b> 'A'”", "feature id 5", "“Below detection”")


def check_covariate_layers_as_qgis_holds_them(folder):
    """A raster with an assigned CRS and no-data value, and scratch polygons with coded classes."""
    home = folder / "é = 'x'"
    home.mkdir()
    heights = np.add.outer(np.arange(24.0), np.arange(24.0) ** 2)
    heights[2:5, 2:5] = -5
    for path, code in ((home / "-dem.tif", 32733), (folder / "dem.tif", 32631)):
        raster = gdal.GetDriverByName("GTiff").Create(str(path), 24, 24, 1, gdal.GDT_Float32)
        raster.SetGeoTransform((499900, 50, 0, 5001100, 0, -50))
        raster.SetProjection(f"EPSG:{code}")
        raster.GetRasterBand(1).WriteArray(heights)
        if code == 32631:
            raster.GetRasterBand(1).SetNoDataValue(-5)
        del raster
    dem = added(core.QgsRasterLayer(str(home / "-dem.tif"), "zinc"))  # Named like the value.
    dem.setCrs(UTM)
    dem.dataProvider().setUserNoDataValue(1, [core.QgsRasterRange(-5, -5)])
    edges = [(499000, 500300, 10), (500300, 500700, 90), (500700, 502000, 20)]
    strips = [(core.QgsRectangle(a, 4999000, b, 5002000).asWktPolygon(), c) for a, b, c in edges]
    units = scratch("units", {"-unit=a": int}, strips, "Polygon")
    # The points' own field of that name is not chosen, and so must not be used.
    rows = [(f"POINT({x} {y})", v, e, 1) for x, y, v, e in readings()]
    points = scratch("soil", {"zinc": float, "sd": float, "-unit=a": int}, rows)
    points = saved(points, home / "soil.gpkg")

    given = {"COVARIATE_RASTERS": [dem], "POLYGONS_2": units, "POLYGON_FIELDS_2": ["-unit=a"]}
    given |= {"OUTPUT_MODEL": str(folder / "model.json"), **HELD}
    results = run("grid", INPUT=points, VALUE="zinc", ERROR="sd", **given)
    saved(units, folder / "units.gpkg")
    flags = [f"--covariate=dem={folder}/dem.tif", f"--category=-unit=a={folder}/units.gpkg"]
    same_maps(results, command_line_map(folder, readings(), *flags), 1e-6)
    assert np.isnan(cells(results["PREDICTION"])).any()
    model = json.loads((folder / "model.json").read_text())
    assert [each["source"] for each in model["trend"]["covariates"]] == [None, None]


def check_longitude_and_latitude_with_an_extent_in_another_crs(folder):
    points = survey([[3 + x % 1e4 / 1e5, 45 + y % 1e4 / 1e5, v, e] for x, y, v, e in readings()])
    points.setCrs(type(UTM)("EPSG:4326"))
    extent = "500100,500600,4983100,4983900 [EPSG:32631]"
    facts = run("inspect", INPUT=points, VALUE="zinc", CELL_SIZE=10, EXTENT=extent)
    assert (facts["CRS"], facts["UNIT"]) == ("EPSG:32631", "m")
    assert 50 <= facts["COLUMNS"] <= 51 and 80 <= facts["ROWS"] <= 81, facts


def check_a_local_grid_that_qgis_took_for_degrees(folder):
    rows = [[x - 499_000, y - 4_999_000, v, e] for x, y, v, e in readings()]
    points, log = survey(rows, "mine", crs="EPSG:4326"), Log()
    has(refusal("inspect", INPUT=points, VALUE="zinc"), "“mine”", "Local grid")
    results = run("grid", log, INPUT=points, VALUE="zinc", LOCAL_GRID=True, **HELD)
    assert not gdal.Open(results["PREDICTION"]).GetProjection() and not log.warnings, log.warnings


def check_features_are_cited_by_the_ids_that_qgis_shows(folder):
    """A shapefile counts from 0, an unsaved feature is negative, and a GeoPackage has gaps."""
    rows = with_a_typo()
    rows.insert(0, rows.pop(20))
    shapefile = saved(survey(rows), folder / "soil.shp")
    edited = saved(survey(rows[1:]), folder / "edited.gpkg")
    edited.startEditing()
    slip = core.QgsFeature(edited.fields())
    slip.setGeometry(shapefile.getFeature(0).geometry())
    slip["zinc"] = rows[0][2]
    assert edited.addFeature(slip)
    (unsaved,) = edited.editBuffer().addedFeatures()
    plain = saved(survey(with_a_typo()), folder / "plain.gpkg")
    plain.dataProvider().deleteFeatures([1, 2, 3])
    assert handed_over(plain) is not None and unsaved < 0
    given = {"VALUE": "zinc", "TRANSFORM": 1, "SUSPECT_READINGS": 1, **HELD}
    given |= {"SILL": 1.0, "RANGE": 800.0, "NUGGET": 0.05}
    for layer, expected in ((shapefile, 0), (edited, unsaved), (plain, 21)):
        log, path = Log(), str(folder / f"suspects{expected}.gpkg")
        run("grid", log, INPUT=layer, SUSPECT_POINTS=path, **given)
        worst = next(core.QgsVectorLayer(path).getFeatures())
        assert (worst["feature"], worst["dropped"], worst["zinc"]) == (expected, True, rows[0][2])
        has(" ".join(log.warnings), f"feature id {expected}")
        facts = run("inspect", INPUT=layer, VALUE="zinc", LEAVE_OUT=str(expected))
        assert facts["MAXIMUM"] < rows[0][2] / 10
    residuals = run("cv", INPUT=edited, OUTPUT="memory:", **{**given, "SUSPECT_READINGS": 0})
    assert [each["observed"] == each["zinc"] for each in residuals["OUTPUT"].getFeatures()] == [
        True
    ] * 90
    edited.rollBack()
