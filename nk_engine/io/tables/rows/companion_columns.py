"""Columns that say how to read the value beside them: its qualifier, or its unit."""

from __future__ import annotations

import re
from itertools import pairwise

import numpy as np
import pandas as pd

from nk_engine.io.tables.column_names import loose
from nk_engine.io.tables.point_table import PointTable
from nk_engine.io.tables.values.cell_text import Kind, tidy
from nk_engine.io.tables.values.number_columns import is_typed
from nk_engine.io.tables.values.qualifiers import meanings_of
from nk_engine.io.tables.values.units import is_unit
from nk_engine.messages import Notes
from nk_engine.wording import counted, listed, quoted

_ROLE = (
    r"(?:lab|result|value|data|final)?(?:(?P<unit>units?(?:code)?|uom)"
    r"|(?P<detected>(?:is)?detect(?:ed|ion)?(?:flag)?)"
    r"|(?P<censored>(?:is)?(?:cen|cens|censored|non-?detect|bdl)(?:flag)?)"
    r"|q|qual(?:ifiers?)?|flags?|mod(?:ifier)?|sign|prefix|op(?:erator)?|rmk|remark(?:cd|code)?"
    r"|column)\d*"
)
_RESULT = re.compile(r"(?:final|report(?:ed)?)?(?:result|value|conc(?:entration)?)(?:va(?:lue)?)?")
_YES, _NO = {"y", "yes", "t", "true", "1"}, {"n", "no", "f", "false", "0"}
_KINDS = {"rejected": Kind.REJECTED, "below": Kind.BELOW, "above": Kind.ABOVE}
_MOST_CODES = 200


def apply_companions(
    table: PointTable, name: str, values: np.ndarray, kinds: np.ndarray, notes: Notes
) -> None:
    """Apply the qualifiers that are surely those of the column `name`, and point out others."""
    for other, role, is_own in _companions(name, list(table.frame.columns)):
        if role in (None, "unit") and is_typed(table.frame[other]):
            continue
        labels = table.labels(other)
        labels[np.isnan(values)] = None
        which, codes = pd.factorize(labels)
        if len(codes) > _MOST_CODES:
            continue
        if role == "unit":
            units = {loose(code).replace("μ", "u"): code for code in codes}
            # A column of rock units goes by the same name.
            if len(units) > 1 and all(map(is_unit, codes)):
                notes.warn(
                    f"{table.subject(other)} mixes {listed(units.values())}, and the values are "
                    f"used as they stand. If these are different units of {quoted(name)}, convert "
                    "it to one, or choose one with --where."
                )
            continue
        marks = np.array([*_marks(list(codes), role), Kind.NUMBER], dtype=np.int8)[which]
        rows = np.flatnonzero((marks != Kind.NUMBER) & (kinds == Kind.NUMBER))
        if not len(rows):
            continue
        found = f"qualifies {counted(len(rows), 'row')} (such as {table.cite(other, rows[0])})"
        if is_own:
            notes.info(f"{table.subject(other)} {found} of {quoted(name)}.")
            kinds[rows] = marks[rows]
            values[kinds == Kind.REJECTED] = np.nan
        else:
            notes.warn(
                f"{table.subject(other)} {found}, but the values are used as they stand. If it "
                f"belongs to {quoted(name)}, rename it {quoted(f'{name}_{other}')}."
            )


def _companions(value: str, names: list[str]) -> list[tuple[str, str | None, bool]]:
    """Each column's name, its role (None for letters such as U), and whether it is surely tied."""
    stems = {loose(value), loose(re.split(r"[ _(\[]", value)[0])} - {""}
    stem = "|".join(map(re.escape, sorted(stems, key=len, reverse=True)))
    tied, general = [], []
    for name in filter(value.__ne__, names):
        rest = re.sub(rf"^(?:{stem})[-.]?|[-.]?(?:{stem})$", "", loose(name))
        if rest != loose(name) and (found := re.fullmatch(_ROLE, rest)):
            tied.append((name, found.lastgroup, True))
        elif found := re.fullmatch(_ROLE, loose(name)):
            general.append((name, found.lastgroup))
    is_result = bool(_RESULT.fullmatch(loose(re.split(r"[(\[]", value)[0])))
    roles = [role for _, role in general]
    if not is_result:
        beside = [b for a, b in (*pairwise(names), *pairwise(names[::-1])) if a == value]
        general = [
            (name, role)
            for name, role in general
            if (roles.count(role) == 1 or name in beside) and all(role != r for _, r, _ in tied)
        ]
    # Numbered ones, such as flag_1 and flag_2, belong to several results.
    return tied + [
        (name, role, is_result and not (name[-1].isdigit() and roles.count(role) > 1))
        for name, role in general
    ]


def _marks(codes: list[str], role: str | None) -> list[Kind]:
    answers = [code.lower() for code in codes]
    if role is not None and set(answers) <= _YES | _NO:
        below = _NO if role == "detected" else _YES
        return [Kind.BELOW if answer in below else Kind.NUMBER for answer in answers]
    # Alone in a column, N and G may as well be "no" and "good", and L "low".
    if not {"<", ">", "u", "uj", "nd", "lt"} & set(map(tidy, answers)):
        return [Kind.NUMBER] * len(codes)
    said = [meanings_of(tidy(code)) or set() for code in codes]
    return [next((_KINDS[word] for word in _KINDS if word in each), Kind.NUMBER) for each in said]
