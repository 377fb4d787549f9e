"""Lists of numbers and of feature ids, as they are typed into a Processing parameter."""

from __future__ import annotations

import re

from ..locale_numbers import exact, marks
from ..problems import Problem
from ..translation import tr


def parse_numbers(text: str, label: str) -> list[float]:
    """A point is always decimal, so that a script means the same on every computer.

    A comma between digits separates only where it cannot be a decimal comma.
    """
    words: list[str] = []
    for word in re.split(r"[\s;]+|(?<!\d),|,(?!\d)", text.replace("−", "-")):
        pieces = word.split(",")
        words += pieces if all("." in piece for piece in pieces) else [word]
    try:
        return [float(word.replace(marks().decimal, ".")) for word in words if word]
    except ValueError:
        message = tr(
            "“{label}” takes numbers such as {example}, with no thousands separator and with "
            "spaces between them, not '{text}'."
        )
        raise Problem(message.format(label=label, example=exact(12.5), text=text)) from None


def doubts_about(text: str, label: str) -> list[str]:
    """Where a point parts thousands, 1.500 may not have been meant as one and a half."""
    doubtful = re.findall(r"(?<![\d.,])[1-9]\d{0,2}\.\d{3}(?![\d.e])", text)
    message = tr("Under “{label}”, {text} was read as {number}. Write thousands with no point.")
    return [
        message.format(label=label, text=each, number=exact(float(each)))
        for each in doubtful
        if marks().group == "."
    ]


def parse_ids(text: str, values: list[str], label: str) -> dict[str, set[int]]:
    """The features to leave out of each value."""
    lists = text.split(";")
    try:
        ids = [set(map(int, each.replace(",", " ").split())) for each in lists]
    except ValueError:
        ids = []
    if len(ids) not in (1, len(values)):
        message = tr(
            "“{label}” takes feature ids separated by spaces, not '{text}'. Give one list, or one "
            "for each value with semicolons between them."
        )
        raise Problem(message.format(label=label, text=text))
    return dict(zip(values, ids * len(values)))
