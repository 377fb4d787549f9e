"""Units as headers and names give them. They are shown and compared, never converted here."""

from __future__ import annotations

import re

from nk_engine.io.tables.values.cell_text import UNIT

_LENGTHS = {
    "m": r"m|met(?:re|er)s?|metros?|m ?(?:asl|bgl|bgs|bsl|aod|ahd)|m a\.s\.l\.?|м",
    "cm": r"cm|centimet(?:re|er)s?|cm ?(?:bgl|bgs)|см",
    "mm": r"mm|millimet(?:re|er)s?",
    "km": r"km|kilomet(?:re|er)s?",
    "ft": r"ft\.?|feet|foot|ft ?(?:bgs|bgl|asl|amsl|msl)|fbgs",
    "us-ft": r"us[-_ ]?(?:survey )?(?:ft|feet|foot)|ftus",
}
_AMOUNT = r"pp[mbt]|[µμunm]?g ?[/_] ?(?:k?g|m?l|t|m[3³])|gpt|oz/t|opt|(?:wt|vol)\.? ?%"
CONCENTRATION = re.compile(_AMOUNT, re.IGNORECASE)
_WORDS = (
    rf"(?i:{'|'.join(_LENGTHS.values())}|{_AMOUNT}|pct|percent|kg|degrees?|deg ?[cf]|ohm[ .-]?m"
    r"|degrees?[ _](?:north|south|east|west))"
)
_PER = r"[^\W\d_]{1,5}(?:[ .·][^\W\d_]{1,3}[-−⁻][123¹²³])+"
_UNIT = re.compile(rf"{UNIT}|{_WORDS}|{_PER}|[^\W\d_]{{1,5}}/[^\W\d_]{{1,3}}[23²³]?")
_BRACKETED = re.compile(r"[(\[]\s*([^()\[\]]*?)\s*[)\]]\s*$")
ELEMENT = re.compile(
    r"(?:(?:A[glsu]|B[aeir]?|C[adelorsu]?|Dy|E[ru]|Fe?|G[ade]|H[fgo]|I[nr]|K|L[aiu]|M[gno]"
    r"|N[abdi]?|Os|P[bdrt]?|R[behu]|S[bceimnr]?|T[abehilm]|U|V|W|Yb?|Z[nr])(?:2?O[235]?)?|LOI)"
)


def is_unit(cell: str) -> bool:
    """Whether a cell of a header is a unit. S and V are taken for elements."""
    cell = cell.strip()
    if _BRACKETED.fullmatch(cell):
        return True
    return bool(_UNIT.fullmatch(cell)) and not re.fullmatch("[A-Z]|(?i:n/a|n/s|e/w)", cell)


def bare_unit(cell: str) -> str:
    bracketed = _BRACKETED.fullmatch(cell.strip())
    return bracketed[1] if bracketed else cell.strip().strip("-=")


def unit_in_name(name: str) -> str | None:
    """The unit in `Depth (ft)`, `depth_cm` or `Cu mg/kg`."""
    if bracketed := _BRACKETED.search(name):
        return bracketed[1] if is_unit(bracketed[1]) else None
    for gap in re.finditer(r"(?<=[^\W_])(?:[_ ,.]+|(?=%))", name[:100]):
        ending = name[gap.end() :]
        if is_unit(ending) or ending in ("M", "nt", "NT"):
            return ending
    return None


def as_length(unit: str) -> str | None:
    spelt = unit.strip().replace("_", " ")
    return next((n for n, words in _LENGTHS.items() if re.fullmatch(words, spelt, re.I)), None)
