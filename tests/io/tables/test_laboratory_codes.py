"""Qualifiers and negative codes."""

import numpy as np
import pandas as pd
import pytest

from tests.refusals import refused


def frame(values, name="v", **others):
    count = np.arange(len(values))
    return pd.DataFrame({"x": count, "y": count % 3, name: values, **others})


MEANINGS = {
    0.5: "ND<1|ND <1|nd (<1)|ND(1.0)|N.D. < 1|<1 U|1 U|1.0U|1 UJ|U 1|<1 J|LT 1|less than 1|<LOD (1)"
    "|BDL(1)|1L|L1|1.00N|ND<1 mg/kg|1 mg/kg U|1未満|ND<1,0|<1*",
    1.0: "1 J|1.0J|1 J+|1 JB|1 B|E1|1 D|1*|~1|ca. 1|=1|1 ± 0.2|1+/-0.2|1G|GT 1|>1 E",
    1.25: "<MRL|<NWG|< L.Q.|n.n.|不検出|BRL|0 U",
}


@pytest.mark.parametrize("number", MEANINGS)
def test_qualified_results(survey, number):
    cells = MEANINGS[number].split("|")
    read = survey(frame(["2.5", *cells]))
    assert dict(zip(cells, read.values[1:], strict=True)) == dict.fromkeys(cells, number)
    assert ("with a qualifier" if number == 1 else "below detection") in read.warned


def test_rejected_results_are_left_out(survey):
    read = survey(frame(["2.5", "7 R", "7R", "7 UR", ".0000B"]))
    assert read.values == [2.5] and "4 with a value that the laboratory rejected" in read.warned


@pytest.mark.parametrize("cell", ["1 X", "5<", "<1 G", "ND 1 2", "1 U 2", "BH1"])
def test_unknown_qualifiers_are_refused(survey, cell):
    with refused("is not a number"):
        survey(frame(["2.5", cell]))


def test_names_with_letters_stay_names(survey):
    names = frame([1, 2, 3], line=["L1", "L2", "3B"])
    assert survey(names).table.is_text("line")
    with refused("holds text"):
        survey(names, "line")


def test_not_detected(survey, cases):
    read = survey(cases / "not_detected.csv", "benzene")
    assert len(read.values) == 30 and read.values[:2] == [0.5, 2.7]
    assert survey(frame(["ND<1", "ND", "3"])).values == [0.5, 0.5, 3]
    assert survey(frame(["<1", "ND", "3"])).values == [0.5, 3]


@pytest.mark.parametrize(("name", "flag"), [("Cu_ppm", "Cu_Q"), ("Result", "Lab qualifier")])
def test_qualifiers_in_a_column_of_their_own(survey, name, flag):
    points = frame([4, 4, 4, 4, 4], name, **{flag: ["<", "", "U", "J", "R"]})
    assert survey(points, name).values == [2, 4, 2, 4]


def test_a_column_of_flags_that_may_be_anothers_is_only_pointed_out(survey):
    read = survey(frame([4, 4], "Cu", flag=["<", ""], Zn=[1, 2]), "Cu")
    assert read.values == [4, 4] and "rename it 'Cu_flag'" in read.warned
    assert survey(frame([4, 4], v_flag=["N", "G"])).values == [4, 4]


def test_negative_codes(survey, cases):
    path = cases / "negative_codes.csv"
    assert "104 negative values" in (warned := survey(path, "Pt_ppb").warned)
    assert "--negatives below-detection" in warned
    read = survey(path, "Pt_ppb", negatives="below-detection")
    assert read.values[:5] == [1, 5, 5, 5, 3.1] and "104 values below detection" in read.warned
    assert not survey(path, "Pt_ppb", negatives="keep").warned


def test_negatives_apply_to_the_value_alone_and_not_to_nodata(survey):
    points = frame([-2, 3, -9999], height=[-5, 1, 2])
    read = survey(points, negatives="below-detection", nodata=-9999)
    assert read.values == [1, 3] and read.table.read_column("height", None).values[0] == -5
    with refused("--nodata=-9999"):
        survey(points, negatives="below-detection")


def test_which_negatives_look_like_codes(survey):
    rng = np.random.default_rng(0)
    assays, noise = np.round(np.exp(rng.normal(2, 1, 200)), 1), rng.normal(size=200)
    codes = [
        ("v", np.where(assays < 5, -5, assays)),
        ("v", np.r_[-0.5, assays + 0.5]),
        ("Au", np.r_[-np.arange(1, 30), assays]),
    ]
    real = [
        ("v", noise),
        ("temperature", np.round(3 + 3 * noise)),
        ("temperature", np.round(5 + 2 * noise, 1)),
        ("Cu_residual_ppm", noise),
        ("v", np.sign(noise)),
    ]
    doubted = ["--negatives" in survey(frame(v, name), name).warned for name, v in codes + real]
    assert doubted == [True] * len(codes) + [False] * len(real)


@pytest.mark.parametrize(
    ("name", "columns"),
    [
        ("result_value", {"detect_flag": ["N", "Y"], "lab_qualifiers": ["", "J"]}),
        ("As", {"AsCen": [True, False]}),
        ("Cu_ppm", {"Cu_detected": [0, 1]}),
    ],
)
def test_columns_of_yes_and_no_mark_values_below_detection(survey, name, columns):
    assert survey(frame([4, 4], name, **columns), name).values == [2, 4]


def test_the_only_column_of_qualifiers_is_pointed_out_wherever_it_stands(survey):
    points = frame([4, 4], mdl=1, lab_qualifiers=["U", ""])
    assert "rename it 'v_lab_qualifiers'" in survey(points).warned
    assert survey(points.rename(columns={"lab_qualifiers": "v_lab_qualifiers"})).values == [2, 4]


def test_a_column_of_units_must_hold_one(survey):
    points = frame([4, 4000, 5], unit=["mg/L", "ug/L", "mg/L"])
    assert "mixes 'mg/L', 'ug/L'" in survey(points).warned
    assert not survey(points, where="unit=mg/L").warned
