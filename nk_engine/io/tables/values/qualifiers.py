"""Laboratories' qualifiers: `ND<1`, `0.5 U`, `2.3 J`."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from nk_engine.io.tables.values.cell_text import LONGEST_NUMBER, UNIT, Kind, read_cell, tidy
from nk_engine.io.tables.values.number_columns import Cells, as_text, distinct, read_cells

_NOT_DETECTED = r"n\.? ?d\.?|n/d"
_BELOW = (
    rf"(?i:{_NOT_DETECTED}|n\.n\.|b\.?[dqr]\.?l\.?|b?lo[dqr]|[mr]?dl|m?rl|pql|lt|less than|below"
    r"|not detected|non-?detect)|U[JB*]?|JU|[NL]|未満"
)
_ABOVE = r"(?i:gt|(?:greater|more) than|above|over)|G|以上"
# Estimated, found in the blank too, diluted, held too long, or marked for a footnote.
_DOUBTED = r"N?J[-+]?|[JBDEH]{1,3}|\*{1,3}|[~≈=]|(?i:ca\.?|approx\.?|est\.?)"
_WORD = rf"(?P<below>{_BELOW})|(?P<above>{_ABOVE})|(?P<rejected>U?R)|(?P<doubted>{_DOUBTED})"
_MEANING = re.compile(rf"{_WORD}|(?P<less><=?|≤)|(?P<more>>=?|≥)")
_AMOUNT = rf"[-+]?[0-9.,']*[0-9](?:[eE][-+]?[0-9]+)?(?: ?(?!R\b){UNIT}(?![^\W\d]))?"
_QUALIFIED = re.compile(
    rf"(?P<before>[^0-9]*?)(?P<amount>{_AMOUNT})"
    r"(?P<spread> ?(?:±|\+/-) ?[0-9.,]+)?(?P<after>[^0-9]*)"
)
_PIECES = re.compile(r"[<>]=?|[≤≥]|[^<>≤≥()\[\],:@]+")


class Qualified(NamedTuple):
    plain: str
    """The cell as `<1`, `>1` or `1`; empty if its number is not to be used."""
    doubted: bool


def meanings_of(text: str) -> set[str] | None:
    """What the words and signs say, if all are known."""
    found = set()
    for piece in filter(None, map(str.strip, _PIECES.findall(text))):
        whole = _MEANING.fullmatch(piece)
        for each in [whole] if whole else map(_MEANING.fullmatch, piece.split()):
            if each is None:
                return None
            found.add({"less": "below", "more": "above"}.get(kind := str(each.lastgroup), kind))
    return None if {"below", "above"} <= found else found


def read_qualified(text: str) -> Qualified | None:
    parts = _QUALIFIED.fullmatch(tidy(text)) if len(text) <= LONGEST_NUMBER else None
    # "5<" is written for both more and less than 5.
    if parts is None or re.search("[<>≤≥]", parts["after"]):
        return None
    if re.fullmatch("[BDH]+", parts["before"]):  # BH1 is a borehole
        return None
    meanings = meanings_of(f"{parts['before']},{parts['after']}")
    amount = read_cell(parts["amount"])
    if meanings is None or not (meanings or parts["spread"]) or amount.kind != Kind.NUMBER:
        return None
    # In the USGS's files 0B is "not analysed" and 0H "interference".
    if "rejected" in meanings or (amount.with_point == 0 and parts["after"].strip() in ("B", "H")):
        return Qualified("", False)
    sign = "<" if "below" in meanings else ">" if "above" in meanings else ""
    if sign == "<" and amount.with_point == 0:
        return Qualified("bdl", False)
    return Qualified(sign + parts["amount"], not sign)


def read_qualifiers(column: pd.Series, cells: Cells) -> np.ndarray:
    """Mend the `cells` that hold a qualified number. Returns the rows whose number is in doubt."""
    odd = cells.kinds == Kind.GARBLED
    if "R" in cells.units:  # rejected, sooner than roentgens
        odd |= column.astype(str).str.contains(r"[0-9] ?R\s*$", na=False).to_numpy(dtype=bool)
        cells.units.discard("R")
    rows = np.flatnonzero(odd)
    if not len(rows):
        return rows
    texts, which = distinct(as_text(column.iloc[rows]))
    read = [read_qualified(text) for text in texts]
    if not (cells.kinds == Kind.NUMBER).any():  # L1 and 2B are then names
        read = [r if re.search("[ <(.,]", t) else None for r, t in zip(read, texts, strict=True)]
    plain = [text if each is None else each.plain for text, each in zip(texts, read, strict=True)]
    mended = read_cells(pd.Series(plain, dtype=object))
    mended.kinds[mended.kinds == Kind.BLANK] = Kind.REJECTED
    cells.kinds[rows] = mended.kinds[which]
    cells.with_point[rows], cells.with_comma[rows] = (
        mended.with_point[which],
        mended.with_comma[which],
    )
    cells.units |= mended.units
    if any(
        r and re.match(_NOT_DETECTED, t.strip(), re.I) for r, t in zip(read, texts, strict=True)
    ):
        # Beside ND<1, a bare ND is not "not determined".
        words = np.flatnonzero(cells.kinds == Kind.WORD)
        bare = [re.fullmatch(_NOT_DETECTED, tidy(str(w)), re.I) for w in column.iloc[words]]
        cells.kinds[words[np.array([each is not None for each in bare], dtype=bool)]] = Kind.BELOW
    return rows[np.array([bool(each and each.doubted) for each in read])[which]]
