"""One table, saved in the many ways that people and instruments save tables."""

import bz2
import gzip
import lzma
import subprocess
import sys
import zipfile

import numpy as np
import pytest

from nk_engine import limits
from nk_engine.io.tables import read_table
from nk_engine.io.tables import sources as files
from nk_engine.messages import Notes
from nk_engine.options.reading import ReadOptions
from tests.refusals import refused

XY = [[500010.5, 5200020.25], [500110.0, 5200320.5], [500410.25, 5200120.0], [500710.5, 5200620.75]]
DOSE = [1234.5, -12.25, 0.125, 88.0]
ROCK = ["grès", "granite", "grès", "marl"]
HEADER = "x,y,dose,rock"
ROWS = [f"{x},{y},{dose},{rock}" for (x, y), dose, rock in zip(XY, DOSE, ROCK, strict=True)]
BODY = "\n".join(ROWS) + "\n"
CLEAN = f"{HEADER}\n{BODY}"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def each_cell(change, separator=","):
    return "\n".join(separator.join(map(change, line.split(","))) for line in CLEAN.splitlines())


SAVED_AS = {
    "clean": CLEAN,
    "utf-8 mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "cp1252": CLEAN.encode("cp1252"),
    "one legacy byte": "# é à ü\n".encode() + CLEAN.encode().replace("è".encode(), b"\xe8", 1),
    "decomposed accents": CLEAN.replace("è", "e\u0300"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "padded with zeros": CLEAN.replace("marl", "marl\0\0") + "\x1a\0\0\0",
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", "|"),
    "spaces": CLEAN.replace(",", "   "),
    "aligned": each_cell(lambda cell: cell.rjust(14), ""),
    "spaces and decimal commas": CLEAN.replace(",", " ").replace(".", ","),
    "semicolons and decimal commas": EUROPEAN,
    "quoted decimal commas": each_cell(lambda cell: f'"{cell.replace(".", ",")}"'),
    "declared separator": "sep=;\n" + EUROPEAN,
    "thousands points": EUROPEAN.replace("1234,5", "1.234,5").replace(";5200", ";5.200."),
    "thousands spaces": EUROPEAN.replace("1234,5", "1\u202f234,5").replace(";5200", ";5 200 "),
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"'),
    "thousands apostrophes": CLEAN.replace("1234.5", "1’234.5"),
    "single quotes": each_cell(lambda cell: f"'{cell}'"),
    "space before quotes": each_cell(lambda cell: f'"{cell}"', ", "),
    "stray spaces": each_cell(lambda cell: f" {cell}\u00a0"),
    "typographic minus": CLEAN.replace("-", "−"),
    "trailing minus": CLEAN.replace("-12.25", "12.25-"),
    "full-width digits": CLEAN.replace("88.0", "８８．０"),
    "fortran exponent": CLEAN.replace("1234.5", "1.2345D+03"),
    "marked as text": CLEAN.replace("88.0", "'88.0"),
    "unit in cells": CLEAN.replace("88.0", "88 nGy/h"),
    "names in capitals": CLEAN.replace(HEADER, " X , Y,DOSE ,Rock"),
    "names with units": CLEAN.replace("x,y", "Easting (m),Northing [m]"),
    "spaced names with units": CLEAN.replace(",", " ").replace("x y", "East (m) North (m)"),
    "wrapped name": CLEAN.replace("x,y", '"Easting\n(m)","Northing\n(m)"'),
    "title": 'Survey "North\nBase,500000,5200000,12\nEasting,500000,Northing,5200000\n\n' + CLEAN,
    "comments": f"# a, b, c, d\n{HEADER}\n# first day\n{ROWS[0]}\n# 1,2,3,4\n"
    + "\n".join(ROWS[1:]),
    "commented header": "# survey 12\n# " + CLEAN.replace(",", " "),
    "geosoft": f"/ X Y dose rock\n/==== ====\nLine 10\n{BODY}Tie 20\n".replace(",", " "),
    "units row": f"{HEADER}\nm,m,nGy/h,\n{BODY}",
    "dashes for units": f"{HEADER}\n-,-,-,\n{BODY}",
    "empty rows": CLEAN.replace("\n", "\n\n,,,\n  \n"),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "trailing separators in data": HEADER + "\n" + BODY.replace("\n", ",\n"),
    "joined files": "\n".join([HEADER, *ROWS[:2], HEADER, *ROWS[2:]]),
    "row commented out": CLEAN + "#500000,5200000,7,marl\n",
    "whole lines in quotes": "".join(f'"{line}"\n' for line in CLEAN.splitlines()),
    "compass letters": CLEAN.replace("500110.0,5200320.5", "500110 mE,5200320.5N"),
    "footer": CLEAN + "End of file\n",
    "summary": CLEAN + "500310,5200270,327.6,Mean\n2001242,20801081,1310,Total\n",
    "row numbers from R": "x y dose rock\n"
    + "".join(f'"{n}" {row.replace(",", " ")}\n' for n, row in enumerate(ROWS, 1)),
    "gslib": "Survey 2\n4\nx\ny\ndose\nrock\n" + BODY.replace(",", " "),
    "geo-eas": "Survey\n4\nEasting   m\nNorthing  m\ndose      nGy/h\nrock\n" + BODY,
    "gzip": gzip.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
}


@pytest.fixture
def read(tmp_path):
    def read(content, name="points.csv", notes=None, **options):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, ReadOptions(**{"crs": "none", **options}), notes or Notes())

    return read


def said(notes):
    return " ".join(note.text for note in notes)


@pytest.mark.parametrize("way", SAVED_AS)
def test_a_messy_file_gives_the_clean_result(read, way):
    table = read(SAVED_AS[way])
    assert table.xy.tolist() == XY
    assert table.numbers("dose", Notes()).tolist() == DOSE
    assert table.labels("rock").tolist() == ROCK
    assert table.is_text("rock") and not table.is_text("dose")


def test_a_clean_file_gives_no_notes(read):
    notes = Notes()
    read(CLEAN, notes=notes).numbers("dose", notes)
    assert not list(notes)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (HEADER, "no rows of data"),
        ("Dear colleague,\nhere is the survey.\n", "No table of numbers"),
        (CLEAN.replace("0.125", "0,125"), "line 4: 5 cells for 4 columns"),
        (CLEAN.replace("granite", '"').replace("marl", '"'), "line 3: a quotation mark"),
        ("x y a b\n1 2 3 4\n10 200 3\n1000 2 3 4\n", "line 3: 3 values for 4 columns"),
        (CLEAN.replace("500110.0", "5OO110"), "'5OO110' at line 3 is not a coordinate"),
        (CLEAN.replace("x,y", "a,b"), "--x and --y"),
        (CLEAN + "y,x,dose,rock\n5200000,500000,1,marl\n", "line 6: a second header"),
        (CLEAN.replace("88.0", "8\0\0\0"), "binary data"),
        (gzip.compress(CLEAN.encode())[:-12], "cannot be read"),
        (b"II*\0" + bytes(100), "raster"),
        ("ncols 3\nnrows 1\nxllcorner 0\nyllcorner 0\ncellsize 1\n1 2 3\n", "raster"),
    ],
)
def test_an_unreadable_file_is_refused_with_its_cause(read, content, message):
    with refused(message):
        read(content)


def test_zip_archives(tmp_path):
    path = tmp_path / "survey.zip"
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("data/north.csv", CLEAN)
        archive.writestr("readme.txt", "About the survey")
        archive.writestr("__MACOSX/data/._north.csv", "\0")
    assert read_table(path, ReadOptions(), Notes()).xy.tolist() == XY
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("data/south.csv", "x,y\n700,800\n")
    with refused("--layer"):
        read_table(path, ReadOptions(), Notes())
    assert read_table(path, ReadOptions(layer="south"), Notes()).xy.tolist() == [[700, 800]]


@pytest.mark.parametrize(
    ("word", "encoding"), [("гранит серый", "cp1251"), ("花崗岩の露頭", "cp932")]
)
def test_a_guessed_code_page_is_reported_and_can_be_named(read, word, encoding):
    content, notes = CLEAN.replace("grès", word).encode(encoding), Notes()
    assert read(content, notes=notes).xy.tolist() == XY
    assert "--encoding" in said(notes)
    assert read(content, encoding=encoding).labels("rock")[0] == word


def test_a_table_without_names(read):
    table = read("10 20 1.5\n30 40 2.5\n", "points.xyz")
    assert table.numbers("z", Notes()).tolist() == [1.5, 2.5]
    with refused("--x and --y"):  # the first column may be an id
        read("1,10,20,1.5\n2,30,40,2.5\n")
    table = read("1,10,20,1.5\n2,30,40,2.5\n", x="column2", y="column3")
    assert table.xy.tolist() == [[10, 20], [30, 40]]


def test_three_decimal_places_behind_a_comma(read):
    table, notes = read("lon;lat;v\n13,123;46.456;1,234\n"), Notes()
    assert table.xy.tolist() == [[13.123, 46.456]]
    assert table.numbers("v", notes).tolist() == [1.234]
    assert "--decimal '.'" in said(notes)
    assert read("100,5 200,5 3,5\n").xy.tolist() == [[100.5, 200.5]]


def test_fixed_width_with_gaps_and_spaces_in_text(read):
    table = read(
        "x    y    dose  rock\n10   20         mica schist\n30   40   2.5   marl\n5    6    1.0\n"
    )
    np.testing.assert_array_equal(table.numbers("dose", Notes()), [np.nan, 2.5, 1])
    assert table.labels("rock").tolist() == ["mica schist", "marl", None]


def test_short_rows_are_reported(read):
    notes = Notes()
    read(CLEAN + "500300,5200300,1", notes=notes)
    assert "fewer cells than the header (first at line 6)" in said(notes)


def test_lines_are_counted_as_in_an_editor(read):
    table = read('Title\nx,y,note\n1,2,"two\nlines"\n\n3,4,\n')
    assert [table.describe_row(row) for row in range(2)] == ["line 3", "line 6"]


def test_rows_without_a_position_and_odd_names_are_kept(read):
    table = read("id,x,y\nA,,\n#12,1,2\n007,3,4\n")
    assert table.frame["id"].tolist() == ["A", "#12", "007"]
    assert np.isnan(table.xy[0]).all()


def test_two_columns_of_one_name_are_not_confused(read):
    table = read("x,y,zn,zn\n1,2,3,4\n")
    with refused("'zn_1', 'zn_2'"):
        table.column("zn")


def test_floats_are_read_exactly(read):
    values = np.random.default_rng(0).normal(size=500) * 10.0 ** np.linspace(-12, 12, 500)
    text = "x;y;v\n" + "".join(f"{n}.5;{n % 7};{v!r}\n" for n, v in enumerate(values.tolist()))
    for content in text, text.replace(".", ","):
        np.testing.assert_array_equal(read(content).numbers("v", Notes()), values)


def test_too_many_rows_are_refused_while_counting(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_POINTS", 3)
    with refused("more than 3 rows"):
        read(CLEAN)
    monkeypatch.setattr(files, "_KEPT_UNCOUNTED", 100)
    with refused("more than 3 rows"):
        read(gzip.compress(b"never parsed\n" * 5000))
    monkeypatch.setattr(limits, "MAX_POINTS", 4)
    assert read(CLEAN).xy.tolist() == XY


def test_text_that_cannot_fit_in_memory_is_refused_while_counting(read, monkeypatch):
    monkeypatch.setattr(files, "_KEPT_UNCOUNTED", 100)
    monkeypatch.setattr(files, "_memory", lambda: 200)
    with refused("does not fit in memory"):
        read(CLEAN)


def test_a_clean_csv_needs_no_gis_library(tmp_path):
    path = tmp_path / "points.csv"
    path.write_text(CLEAN, encoding="utf-8")
    script = (
        "import sys; from nk_engine.io import tables as r; from nk_engine.messages import Notes\n"
        "table = r.read_table(sys.argv[1], r.point_reader.ReadOptions(), Notes())\n"
        "r.read_readings(table, 'dose', None, 'sd', Notes())\n"
        "heavy = {'geopandas', 'shapely', 'pyogrio', 'pyproj', 'charset_normalizer', 'openpyxl'}\n"
        "print(sorted(heavy & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", script, path], text=True).strip() == "[]"
