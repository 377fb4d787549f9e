"""The overview of a table, laid out for a terminal."""

from __future__ import annotations

import unicodedata
from typing import Any

from nk_engine.results.display import text_table

_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", " ": "spaces", "|": "pipes"}
_COUNTS = {
    "missing": "missing",
    "below_detection": "below detection",
    "above_limit": "over a limit",
    "unreadable": "unreadable",
}
_LINE = 100


def as_text(facts: dict[str, Any]) -> str:
    lines = {"File": _cell(facts["file"], _LINE)}
    blocks = []
    if len(facts["sheets"]) > 1:
        rows = [
            [
                _cell(each["name"], 40) + " (read)" * (each["name"] == facts.get("sheet")),
                _cell(", ".join(each["columns"]) or "no table", 70),
            ]
            for each in facts["sheets"]
        ]
        blocks.append(_aligned([["Sheet or layer", "Columns"], *rows]))
    if "columns" in facts:
        lines |= _summary(facts)
        described = [
            [_cell(each["name"], 60), _cell(each["unit"]), each["kind"], _contents(each)]
            for each in facts["columns"]
            if each["kind"] != "empty"
        ]
        if empty := [each["name"] for each in facts["columns"] if each["kind"] == "empty"]:
            lines["Empty"] = _cell(", ".join(empty), _LINE - 11)
        blocks += [_aligned([["Column", "Unit", "Holds", "Range"], *described]), _first_rows(facts)]
    return "\n\n".join([text_table(lines), *blocks])


def _summary(facts: dict[str, Any]) -> dict[str, str]:
    lines, positions = {}, facts["positions"]
    if facts["header"] or facts["separator"]:
        lines["Header"] = _cell(facts["header"] or "none", _LINE)
    if facts["separator"]:
        lines["Separator"] = _SEPARATORS.get(facts["separator"], repr(facts["separator"]))
    kept = "" if facts["rows_kept"] == facts["rows"] else f"{facts['rows_kept']:,} kept of "
    lines["Rows"] = f"{kept}{facts['rows']:,}"
    if positions is None:
        return lines | {"Positions": "not read"}
    origin = " and ".join(map(_cell, positions["columns"] or ["the geometries"]))
    west, south, east, north = map(_cell, positions["bounds"])
    return lines | {
        "Positions": f"{positions['count']:,} from {origin}, in "
        f"{_cell(positions['crs_name'] or 'no CRS', _LINE)}",
        "Extent": f"x {west} to {east}, y {south} to {north}",
    }


def _contents(column: dict[str, Any]) -> str:
    if column["kind"] == "text":
        more = column["distinct"] - len(column["examples"])
        parts = [", ".join(map(_cell, column["examples"])) + f" and {more:,} more" * bool(more)]
    else:
        known = column["min"] is not None
        parts = [f"{_cell(column['min'])} to {_cell(column['max'])}"] * known
    parts += [f"{column[key]:,} {words}" for key, words in _COUNTS.items() if column.get(key)]
    return "; ".join([*parts, *[_cell(column.get("problem"), 300)] * ("problem" in column)])


def _first_rows(facts: dict[str, Any]) -> str:
    """As many columns as fit a line, and then the next ones."""
    rows = [["As read", *(_cell(column["name"]) for column in facts["columns"])]]
    rows += [[row["at"], *map(_cell, row["cells"])] for row in facts["first_rows"]]
    widths = [max(map(_width, cells)) + 2 for cells in zip(*rows, strict=True)]
    panels = [[0]]
    for at in (at for at, each in enumerate(facts["columns"], 1) if each["kind"] != "empty"):
        if len(panels[-1]) > 1 and sum(widths[each] for each in (*panels[-1], at)) > _LINE:
            panels.append([0])
        panels[-1].append(at)
    return "\n\n".join(_aligned([[row[at] for at in panel] for row in rows]) for panel in panels)


def _cell(value: object, longest: int = 26) -> str:
    """A file's own text must not be able to steer the terminal."""
    text = f"{value:.12g}" if isinstance(value, float) else "" if value is None else str(value)
    text = "".join(c if c.isprintable() else " " for c in text)
    return text if len(text) <= longest else text[: longest - 1] + "…"


def _width(text: str) -> int:
    return len(text) + sum(unicodedata.east_asian_width(c) in "WF" for c in text)


def _aligned(rows: list[list[str]]) -> str:
    widths = [max(map(_width, cells)) for cells in zip(*rows, strict=True)]
    padded = (
        (cell + " " * (width - _width(cell)) for cell, width in zip(row, widths, strict=True))
        for row in rows
    )
    return "\n".join("  ".join(cells).rstrip() for cells in padded)
