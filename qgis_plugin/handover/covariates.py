"""The trend's covariates, from the parameters that name them."""

from __future__ import annotations

import json
import re
import unicodedata
from typing import Any, NamedTuple

from ..problems import Problem
from ..translation import tr
from .choices import Choices

_MODEL_BYTES = 5_000_000


class Covariate(NamedTuple):
    """`at_points` says that the points' own field is used there, rather than `source` sampled."""

    name: str
    classes: bool
    source: Any
    at_points: bool


def loose(name: str) -> str:
    """The engine matches names without regard to case, spaces or underscores."""
    return re.sub(r"[\s_\ufeff\u200b]+", "", unicodedata.normalize("NFKC", name)).casefold()


def chosen_covariates(choices: Choices) -> list[Covariate]:
    found: dict[str, Covariate] = {}
    for parameter, classes in (("COVARIATE_FIELDS", False), ("CLASS_FIELDS", True)):
        for name in choices.get(parameter, []):
            found[name] = Covariate(name, classes, None, True)
    reserved = {loose(name) for name in own_fields(choices)}
    for name, classes, source in _sources(choices):
        same = [each for each in found.values() if loose(each.name) == loose(name)]
        if same and same[0].source is None:
            paired = same[0]._replace(classes=classes or same[0].classes, source=source)
            found[paired.name] = paired
            continue
        # The engine takes a column or a point's height called like the covariate, if there is one.
        if same or loose(name) in reserved | {"z"}:
            if hasattr(source, "fields"):
                message = tr(
                    "The field '{name}' of “{layer}” has the name of something else that is "
                    "chosen. Choose it once, or copy it to a field with another name."
                )
                raise Problem(message.format(name=name, layer=source.name))
            name = f"{name} (raster {len(found) + 1})"
        found[name] = Covariate(name, classes, source, False)
    return list(found.values())


def own_fields(choices: Choices) -> list[str]:
    """The points' fields that play a part, other than as covariates."""
    roles = [o.name for o in choices.options.values() if (o.kind, o.parent) == ("field", "INPUT")]
    return choices.values + [choices[name] for name in roles if name in choices and name != "VALUE"]


def model_names(choices: Choices) -> list[str]:
    """The columns that a saved model asks for. The engine judges a file that is no model."""
    if "MODEL" not in choices:
        return []
    try:
        with open(choices["MODEL"], "rb") as file:
            model = json.loads(file.read(_MODEL_BYTES))
        covariates = [] if chosen_covariates(choices) else model["trend"]["covariates"]
        names = [model["error"], *(each["name"] for each in covariates)]
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        return []
    return [name for name in names if isinstance(name, str)]


def fields_like(layer: Any, names: list[str]) -> list[str]:
    wanted = set(map(loose, names))
    return [name for name in layer.fields.names() if loose(name) in wanted]


def _sources(choices: Choices) -> list[tuple[str, bool, Any]]:
    sources = [
        (raster.name.strip() or "raster", classes, raster)
        for parameter, classes in (("COVARIATE_RASTERS", False), ("CLASS_RASTERS", True))
        for raster in choices.get(parameter, [])
    ]
    for suffix in ("", "_2"):
        layer = choices.get(f"POLYGONS{suffix}")
        fields = [
            (name, classes, layer)
            for parameter, classes in (("POLYGON_FIELDS", True), ("POLYGON_QUANTITIES", False))
            for name in choices.get(parameter + suffix, [])
        ]
        if layer is not None and not fields:
            label = choices.options[f"POLYGON_FIELDS{suffix}"].label
            message = tr("No field of “{layer}” is chosen. Choose one under “{label}”.")
            raise Problem(message.format(layer=layer.name, label=label))
        sources += fields
    return sources
