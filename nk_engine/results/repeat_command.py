"""The command line that repeats a run, whether it was made there or in Python."""

from __future__ import annotations

import os
import shlex
from collections.abc import Iterator
from dataclasses import MISSING
from subprocess import list2cmdline  # Only quotes text.  # nosec B404
from typing import Any

from nk_engine.model.field import Field
from nk_engine.options.declaration import Options, declared

_SPELT_OUT_ELSEWHERE = ("covariates", "categories")


def command_line(name: str, field: Field, *requests: Options, output: Any) -> str:
    """Layers in memory get a placeholder."""
    survey, settings = field.survey, field.settings
    points = "POINTS" if survey.table.path is None else os.fspath(survey.table.path)
    words = ["nkrige", name, os.path.join(".", points) if points.startswith("-") else points]
    for each in (survey.columns, survey.table.options, settings, settings.variogram, *requests):
        words += _flags(each)
    for request in survey.columns.covariates:
        source = "" if request.source is None else f"={_word(request.source, 'FILE')}"
        words += _flag("category" if request.categorical else "covariate", request.name + source)
    words += _flag("output", os.fspath(output))
    return list2cmdline(words) if os.name == "nt" else shlex.join(words)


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
