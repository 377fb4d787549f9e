"""The command line that repeats a run, whether it was made there or in Python."""

from __future__ import annotations

import os
import re
import shlex
from collections.abc import Iterator
from dataclasses import MISSING, replace
from typing import Any

from nk_engine.model.field import Field
from nk_engine.options.declaration import Options, declared
from nk_engine.options.model_settings import default_uncertainty

_SPELT_OUT_ELSEWHERE = ("covariates", "categories", "domain")


def command_line(name: str, field: Field, *requests: Options, output: Any) -> str:
    """Layers in memory get a placeholder."""
    survey, settings = field.survey, field.settings
    if settings.model is None and settings.uncertainty == default_uncertainty(settings):
        settings = replace(settings, uncertainty=None)
    points = "POINTS" if survey.table.path is None else os.fspath(survey.table.path)
    words = ["nkrige", name, os.path.join(".", points) if points.startswith("-") else points]
    for each in (survey.columns, survey.table.options, settings, settings.variogram, *requests):
        words += _flags(each)
    for request in survey.columns.covariates:
        source = "" if request.source is None else f"={_word(request.source, 'FILE')}"
        words += _flag("category" if request.categorical else "covariate", request.name + source)
    if (domain := survey.columns.domain) is not None:
        source = "" if domain.source is None else f"={_word(domain.source, 'POLYGONS')}"
        words += _flag("domain", domain.name + source)
    words += _flag("output", os.fspath(output))
    return " ".join(map(for_cmd, words)) if os.name == "nt" else shlex.join(words)


def for_cmd(word: str) -> str:
    """One word as cmd.exe must be given it. Quotes tame &, |, <, > and ^, but not %."""
    if re.fullmatch(r"[\w.:/\\+@-]+", word):
        return word
    # Backslashes before a quote are doubled, and a doubled quote stays inside the quotes.
    pieces = (re.sub(r'(\\+)(?="|$)', r"\1\1", each).replace('"', '""') for each in word.split("%"))
    return "^%".join(f'"{each}"' if each else "" for each in pieces) or '""'


def _flags(request: Options) -> Iterator[str]:
    for each in declared(type(request)):
        value, flag = getattr(request, each.name), each.flag
        default = "sd" if each.name == "error_type" else each.default
        unchanged = value is None or (default is not MISSING and _plain(value) and value == default)
        if each.name in _SPELT_OUT_ELSEWHERE or unchanged:
            continue
        if value is True:
            yield f"--{flag}"
        elif each.words > 1:
            yield from (f"--{flag}", *(_word(side, "") for side in value))
        else:
            for item in value if isinstance(value, tuple) else (value,):
                yield from _flag(flag, _word(item, flag.upper()))


def _plain(value: Any) -> bool:
    return isinstance(value, str | int | float | tuple)


def _flag(flag: str, value: str) -> list[str]:
    return [f"--{flag}={value}"] if value.startswith("-") else [f"--{flag}", value]


def _word(value: Any, placeholder: str) -> str:
    if isinstance(value, str | os.PathLike):
        return os.fspath(value)
    if hasattr(value, "nodatavals") and os.path.exists(value.name):
        return value.name
    if hasattr(value, "to_authority"):
        return value.to_string()
    if (
        hasattr(value, "__float__")
        and not hasattr(value, "geometry")
        and not hasattr(value, "dims")
    ):
        return repr(float(value)).removesuffix(".0")
    return placeholder
