"""--where, --join, tables side by side, and readings that share a place."""

import operator
import random
import zipfile

import geopandas
import numpy as np
import pandas as pd
import pytest

from nk_engine.io.tables import hole_column, read_table
from nk_engine.messages import InputError, Notes
from nk_engine.options.reading import ReadOptions
from tests.refusals import refused

ROWS = """v,x,y,id,rock,clay<2um,day,us,stamp,Cu,packed
1,0,0,007,Marl,5,30.04.2021,4/30/2021,2021-04-30T09:05:00+02:00,<5,20210430
2,1,5,7,mica schist,"12,5",01.05.2021,5/1/2021,2021-05-01T23:30:00+02:00,5,20210501
3,2,1,W2,,30,02.01.2022,1/2/2022,2022-01-02T00:00:00+01:00,ND<1,20220102
4,3,9,W10,a=b,,,,,12 J,
"""
SITES = pd.DataFrame({"id": ["A", "B", "C"], "x": [1, 2, 3], "y": [4, 6, 5]})
SIGNS = {"=": "eq", "!=": "ne", "<": "lt", "<=": "le", ">": "gt", ">=": "ge"}


def test_conditions(survey):
    table = survey(ROWS).table
    expected = {
        "v>2": "34",
        " V <= 2.0 ": "12",
        "v<>2": "134",
        "v==2e0": "2",
        "id=007": "1",
        "id=7": "2",
        "rock>=m": "12",
        "rock=marl": "1",
        "rock = mica schist": "2",
        "\"rock\" = 'a=b'": "4",
        "rock!=Marl": "234",
        "rock=": "3",
        "rock!=": "124",
        "clay<2um>=12,5": "23",
        "day=2021": "12",
        "day<=2021-04": "1",
        "day>2021-04-30": "23",
        "day=1 May 2021": "2",
        "us=2022-01-02": "3",
        "us>=5/1/2021": "23",
        "stamp=2021-05-01": "2",
        "stamp<2022-01-01T23:30Z": "123",
        "stamp>9:30": "2",
        "packed>=2021-05-01": "23",
        "Cu<5": "13",
        "Cu>=5": "24",
    }
    found = {
        text: "".join(read_table(table.path, ReadOptions(where=text), Notes()).frame["v"])
        for text in expected
    }
    assert found == expected


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("v", "takes one condition"),
        ("v=>2", "takes one condition"),
        ("v>1 and v<3", "takes one condition"),
        ("__import__('os').getpid()>0", "has no column"),
        ("v>high", "holds numbers"),
        ("rock>5", "holds text"),
        ("day>soon", "holds dates"),
        ("v>1,000", "thousands mark"),
        ("stamp>01/05/2021", "days or months"),
        ("rock=granite", "No row.*'Marl', 'mica schist'"),
        (["v=1", "v=2"], "the conditions before it"),
    ],
)
def test_doubtful_conditions_are_refused(survey, where, message):
    with refused(message):
        survey(ROWS, where=where)


def test_filtered_rows_are_counted_and_keep_their_numbers(survey, cases):
    path = cases / "two_campaigns.csv"
    assert "--where 'date=2021-04-01'" in survey(path, "head").warned
    read = survey(path, "head", where="date>=2023")
    assert (len(read.values), read.table.total, read.warned) == (25, 50, "")
    assert max(read.values) < 48 and read.table.describe_row(0) == "line 27"
    assert "no number for --where to compare in 1 row" in survey(ROWS, where="clay<2um>1").warned


def test_conditions_on_typed_columns_and_on_a_layers_points(survey, tmp_path):
    fields = {
        "v": [1, 2, 3],
        "fid": [2, 5, 40],
        "ratio": np.float32([0.1, 0.2, 0.3]),
        "barcode": [2**60, 2**60 + 1, 2**60 + 2],
        "ok": [True, False, True],
        "when": pd.to_datetime(["2021-04-01 10:00", "2021-04-02 00:00", None]),
    }
    shapes = geopandas.points_from_xy([1, 2, 3], [4, 6, 5], [10, 20, 30])
    geopandas.GeoDataFrame(fields, geometry=shapes, crs=32633).to_file(tmp_path / "a.gpkg")
    for where in f"ratio=0.2|barcode={2**60 + 1}|ok=false|when>2021-04-01|fid=5|z=20|y>5".split(
        "|"
    ):
        read = survey(tmp_path / "a.gpkg", where=where, crs=None)
        assert read.points == [[2, 6, 2]] and read.table.describe_row(0) == "feature 5", where


def test_text_is_ordered_as_people_order_it(survey):
    assert survey(SITES.assign(id=["W1", "W2", "W10"], v=[1, 2, 3]), where="id>w2").values == [3]


def test_targets_are_never_filtered_or_joined():
    options = ReadOptions(where="v>1", join="absent.csv", on="id", negatives="below-detection")
    assert len(read_table(SITES, options, Notes(), default_crs="none")) == 3


@pytest.mark.parametrize("seed", range(2))
def test_random_conditions_give_pythons_answer_or_a_refusal(seed):
    rng = random.Random(seed)
    days = [pd.Timestamp("2020-12-20") + pd.Timedelta(days=rng.randrange(60)) for _ in range(20)]
    truth = pd.DataFrame(
        {"x": range(20), "y": 1, "n": rng.choices(range(-4, 5), k=20), "day": days}
    )
    forms = ["%Y-%m-%d", "%d.%m.%Y", "%d-%b-%y", "%m/%d/%Y", "%d/%m/%Y", "%b %d, %Y", "%Y/%m/%d"]
    for _ in range(40):
        written = truth.assign(n=truth.n / 2, day=truth.day.dt.strftime(rng.choice(forms)))
        name, sign = rng.choice(["n", "day"]), rng.choice(list(SIGNS))
        value = rng.choice(truth[name])
        text = f"{name}{sign}{value / 2 if name == 'n' else value.strftime(rng.choice(forms[:3]))}"
        expected = truth.x[getattr(operator, SIGNS[sign])(truth[name], value)].tolist()
        if broken := rng.random() < 0.4:
            at = rng.randrange(len(text))
            text = text[:at] + rng.choice([*"<>=!'\"`,.-:/ \0\n9e", "", "9" * 400]) + text[at + 1 :]
        try:
            kept = read_table(written.astype(str), ReadOptions(crs="none", where=text), Notes())
        except InputError:
            assert broken or not expected, text
        else:
            assert broken or kept.xy[:, 0].tolist() == expected, text


def test_values_on_another_sheet(survey, cases):
    path = cases / "two_sheets.xlsx"
    with refused("It is in 'assays'.*--join 'assays' and --on 'Sample'"):
        survey(path, "Cu")
    with refused("They are in 'sites'.*--join 'sites'"):
        survey(path, "Cu", layer="assays")
    with refused("--on. Both have 'Sample'"):
        survey(path, "Cu", join="assays")
    for join in "assays", "sites", path, f"{path}|layername=assays":
        read = survey(path, "Cu", join=join, on="sample")
        assert len(read.points) == 25 and read.points[0] == [500079.6, 5000392.3, 30.4]


def test_unmatched_and_repeated_ids_are_reported(survey):
    assays = pd.DataFrame({"id": ["b ", "STD", "A", "A", "A", None], "v": [2, 9, 1, 1.5, 1, 8]})
    read = survey(SITES, join=assays, on="id")
    assert read.points == [[1, 4, 1], [1, 4, 1.5], [2, 6, 2]]
    for part in (
        "1 row of the DataFrame found no match in the joined table ('C'",
        "2 rows of the joined table with no match in the DataFrame ('STD'",
        "repeats an id in 1 row ('A'",
        "1 repeated row",
        "'b' with 'B'",
    ):
        assert part in read.warned


@pytest.mark.parametrize(
    ("points", "other", "on", "message"),
    [
        (SITES, {"id": ["X"], "v": [1]}, "id", "No id in"),
        (SITES, {"lab": ["A"], "v": [1]}, "id", "joined table has no column 'id'"),
        (SITES.assign(id="A"), {"id": ["A", "A"], "v": [1, 2]}, "id", "repeated in both"),
        (pd.DataFrame({"id": ["A"], "v": [1]}), SITES.assign(id="A"), "id", "position is unknown"),
    ],
)
def test_doubtful_joins_are_refused(survey, points, other, on, message):
    with refused(message):
        survey(points, join=pd.DataFrame(other), on=on)


def test_a_joined_file_is_read_and_cited_by_its_own_ways(survey, tmp_path):
    lab = tmp_path / "lab.csv"
    lab.write_text("Report 7\nLab ID;v;w\nUnit;ppm;ppm\nC;1,234;0,5\nA;5,678;1O\n", "utf-16")
    points = "id,x,y\nA,1.5,4.5\nC,3.5,5.5\n"
    read = survey(points, join=lab, on="id=Lab ID", where="v>1")
    assert read.points == [[1.5, 4.5, 5.678], [3.5, 5.5, 1.234]]
    assert read.table.unit("v") == "ppm" and read.table.inputs == [read.table.path, lab]
    with refused("'w' of lab.csv: '1O' at line 5"):
        survey(points, "w", join=lab, on="id=Lab ID")


def test_positions_from_a_joined_layer_or_from_the_same_archive(survey, tmp_path):
    shapes = geopandas.points_from_xy(SITES.x, SITES.y)
    layer = geopandas.GeoDataFrame(SITES[["id"]], geometry=shapes, crs=32633)
    read = survey("id,v\nC,7\nA,8\nZ,9\n", join=layer, on="id", crs=None)
    assert read.points == [[3, 5, 7], [1, 4, 8]] and read.table.crs.to_epsg() == 32633
    indexed = pd.DataFrame({"v": [7]}, index=pd.Index(["C"], name="id"))
    assert survey(layer, join=indexed, on="id").points == [[3, 5, 7]]
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("sites.csv", SITES.to_csv(index=False))
        archive.writestr("data/lab.csv", "id,v\nB,7\n")
    with refused("It is in 'data/lab.csv'"):
        survey(tmp_path / "a.zip", layer="sites")
    assert survey(tmp_path / "a.zip", layer="sites", join="lab", on="id").points == [[2, 6, 7]]


def test_columns_of_one_name_are_kept_apart(survey):
    read = survey(SITES.assign(v=1), join=SITES.assign(v=2), on="id")
    assert list(read.table.frame) == ["id", "x", "y", "v", "v_joined"] and "differ" in read.warned


def test_tables_side_by_side_are_joined(survey, cases):
    sheet = pd.read_excel(cases / "side_by_side.xlsx", engine="openpyxl")
    wells = sheet.dropna(subset="Easting").set_index("Well.1").loc[sheet["Well"]]
    expected = np.c_[wells[["Easting", "Northing"]], sheet["Level"]].tolist()
    assert sorted(survey(cases / "side_by_side.xlsx", "Level").points) == sorted(expected)


@pytest.mark.parametrize(
    ("header", "ids"),
    [
        ("Well,v,,Well,x,y", "ABC"),
        ("Well,v,,Well,x,y", "123"),
        ("Well,v,Well,x,y", "123"),
        ("Pegel,v,,Pegel,x,y", "123"),
        ("Well,v,Well ID,x,y", "ABC"),
        ("Piezometer,v,,,Name,x,y", "ABC"),
    ],
)
def test_other_tables_side_by_side(survey, header, ids):
    a, b, c = ids
    gap = "," * (header.count(",") - 3)
    read = survey(f"{header}\n{c},30{gap}{a},1,4\n{a},10{gap}{b},2,6\n{b},20{gap}{c},3,5\n")
    assert read.points == [[1, 4, 10], [2, 6, 20], [3, 5, 30]] and "side by side" in read.warned


def test_tables_that_cannot_be_paired_are_refused_and_spacers_are_not(survey):
    with refused("each with its own 'x', 'y'"):
        survey("x,y,v,,x,y,v\n1,2,3,,4,5,6\n7,8,9,,1,1,1\n")
    with refused("side by side.*--join"):
        survey("Well,v,,Well,x,y\nA,1,,P,1,2\nB,2,,Q,3,4\nC,3,,,,\n")
    for text in (
        "Nr,v,,Point,x,y\n2,1,,1,1,2\n1,2,,2,3,4\n",
        "Piezo,v,Name,x,y\nB,1,A,1,2\nA,2,B,3,4\n",
    ):
        with refused("may hold tables side by side"):
            survey(text)
    assert survey("well,v,,Well,x,y\nw-02,7,,W1,1,2\nw-01,8,,W2,3,4\n").values == [8, 7]
    for header in "Well,x,y,,Well,v", "Well,x,y,,Lab,v":
        read = survey(f"{header}\nA,1,4,,A,10\nB,2,6,,B,20\n")
        assert read.points == [[1, 4, 10], [2, 6, 20]] and not read.warned


def test_drill_holes(survey, cases):
    read = survey(cases / "drill_holes.csv", "grade")
    assert read.down_hole and hole_column(read.table) == "hole"
    assert "--depth 'from'" in read.warned and "--z" in read.warned


SITE, STEP = np.divmod(np.arange(60), 5)
DATES = [f"2021-0{step + 1}-15" for step in STEP]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"Depth From (m)": STEP, "Depth To (m)": STEP + 1}, "'Depth From (m),Depth To (m)'"),
        ({"BHID": SITE, "x": 100 * SITE + STEP, "RL": -2 * STEP}, "--z 'RL'"),
        ({"depth_cm": [f"{10 * step}-{10 * step + 10}" for step in STEP]}, "--depth 'depth_cm'"),
        ({"well": SITE, "depth": STEP / 9, "measured": DATES}, "--where 'measured=2021-01-15'"),
        ({"well": SITE, "x": 100 * SITE + STEP / 9, "Year": 2000 + STEP}, "--where 'Year=2000'"),
        ({"analyte": [f"a{step}" for step in STEP], "v": 10.0**STEP}, "--where 'analyte=a0'"),
        ({"replicate": STEP}, "60 readings of the DataFrame lie at only 12 places"),
        ({"profile": SITE, "x": 100 * SITE + 20 * STEP, "elevation": STEP}, None),
        ({"x": np.arange(60), "depth": STEP, "date": DATES}, None),
    ],
)
def test_why_readings_share_a_place(survey, columns, message):
    values = np.random.default_rng(0).normal(size=60)
    read = survey(pd.DataFrame({"x": 100 * SITE, "y": SITE**2, "v": values} | columns))
    assert message in read.warned if message else not read.warned
    assert read.down_hole == ("down holes" in read.warned)


def test_minutes_that_were_not_found_show_as_a_collapse(survey, cases):
    frame = pd.read_csv(cases / "degrees_and_minutes.csv").set_axis([*"nabcdv"], axis=1)
    assert "whole degrees" in survey(frame, x="c", y="a", crs=4326).warned


@pytest.mark.parametrize("dates", [[44301, 45031.5, 45032], ["20210415", "20230415", "20230416"]])
def test_dates_that_are_stored_as_numbers(survey, dates):
    points = SITES.assign(v=[1, 2, 3], SampleDate=dates, validated=dates)
    expected = {">=2023": [2, 3], "=2023-04-15": [2], f"={dates[0]}": [1]}
    assert {c: survey(points, where=f"SampleDate{c}").values for c in expected} == expected
    assert survey(points, where="validated>=2023").values == [1, 2, 3]


def test_what_may_be_two_tables_is_read_as_one_with_a_warning(survey):
    for text in (
        "Well,x,y,,Well,v\nA,1,4,,P,10\nB,2,6,,Q,20\n",
        "x,y,,v,w\n1,4,,10,1\n2,6,,20,2\n3,5,,,\n",
    ):
        read = survey(text)
        assert read.values == [10, 20] and "may hold tables side by side" in read.warned
