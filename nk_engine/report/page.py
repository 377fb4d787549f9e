"""The report as one HTML file, with its pictures inside it."""

from __future__ import annotations

import base64
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache
from importlib.resources import files
from typing import NamedTuple

from jinja2 import Environment, StrictUndefined, Template, pass_context

from nk_engine.fitting.fit_result import Candidate
from nk_engine.kriging.trend_basis import Coefficient
from nk_engine.messages import Note
from nk_engine.report import number_text as wording
from nk_engine.report.drawing.marks import Panel
from nk_engine.report.drawing.svg import as_svg
from nk_engine.report.verdict import judge
from nk_engine.validation.evidence import Evidence
from nk_engine.wording import counted

# HTML cannot carry these, and lone surrogates (from file names) cannot be encoded.
_UNWRITABLE = dict.fromkeys([*range(9), *range(11, 32), 127, *range(0xD800, 0xE000)], "\ufffd")
_FLAG = re.compile(r"(?<![\w-])(--[a-z][a-z-]{0,20}|`[a-z_]+`)")


class Picture(NamedTuple):
    title: str
    caption: str
    data: str
    width: int
    height: int


class Suspect(NamedTuple):
    where: str
    x: float
    y: float
    observed: float
    expected: float
    z: float


class Section(NamedTuple):
    """A `table` has its headings in the first row."""

    key: str
    title: str
    paragraphs: list[str]
    pictures: Sequence[Picture] = ()
    table: Sequence[Sequence[str]] = ()


@dataclass
class Page:
    """Everything that the report says. Parts left empty are left out."""

    name: str
    source: str
    version: str
    command: str
    settings: dict[str, str]
    evidence: Evidence
    wording: Callable[[str], str] = str
    transformed: bool = False
    sampled: bool = False
    maps: list[Picture] = field(default_factory=list)
    validation: list[Picture] = field(default_factory=list)
    variograms: list[Picture] = field(default_factory=list)
    suspects: list[Suspect] = field(default_factory=list)
    dropped: list[Suspect] = field(default_factory=list)
    dropped_count: int = 0
    sections: list[Section] = field(default_factory=list)
    candidates: tuple[Candidate, ...] = ()
    coefficients: list[Coefficient] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)


def picture(panel: Panel, caption: str, title: str | None = None) -> Picture:
    drawn, width, height = as_svg(panel)
    data = base64.b64encode(drawn.encode()).decode()
    return Picture(title or panel.title, caption, data, round(2 * width), round(2 * height))


def render(page: Page) -> str:
    hosted = hasattr(page.wording, "hosted")
    return template().render(page=page, hosted=hosted, verdict=judge(page.evidence))


@cache
def template() -> Template:
    environment = Environment(
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=_writable,
    )
    for word in (wording.number, wording.percent, wording.beside, counted):
        environment.filters[word.__name__] = word
    environment.filters["around_flags"] = _FLAG.split
    environment.filters["worded"] = pass_context(lambda known, text: known["page"].wording(text))
    source = files(__package__).joinpath("templates/report.html").read_text(encoding="utf-8")
    return environment.from_string(source)


def _writable(value: object) -> object:
    return value.translate(_UNWRITABLE) if type(value) is str else value
