"""Headers of several rows, row names, and angles that are spread over columns."""

import numpy as np
import pandas as pd
import pytest

from nk_engine.io.tables.values.units import as_length, unit_in_name
from tests.refusals import refused

POINTS = [[500010.5, 5200020.25, 16.5], [500110.0, 5200320.5, 4.0], [500410.25, 5200120.0, 8.25]]
BODY = "".join(f"S{n},{x},{y},0.{n}1,{v},4{n}\n" for n, (x, y, v) in enumerate(POINTS))
HEADERS = {
    "units below": "Sample,X,Y,Au,Cu,Zn\n,m,m,ppb,ppm,ppm",
    "coordinates in the row of units": "Sample,Position,,Au,Cu,Zn\n,X,Y,ppb,ppm,ppm",
    "methods above": ",,,Au-AA23,ME-ICP41,ME-ICP41\nSAMPLE,X,Y,Au,Cu,Zn\nDESCRIPTION,,,ppb,ppm,ppm",
    "methods beside the coordinates": "Sample,X,Y,FA30,ICP1,ICP1\n,,,Au,Cu,Zn\n,,,ppb,ppm,ppm",
    "labelled rows above": ",,Method,FA330,AQ201,AQ201\n,,Analyte,Au,Cu,Zn\n,,Unit,PPB,ppm,PPM\n"
    ",,MDL,2,0.1,1\nSample,X,Y,,,",
    "labelled rows below": "Job,A24-1\n\nAnalyte Symbol,X,Y,Au,Cu,Zn\nUnit Symbol,,,ppb,ppm,ppm\n"
    "Detection Limit,,,2,0.1,1\nAnalysis Method,,,FA-AA,AR-ICP,AR-ICP",
    "limits beside the coordinates": ",,,Au,Cu,Zn\n,,,ppb,ppm,ppm\nSample,X,Y,2,0.1,1",
    "unlabelled limits": "Sample,X,Y,Au,Cu,Zn\n,,,2,0.1,1\n,,,(ppb),(ppm),(ppm)",
    "limits for the coordinates too": "Sample,X,Y,Au,Cu,Zn\nUnits,m,m,ppb,ppm,ppm\n"
    "Lower detection limit,0.1,0.1,2,0.1,1\nUpper limit,,,10000,10000,10000",
    "a merged title": "Sample,X,Y,Metals,,\n,,,Au,Cu,Zn\n,,,[ppb],[ppm],[ppm]",
    "a blank line between": "Sample,Position,,Au,Cu,Zn\n\n,X,Y,ppb,ppm,ppm",
    "yttrium": "Sample,Position,,Au,Cu,Y\n,X,Y,ppb,ppm,ppm",
}


@pytest.mark.parametrize("way", HEADERS)
def test_a_laboratorys_header(survey, way):
    read = survey(f"{HEADERS[way]}\n{BODY}", "Cu")
    assert read.points == POINTS and read.table.total == 3 and not read.warned
    assert read.table.column("Cu") == read.table.column("Cu_ppm") == "Cu"
    assert read.table.unit("Cu") == "ppm"


def test_the_same_header_on_a_sheet(survey, tmp_path):
    lines = f"{HEADERS['labelled rows above']}\n{BODY}".splitlines()
    pd.DataFrame([line.split(",") for line in lines]).to_excel(
        tmp_path / "lab.xlsx", header=False, index=False
    )
    assert survey(tmp_path / "lab.xlsx", "Cu").points == POINTS


@pytest.mark.parametrize("name", ["two_row_header.csv", "three_row_header.csv"])
def test_assay_files(survey, cases, name):
    read = survey(cases / name, "Cu")
    assert len(read.points) == 40 and read.points[0] == [500166.2, 5000238.3, 16.3]


def test_the_limit_in_the_header_serves_cells_that_state_none(survey):
    text = f"{HEADERS['labelled rows below']}\n{BODY}".replace(",4.0,", ",<LOD,")
    assert survey(text, "Cu").values == [16.5, 0.05, 8.25]


def test_a_unit_is_not_taken_for_an_element(survey):
    assert list(survey("x,y,v\nm,m,C\n1,2,3\n").table.frame) == ["x", "y", "v"]


def test_one_element_by_two_methods_is_told_apart_by_them(survey):
    text = f",,,XRF,ICP,ICP\nSample,X,Y,Cu,Cu,Zn\n{BODY}"
    assert survey(text, "Cu ICP").points == POINTS
    with refused("'Cu_1', 'Cu_2'"):
        survey(text, "Cu")


@pytest.mark.parametrize("first", ["S9,,,1,2,3", "S9,,,n.s.,lost,n.s.", "DL,500011,5200021,1,,3"])
def test_a_first_reading_is_not_taken_for_a_heading(survey, first):
    assert survey(f"Sample,X,Y,Au,Cu,Zn\n{first}\n{BODY}", "Cu").table.total == 4


def test_a_second_header_must_be_the_same(survey):
    text = f"Sample,X,Y,Au,Cu,Zn\n{BODY}"
    assert survey(text * 2, "Cu").points == POINTS * 2
    assert (
        survey(f"{HEADERS['coordinates in the row of units']}\n{BODY}" * 2, "Cu").points
        == POINTS * 2
    )
    with refused("line 5: a second header"):
        survey(text + text.replace("Cu,Zn", "Zn,Cu"), "Cu")
    for below in "Well,Round,Level,a,b,c\nW1,1,50,1,2,3\n", f"Name,E,N,a,b,c\n{BODY}":
        with refused("line 5: a second header"):
            survey(text + below, "Cu")


def test_readings_above_the_header_are_counted(survey):
    read = survey(f"{BODY.splitlines()[0]}\nSample,X,Y,Au,Cu,Zn\n{BODY}", "Cu")
    assert read.table.total == 4 and "1 row of data above the header" in read.warned
    with refused("6 rows that look like readings above"):
        survey(f"{BODY * 2}Sample,X,Y,Au,Cu,Zn\n{BODY}", "Cu")


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ('"x" "y" "v"', '"{n}" {x} {y} {v}'),
        ('"x","y","v"', '"{n}",{x},{y},{v}'),
        ('"x"\t"y"\t"v"', '"site {n}"\t{x}\t{y}\t{v}'),
        ('"id" "x" "y" "v"', '"{n}" "S{n}" {x} {y} {v}'),
        ('"v" "x" "y" "note"', '"{n}" {v} {x} {y} "a b"'),
        ("x y v", "{n} {x} {y} {v}"),
        ("id x y v", "{n} S{n} {x} {y} {v}"),
        ('"","x","y","v"', '"{n}",{x},{y},{v}'),
    ],
)
def test_row_names(survey, header, row):
    rows = [row.format(n=n, x=x, y=y, v=v) for n, (x, y, v) in zip((2, 3, 8), POINTS, strict=True)]
    assert survey("\n".join([header, *rows])).points == POINTS


def test_files_from_r(survey, cases):
    assert len(survey(cases / "from_r.txt", "zn").points) == 28
    read = survey(cases / "from_r_other_names.txt", "zn", x="XCOO", y="YCOO")
    assert len(read.points) == 30 and read.points[0] == [500970.4, 5000072.2, 1.3]
    with refused("columns are 'row', 'XCOO', 'YCOO', 'zn'"):
        survey(cases / "from_r_other_names.txt", "zn")


@pytest.mark.parametrize("header", ["x y v", "id x y v"])
def test_an_unnamed_last_column_is_not_taken_for_row_names(survey, header):
    rows = [
        f"{f'{n + 1} ' * header.startswith('id')}{x:.0f} {y} {v} 7"
        for n, (x, y, v) in enumerate(POINTS)
    ]
    with refused("spaces do not show"):
        survey("\n".join([header, *rows]))


@pytest.mark.parametrize("named", [{}, {"x": "経度(度)", "y": "緯度(度)"}])
def test_japanese_degrees_and_minutes(survey, cases, named):
    read = survey(cases / "degrees_and_minutes.csv", "気温", crs=None, **named)
    assert len(np.unique(read.table.xy, axis=0)) == 80
    assert read.points[0] == pytest.approx([138 + 53.3 / 60, 37 + 24.8 / 60, 18.5])


@pytest.mark.parametrize(
    "header",
    [
        "lat_deg,lat_minute,lat_second,NS,lon_deg,lon_minute,lon_second,EW",
        "LatD,LatM,LatS,LatH,LonD,LonM,LonS,LonH",
        "Lat (°),Lat ('),Lat (''),H1,Long (°),Long ('),Long (''),H2",
        "Breite Grad,Breite Minuten,Breite Sekunden,,Länge Grad,Länge Minuten,Länge Sekunden,",
        "latitud_grados,latitud_minutos,latitud_segundos,,longitud_grados,longitud_minutos,"
        "longitud_segundos,",
        "deg_lat,min_lat,sec_lat,,deg_lon,min_lon,sec_lon,",
        "纬度度,纬度分,纬度秒,,经度度,经度分,经度秒,",
        "위도(도),위도(분),위도(초),,경도(도),경도(분),경도(초),",
        "Latitude,min,sec,,Longitude,min,sec,",
        "Latitude,,,,Longitude,,,",
        "Latitude,,,,Longitude,,,\n,deg,min,sec,,deg,min,sec,",
        "Latitude,,,,Longitude,,,\n,°,',\",,°,',\",".replace('"', '""""'),
    ],
)
def test_angles_over_columns(survey, header):
    read = survey(f"v,{header}\n7,33,15,18,S,70,30,36,W\n8,0,30,0,N,1,6,0,E\n", crs=None)
    assert np.allclose(read.points, [[-70.51, -33.255, 7], [1.1, 0.5, 8]])


@pytest.mark.parametrize("others", ["min,max", "mm,m", "lat_min,lat_max", ","])
def test_other_columns_beside_whole_degrees_are_left_alone(survey, others):
    text = f"v,lon,lat,{others}\n7,14,46,12,25\n8,15,47,11,22\n"
    assert survey(text, crs=None).points == [[14, 46, 7], [15, 47, 8]]


@pytest.mark.parametrize(
    ("name", "unit", "length"),
    [
        ("Depth (ft)", "ft", "ft"),
        ("depth_cm", "cm", "cm"),
        ("DEPTH_FROM_M", "M", "m"),
        ("Elevation [m asl]", "m asl", "m"),
        ("top, ftUS", "ftUS", "us-ft"),
        ("Cu mg/kg", "mg/kg", None),
        ("Fe%", "%", None),
        ("depth_from", None, None),
        ("Depth (mean)", None, None),
        ("total_S", None, None),
    ],
)
def test_units_in_names(name, unit, length):
    assert (unit_in_name(name), as_length(unit or "")) == (unit, length)


def test_zinc_and_manganese_are_no_northings(survey, cases):
    assert survey(cases / "two_row_header.csv", "Zn").values[:2] == [41, 99]
    assert survey("mE,mN,Mn\n1,2,3\n", "Mn").points == [[1, 2, 3]]


def test_row_names_among_whole_numbers_are_doubted(survey):
    assert "last column that lacks a name" in survey("x y v\n1 5 3 7\n2 5 4 7\n3 5 2 7\n").warned
    with refused("spaces do not show"):
        survey("x y v\n" + "".join(f"{x} 5.5 3 7\n" for x in (500, 501, 530, 570, 590, 640)))


@pytest.mark.parametrize(
    ("header", "row", "point"),
    [
        ("Latitude (°S),Longitude (°W),v", "33.5,70.5", [-70.5, -33.5]),
        ("Lat_N,Long_W,v", "33.5,70.5", [-70.5, 33.5]),
        ("lat,lon,v\ndegrees_north,degrees_west,m", "33.5,70.5", [-70.5, 33.5]),
        ("Latitude (N),Longitude (W),v", "33.5,-70.5", [-70.5, 33.5]),
        ("lat,lon,lat_south,lon_west,v", "33.5,70.5,33,70", [70.5, 33.5]),
        ("lat (N/S),lon (E/W),v", "33.5,70.5", [70.5, 33.5]),
    ],
)
def test_a_hemisphere_in_the_name(survey, header, row, point):
    assert survey(f"{header}\n{row},7\n", crs=None).points == [[*point, 7]]
