"""What the user can say about a file where the file itself is ambiguous."""

from __future__ import annotations

import codecs
from dataclasses import dataclass
from typing import Any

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

    def __post_init__(self) -> None:
        super().__post_init__()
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


def _checked_separator(given: str) -> str:
    separator = _SEPARATOR_NAMES.get(given.lower(), given)
    if len(separator) != 1 or not separator.isascii() or separator in '"\r\n\0':
        raise InputError(
            f"--separator is one character, or tab, comma, semicolon, pipe or space; not {given!r}."
        )
    return separator
