"""What the user can say about a file where the file itself is ambiguous."""

from __future__ import annotations

import codecs
import os
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from nk_engine.messages import InputError
from nk_engine.options.declaration import Options, option
from nk_engine.options.signatures import documented

WHITESPACE = " "
"""The separator that stands for any run of spaces and tabs."""

_SEPARATOR_NAMES = {
    "tab": "\t",
    "\\t": "\t",
    "comma": ",",
    "semicolon": ";",
    "pipe": "|",
    "space": WHITESPACE,
    "whitespace": WHITESPACE,
}
_SIGNS = {"==": "=", "<>": "!=", "≠": "!=", "≤": "<=", "≥": ">="}
_SIGN = re.compile("[<>=!≤≥≠]+")
_QUOTED = re.compile(r""""([^"]*)"|'([^']*)'|`([^`]*)`""")
_SECOND_CONDITION = re.compile(r"(?i)\s(?:and|or)\s|[&|]")


class Condition(NamedTuple):
    column: str
    sign: str
    value: str


@documented
@dataclass(frozen=True, repr=False)
class ReadOptions(Options):
    """How to read a point file, where the file leaves room for doubt.

    Examples
    --------
    >>> ReadOptions(crs="EPSG:32633", nodata=-9999).nodata
    (-9999.0,)
    """

    crs: Any = option("CRS of a table, such as EPSG:32633; 'none' for a local grid.", "CRS")
    x: str | None = option("Easting or longitude column, if its name is unusual.", "COL")
    y: str | None = option("Northing or latitude column.", "COL")
    layer: str | None = option("The layer, or the sheet of a workbook.", "NAME")
    nodata: tuple[float, ...] = option(
        "A code for a missing value, such as -9999.", "NUMBER", kind=float, repeatable=True
    )
    below_detection: str = option(
        "What '<0.5' or 'bdl' becomes. Default: half the limit.",
        choices=("half", "limit", "zero", "drop"),
        default="half",
    )
    encoding: str | None = option("Text encoding, such as cp1252, if it is not detected.", "NAME")
    decimal: str | None = option("'.' or ',', if the file leaves it open.", "MARK")
    separator: str | None = option("Column separator, if it is not detected.", "CHAR")
    where: tuple[str, ...] = option(
        "Keep the rows that match, such as 'date>=2023-01-01'. OP is =, !=, <, <=, > or >=.",
        '"COL OP VALUE"',
        repeatable=True,
        python="Keep the rows that meet a condition such as 'date>=2023-01-01', or each of a "
        "list. The signs are =, !=, <, <=, > and >=.",
    )
    join: Any = option(
        "Add the columns of another file, or of another sheet or layer of this one.",
        "TABLE",
        python="Add the columns of another table: a path, a DataFrame, or the name of another "
        "sheet or layer of the same file.",
    )
    on: str | None = option(
        "The column of sample ids in both tables; OWN=OTHER if its names differ.", "COL"
    )
    negatives: str | None = option(
        "below-detection reads a value of -5 as <5. Default: keep, with a warning if they look "
        "like such codes.",
        choices=("keep", "below-detection"),
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        several = isinstance(self.where, Iterable) and not isinstance(self.where, str)
        given = self.where if several else () if self.where is None else (self.where,)
        object.__setattr__(self, "where", tuple(given))
        for text in self.where:
            conditions_in(text)
        if not isinstance(self.join, str | os.PathLike | None) and not hasattr(self.join, "iloc"):
            raise InputError(
                f"--join is a path, a sheet's name or a DataFrame, not {type(self.join).__name__}."
            )
        if self.on is not None and not isinstance(self.on, str):
            raise InputError(f"--on is the name of one column, not {self.on!r}.")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"--decimal is '.' or ',', not {self.decimal!r}.")
        if self.separator is not None:
            object.__setattr__(self, "separator", _checked_separator(self.separator))
        if self.encoding is not None:
            try:
                codecs.lookup(self.encoding)
                "a".encode(self.encoding)
            except (LookupError, ValueError):
                raise InputError(
                    f"--encoding {self.encoding!r} is not a text encoding. "
                    "Usual ones are utf-8, utf-16, cp1252, cp1250, cp1251 and shift_jis."
                ) from None

    def for_targets(self) -> ReadOptions:
        """Without the options that choose the survey's rows and values."""
        return replace(self, where=(), join=None, on=None, negatives=None)


def conditions_in(text: str) -> list[Condition]:
    """Each way to read COL OP VALUE. There are several if a name such as `clay<2um` has a sign."""
    found = []
    for sign in _SIGN.finditer(text) if isinstance(text, str) else ():
        column, value = text[: sign.start()].strip(), text[sign.end() :].strip()
        spelt = _SIGNS.get(sign[0], sign[0])
        if spelt not in ("=", "!=", "<", "<=", ">", ">=") or not column:
            continue
        quotes = [_QUOTED.fullmatch(part) for part in (column, value)]
        if not quotes[1] and (_SIGN.search(value.replace("!", "")) or _QUOTED.match(value)):
            continue
        if not quotes[0] and _SIGN.search(column) and _SECOND_CONDITION.search(column):
            continue
        if value or spelt in ("=", "!="):
            column, value = (
                q[0][1:-1] if q else p for q, p in zip(quotes, (column, value), strict=True)
            )
            found.append(Condition(column, spelt, value))
    if not found:
        raise InputError(
            f"--where takes one condition, such as 'depth<30', and not {text!r}. The signs are "
            "=, !=, <, <=, > and >=. Repeat it for each further condition, and put quotes around "
            "a value that holds such a sign."
        )
    return found


def _checked_separator(given: str) -> str:
    separator = _SEPARATOR_NAMES.get(given.lower(), given)
    if len(separator) != 1 or not separator.isascii() or separator in '"\r\n\0':
        raise InputError(
            f"--separator is one character, or tab, comma, semicolon, pipe or space; not {given!r}."
        )
    return separator
