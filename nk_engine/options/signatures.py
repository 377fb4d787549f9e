"""Declared options as the keywords and the docstring of a Python function."""

from __future__ import annotations

import functools
import inspect
import textwrap
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from nk_engine.messages import as_keywords
from nk_engine.options.declaration import Group, Option, Options, declared

Function = TypeVar("Function", bound=Callable[..., Any])
_HEADING = "Parameters\n----------\n"


def takes(
    *groups: type[Options], command: str | None = None, without: tuple[str, ...] = ()
) -> Callable[[Function], Function]:
    """Let a method's ``**options`` be those of `groups`, and nothing else."""

    def decorate(method: Function) -> Function:
        options = [each for group in groups for each in declared(group, command)]
        options = [each for each in options if each.name not in without]
        plain = inspect.signature(method)
        own = [each for each in plain.parameters.values() if each.kind is not each.VAR_KEYWORD]
        added = [
            inspect.Parameter(each.name, inspect.Parameter.KEYWORD_ONLY, default=each.default)
            for each in options
            if each.name not in plain.parameters
        ]
        signature = plain.replace(parameters=own + added)

        @functools.wraps(method)
        def checked(*arguments: Any, **keywords: Any) -> Any:
            try:
                signature.bind(*arguments, **keywords)
            except TypeError as error:
                raise TypeError(f"{method.__qualname__}(): {error}") from None
            return method(*arguments, **keywords)

        checked.__signature__ = signature  # type: ignore[attr-defined]
        checked.__doc__ = _with_parameters(method.__doc__, options)
        return checked  # type: ignore[return-value]

    return decorate


def documented(group: type[Group]) -> type[Group]:
    """Add a public group's options to its docstring."""
    group.__doc__ = _with_parameters(group.__doc__, declared(group))
    return group


def _with_parameters(docstring: str | None, options: Iterable[Option]) -> str:
    """The entries go after any that the docstring has, and before its other sections."""
    parts = inspect.cleandoc(docstring or "").split("\n\n")
    if not any(part.startswith(_HEADING) for part in parts):
        sections = [i for i, part in enumerate(parts) if "\n---" in part]
        parts.insert(sections[0] if sections else len(parts), _HEADING.rstrip())
    entries = "".join(map(_entry, options))
    return "\n\n".join(part + entries * part.startswith(_HEADING.rstrip()) for part in parts)


def _entry(each: Option) -> str:
    kind = "{" + ", ".join(map(repr, each.choices)) + "}" if each.choices else each.kind.__name__
    if each.python:
        kind = "object"
    elif each.repeatable or each.words > 1:
        kind = f"{kind} or sequence" if each.repeatable else f"{each.words} of {kind}"
    text = textwrap.fill(each.python or as_keywords(each.help), 84)
    return f"\n{each.name} : {kind}{'' if each.required else ', optional'}\n" + textwrap.indent(
        text, "    "
    )
