"""Coordinates written with degrees, minutes, seconds or a compass letter."""

from __future__ import annotations

import re
from typing import NamedTuple

from nk_engine.io.tables.values.cell_text import LONGEST_NUMBER, tidy

_FRACTION = r"(?:[.,][0-9]+)?"
_ANGLE = re.compile(
    rf"(?P<before>[NSEW])? ?(?P<sign>[+-])? ?(?P<degrees>[0-9]{{1,3}}{_FRACTION})"
    rf"(?:(?: ?(?:°|deg|d|:) ?|[ _-])(?P<minutes>[0-9]{{1,2}}{_FRACTION})"
    rf"(?:(?: ?['m:] ?|[ _-])(?P<seconds>[0-9]{{1,2}}{_FRACTION}) ?\"?| ?['m])?| ?(?:°|deg))?"
    r" ?(?P<after>[NSEW])?",
    re.IGNORECASE,
)
_GRID_REFERENCE = re.compile(rf"([0-9]{{6,8}}{_FRACTION}) ?m? ?([EN])")
_LETTERED_SECONDS = re.compile(r"(m ?[0-9.,]+ ?)s")
_SIGNS = str.maketrans({**dict.fromkeys("º˚∘", "°"), **dict.fromkeys("″”“", '"')})


class Angle(NamedTuple):
    value: float
    compass: str


def read_angle(text: str) -> Angle | None:
    """Decimal degrees, or None if the text is no angle or is marked as nothing but a number."""
    if len(text) > LONGEST_NUMBER:
        return None
    text = tidy(text).translate(_SIGNS).replace("''", '"')
    # In 46d32m52s the last letter means seconds, not south.
    found = _ANGLE.fullmatch(_LETTERED_SECONDS.sub(r'\1"', text))
    if found is None or (found["before"] and found["after"]):
        return None
    compass = (found["before"] or found["after"] or "").upper()
    parts = [part for part in found.group("degrees", "minutes", "seconds") if part]
    if len(parts) == 1 and not compass and text[-1].isdigit():
        return None
    numbers = [float(part.replace(",", ".")) for part in parts]
    if not all(part.isdigit() for part in parts[:-1]) or any(n > 60 for n in numbers[1:]):
        return None
    if found["sign"] == "-" and compass in ("N", "E"):
        return None
    size = sum(number / 60**place for place, number in enumerate(numbers))
    return Angle(-size if found["sign"] == "-" or compass in ("S", "W") else size, compass)


def read_grid_reference(text: str) -> Angle | None:
    """An easting or northing as a GPS shows it: `500000 mE`."""
    found = _GRID_REFERENCE.fullmatch(tidy(text))
    return Angle(float(found[1].replace(",", ".")), found[2]) if found else None
