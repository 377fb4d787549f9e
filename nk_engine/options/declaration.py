"""How an option is declared: as a field of a dataclass, with what a user needs to know of it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import MISSING, Field, field, fields
from typing import Any, ClassVar, NamedTuple, TypeVar

from nk_engine.messages import KEYWORDS, InputError, Keyword

Group = TypeVar("Group", bound="Options")


class Option(NamedTuple):
    """`name` is the Python keyword, and `flag` follows the two dashes.

    `words` is how many words one value has. `only` names the commands that take it, if not all
    that take its group. `python` describes it where Python takes more than a flag can.
    """

    name: str
    flag: str
    default: Any
    help: str
    metavar: str | None = None
    kind: type = str
    choices: tuple[str, ...] = ()
    repeatable: bool = False
    words: int = 1
    only: tuple[str, ...] = ()
    python: str | None = None

    @property
    def required(self) -> bool:
        return self.default is MISSING


def option(
    help: str, metavar: str | None = None, *, default: Any = None, flag: str = "", **rest: Any
) -> Any:
    """A dataclass field that is also a flag and a keyword. `rest` are fields of `Option`."""
    if rest.get("repeatable"):
        default = ()
    elif rest.get("kind") is bool:
        default = False
    declared = Option("", flag, default, help, metavar, **rest)
    return field(default=default, metadata={"option": declared})


class Options:
    """A group of options. Making one checks all that can be checked without the data."""

    __dataclass_fields__: ClassVar[dict[str, Field[Any]]]

    def __init_subclass__(cls) -> None:
        for name, value in vars(cls).items():
            if isinstance(value, Field) and "option" in value.metadata:
                each = _named(name, value)
                KEYWORDS[each.flag] = Keyword(name, each.choices, each.kind is bool)

    def __post_init__(self) -> None:
        for each in declared(type(self)):
            given = getattr(self, each.name)
            if each.choices and given is not None:
                require_choice(f"--{each.flag}", given, each.choices)
            elif each.choices:
                object.__setattr__(self, each.name, each.default)
            elif each.repeatable and each.kind is float:
                object.__setattr__(self, each.name, _numbers(each, given))

    def __repr__(self) -> str:
        values = {each: getattr(self, each.name) for each in declared(type(self))}
        return as_call(type(self).__name__, values)


def as_call(name: str, values: Mapping[Option, Any]) -> str:
    """The call that gives those `values`, less the defaults."""
    given = [f"{o.name}={value!r}" for o, value in values.items() if repr(value) != repr(o.default)]
    return f"{name}({', '.join(given)})"


def declared(group: type[Options], command: str | None = None) -> Iterator[Option]:
    """The group's options, or those that `command` takes."""
    for each in fields(group):
        if "option" in each.metadata:
            found = _named(each.name, each)
            if command is None or not found.only or command in found.only:
                yield found


def gather(group: type[Group], given: Mapping[str, Any], **others: Any) -> Group:
    """The group, filled from those of `given` that bear its options' names."""
    own = {each.name: given[each.name] for each in declared(group) if each.name in given}
    return group(**own | others)


def require_choice(flag: str, given: object, choices: Iterable[str]) -> None:
    if given not in tuple(choices):
        raise InputError(f"{flag} is one of {', '.join(choices)}, not {given!r}.")


def _named(name: str, source: Field[Any]) -> Option:
    found: Option = source.metadata["option"]
    return found._replace(name=name, flag=found.flag or name.replace("_", "-"))


def _numbers(each: Option, given: Any) -> tuple[float, ...]:
    """One number or several, without repeats."""
    if given is None:
        return ()
    single = isinstance(given, str) or getattr(given, "shape", None) == ()
    several = isinstance(given, Iterable) and not single
    try:
        return tuple(dict.fromkeys(map(float, given if several else [given])))
    except (TypeError, ValueError):
        raise InputError(f"--{each.flag} takes numbers, not {given!r}.") from None
