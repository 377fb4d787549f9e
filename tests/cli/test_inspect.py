"""`inspect` without a value, and the reading flags from end to end."""

import json
from pathlib import Path

import pandas as pd

from nk_engine.cli.program import run

CASES = Path(__file__).parents[1] / "cases" / "tables"


def inspect(capsys, path, *flags):
    status = run(["inspect", str(path), *flags])
    return status, capsys.readouterr().out


def test_the_header_the_columns_and_the_first_rows(capsys):
    status, text = inspect(capsys, CASES / "three_row_header.csv", "--crs", "EPSG:32633")
    lines = [" ".join(line.split()) for line in text.splitlines()]
    assert status == 0
    assert {"Header lines 1 to 3", "Rows 40", "Cu ppm number 8.9 to 89.6"} <= set(lines)
    assert "line 4 S0 500166.2 5000238.3 0.16 16.3 2.92 41" in lines


def test_as_json(capsys):
    facts = json.loads(inspect(capsys, CASES / "not_detected.csv", "--json")[1])
    benzene = facts["columns"][2]
    assert (benzene["name"], benzene["below_detection"], benzene["max"]) == ("benzene", 8, 8.1)
    assert facts["first_rows"][0] == {"at": "line 2", "cells": [500970.4, 5000072.2, "<1"]}
    assert (facts["rows"], facts["positions"]["columns"], facts["problem"]) == (
        30,
        ["x", "y"],
        None,
    )


def test_what_would_stop_a_map_does_not_stop_the_overview(capsys, tmp_path):
    facts = json.loads(inspect(capsys, CASES / "two_sheets.xlsx", "--layer=assays", "--json")[1])
    assert [sheet["name"] for sheet in facts["sheets"]] == ["sites", "assays"]
    assert "--join 'sites'" in facts["problem"] and facts["rows"] == 25
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        for name in "north", "south":
            pd.DataFrame({"x": [1], "y": [2]}).to_excel(book, sheet_name=name, index=False)
    status, text = inspect(capsys, tmp_path / "a.xlsx")
    assert status == 0 and "south" in text
    assert inspect(capsys, tmp_path / "absent.csv")[0] == 2


def test_a_files_text_cannot_steer_the_terminal(capsys, tmp_path):
    (tmp_path / "a.csv").write_text("x,y,\x1b[2Jname\n1,2,\x1b[31mred\n")
    status, text = inspect(capsys, tmp_path / "a.csv")
    assert status == 0 and "red" in text and "\x1b" not in text


def test_the_total_counts_the_rows_that_a_filter_leaves_out(capsys):
    flags = ["--value=Cu", "--join=assays", "--on=Sample", "--where=Sample<=20", "--json"]
    facts = json.loads(inspect(capsys, CASES / "two_sheets.xlsx", *flags)[1])
    assert (facts["points"], facts["rows"]) == (20, 25)
