"""Declared options as click's flags, and the flags that only the command line has."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import click

from nk_engine.options.columns import Columns
from nk_engine.options.declaration import Option, Options, declared
from nk_engine.options.model_settings import ModelSettings, Runtime
from nk_engine.options.reading import ReadOptions
from nk_engine.options.variogram import Variogram

Decorator = Callable[[Any], Any]


def flags_of(*groups: type[Options]) -> Decorator:
    """The groups' flags, for the command that is named as the decorated function."""

    def apply(command: Any) -> Any:
        options = [each for group in groups for each in declared(group, command.__name__)]
        several = "value" if command.__name__ == "grid" else None
        options = [
            each._replace(repeatable=True) if each.name == several else each for each in options
        ]
        return _together(*map(_flag, options))(command)

    return apply


def _flag(each: Option) -> Decorator:
    names = (f"--{each.flag}", each.name)
    if each.kind is bool:
        return click.option(*names, is_flag=True, help=each.help)
    given: dict[str, Any] = {"required": True} if each.required else {"default": each.default}
    return click.option(
        *names,
        type=click.Choice(each.choices, case_sensitive=False) if each.choices else each.kind,
        metavar=each.metavar,
        multiple=each.repeatable,
        nargs=each.words,
        help=each.help + " Repeatable." * each.repeatable,
        **given,
    )


def _together(*decorators: Decorator) -> Decorator:
    def apply(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


# Every command begins with the first, and ends with the second.
data_flags = _together(click.argument("points"), flags_of(Columns))
shared_flags = _together(
    flags_of(ModelSettings, Variogram, ReadOptions, Runtime),
    click.option("--no-report", is_flag=True, help="Skip report.html, which only grid writes."),
    click.option("--overwrite", is_flag=True, help="Replace earlier results."),
    click.option("--quiet", is_flag=True, help="Print only warnings and errors."),
    click.option(
        "--progress",
        type=click.Choice(["auto", "bar", "json", "none"], case_sensitive=False),
        default="auto",
        help="auto shows a bar on a terminal; json writes every message as a line of JSON.",
    ),
)
