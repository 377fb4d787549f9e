"""From cells to values, errors and classes."""

import numpy as np
import pandas as pd
import pytest

from nk_engine.io.tables import as_labels, read_readings, read_table
from nk_engine.messages import Notes
from nk_engine.options.reading import ReadOptions
from tests.refusals import refused


def table_of(values, errors=None, other=None, **options):
    frame = pd.DataFrame(
        {"x": np.arange(len(values)), "y": np.arange(len(values)) % 3, "v": values}
    )
    for name, column in ("sd", errors), ("other", other):
        if column is not None:
            frame[name] = column
    return read_table(frame, ReadOptions(crs="none", **options), Notes())


def readings_of(values, errors=None, error_type="sd", other=None, **options):
    notes, table = Notes(), table_of(values, errors, other, **options)
    readings = read_readings(table, "v", errors and "sd", error_type, notes)
    return readings, " ".join(note.text for note in notes)


def test_unusable_rows_are_counted_by_reason():
    cells = ["1", "", "NA", "n/a", "-", "#DIV/0!", "lost", "inf", "-9999", "2"]
    readings, said = readings_of(cells, nodata=(-9999,))
    assert readings.rows.tolist() == [0, 9]
    assert readings.values.tolist() == [1, 2]
    assert readings.error_variance.tolist() == [0, 0]
    for part in "8 of 10", "5 with no value", "1 with a word", "1 with an inf", "1 with a --nodata":
        assert part in said


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["1.5", "1O.5", "2"], "'1O.5' at index 1 is not a number"),
        (["granite", "marl"], "holds text"),
        (["", "NA"], "no usable row"),
        (["5 ppm", "300 ppb"], "mixes the units"),
        (["1,234", "987"], "--decimal"),
        (["1.234", "987"], "--decimal"),
        (["1.5", "2,5", "1,234"], "--decimal"),
        (pd.to_datetime(["2024-05-01", "2024-05-02"]), "holds text"),
    ],
)
def test_doubtful_columns_are_refused(cells, message):
    with refused(message):
        readings_of(cells)


@pytest.mark.parametrize(
    ("cells", "context", "expected"),
    [
        (["1,234", "987"], {"decimal": ","}, [1.234, 987]),
        (["1,234", "987"], {"decimal": "."}, [1234, 987]),
        (["1,234", "0,5"], {}, [1.234, 0.5]),
        (["1,234", "1,234,567"], {}, [1234, 1234567]),
        (["1.234", "987"], {"other": ["1,5", "2"]}, [1234, 987]),
        (["1.234", "987"], {"other": ["1.5", "2"]}, [1.234, 987]),
        (["1.234", "5.678"], {}, [1.234, 5.678]),
        (["1.234", "5.6"], {"decimal": ","}, [1.234, 5.6]),
        ([1.234, "2,5"], {}, [1.234, 2.5]),
    ],
)
def test_the_decimal_mark_follows_the_evidence(cells, context, expected):
    assert readings_of(cells, **context)[0].values.tolist() == expected


def test_a_mark_read_as_thousands_is_reported():
    assert "thousands mark" in readings_of(["1.5", "1,234"])[1]


@pytest.mark.parametrize(
    "code", [-99, -999, -999.25, -9999, -99999, 9999, -32768, 1e30, 1.70141e38, -3.4028235e38]
)
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_codes_for_no_value_are_never_kriged(code, dtype):
    values = np.array([12, 15.5, code, 31, 8], dtype=dtype)
    with refused(r"index 2.*--nodata"):
        readings_of(values)
    assert readings_of(values, nodata=(code,))[0].rows.tolist() == [0, 1, 3, 4]


def test_the_advised_nodata_flag_works_and_hides_no_other_code():
    values = np.array([1, 2, 3, -999.9, 1e30], dtype=np.float32)
    with refused(r"1\.0+\d*e\+30"):
        readings_of(values, nodata=(-999.9,))
    assert len(readings_of(values[:4], nodata=(np.nan,))[0].rows) == 4


def test_a_code_among_its_neighbours_is_an_ordinary_value():
    anomaly = np.r_[np.arange(-2700, 5400), -999, 999]
    readings, said = readings_of(anomaly)
    assert len(readings.rows) == len(anomaly) and not said
    assert "far more often" in readings_of(np.r_[anomaly, [-999] * 50])[1]
    with refused("-9999"):
        readings_of(np.r_[anomaly, -9999])
    with refused("9999"):
        readings_of([979656.1, 979508.2, 9999, 979600])
    assert not readings_of([40, 120, 310, 640, 999])[1]


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ("half", [0.25, 1, 0.25, 3, 10000]),
        ("limit", [0.5, 2, 0.5, 3, 10000]),
        ("zero", [0, 0, 0, 3, 10000]),
        ("drop", [3, 10000]),
    ],
)
def test_detection_limits(rule, expected):
    readings, said = readings_of(["<0.5", "< 2", "BDL", "3", ">10000"], below_detection=rule)
    assert readings.values.tolist() == expected
    assert "3 values below detection" in said and "1 value over an upper limit" in said


def test_an_unstated_limit_is_the_lowest_measured_value():
    readings, said = readings_of(["bdl", "4", "0.8"])
    assert readings.values.tolist() == [0.4, 4, 0.8]
    assert "the limit is 0.8" in said


@pytest.mark.parametrize(
    ("error_type", "variance"), [("sd", 16), ("variance", 4), ("percent", 4), ("ci95", 4.16508)]
)
def test_error_types(error_type, variance):
    readings, _ = readings_of([-50.0], [4.0], error_type)
    assert readings.error_variance == pytest.approx([variance], rel=1e-5)


def test_missing_errors_are_filled_and_zeros_are_exact():
    readings, said = readings_of([1, 2, 3, 4, 5], [1, None, 3, 0, 0])
    assert readings.error_variance.tolist() == [1, 4, 9, 0, 0]
    assert "median error, 2" in said and "is 0 in 2 rows" in said


@pytest.mark.parametrize(
    ("errors", "message"),
    [
        ([1, -0.5], "'-0.5' at index 1 is negative"),
        ([1, np.inf], "index 1 is no usable error"),
        ([None, None], "Leave out --error"),
        (["5%", "4%"], "--error-type percent"),
    ],
)
def test_bad_errors_are_refused(errors, message):
    with refused(message):
        readings_of([1, 2], errors)


def test_labels_do_not_depend_on_the_stored_type():
    for values in [1, 2], [1.0, 2.0], ["1", " 2.0 "], np.array([1, 2], np.uint8):
        assert as_labels(values).tolist() == ["1", "2"]
    assert as_labels(np.array([1.1, np.nan], np.float32)).tolist() == ["1.1", None]
    assert as_labels(["007", "None", "NA", None]).tolist() == ["007", "None", None, None]
    assert as_labels(np.ma.masked_equal([[3, 0]], 0)).tolist() == [["3", None]]


def test_classes_that_differ_in_case_are_reported():
    notes = Notes()
    assert table_of(["Marl", "marl"]).labels("v", notes).tolist() == ["Marl", "marl"]
    assert "letter case" in next(iter(notes)).text


def test_a_stray_word_does_not_turn_numbers_into_classes():
    assert not table_of(["1.5", "2.5", "lost", "<1"]).is_text("v")
    assert table_of(["marl", "granite", "3"]).is_text("v")
    assert table_of(pd.Categorical([1, 2, 1])).is_text("v")


def test_finding_columns():
    frame = pd.DataFrame({"x": [1], "y": [1], "Zinc ppm": [1], "Co": [1], "CO": [1]})
    table = read_table(frame, ReadOptions(), Notes())
    assert table.find(" zinc_PPM") == "Zinc ppm"
    assert table.find("CO") == "CO" and table.find("co") is None
    with refused("nearest names are 'Zinc ppm'"):
        table.column("zink ppm")


def test_the_callers_frame_is_left_alone():
    frame = pd.DataFrame(
        {"x": [1.0, 2, np.inf], "y": [1.0, 5, 2], "v": [1, -9999.0, 2]}, list("abc")
    )
    before = frame.copy()
    table = read_table(frame, ReadOptions(nodata=(-9999,)), Notes())
    assert read_readings(table, "v", None, "sd", Notes()).rows.tolist() == [0]
    assert table.frame.index.tolist() == ["a", "b", "c"]
    pd.testing.assert_frame_equal(frame, before)


@pytest.mark.parametrize(
    "options",
    [
        {"decimal": ";"},
        {"separator": "ab"},
        {"encoding": "zip"},
        {"nodata": "x"},
        {"below_detection": "x"},
    ],
)
def test_bad_options_name_their_flag(options):
    with refused("--" + next(iter(options)).replace("_", "-")):
        ReadOptions(**options)
