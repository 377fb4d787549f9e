"""ASEG-GDF2, GPX, KML and archives."""

import tarfile
import zipfile

import geopandas
import pyogrio
import pytest

from tests.refusals import refused

DEFINITIONS = """DEFN   ST=RECD,RT=COMM;RT:A4;COMMENTS:A76
DEFN 1 ST=RECD,RT=;SITE:A6
DEFN 2 ST=RECD,RT=; EASTING : F8.1 : UNIT=m,NAME=Easting; in zone 33
DEFN 3 ST=RECD,RT=;NORTHING:f9.1:NULL=-999999.9;EM:2F6.2:UNITS=mS/m:NULL=-99.99
DEFN 4 ST=RECD,RT=;END DEFN
"""
FIXED = """COMM Line 10, flown 12 May
A 1   500010.55200020.5  1.50  2.50
B     500110.05200320.5      -99.99
C     500410.5-999999.9  1.00  1.00
D     500710.05200620.0-99.99 12.25
"""
FREE = "A 500010.5 5200020.5 1.5 2.5\nB 500110 5200320.5 1 -99.990\nD 500710 5200620 1 12.25\n"
needs_libkml = pytest.mark.skipif("LIBKML" not in pyogrio.list_drivers(), reason="no LIBKML")


def test_aseg_gdf2(survey, cases):
    for name in "gravity.dat", "gravity.dfn":
        read = survey(cases / name, "GRAV")
        assert len(read.points) == 25 and read.points[0] == [500079.6, 5000392.3, 50.41]
        assert [path.name for path in read.table.inputs] == ["gravity.dat", "gravity.dfn"]


@pytest.mark.parametrize("data", [FIXED, FREE, FREE.replace(" ", "\t"), FREE.replace(" ", ",")])
def test_aseg_gdf2_with_arrays_and_nulls_in_an_archive(survey, tmp_path, data):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("em/A.DFN", DEFINITIONS)
        archive.writestr("em/A.dat", data)
        archive.writestr("em/lines.csv", "line,length\n1,2\n")
    read = survey(tmp_path / "a.zip", "EM_2")
    assert read.points == [[500010.5, 5200020.5, 2.5], [500710, 5200620, 12.25]]
    assert read.table.unit("EM_2") == "mS/m"


@pytest.mark.parametrize(
    ("definitions", "data", "message"),
    [
        (DEFINITIONS, FIXED[:-3], "line 5 does not hold the 5 values"),
        (DEFINITIONS, FREE + "E 500710 5200620 1\n", "line 4 does not hold"),
        (DEFINITIONS.replace("A6", "Q6"), FIXED, "'SITE:Q6' defines no field"),
        ("notes", FIXED, "no kinds of data record"),
    ],
)
def test_aseg_gdf2_that_does_not_fit_is_refused(survey, tmp_path, definitions, data, message):
    (tmp_path / "a.dfn").write_text(definitions)
    (tmp_path / "a.dat").write_text(data)
    with refused(message):
        survey(tmp_path / "a.dat", "EM_2")


def test_garmin_depths(survey, cases):
    read = survey(cases / "garmin_depths.gpx", "Depth", crs=None)
    assert len(read.points) == 25 and read.points[0] == [14.003179, 46.005388, 6.7]
    assert not read.warned


def test_extensions_of_a_track(survey, tmp_path):
    nested = "<t:Extension>\n<t:wtemp>9</t:wtemp> <t:depth>{}</t:depth></t:Extension>"
    cells = ["", nested.format(4) + "<t:hr>60</t:hr>", nested.format(2.5)]
    points = "".join(
        f'<trkpt lat="46.{n}" lon="14"><extensions>{cell}</extensions></trkpt>'
        for n, cell in enumerate(cells)
    )
    path = tmp_path / "a.gpx"
    path.write_text(
        f'<gpx version="1.1" xmlns:t="t"><trk><trkseg>{points}</trkseg></trk></gpx>', "utf-16"
    )
    read = survey(path, "depth", crs=None)
    assert read.points == [[14, 46.1, 4], [14, 46.2, 2.5]] and read.table.column("t_hr") == "hr"


@needs_libkml
def test_a_kml_field_keeps_its_name(survey, cases):
    for name in "Peat depth [m]", "Peat_depth__m_":
        read = survey(cases / "peat.kml", name, crs=None)
        assert len(read.points) == 25 and read.points[0] == [14.01901, 46.00288, 2.5]


@needs_libkml
def test_kml_fields_of_every_kind(survey, tmp_path):
    kml = """<kml xmlns="http://www.opengis.net/kml/2.2"><Document>
    <Schema id="s"><SimpleField type="double" name="Cu &amp; Zn"/></Schema>
    <Placemark><description><![CDATA[<table><tr><td>pH</td><td>5</td></tr></table>]]></description>
    <ExtendedData><Data name="深さ"><value>1</value></Data><Data name='温度'><value>2</value></Data>
    <Data name="f3"><displayName>Water level</displayName><value>3</value></Data></ExtendedData>
    <Point><coordinates>14,46</coordinates></Point></Placemark>
    <Placemark><description>Notes: dry&lt;br&gt;pH = 6</description>
    <ExtendedData><SchemaData schemaUrl="#s"><SimpleData name="Cu &amp; Zn">4</SimpleData>
    </SchemaData></ExtendedData><Point><coordinates>15,47</coordinates></Point></Placemark>
    </Document></kml>"""
    with zipfile.ZipFile(tmp_path / "a.kmz", "w") as archive:
        archive.writestr("doc.kml", kml)
    expected = {"深さ": [1], "温度": [2], "Water level": [3], "Cu & Zn": [4], "pH": [5, 6]}
    assert {n: survey(tmp_path / "a.kmz", n, crs=None).values for n in expected} == expected


def test_tar_archives(survey, cases, tmp_path):
    assert len(survey(cases / "survey.tar.gz", "z").points) == 25
    (tmp_path / "a.csv").write_text("x,y,v\n1,2,3\n")
    for name, mode in ("a.tar", "w"), ("a.tgz", "w:gz"), ("a.tar.xz", "w:xz"):
        with tarfile.open(tmp_path / name, mode) as archive:
            archive.add(tmp_path / "a.csv", "./survey/a.csv")
        assert survey(tmp_path / name).points == [[1, 2, 3]]
    layer = geopandas.GeoDataFrame(
        {"v": [3]}, geometry=geopandas.points_from_xy([1], [2]), crs=4326
    )
    layer.to_file(tmp_path / "b.shp")
    with tarfile.open(tmp_path / "layers.tar.gz", "w:gz") as archive:
        for part in tmp_path.glob("b.*"):
            archive.add(part, f"./gis/{part.name}")
    assert survey(tmp_path / "layers.tar.gz", crs=None).points == [[1, 2, 3]]
    (tmp_path / "a.7z").write_bytes(b"7z\xbc\xaf\x27\x1c" + bytes(20))
    with refused("7-Zip archive. Unpack"):
        survey(tmp_path / "a.7z")
