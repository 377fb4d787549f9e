"""An algorithm's figures, put into words."""

from __future__ import annotations

from typing import Any

from ..locale_numbers import figure
from ..translation import tr


def scores_in_words(scores: dict[str, Any]) -> str:
    """An error means little without the one that it should beat."""
    sentence = tr(
        "Predicted from the others, {count} readings are off by {error} (root mean square), "
        "against {baseline} for the survey's average, and {inside} % lie inside their 95 % "
        "interval."
    ).format(
        count=figure(scores["N"], 12),
        error=figure(scores["RMSE"], 3),
        baseline=figure(scores["BASELINE"], 3),
        inside=figure(100 * scores["COVER95"], 3),
    )
    if scores["SUSPECTS"]:
        more = tr("Readings that look wrong: {count}. Make the map to see them.")
        sentence += " " + more.format(count=figure(scores["SUSPECTS"], 12))
    return sentence


def points_in_words(facts: dict[str, Any]) -> str:
    used, read = facts["POINT_COUNT"], facts["FEATURE_COUNT"]
    sentence = tr("{used} points, values from {low} to {high}")
    if used != read:
        sentence = tr("{used} of {read} points, values from {low} to {high}")
    low, high = figure(facts["MINIMUM"], 7), figure(facts["MAXIMUM"], 7)
    return sentence.format(used=figure(used, 12), read=figure(read, 12), low=low, high=high)


def cell_in_words(facts: dict[str, Any]) -> str:
    return f"{figure(facts['CELL'], 6)} {facts['UNIT']}"


def grid_in_words(facts: dict[str, Any]) -> str:
    columns, rows = figure(facts["COLUMNS"], 12), figure(facts["ROWS"], 12)
    sentence = tr("{columns} × {rows} cells of {size}")
    return sentence.format(columns=columns, rows=rows, size=cell_in_words(facts))
