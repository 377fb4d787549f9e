"""What the text of one cell means."""

from __future__ import annotations

import math
import re
from enum import IntEnum
from typing import NamedTuple


class Kind(IntEnum):
    NUMBER = 0
    BLANK = 1
    WORD = 2  # no digits: "lost", "n.s."
    BELOW = 3  # "<0.5", "bdl"
    ABOVE = 4  # ">10000"
    GARBLED = 5  # digits, but no number: "1O.5", "5-10"
    INFINITE = 6
    NODATA = 7
    REJECTED = 8  # by the laboratory: "2.5 R"


class Cell(NamedTuple):
    """A cell's value under each decimal mark; NaN where that mark cannot be meant."""

    kind: Kind
    with_point: float = math.nan
    with_comma: float = math.nan
    unit: str = ""


_BLANK = re.compile(
    r"|[-.*?_/]+|na|n/a|n\.a\.?|[+-]?nan|nat|null|none|nil|missing|no ?data|<na>|<null>|\\n"
    r"|#[a-z/0]+[!?]?|#+|-?1\.#(?:ind|qnan)0*",
    re.IGNORECASE,
)
_BELOW = re.compile(
    r"b\.?d\.?l?\.?|lod|loq|lld|lor|mdl|< ?(?:[^\W\d_]\.? ?){0,20}|blo[dq]|bl[dq]|b[qr]l|tr\.?"
    r"|traces?|not detected|undetected|non[- ]?detect(?:ed)?|n\.n\.|不検出|未检出"
    r"|below (?:(?:detection|reporting)(?: limit)?|lo[dqr]|m?dl)",
    re.IGNORECASE,
)
_INFINITE = re.compile(r"[+-]?(?:inf|infinity|∞|1\.#inf0*)", re.IGNORECASE)
UNIT = (
    r"(?:%|wt ?%|‰|° ?[CF]?|deg|pp[mbt]|PP[MBT]|cp[sm]|ft|masl"
    r"|[µμunmck]?(?:g|m|Gy|Sv|T|Gal|gal|S|V|R|Bq|Pa)(?:/[A-Za-z]{1,3}[23²³]?)?)"
)
_NUMBER = re.compile(
    r"(?P<bound>[<>]=?|[≤≥])? ?(?P<sign>[+-]?) ?(?P<digits>[0-9.,' ]*[0-9][.,]?)"
    rf"(?:[eE](?P<power>[+-]?[0-9]+)|[dD](?P<fortran>[+-][0-9]+))?(?P<minus>-)? ?(?P<unit>{UNIT})?"
)
_WITH_POINT = re.compile(
    r"[0-9]+\.?[0-9]*|\.[0-9]+"
    r"|[1-9][0-9]{0,2}([,' ])[0-9]{3}(?:\1[0-9]{3})*(?:\.[0-9]*)?"
    r"|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}(?:\.[0-9]*)?"  # lakhs and crores
)
_SWAP_MARKS = str.maketrans(".,", ",.")
_DROP_GROUPING = str.maketrans("", "", ",' ")
_PLAIN_FORMS = str.maketrans(
    {
        **dict.fromkeys("−–—‐‑", "-"),
        **dict.fromkeys("’‘′´", "'"),
        **dict.fromkeys("\u200b\u200e\u200f\ufeff", ""),
        **{chr(0xFEE0 + code): chr(code) for code in range(0x21, 0x7F)},  # full-width forms
        **{chr(zero + digit): str(digit) for zero in (0x660, 0x6F0) for digit in range(10)},
        "\u066b": ".",
    }
)
LONGEST_NUMBER = 400
WKT = re.compile(
    r"\s*(?:SRID=(\d+);)?\s*((?:MULTI)?(?:POINT|LINESTRING|POLYGON)|GEOMETRYCOLLECTION)"
    r"\s*(?:Z|M|ZM)?\s*(?:\(|EMPTY)",
    re.IGNORECASE,
)


def tidy(text: str) -> str:
    """Without stray spaces, typographic signs, and a spreadsheet's marks for "this is text"."""
    text = " ".join(text.translate(_PLAIN_FORMS).split())
    if text.startswith('="') and text.endswith('"'):
        return text[2:-1]
    return text.removeprefix("'")


def is_blank(text: str) -> bool:
    return _BLANK.fullmatch(tidy(text)) is not None


def read_cell(text: str) -> Cell:
    text = tidy(text)
    found = _NUMBER.fullmatch(text) if len(text) <= LONGEST_NUMBER else None
    if found is None:
        for pattern, kind in (_BLANK, Kind.BLANK), (_BELOW, Kind.BELOW), (_INFINITE, Kind.INFINITE):
            if pattern.fullmatch(text):
                return Cell(kind)
        return Cell(Kind.GARBLED if any(map(str.isdigit, text)) else Kind.WORD)
    sign = "-" if found["minus"] else found["sign"]
    power = found["power"] or found["fortran"] or "0"
    with_point, with_comma = (
        float(f"{sign}{digits.translate(_DROP_GROUPING)}e{power}")
        if _WITH_POINT.fullmatch(digits)
        else math.nan
        for digits in (found["digits"], found["digits"].translate(_SWAP_MARKS))
    )
    if (math.isnan(with_point) and math.isnan(with_comma)) or (found["minus"] and found["sign"]):
        return Cell(Kind.GARBLED)
    bound = found["bound"]
    kind = Kind.NUMBER if not bound else Kind.BELOW if bound[0] in "<≤" else Kind.ABOVE
    return Cell(kind, with_point, with_comma, found["unit"] or "")
