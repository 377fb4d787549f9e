"""What the user can say about a file where the file itself is ambiguous."""

from __future__ import annotations

import codecs
from dataclasses import dataclass
from typing import Any

import numpy as np

from nk_engine.messages import InputError

BELOW_DETECTION_RULES = ("half", "limit", "zero", "drop")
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


@dataclass(frozen=True)
class ReadOptions:
    """How to read a point file. Each field has a command-line flag of the same name.

    `crs` is anything that pyproj takes, or "none" for a local plane. `nodata` lists the numbers
    that stand for a missing value; NaN among them says that all others are real.
    """

    crs: Any = None
    x: str | None = None
    y: str | None = None
    layer: str | None = None
    nodata: tuple[float, ...] = ()
    below_detection: str = "half"
    encoding: str | None = None
    decimal: str | None = None
    separator: str | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "nodata", _checked_codes(self.nodata))
        object.__setattr__(self, "below_detection", self.below_detection or "half")
        if self.below_detection not in BELOW_DETECTION_RULES:
            raise InputError(
                f"--below-detection is one of {', '.join(BELOW_DETECTION_RULES)}, "
                f"not {self.below_detection!r}."
            )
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


def _checked_codes(codes: Any) -> tuple[float, ...]:
    try:
        return () if codes is None else tuple(float(code) for code in np.atleast_1d(codes))
    except (TypeError, ValueError):
        raise InputError(f"--nodata takes numbers such as -9999, not {codes!r}.") from None


def _checked_separator(given: str) -> str:
    separator = _SEPARATOR_NAMES.get(given.lower(), given)
    if len(separator) != 1 or not separator.isascii() or separator in '"\r\n\0':
        raise InputError(
            f"--separator is one character, or tab, comma, semicolon, pipe or space; not {given!r}."
        )
    return separator
