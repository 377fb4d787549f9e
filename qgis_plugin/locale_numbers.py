"""Numbers as the user's locale writes them. The engine writes them in English."""

from __future__ import annotations

import math
import re
from decimal import Decimal
from html import escape
from typing import Iterable, Match, NamedTuple

from .problems import Problem
from .translation import tr

_ENGLISH = r"(?<![\w.,:/\\])(?:[1-9]\d{0,2}(?:,\d{3})+|\d+)(?:\.\d+)?(?![.,]?\d)"
# Quoted text is the user's own, and these are names that only look like numbers.
_NAMES = r"“[^”]*”|(?<!\w)'[^']*'(?!\w)|\d+(?:\.\d+){2,}"
_NOT_PROSE = re.compile(r"(<(style|script|code|pre)\b.*?</\2>|<[^>]*>)", re.S)


class Marks(NamedTuple):
    """`grouped` is false where QGIS is set to show no thousands separator."""

    decimal: str
    group: str
    grouped: bool


def marks() -> Marks:
    from qgis.PyQt.QtCore import QLocale

    locale = QLocale()
    omitted = locale.numberOptions() & QLocale.NumberOption.OmitGroupSeparator
    return Marks(locale.decimalPoint(), locale.groupSeparator(), not omitted)


def figure(number: float, digits: int = 4) -> str:
    """Rounded to `digits` significant digits, with no exponent for everyday sizes."""
    rounded = f"{number + 0.0:.{digits}g}"
    everyday = 1e-6 <= abs(number) < 1e12
    return _from_english(f"{Decimal(rounded):,f}" if everyday else rounded)


def exact(number: float) -> str:
    """With no thousands separator, so that it reads back the same whoever reads it."""
    return _from_english(f"{number:.15g}")


def read_number(text: str, label: str, unit: str = "") -> float:
    """What the user typed or copied. A mark that cannot part thousands here is a decimal point."""
    own, plain = marks(), text.strip().replace("−", "-")
    if unit and plain.endswith(unit):
        plain = plain[: -len(unit)].strip()
    group = rf"(?:\s|{re.escape(own.group)})"
    if re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}({group}\d{{3}})+({re.escape(own.decimal)}\d*)?", plain):
        plain = re.sub(group, "", plain)
    try:
        number = float(plain.replace(own.decimal, "."))
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        message = tr("“{label}” takes a number such as {example}, not '{text}'.")
        raise Problem(message.format(label=label, example=figure(12.5), text=text))
    return number


def localise(text: str, names: Iterable[str] = ()) -> str:
    """The engine's prose with its numbers in the user's locale. `names` stay as they are."""
    if not re.search(r"\d[.,]\d", text):
        return text
    kept = sorted({each for each in names if re.search(r"\d[.,]\d", each)}, key=len, reverse=True)
    pattern = "|".join([*map(re.escape, kept), _NAMES, f"(?P<number>{_ENGLISH})"])

    def one(found: Match[str]) -> str:
        return found[0] if found["number"] is None else _from_english(found[0])

    return re.sub(pattern, one, text)


def localise_page(page: str, names: Iterable[str]) -> str:
    names = [form for each in names for form in (each, escape(each))]
    parts = _NOT_PROSE.split(page)  # Prose, markup and the markup's tag, in turn.
    prose = [localise(each.replace("&#39;", "'"), names) for each in parts[::3]]
    return "".join(text + markup for text, markup in zip(prose, [*parts[1::3], ""]))


def _from_english(number: str) -> str:
    own = marks()
    return number.translate({ord("."): own.decimal, ord(","): own.group * own.grouped})
