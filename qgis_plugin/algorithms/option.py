"""One parameter: what it is called in QGIS, and which flag of the engine it sets."""

from __future__ import annotations

from typing import NamedTuple


class Option(NamedTuple):
    """`choices` pairs the engine's words with labels. Their order is fixed: scripts give indexes.

    `parent` names the layer parameter that a field belongs to.
    """

    name: str
    kind: str
    label: str
    help: str
    flag: str = ""
    advanced: bool = False
    required: bool = False
    choices: tuple[tuple[str, str], ...] = ()
    default: float | None = None
    parent: str = "INPUT"


def advanced(*options: Option) -> tuple[Option, ...]:
    return tuple(each._replace(advanced=True) for each in options)
