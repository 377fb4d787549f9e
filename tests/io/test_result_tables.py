import csv
import datetime
import sqlite3
from contextlib import closing

import geopandas
import numpy as np
import openpyxl
import pandas as pd
import pytest
from shapely import Point, box

from nk_engine.io.result_tables import check_table_path, to_geodataframe, write_table
from nk_engine.io.tables import read_polygons, read_table
from nk_engine.messages import Notes
from nk_engine.options.reading import ReadOptions
from tests.refusals import refused

TARGETS = (
    "id,core,x,y,fid,=note\n"
    "007,1.1,500900.5,5200900,3,=1+1\n"
    "010,1.10,,,1,-5\n"
    '12E3,1.2,500000.25,5200000,1,"a, ""b"""\n'
)
PREDICTION = np.array([-0.1 - 0.2, np.nan, 1e-7 / 3])


@pytest.fixture
def results(tmp_path):
    (tmp_path / "targets.csv").write_text(TARGETS)
    table = read_table(tmp_path / "targets.csv", ReadOptions(crs=32633), Notes())
    return to_geodataframe(table, {"prediction": PREDICTION}, Notes())


def rows_of(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file))


def test_a_csv_of_csv_targets_keeps_their_cells(results, tmp_path):
    write_table(results, tmp_path / "out.csv", Notes())
    header, *rows = rows_of(tmp_path / "out.csv")
    assert header == ["id", "core", "x", "y", "fid", "'=note", "prediction"]
    assert [row[:-1] for row in rows] == [
        ["007", "1.1", "500900.5", "5200900", "3", "'=1+1"],
        ["010", "1.10", "", "", "1", "-5"],
        ["12E3", "1.2", "500000.25", "5200000", "1", 'a, "b"'],
    ]
    assert [row[-1] and float(row[-1]) for row in rows] == [PREDICTION[0], "", PREDICTION[2]]


@pytest.mark.parametrize(
    "suffix", ["csv", "tsv", "xlsx", "gpkg", "geojson", "shp", "fgb", "parquet"]
)
def test_every_format_keeps_order_ids_and_values(results, tmp_path, suffix):
    path = tmp_path / "new" / f"out.{suffix}"
    for _ in range(2):
        write_table(results, path, Notes())
    table = read_table(path, ReadOptions(crs=32633), Notes())
    assert table.frame["id"].tolist() == ["007", "010", "12E3"]
    assert table.numbers("fid", Notes()).tolist() == [3, 1, 1]
    np.testing.assert_array_equal(table.xy[:, 0], [500900.5, np.nan, 500000.25])
    tolerance = {"shp": 1e-15, "geojson": 1e-16}.get(suffix, 0)
    np.testing.assert_allclose(table.numbers("prediction", Notes()), PREDICTION, 0, tolerance)
    assert not list(path.parent.glob(".*"))


@pytest.mark.parametrize("suffix", ["gpkg", "geojson", "shp", "fgb"])
def test_an_exclamation_mark_is_part_of_the_path(results, tmp_path, monkeypatch, suffix):
    monkeypatch.chdir(tmp_path)
    path = tmp_path / "!maps" / f"new!one.{suffix}"
    write_table(results, path, Notes())
    table = read_table(path, ReadOptions(), Notes())
    assert table.frame["id"].tolist() == ["007", "010", "12E3"] and table.crs.to_epsg() == 32633
    assert sorted(entry.name for entry in tmp_path.iterdir()) == ["!maps", "targets.csv"]


def test_formulas_stay_text_in_a_workbook(results, tmp_path):
    write_table(results, tmp_path / "out.xlsx", Notes())
    sheet = openpyxl.load_workbook(tmp_path / "out.xlsx").active
    cells = [(sheet[at].value, sheet[at].data_type) for at in ("F1", "F2", "G2")]
    assert cells == [("=note", "s"), ("=1+1", "s"), (PREDICTION[0], "n")]


def test_a_layer_gains_coordinates_and_loses_nothing(tmp_path):
    layer = geopandas.GeoDataFrame(
        {"Prediction": [7, 8], "x": ["a", "b"]},
        geometry=[Point(1, 2, 3), Point(4, 5, 6)],
        index=[9, 9],
    )
    notes = Notes()
    table = read_table(layer, ReadOptions(crs="none"), notes)
    result = to_geodataframe(table, {"prediction": [0.5]}, notes, rows=np.array([1]))
    assert result.index.tolist() == [9] and result.geometry.iloc[0] == Point(4, 5, 6)
    assert "kept as 'Prediction_input'" in next(iter(notes)).text
    assert layer.columns.tolist() == ["Prediction", "x", "geometry"]
    write_table(result, tmp_path / "out.csv", notes)
    assert rows_of(tmp_path / "out.csv") == [
        ["point_x", "point_y", "Prediction_input", "x", "prediction"],
        ["4", "5", "8", "b", "0.5"],
    ]


def test_polygons_go_to_a_csv_as_well_known_text(tmp_path):
    blocks = geopandas.GeoDataFrame(geometry=[box(0, 0, 1, 1)])
    write_table(
        to_geodataframe(blocks, {"prediction": [2.5]}, Notes()), tmp_path / "o.csv", Notes()
    )
    assert rows_of(tmp_path / "o.csv") == [["prediction", "wkt"], ["2.5", box(0, 0, 1, 1).wkt]]


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "gpkg", "shp", "parquet"])
def test_awkward_columns_are_written(tmp_path, suffix):
    frame = pd.DataFrame(
        {
            "lon": [1.5, 2],
            "lat": [3.5, 4],
            "a long name one": [1, "x"],
            "a long name two": [[1], None],
        }
        | {"Co": [1, 2], "CO": [True, False], "day": pd.to_datetime(["2024-05-01", None], utc=True)}
    )
    result = to_geodataframe(
        read_table(frame, ReadOptions(), Notes()), {"variance": [1, 2]}, Notes()
    )
    write_table(result, tmp_path / f"out.{suffix}", Notes())
    table = read_table(tmp_path / f"out.{suffix}", ReadOptions(), Notes())
    assert table.frame.shape == (2, 8)
    assert table.numbers("variance", Notes()).tolist() == [1, 2]


def test_an_unknown_suffix_is_refused():
    check_table_path("OUT.GPKG")
    with refused(r"\.csv"):
        check_table_path("out.tif")


@pytest.mark.parametrize("key", ["fid", "OBJECTID"])
@pytest.mark.parametrize("shape", [Point(5e5, 5e6), box(5e5, 5e6, 5e5 + 9, 5e6 + 9)])
def test_ids_types_and_heights_of_a_geopackage_survive(tmp_path, key, shape):
    fields = {
        key: [2, 3, 5, 40],
        "sample": pd.array([2**53 + 1, None, -(2**62) - 1, 7], dtype="Int64"),
        "small": pd.array([1, None, 3, 4], dtype="Int16"),
        "checked": pd.array([True, None, False, True], dtype="boolean"),
        "weight": np.array([0.5, np.nan, 1.5, 2.5], dtype="float32"),
        "name": ["a", None, "007", ""],
    }
    if key == "fid":
        fields["sampled"] = [datetime.date(2020, 1, day) for day in (1, 2, 3)] + [None]
        fields["photo"] = [b"\x00\xff", None, b"a", b"b"]
    crs = "EPSG:25832+5783"
    source, result = tmp_path / "in.gpkg", tmp_path / "out.gpkg"
    geopandas.GeoDataFrame(fields, geometry=[shape] * 4, crs=crs).to_file(
        source, FID=key, use_arrow=key == "fid"
    )
    notes = Notes()
    table = read_polygons(source, notes) if shape.area else read_table(source, ReadOptions(), notes)
    frame = to_geodataframe(table, {"prediction": np.arange(4.0)}, notes)
    assert frame.crs == crs and frame[key].tolist() == fields[key]
    write_table(frame, result, notes)
    write_table(frame, tmp_path / "out.csv", notes)

    def stored(path):
        with closing(sqlite3.connect(path)) as database:
            columns = database.execute(f"pragma table_info('{path.stem}')").fetchall()
            rows = database.execute(f"select {', '.join(fields)} from '{path.stem}'").fetchall()
        return [(each[1], each[2], each[5]) for each in columns if each[1] in fields], rows

    assert stored(result) == stored(source)
    assert geopandas.read_file(result).crs == crs
    text = pd.read_csv(tmp_path / "out.csv", dtype=str)
    assert (text[key][3], text["sample"][0]) == ("40", str(2**53 + 1))


def test_waypoints_are_in_lon_lat_and_keep_text_as_text(results, tmp_path):
    notes = Notes()
    write_table(results.assign(name=["<a> & b", "c", "d\x01e"]), tmp_path / "out.gpx", notes)
    read = geopandas.read_file(tmp_path / "out.gpx", layer="waypoints")
    assert read["name"].tolist() == ["<a> & b", "d e"] and "id 007;" in read["desc"][0]
    expected = results.to_crs(4326).get_coordinates()
    np.testing.assert_allclose(read.get_coordinates(), expected, atol=1e-8, rtol=0)
    assert "leaves out 1 row" in next(iter(notes)).text
    with refused("Give --crs"):
        write_table(results.set_crs(None, allow_override=True), tmp_path / "no.gpx", notes)
