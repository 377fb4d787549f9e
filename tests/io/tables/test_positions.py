"""Coordinate columns, angles and coordinate systems."""

import numpy as np
import pandas as pd
import pytest

from nk_engine.io.tables import read_table
from nk_engine.messages import Notes
from nk_engine.options.reading import ReadOptions
from tests.refusals import refused

STEP = np.linspace(0, 1, 30)
LON, LAT = 15.1 + STEP / 3, 46.2 + STEP / 4
EAST, NORTH = 500_000 + 900 * STEP, 5_200_000 + 700 * STEP


def read(columns, default_crs=None, **options):
    notes = Notes()
    table = read_table(
        pd.DataFrame(columns), ReadOptions(**options), notes, default_crs=default_crs
    )
    return table, " ".join(note.text for note in notes if note.level == "warning")


@pytest.mark.parametrize(
    "names",
    ["X Y", "Easting Northing", "UTM_E UTM_N", "POINT_X POINT_Y", "xcoord ycoord", "E N",
     "east_m north_m", "Rechtswert Hochwert", "x_utm33n y_utm33n", "MGA94_East MGA94_North"],
)  # fmt: skip
def test_usual_names_of_projected_coordinates(names):
    x, y = names.split()
    table, warned = read({y: NORTH, "velocity_east": STEP, "x_error": STEP, x: EAST}, crs=32633)
    np.testing.assert_array_equal(table.xy, np.c_[EAST, NORTH])
    assert not warned


@pytest.mark.parametrize(
    "names",
    ["lon lat", "LONG LAT", "decimalLongitude decimalLatitude", "Long_E Lat_N", "Länge Breite"],
)
def test_longitude_and_latitude_mean_wgs84(names):
    x, y = names.split()
    table, warned = read({y: LAT, x: LON}, default_crs=32633)
    np.testing.assert_array_equal(table.xy, np.c_[LON, LAT])
    assert table.crs.to_epsg() == 4326 and not warned


def test_targets_need_not_share_the_surveys_column_names():
    named = {"x": "a", "y": "b", "default_crs": "none"}
    assert read({"x": [1], "y": [2]}, **named)[0].xy.tolist() == [[1, 2]]
    assert read({"x": [1], "y": [2], "a": [3], "b": [4]}, **named)[0].xy.tolist() == [[3, 4]]
    with refused("no column 'a'"):
        read({"x": [1], "y": [2]}, x="a", y="b")


def test_the_crs_chooses_between_two_pairs():
    both = {"x": EAST, "y": NORTH, "lon": LON, "lat": LAT}
    assert read(both)[0].xy[0, 0] == LON[0]
    assert read(both, crs=32633)[0].xy[0, 0] == EAST[0]
    with refused("Choose with --x and --y"):
        read({"x": STEP, "y": STEP, "easting": EAST, "northing": NORTH})


@pytest.mark.parametrize(
    ("lon", "lat"),
    [
        ("70°30'36\"W", "33°15′18″S"),
        ("W 70 30 36", "S33 15 18.0"),
        ("-70:30:36", "-33:15:18"),
        ("70d30m36sW", "-33d15m18s"),
        ("70º 30,6' W", "33° 15.3' s"),
        ("70.51W", "33.255° S"),
        ("-70.51°", "-33.255°"),
        ("70-30-36W", "33°15'18''S"),
    ],
)
def test_angles(lon, lat):
    table, _ = read({"x": [lon], "y": [lat]})
    assert table.xy[0] == pytest.approx([-70.51, -33.255], abs=1e-12)
    assert table.crs.is_geographic


def test_angles_spread_over_columns():
    columns = {
        "lat_deg": ["-0"],
        "lat_min": [30],
        "lat_sec": [36],
        "lon_deg": [70],
        "lon_min": [15],
    }
    assert read(columns)[0].xy[0] == pytest.approx([70.25, -0.51])
    columns = {"lat": [33.5], "N/S": ["S"], "lon": [70.5], "E/W": ["W"]}
    assert read(columns)[0].xy.tolist() == [[-70.5, -33.5]]
    columns = {"lat": [33.5], "lon": [70.5], "wind_dir": ["S"], "dip_direction": ["W"]}
    assert read(columns)[0].xy.tolist() == [[70.5, 33.5]]


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"x": LON, "y": LAT}, {}, "--crs EPSG:4326"),
        ({"lon": -LAT, "lat": LON + 120}, {}, "swapped.*--x 'lat' --y 'lon'"),
        ({"x": ["33°15'S"], "y": ["70°30'W"]}, {}, "swapped"),
        ({"lon": ["70°75'W"], "lat": ["33°15'S"]}, {}, "not a coordinate"),
        ({"lon": LON, "lat": np.r_[LAT[1:], 462]}, {}, "index 29.*not on the globe"),
        ({"lon": EAST, "lat": NORTH}, {}, "not degrees"),
        ({"x": EAST, "y": NORTH}, {"crs": 4326}, "not degrees"),
        ({"lon": LON, "lat": LAT}, {"crs": 32633}, "look like degrees"),
        ({"x": EAST * 1000, "y": NORTH}, {"crs": 32633}, "cannot be in"),
        ({"x": EAST, "y": NORTH}, {"crs": "EPSG:0"}, "not a known CRS"),
        ({"x": EAST, "y": NORTH}, {"crs": 4978}, "not a map CRS"),
        ({"x": np.r_[EAST[1:], -9999], "y": NORTH}, {}, "--nodata=-9999"),
        ({"x": EAST, "y": NORTH}, {"x": "x", "y": "X"}, "both name"),
    ],
)
def test_impossible_positions_are_refused(columns, options, message):
    with refused(message):
        read(columns, **options)


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"x": EAST, "y": NORTH}, {}, "has no CRS"),
        ({"x": STEP, "y": STEP**2}, {}, "could be longitude and latitude"),
        ({"x": NORTH, "y": EAST}, {"crs": 32633}, "x and y swapped"),
        ({"lon": LAT, "lat": LON - 100}, {"crs": 4269}, "x and y swapped"),
        ({"x": EAST, "y": NORTH}, {"crs": 28992}, "outside the area"),
        ({"x": LON, "y": LAT}, {"crs": 3857}, "look like degrees"),
        ({"lon": LON, "lat": LAT}, {"x": "lat", "y": "lon"}, "look swapped"),
        ({"x": EAST, "y": np.r_[NORTH[1:], 520_000]}, {"crs": 32633}, "far from the rest"),
        ({"x": EAST, "y": NORTH, "zone": ["33T", "34T"] * 15}, {"crs": 32633}, "UTM zones"),
    ],
)
def test_doubtful_positions_are_warned_of(columns, options, message):
    assert message in read(columns, **options)[1]


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        ({"x": LON, "y": LAT}, {"crs": "none"}),
        ({"x": LON, "y": LAT}, {"default_crs": "none"}),
        ({"x": EAST, "y": NORTH}, {"default_crs": 32633}),
        ({"lon": 360 * STEP, "lat": 180 * STEP - 90}, {}),
        ({"lon": np.r_[179.9 + STEP[1:] / 20, -179.99], "lat": LAT}, {}),
        ({"x": 2000 * STEP - 999, "y": 50 * STEP}, {"crs": "none"}),
        ({"x": 100 * STEP, "y": 100 * STEP}, {"crs": "none", "nodata": (0,)}),
    ],
)
def test_sound_positions_raise_no_alarm(columns, options):
    table, warned = read(columns, **options)
    np.testing.assert_array_equal(table.xy, pd.DataFrame(columns).to_numpy())
    assert not warned


@pytest.mark.parametrize("last", [(0, 0), (-9999, -9999), (np.nan, 1), (EAST.sum(), NORTH.sum())])
def test_false_positions_become_missing(last):
    table, _ = read({"x": np.r_[EAST, last[0]], "y": np.r_[NORTH, last[1]]}, nodata=(-9999,))
    assert np.isnan(table.xy[-1]).all() and np.isfinite(table.xy[:-1]).all()
