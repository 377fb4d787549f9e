"""From the checks' figures to plain words on whether to trust the map."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Literal, NamedTuple

from nk_engine.report.number_text import distance, number, percent
from nk_engine.validation.evidence import Check, Evidence, Reach
from nk_engine.wording import counted

Level = Literal["good", "caution", "bad"]

FEWEST_TO_JUDGE, _FEW = 8, 30
_NO_SKILL, _WEAK_SKILL = 0.05, 0.3
_FAR_CAUTION, _FAR_BAD = 0.2, 0.75
_FLATTERY = 1.3
_CURE = "Check the errors given, and any variogram settings that you fixed."


class Finding(NamedTuple):
    level: Level
    title: str
    text: str


class Verdict(NamedTuple):
    """Whether to trust a map. `level` is that of the worst of the `findings`, which come first."""

    level: Level
    headline: str
    findings: list[Finding]

    def worded(self, wording: Callable[[str], str]) -> Verdict:
        findings = [each._replace(text=wording(each.text)) for each in self.findings]
        return self._replace(findings=findings)


def judge(evidence: Evidence) -> Verdict:
    close = evidence.close
    untested = evidence.constant or close is None or close.n < FEWEST_TO_JUDGE
    if untested or close is None:
        findings = [_untested(evidence)]
    else:
        findings = [_skill(close), _calibration(close), *_gaps(evidence, close), *_others(evidence)]
    if evidence.reach is not None and not evidence.constant:
        findings.append(_distance(evidence.reach))
    findings = [each for each in findings if not (untested and each.level == "good")]
    findings.sort(key=lambda each: ("bad", "caution", "good").index(each.level))
    level = findings[0].level
    headline = {
        "good": "The map passed its checks.",
        "caution": "Use this map with care.",
        "bad": "Do not rely on this map as it stands.",
    }[level]
    return Verdict(level, "This map could not be checked." if untested else headline, findings)


def _untested(evidence: Evidence) -> Finding:
    if evidence.constant and evidence.points > 1:
        text = "So there is no pattern to map or to test. Check that the right column was chosen."
        return Finding("caution", "All the readings are equal.", text)
    if evidence.close is None and evidence.failed:
        return Finding("caution", "The checks did not run.", "The warnings below give the reason.")
    tested = 0 if evidence.close is None else evidence.close.n
    text = (
        f"A test needs at least {FEWEST_TO_JUDGE} that can be predicted from the others, and has "
        f"{tested}. The map and its uncertainty rest on the model's assumptions alone."
    )
    return Finding("caution", "Too few readings could be tested.", text)


def _skill(check: Check) -> Finding:
    misses = (
        f"Hidden readings were typically missed by {number(check.rmse)}, against "
        f"{number(check.baseline)} for simply using the survey's average."
    )
    share = f"{misses} That explains {percent(max(check.explained, 0.0))} of their variation."
    if check.skill > check.explained + 0.1:
        share += " Much of the rest is their stated measurement error, which no map can predict."
    if check.skill >= _WEAK_SKILL:
        return Finding("good", "It predicts readings that it has not seen.", share)
    if (check.transformed_skill or 0.0) >= _WEAK_SKILL:
        text = f"{misses} It does tell high values from low, but the largest values are far off."
        return Finding("caution", "It shows the pattern, but not the size of the peaks.", text)
    if max(check.skill, check.transformed_skill or 0.0) >= _NO_SKILL:
        text = f"{share} Expect a new reading to differ a good deal from the map."
        return Finding("caution", "It shows only the broad pattern.", text)
    return Finding(
        "bad",
        "It predicts no better than the average.",
        f"{misses} Its highs and lows may be chance. Closer readings, a covariate, or a transform "
        "for skewed values (--transform auto) may help.",
    )


def _calibration(check: Check) -> Finding:
    inside = _inside(check)
    for finding in _too_small(check):
        return finding
    if check.z_rms * _chance(check) < 0.75:
        text = f"{inside}, and the misses were only {percent(check.z_rms)} of the size stated."
        return Finding("caution", "The stated uncertainty is too large.", f"{text} {_CURE}")
    mostly_smaller = check.cover50 - 1.0 / math.sqrt(check.n) > 0.68
    if mostly_smaller or check.z_rms / _chance(check) > 1.5:
        quiet = ", and too wide on quiet ground" if mostly_smaller else ""
        rest = ", and most were much smaller" if mostly_smaller else ""
        text = (
            f"{inside}, but a few misses were far larger than stated{rest}. The range is too "
            f"narrow near sharp anomalies{quiet}."
        )
        title = "The stated uncertainty does not suit every place."
        return Finding("caution", title, text)
    text = f"{inside}; about {percent(0.95)} should."
    return Finding("good", "The stated uncertainty is about right.", text)


def _too_small(check: Check, where: str = "") -> list[Finding]:
    cover = check.cover95 + 2.0 * math.sqrt(0.95 * 0.05 / check.n)
    if cover >= 0.92:
        return []
    text = f"Only {_inside(check)}. Intervals and probabilities are too confident. {_CURE}"
    title = f"The stated uncertainty is too small{where}."
    return [Finding("bad" if cover < 0.8 else "caution", title, text)]


def _inside(check: Check) -> str:
    return f"{percent(check.cover95)} of the hidden readings fell in their {percent(0.95)} range"


def _chance(check: Check) -> float:
    """The factor by which so few readings can put `z_rms` off."""
    return math.exp(2.0 / math.sqrt(2.0 * check.n))


def _gaps(evidence: Evidence, close: Check) -> list[Finding]:
    reach, gaps = evidence.reach, evidence.gaps
    if reach is None or not reach.has_gaps:
        return []
    spacing = distance(reach.to_reading, reach.unit)
    neighbour = f"within {spacing}" if reach.to_reading else "at the same place"
    layout = (
        f"A typical reading has another {neighbour}, "
        f"but a typical spot on the map is {distance(reach.to_cell, reach.unit)} from the nearest."
    )
    cure = "To test whole lines or sites, cross-validate with their column as the group (--group)."
    title = "Between the lines or clusters, the map is less accurate than at the readings."
    if gaps is None:
        text = f"{layout} So hiding one reading at a time flatters the map. {cure}"
        return [Finding("caution", title, text)]
    text = f"{layout} Tested across gaps like the map's, the typical miss was {number(gaps.rmse)}"
    # Along a line, readings share errors that this test cannot see. So it can prove the
    # uncertainty too small, but not too large.
    doubts = _too_small(gaps, " in the gaps")
    if gaps.rmse <= _FLATTERY * close.rmse:
        return [Finding("good", "It holds up between the lines or clusters.", f"{text}."), *doubts]
    text += f", not {number(close.rmse)}: expect at least that."
    if max(gaps.skill, gaps.transformed_skill or 0.0) < _NO_SKILL:
        title = "Between the lines or clusters, it predicts no better than the average."
        return [Finding("bad", title, f"{text} {cure}"), *doubts]
    return [Finding("caution", title, f"{text} {cure}"), *doubts]


def _distance(reach: Reach) -> Finding:
    far, share = distance(reach.far, reach.unit), reach.far_share
    if share < _FAR_CAUTION:
        text = f"{percent(1 - share)} of it lies within {far} of a reading."
        return Finding("good", "The readings cover the map.", text)
    return Finding(
        "bad" if share >= _FAR_BAD else "caution",
        f"{'Most' if share > 0.5 else 'Much'} of the map is far from any reading.",
        f"{percent(share)} of it is over {far} from the nearest. There it is an extrapolation "
        "that the checks do not cover. Keep it to the surveyed ground (--max-distance auto, or "
        "--mask), or add readings.",
    )


def _others(evidence: Evidence) -> list[Finding]:
    findings = []
    if evidence.points < _FEW:
        text = f"With {evidence.points} of them, the model and these checks are both rough."
        findings.append(Finding("caution", "There are few readings.", text))
    if evidence.suspects:
        least = "At least " if evidence.more_suspects else ""
        verb = "disagrees with its" if evidence.suspects == 1 else "disagree with their"
        findings.append(
            Finding(
                "caution",
                f"{least}{counted(evidence.suspects, 'reading')} {verb} surroundings.",
                "Such a reading is a mistake or a real, very local anomaly, and it makes a "
                "bull's-eye on the map. It was not removed: check the list of suspect readings.",
            )
        )
    if evidence.negative_share >= 0.005:
        findings.append(
            Finding(
                "caution",
                "The map goes below zero, though no reading does.",
                f"That is so on {percent(evidence.negative_share)} of it. If the quantity cannot "
                "be negative, use a transform (--transform auto).",
            )
        )
    return findings
