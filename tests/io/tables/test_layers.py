"""GIS layers, workbooks and polygons."""

import json
import zipfile

import geopandas
import numpy as np
import openpyxl
import pandas as pd
import pyogrio
import pyproj
import pytest
import shapely
from shapely import LineString, MultiPoint, MultiPolygon, Point, Polygon, box

from nk_engine.io.tables import (
    feature_ids,
    full_crs,
    holds_polygons,
    read_lines,
    read_polygons,
    read_readings,
    read_table,
)
from nk_engine.messages import Notes
from nk_engine.options.reading import ReadOptions
from tests.refusals import refused

XY = [[15.25, 46.5], [15.5, 46.25], [15.75, 46.75]]
POINTS = geopandas.GeoDataFrame(
    {"dose": ["1,5", "2,25", "<1"]}, geometry=shapely.points(XY), crs=4326
)
AREAS = geopandas.GeoDataFrame({"rock": ["marl"]}, geometry=[box(15, 46, 16, 47)], crs=4326)


def read(source, **options):
    notes = Notes()
    return read_table(source, ReadOptions(**options), notes), " ".join(n.text for n in notes)


def check(table):
    assert table.xy.tolist() == XY
    assert table.crs.equals("EPSG:4326", ignore_axis_order=True)
    assert table.numbers("dose", Notes()).tolist() == [1.5, 2.25, 0.5]


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "geojson", "fgb", "parquet", "kml", "gml"])
def test_formats(tmp_path, suffix):
    if suffix == "kml" and "LIBKML" not in pyogrio.list_drivers():
        pytest.skip("this GDAL cannot read the data fields of KML")
    path = tmp_path / f"survey é.{suffix}"
    if suffix == "parquet":
        POINTS.to_parquet(path)
    else:
        options = {"fgb": {"SPATIAL_INDEX": "NO"}, "kml": {"driver": "LIBKML"}}.get(suffix, {})
        POINTS.to_file(path, layer="survey" if suffix == "gml" else None, **options)
    check(read(path)[0])
    assert not holds_polygons(path)


def test_gpx_waypoints(tmp_path):
    waypoints = "".join(f'<wpt lat="{y}" lon="{x}"><ele>{x}</ele></wpt>' for x, y in XY)
    path = tmp_path / "walk.gpx"
    path.write_text(f'<?xml version="1.0"?><gpx version="1.1" creator="t">{waypoints}</gpx>')
    table, _ = read(path)
    assert table.xy.tolist() == XY
    assert table.numbers("ele", Notes()).tolist() == [15.25, 15.5, 15.75]


def test_zipped_and_incomplete_shapefiles(tmp_path):
    POINTS.to_file(tmp_path / "survey.shp")
    with zipfile.ZipFile(tmp_path / "delivery.zip", "w") as archive:
        for part in tmp_path.glob("survey.*"):
            archive.write(part, f"GIS files/{part.name}")
    check(read(tmp_path / "delivery.zip")[0])
    (tmp_path / "survey.shx").unlink()
    with refused(r"lacks its \.shx"):
        read(tmp_path / "survey.shp")


def test_choosing_a_layer(tmp_path):
    path = tmp_path / "project.gpkg"
    AREAS.to_file(path, layer="geology")
    POINTS.to_file(path, layer="survey")
    check(read(path)[0])
    assert read_polygons(path, Notes())["rock"].tolist() == ["marl"]
    assert holds_polygons(path, "geology") and not holds_polygons(path)
    POINTS.iloc[:1].to_file(path, layer="wells")
    with refused(r"'survey', 'wells'.*--layer"):
        read(path)
    check(read(path, layer="Survey")[0])
    check(read(f"{path}|layername=survey")[0])
    with refused("nearest names are 'survey'"):
        read(path, layer="survy")
    with refused("not supported"):  # ignoring a filter would be a misread
        read(f"{path}|layername=survey|subset=dose > 2")


def test_multipoints_heights_and_empty_geometries():
    shapes = [Point(1, 2, 30), None, MultiPoint([(3, 4, 50), (5, 6, 70)]), Point()]
    table, said = read(geopandas.GeoDataFrame({"v": [1, 2, 3, 4]}, geometry=shapes))
    readings = read_readings(table, "v", None, "sd", Notes())
    assert table.xy[readings.rows].tolist() == [[1, 2], [3, 4], [5, 6]]
    assert readings.values.tolist() == [1, 3, 3]
    assert table.numbers("z", Notes())[readings.rows].tolist() == [30, 50, 70]
    assert "1 MultiPoint" in said


@pytest.mark.parametrize("shape", [LineString([(0, 0), (1, 1)]), box(0, 0, 1, 1)])
def test_other_geometries_are_refused_by_name(shape):
    with refused(f"index 1 is a {shape.geom_type}"):
        read(geopandas.GeoDataFrame(geometry=[Point(0, 0), shape]))


def test_a_layers_own_crs_wins_unless_it_is_impossible():
    table, said = read(POINTS, crs=32633)
    assert table.crs.to_epsg() == 4326 and "not applied" in said
    mislabelled = POINTS.to_crs(32633).set_crs(4326, allow_override=True)
    with refused("--crs"):
        read(mislabelled)
    table, said = read(mislabelled, crs=32633)
    assert table.crs.to_epsg() == 32633 and "used instead" in said


def test_well_known_text_and_a_prj_beside_a_csv(tmp_path):
    path = tmp_path / "export.csv"
    rows = [
        f'"{shape.wkt}","{dose}"' for shape, dose in zip(POINTS.geometry, POINTS.dose, strict=True)
    ]
    path.write_text("\n".join(["WKT,dose", *rows]))
    path.with_suffix(".prj").write_text(pyproj.CRS(4326).to_wkt())
    check(read(path)[0])
    assert read(pd.DataFrame({"geom": ["SRID=32633;POINT(5e5 5e6)"]}))[0].crs.to_epsg() == 32633
    with refused("index 1 is not a geometry"):
        read(pd.DataFrame({"geom": ["POINT (1 2)", "POINT (1"]}))


def test_a_feature_that_gdal_skips_is_reported(tmp_path):
    collection = json.loads(POINTS.to_json())
    collection["features"][1]["type"] = "feature."
    (tmp_path / "a.geojson").write_text(json.dumps(collection))
    table, said = read(tmp_path / "a.geojson")
    assert len(table) == 3 or "only 2 can be read" in said


def test_workbooks(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Method", "ICP-MS"])
    rows = [["Lab report"], [], [None, "Lon", "Lat", "Dose"], [None, "deg", "deg", "nGy/h"]]
    rows += [[None, *XY[0], 1.5], [], [None, *XY[1], "2,25"], [None, *XY[2], "<1"]]
    sheet = book.create_sheet("Results")
    for row in rows:
        sheet.append(row)
    path = tmp_path / "lab.xlsx"
    book.save(path)
    table, _ = read(path)
    check(table)
    assert table.describe_row(1) == "row 7"
    book.copy_worksheet(sheet)
    book.save(path)
    with refused("--layer"):
        read(path)
    check(read(path, layer="results")[0])
    sheet["XFD900000"] = "stray"
    book.save(path)
    with refused("column XFD and row 900000"):
        read(path, layer="results")


def test_polygons_are_repaired_in_place_of_their_rows():
    bow_tie = Polygon([(0, 0), (2, 2), (2, 0), (0, 2)])
    overlapping = MultiPolygon([box(0, 0, 2, 1), box(1, 0, 3, 1)])
    given, notes = geopandas.GeoSeries([bow_tie, box(0, 0, 1, 1), overlapping]), Notes()
    polygons = read_polygons(given, notes)
    assert polygons.is_valid.all() and polygons.area.tolist() == [2, 1, 3]
    assert "Repaired 2 invalid polygons" in next(iter(notes)).text
    assert given[0] is bow_tie


def test_what_counts_as_polygons(tmp_path):
    (tmp_path / "a.csv").write_text("x,y\n1,2\n")
    AREAS.to_parquet(tmp_path / "a.parquet")
    for source in AREAS, AREAS.geometry, box(0, 0, 1, 1), tmp_path / "a.parquet":
        assert holds_polygons(source)
        assert np.allclose(shapely.area(read_polygons(source, Notes()).geometry.values), 1)
    for source in POINTS, pd.DataFrame({"geom_type": ["Polygon"]}), tmp_path / "a.csv":
        assert not holds_polygons(source)
        with refused(r"is a Point|no geometries"):
            read_polygons(source, Notes())


def test_ids_whole_numbers_and_a_field_named_geometry_survive(tmp_path):
    fields = {
        "fid": [2, 5, 40],
        "barcode": pd.array([2**60 + 1, None, 7], dtype="Int64"),
        "count": pd.array([1, None, 3], dtype="Int32"),
        "geometry": ["flat", "steep", "flat"],
    }
    layer = geopandas.GeoDataFrame(fields | {"shape": POINTS.geometry}, geometry="shape")
    layer.to_file(tmp_path / "a.gpkg")
    table, _ = read(tmp_path / "a.gpkg")
    assert table.xy.tolist() == XY and table.describe_row(2) == "feature 40"
    assert (feature_ids(table).name, feature_ids(table).tolist()) == ("fid", [2, 5, 40])
    assert table.frame["barcode"].tolist() == [2**60 + 1, pd.NA, 7]
    assert table.frame["count"].dtype == "Int32"
    assert table.labels("geometry").tolist() == fields["geometry"]
    with refused("feature 2 of a.gpkg is a Point"):
        read_polygons(tmp_path / "a.gpkg", Notes())
    AREAS.assign(fid=9).to_file(tmp_path / "b.gpkg")
    assert feature_ids(read_polygons(tmp_path / "b.gpkg", Notes())).tolist() == [9]
    assert feature_ids(read(POINTS)[0]) is None


def test_the_vertical_part_of_a_crs_is_kept_aside():
    whole = pyproj.CRS("EPSG:4326+5773")
    points, areas = (each.set_crs(whole, allow_override=True) for each in (POINTS, AREAS))
    for source in read(points)[0], read_polygons(areas, Notes()):
        assert source.crs.to_epsg() == 4326 and full_crs(source) == whole
    assert full_crs(read(POINTS)[0]) == POINTS.crs


def test_lines_come_flat_and_in_single_parts(tmp_path, monkeypatch):
    parts = [[(0, 0, 5), (1, 0, 6)], [(2, 2, 0), (2, 4, 0)]]
    shapes = [shapely.MultiLineString(parts), None, LineString([(7, 7, 1), (7, 7, 2)])]
    POINTS.to_file(tmp_path / "a.gpkg", layer="survey")
    faults = geopandas.GeoDataFrame({"fid": [4, 6, 9]}, geometry=shapes, crs=32633)
    faults.to_file(tmp_path / "a.gpkg", layer="faults")
    for variable in "HOME", "USERPROFILE":
        monkeypatch.setenv(variable, str(tmp_path))
    notes = Notes()
    lines = read_lines("~/a.gpkg", notes)
    assert lines.geometry.to_wkt().tolist() == ["LINESTRING (0 0, 1 0)", "LINESTRING (2 2, 2 4)"]
    assert lines.index.tolist() == [4, 4] and lines.crs.to_epsg() == 32633
    assert "2 features of a.gpkg with no geometry or no length" in list(notes)[-1].text
    for source in shapes, shapes[0], faults.geometry, shapely.GeometryCollection(shapes[:1]):
        assert read_lines(source, Notes()).length.tolist() == [1, 2]
    with refused("feature 1 of the line layer is a Polygon"):
        read_lines(AREAS, Notes())
