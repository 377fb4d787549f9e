"""Every line of data is used at its own position or counted, or the file is refused."""

import random

import numpy as np
import pytest

from nk_engine.io.tables import read_table, sources
from nk_engine.messages import InputError, Notes
from nk_engine.options.reading import ReadOptions
from tests.refusals import refused

REMARKS = ["# day 2 of 3", "new battery", "Rain from 12 May 2021 on", "", "  ", "/ gap", "End"]
NOTES = ["dry", "by the road", "wet 2 days ago"]


def untidy_survey(rng):
    """The text of a table with faults, the flags that it needs, and its true readings."""
    separator = rng.choice([",", ";", "\t", "\t", " ", "   "])
    names = ["id"] * (rng.random() < 0.5) + ["x", "y", "v"]
    names += rng.sample(["w"], rng.randint(0, 1)) + ["note"] * (rng.random() < 0.5)
    headed, rate = rng.random() < 0.7, rng.choice([0.02, 0.1, 0.6])
    faults = rng.sample(["remark", "blanks", "separator", "cut", "gap", "extra"], rng.randint(1, 2))
    lines, truth = [separator.join(names)] * headed, []
    for number in range(rng.randint(12, 60)):
        row = {
            "id": f"S{number}",
            "x": round(rng.uniform(4e5, 4.1e5), 1),
            "y": round(rng.uniform(5e6, 5.01e6), 1),
            "v": round(rng.uniform(10, 20), 2),
            "w": round(rng.uniform(300, 400), 2),
            "note": rng.choice(NOTES),
        }
        truth.append([row["x"], row["y"], row["v"]])
        cells, between = [str(row[name]) for name in names], [separator] * len(names)
        fault = rng.choice(faults) if rng.random() < rate else None
        if fault == "remark":
            lines.append(rng.choice(REMARKS))
        elif fault == "blanks":
            between = rng.choices(["\t", " ", "  ", " \t", "\u00a0"], k=len(names))
        elif fault == "separator":
            between = [rng.choice(",;\t ")] * len(names)
        elif fault == "cut":
            cells = cells[: rng.randint(names.index("y") + 1, len(cells))]
        elif fault == "gap":
            del cells[rng.randrange(len(cells))]
        elif fault == "extra":
            cells.append(rng.choice(["checked", "7"]))
        lines.append(
            "".join(c + b for c, b in zip(cells, [*between[: len(cells) - 1], ""], strict=False))
        )
    x = names.index("x") + 1
    flags = {} if headed else {"x": f"column{x}", "y": f"column{x + 1}", "value": f"column{x + 2}"}
    return "\n".join(lines) + "\n", flags, truth


@pytest.mark.parametrize("seed", range(3))
def test_no_reading_is_lost_or_moved_in_silence(survey, seed):
    rng, read = random.Random(seed), 0
    for _ in range(40):
        text, flags, truth = untidy_survey(rng)
        try:
            found = survey(text, **flags)
        except InputError:
            continue
        read += 1
        assert all(point in truth for point in found.points), text
        assert found.table.total >= len(truth), text
        assert len(found.points) == len(truth) or "eft out" in found.warned, text
    assert read >= 8


def test_a_short_row_is_left_out_only_if_it_may_be_shifted(survey):
    text = "x,y,v,w\n" + "".join(f"{100 + n},{900 + n},{n},{50 + n}\n" for n in range(9))
    assert survey(text + "101,905,4\n").points[-1] == [101, 905, 4]
    for row in "101,905,54", "905,4,54":
        read = survey(f"{text}{row}\n")
        assert (len(read.points), read.table.total) == (9, 10) and "unsure" in read.warned


def test_mixed_tabs_and_spaces(survey, cases):
    path = cases / "mixed_blanks.dat"
    expected = [list(map(float, line.split()[1:4])) for line in path.read_text().splitlines()]
    assert survey(path, "column4", x="column2", y="column3").points == expected
    tabs_last = "1.5 2.5 3\n" * 5 + "1.5\t2.5\t3\n" * 30
    assert len(survey(tabs_last, "z").points) == 35


@pytest.mark.parametrize("header", ["", "x y z\n", "x y z note\n"])
def test_words_may_follow_the_last_number(survey, header):
    text = f"{header}1 20 3\n400 5 6 wet soil\n7 8 9 # checked twice\n"
    assert survey(text, "z").points == [[1, 20, 3], [400, 5, 6], [7, 8, 9]]
    with refused("spaces do not show"):
        survey(text + "1 2 no reading\n", "z")


def test_a_few_lines_with_another_separator_are_counted_and_more_are_refused(survey):
    text = "x,y,v\n" + "".join(f"{n}.5,{n % 7},3\n" for n in range(20))
    read = survey(text + "1.5;2.5;3\nSampled on 12 May 2021 by boat\n")
    assert (len(read.points), read.table.total) == (20, 21)
    assert "1 of 21 lines that look like data" in read.warned and "1 remark" in read.said
    with refused("4 of 24 lines that look like data"):
        survey(text + "1.5;2.5;3\n" * 4)


def test_empty_lines_among_targets_are_reported(tmp_path):
    (tmp_path / "a.csv").write_text("x,y\n1,2\n\n3,4\n,\n5,6\n\n\n")
    notes = Notes()
    assert len(read_table(tmp_path / "a.csv", ReadOptions(), notes, default_crs="none")) == 3
    assert [(n.level, "2 empty lines (first at line 3)" in n.text) for n in notes] == [
        ("warning", True)
    ]


@pytest.mark.parametrize(("separator", "mark", "end"), [",.\n", ";,\r", (" ", ".", "\r\n")])
def test_a_file_read_in_blocks_is_the_file_read_whole(survey, monkeypatch, separator, mark, end):
    note = "grès" if separator == " " else '"two\nlines"'
    rows = [[f"{n}.25", f"{n % 7}", f"{n}.125", f"{n:03}", f"{n}.5", note] for n in range(120)]
    rows[70][2], rows[100][4], rows[50] = "NA", "<1", ["# remark"]
    text = end.join(separator.join(row) for row in [["x", "y", "v", "id", "w", "note"], *rows])
    text = text.replace(".", mark) + end + "\n"
    whole = survey(text)
    monkeypatch.setattr(sources, "_CHUNK", 700)
    blocks = survey(text)
    assert blocks.table.frame["v"].dtype == float and whole.table.frame["v"].dtype != float
    assert (blocks.points, blocks.said) == (whole.points, whole.said)
    assert list(blocks.table.records.row_numbers) == list(whole.table.records.row_numbers)
    for name in "id", "note":
        assert blocks.table.labels(name).tolist() == whole.table.labels(name).tolist()
    np.testing.assert_array_equal(*(each.table.numbers("w", Notes()) for each in (blocks, whole)))


def test_only_equal_numbers_share_a_columns_memory(survey, monkeypatch):
    monkeypatch.setattr(sources, "_CHUNK", 700)
    table = survey("x,y,v\n" + "".join(f"{n}.25,{n % 7}.5,{n}.125\n" for n in range(120))).table
    before, (east, north) = table.frame.copy(), table.xy.T
    table.share_memory({"x": east, "v": north})
    assert table.frame.equals(before)
    assert np.shares_memory(table.frame["x"].to_numpy(), table.xy)
