"""The engine's messages, with parameter labels in place of command-line flags."""

from __future__ import annotations

import re
from typing import Any, Iterable, Match

from ..options.catalogue import OPTIONS
from ..options.option import Option
from ..translation import tr

_SOURCES = "“Covariate rasters” or “Covariate polygons”"
# Cures that take another form in QGIS. Each is tried in turn, before the flags are replaced.
_PHRASES = (
    (r"(confirm a local grid) with --crs none", r"\1 by ticking “Local grid (no CRS)”"),
    (r"--max-distance auto", "tick “Keep to the sampled ground”"),
    (r"Use --contours auto, or an", "Clear --contours, or use an"),
    (r"or --contours auto", "or clear --contours"),
    (r"as --domain \S+=POLYGONS", "under “Domains”"),
    (r"--crs none", "tick “Local grid (no CRS)”"),
    (r"--crs \(none for a local grid\)", "--crs (or tick “Local grid (no CRS)”)"),
    (r", such as --crs EPSG:\d+", ""),
    (r"--below-detection half, limit, zero or drop", "--below-detection"),
    (r"--decimal ',' or --decimal '\.'", "--decimal"),
    (r"\(--x, --y\)", "of the layer"),
    (r"Name the coordinate columns with --x and --y", "Add the layer again with its X and Y"),
    (r"log or --transform auto", "log or auto"),
    (
        r"Give a polygon layer or raster of them, as --category (.+?)=FILE",
        r"Add a map of them under “Covariate polygons” (with a field named '\1') or “Class "
        r"rasters” (a layer named '\1')",
    ),
    (
        r"(a better map): --covariate .+?=FILE",
        r"\1: choose one under “Covariate rasters” instead of this field",
    ),
    (r"as in --covariate .+?=FILE", f"under “Covariate fields”, {_SOURCES}"),
    (r"give --covariate .+?=FILE", f"choose it under {_SOURCES}"),
    (r"Give it as .+?=FILE", f"Choose it under {_SOURCES}"),
    (r"give the covariate another name", "leave it out of “Covariate fields”"),
    (r"Install this project with its 'distributed' extra.*", "Run “Set up the engine” with Dask."),
    (r"the --like raster", "the template raster"),
    (r"The --like raster", "The template raster"),
    (r"as a --covariate\b", "as a covariate"),
    (r"`predict`", "“Predict at points or over polygons”"),
    (r"`simulate`", "“Simulate possible maps”"),
    (r"a --nodata code", "a no-data code"),
    (r"\bnkrige wrote\b", "the plugin wrote"),
    (r"Update nk_engine", "Update the plugin"),
)
_NUMBER = r"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?|nan|EPSG:\d+"
_VERBS = "[Pp]ass|[Uu]se|give|add"


def labels_by_flag(options: Iterable[Option]) -> dict[str, Any]:
    """For the report, which the engine words by itself."""
    labelled = [each for each in options if each.flag][::-1]  # The first of a flag is kept.
    return {each.flag: {"label": each.label, "choices": each.choice_names} for each in labelled}


def translate(message: str) -> str:
    for pattern, english in _PHRASES:
        replacement = re.sub("“(.+?)”", lambda label: f"“{tr(label[1])}”", english)
        message = re.sub(pattern, replacement, message)
    for option in OPTIONS.values():
        if option.flag and f"--{option.flag}" in message:
            message = _replace_flag(message, option)
    return message


def _replace_flag(message: str, option: Option) -> str:
    names = option.choice_names
    one = "|".join(f"'?{re.escape(word)}'?" for word in names) or _NUMBER
    value = rf"(?:{one})(?![\w-])"
    # A quoted flag is a user's own name for something.
    pattern = (
        rf"(?:\b(?P<verb>{_VERBS}) )?(?<![\w'“-])--{option.flag}(?![\w-])"
        rf"(?:[ =](?P<values>{value}(?:(?:,| or) {value})*))?"
    )

    def reworded(found: Match[str]) -> str:
        verb, label = found["verb"], f"“{option.label}”"
        set_ = "Set" if verb and verb[0].isupper() else "set"
        if found["values"] is None:
            return label if verb is None else f"{set_ if verb.lower() == 'pass' else verb} {label}"
        words = [each.strip("'") for each in re.split(", | or ", found["values"])]
        values = " or ".join(names.get(word, word) for word in words)
        return f"{label} = {values}" if verb is None else f"{set_} {label} to {values}"

    return re.sub(pattern, reworded, message)
