"""Headers of several rows, which give names, units, methods and detection limits in any order."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache

from nk_engine.io.tables.column_names import axis_of
from nk_engine.io.tables.positions.angles import read_angle
from nk_engine.io.tables.records import Heading
from nk_engine.io.tables.values.cell_text import WKT, Kind, is_blank, read_cell
from nk_engine.io.tables.values.units import CONCENTRATION, ELEMENT, bare_unit, is_unit

Row = Sequence[str]

COMMENT = re.compile(r"\s*(?:#|//?|%|!)+\s*")
_MOST_ROWS = 8
_ROLES = re.compile(
    r"(?:(?P<name>(?:analyte|element|parameter|determinand|compound)s?(?: symbol| name)?)"
    r"|(?P<unit>(?:units?|uom|einheit|unités?|unidad(?:es)?)(?: symbol| of measure)?)"
    r"|(?P<other>(?:analy\w+ |lab )?(?:m[eé]thode?|m[eé]todo|scheme|technique|digest\w*)s?"
    r"(?: code)?|cas(?: ?(?:no|number|rn))?|udl|u[ _]?detection|upper(?: \w+){1,2})"
    r"|(?P<limit>l?ld|[lm]?dl|d\.l|lo[dqr]|m?rl|pql|eql|nwg|bg|lq|(?:l_?|lower )?detection"
    r"|lower limit"
    r"|(?:lower |method )?(?:det\.?|detection|report\w+)[ _]lim\w*|limit of \w+|nachweisgrenze))"
    r"\.?(?: ?\(.*\))?:?",
    re.IGNORECASE,
)
_MEASURED = re.compile(r"(?<![\w.])(?:[0-9]+[.,][0-9]+|[0-9]{6,})")
_FIELD_FORMAT = re.compile(r"[0-9]+[sdn]")  # under the names in the USGS's tab-separated files


@lru_cache(maxsize=4096)
def is_numeric(cell: str) -> bool:
    return read_cell(cell).kind in (Kind.NUMBER, Kind.BELOW, Kind.ABOVE) or bool(read_angle(cell))


def filled_width(row: Row) -> int:
    return max((place + 1 for place, cell in enumerate(row) if cell.strip()), default=0)


def _label(row: Row) -> tuple[int, str] | None:
    """The place and the role of a word such as Method or LOD that opens the row."""
    at = next((at for at, cell in enumerate(row) if cell.strip()), None)
    found = None if at is None else _ROLES.fullmatch(row[at].strip())
    return None if at is None or found is None else (at, str(found.lastgroup))


def first_above(rows: Sequence[Row], names_at: int, spaced: bool) -> int:
    """Where the header begins: titles and metadata do not reach across the table."""
    top, width = names_at, max(map(filled_width, rows[names_at : names_at + 3]))
    lacks_names = any(map(is_unit, rows[names_at]))
    for place in range(names_at - 1, max(names_at - _MOST_ROWS, 0) - 1, -1):
        row = rows[place]
        if spaced and not (lacks_names and len(row) == len(rows[names_at])):
            break
        if lacks_names and top == names_at and not filled_width(row):
            continue
        if not max(width / 2, 1) < filled_width(row) <= width or COMMENT.match(row[0]):
            break
        if not _label(row) and row[0].strip() and any(map(is_numeric, row)):
            break
        top = place
    return top


def first_below(rows: Sequence[Row], names_at: int, coordinates: Sequence[int]) -> int:
    """Where the data begin. A row that may be a reading with no position is left to them."""
    first = names_at + 1
    for place in range(first, min(first + _MOST_ROWS, len(rows))):
        row = [cell.strip() for cell in rows[place]]
        if not any(row) or (COMMENT.match(row[0]) and filled_width(row) == 1):
            continue
        under = [row[at] for at in coordinates if at < len(row)]
        if _is_heading(row, under, rows[place + 1 : place + 20]):
            first = place + 1
        elif row[0] or any(under) or not coordinates:
            break
    return first


def _is_heading(row: list[str], under: list[str], later: Sequence[Row]) -> bool:
    if all(map(_FIELD_FORMAT.fullmatch, row)) or all(set(cell) <= set("-=") for cell in row):
        return True
    if any(map(WKT.match, row)):
        return False
    if label := _label(row):  # a station may be called DL
        return not any(map(is_numeric, under)) or len(set(under)) == 1 or len(row[label[0]]) > 8
    if any(map(is_numeric, under)) or any(is_numeric(cell) and cell != "1" for cell in row):
        return False
    if any(len(_MEASURED.findall(cell)) > 1 for cell in row):  # a reading with another separator
        return False
    if len(under) > 1 and not any(map(is_blank, under)):
        return True
    over_numbers = [
        cell
        for at, cell in enumerate(row)
        if not is_blank(cell) and any(at < len(other) and is_numeric(other[at]) for other in later)
    ]
    return any(map(is_unit, over_numbers)) or (not row[0] and len(set(over_numbers)) > 1)


def merged(block: Sequence[Row], main: int) -> tuple[list[str], list[Heading]]:
    """A name for each column. Its other cells become its unit, its limit and further names.

    `main` is the row that names the coordinates. It gives way where it holds a unit or nothing.
    """
    width = max(len(block[main]), *map(filled_width, block))
    rows = [[" ".join(cell.split()) for cell in row] + [""] * (width - len(row)) for row in block]
    roles = [_role(row, at == main) for at, row in enumerate(rows)]
    for at, row in enumerate(rows):
        if at != main and (label := _label(row)) and (rows[main][label[0]] or label[1] != "name"):
            row[label[0]] = ""
    # Methods repeat along their row, and names do not.
    order = sorted(
        (at for at, role in enumerate(roles) if role in ("name", "") or at == main),
        key=lambda at: (roles[at] != "name", at != main, -len(set(rows[at])), abs(at - main)),
    )
    spread = [_spread(row) if at < main else row for at, row in enumerate(rows)]
    names, headings = [], []
    for column in range(width):
        cells = [row[column] for row in rows]
        own = cells[main]
        words = [cells[at] for at in order if _is_name(cells[at], at == main)]
        if own in words and (axis_of(own) or not ELEMENT.fullmatch(words[0])):
            words.insert(0, own)
        # A title must not make a second northing.
        name = next((w for w in words if w == own or len(w) == 1 or not axis_of(w)), own)
        units = [c for c, role in zip(cells, roles, strict=True) if role == "unit" or is_unit(c)]
        unit = next((bare_unit(cell) for cell in units if cell and cell != name), "")
        limits = [c for c, role in zip(cells, roles, strict=True) if role == "limit" and c]
        others = [row[column] for row in spread if row[column] not in ("", name)]
        aliases = [c for c in others if c == own or not (is_unit(c) or is_numeric(c))]
        aliases += [form for c in others for form in (f"{name} {c}", f"{c} {name}")]
        aliases += [f"{name} ({unit})", f"{name} {unit}"] * bool(unit) + [f"column{column + 1}"] * (
            not own
        )
        names.append(name)
        headings.append(Heading(unit, "".join(limits[:1]), tuple(aliases)))
    counts = Counter(names)
    for at, (name, heading) in enumerate(zip(names, headings, strict=True)):
        if counts[name] > 1 and axis_of(name) and CONCENTRATION.fullmatch(heading.unit):
            names[at] = f"{name}_{heading.unit}"  # yttrium
    return names, headings


def _role(row: Row, is_main: bool) -> str:
    label = _label(row)
    if label and not is_main:
        return label[1]
    filled = [cell for cell in row if cell]
    symbols = {cell for cell in filled if ELEMENT.fullmatch(cell) and not axis_of(cell)}
    # A lone C or K is a unit of temperature.
    if any(len(symbol) > 1 for symbol in symbols) and 3 * sum(
        cell in symbols for cell in filled
    ) >= len(filled):
        return "name"
    return "unit" if not is_main and 2 * sum(map(is_unit, filled)) > len(filled) else ""


def _is_name(cell: str, is_main: bool) -> bool:
    if is_blank(cell) and cell != "Na":
        return False
    return not is_unit(cell) and (is_main or not is_numeric(cell))


def _spread(row: Row) -> list[str]:
    """A merged cell stands over the empty ones to its right as well."""
    cells: list[str] = []
    for cell in row:
        cells.append(cell or "".join(cells[-1:]))
    return cells
