from dataclasses import replace

import pytest

from nk_engine.report.number_text import beside, distance, number, percent
from nk_engine.report.verdict import judge
from nk_engine.validation.evidence import Check, Evidence, Reach

SOUND = Check(500, 1.0, 0.8, 0.0, 0.56, cover95=0.95, z_rms=1.0, cover50=0.5, baseline=3.0)
EVEN, LINES = Reach("m", 50, 50, 400, 0.02), Reach("m", 5, 50, 400, 0.02)


def verdict(close=SOUND, **changes):
    return judge(replace(Evidence(close.n, close=close, reach=EVEN), **changes))


@pytest.mark.parametrize(
    ("changes", "level", "words"),
    [
        ({}, "good", "predicts readings"),
        ({"baseline": 1.01}, "bad", "no better than the average"),
        ({"baseline": 0.5}, "bad", "no better than the average"),
        ({"baseline": 1.1}, "caution", "broad pattern"),
        ({"baseline": 1.1, "noise": 0.95}, "good", "predicts readings"),
        ({"baseline": 1.005, "noise": 5.0}, "bad", "no better than the average"),
        ({"baseline": 0.9, "transformed_skill": 0.6}, "caution", "size of the peaks"),
        ({"cover95": 0.6, "z_rms": 2.3}, "bad", "too small"),
        ({"cover95": 0.86, "z_rms": 1.3}, "caution", "too small"),
        ({"cover95": 0.87, "z_rms": 1.25, "n": 30}, "good", "predicts readings"),
        ({"cover95": 1.0, "z_rms": 0.4}, "caution", "too large"),
        ({"cover50": 0.9}, "caution", "does not suit every place"),
        ({"cover95": 0.99, "z_rms": 2.6}, "caution", "does not suit every place"),
        ({"n": 12}, "caution", "few readings"),
        ({"n": 3}, "caution", "Too few"),
    ],
)
def test_scores_decide_the_verdict(changes, level, words):
    found = verdict(replace(SOUND, **changes))
    assert found.level == level and words in found.findings[0].title


@pytest.mark.parametrize(
    ("changes", "level", "words"),
    [
        ({"reach": Reach("m", 50, 50, 400, 0.4)}, "caution", "Much of the map is far"),
        ({"reach": Reach("m", 50, 50, 400, 0.9)}, "bad", "Most of the map is far"),
        ({"reach": LINES}, "caution", "less accurate"),
        ({"reach": LINES, "gaps": replace(SOUND, rmse=1.1)}, "good", "predicts readings"),
        ({"reach": LINES, "gaps": replace(SOUND, rmse=2.0)}, "caution", "less accurate"),
        ({"reach": LINES, "gaps": replace(SOUND, rmse=3.0)}, "bad", "no better than"),
        ({"reach": LINES, "gaps": replace(SOUND, cover95=0.5)}, "bad", "too small in the gaps"),
        ({"suspects": 1}, "caution", "1 reading disagrees"),
        ({"suspects": 2, "more_suspects": True}, "caution", "At least 2 readings"),
        ({"negative_share": 0.1}, "caution", "below zero"),
        ({"constant": True}, "caution", "are equal"),
    ],
)
def test_so_does_the_rest_of_the_evidence(changes, level, words):
    found = verdict(**changes)
    assert found.level == level and words in found.findings[0].title


def test_numbers_are_written_for_people():
    written = [number(each) for each in (12345.6, -0.012345, 0.0, 1.234e-9, float("inf"))]
    assert written == ["12,300", "−0.0123", "0", "1.23e−09", "–"]
    assert beside(979_375.8321, 0.25) == "979,375.83"
    assert percent(0.9999) == "over 99.9\u00a0%" and percent(0.996) == "99.6\u00a0%"
    assert distance(12_345, "m") == "12\u00a0km"
