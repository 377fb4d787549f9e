"""How the engine speaks to its user: refusals, notes and progress."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import Literal, NamedTuple


class Keyword(NamedTuple):
    name: str
    choices: tuple[str, ...] = ()
    is_switch: bool = False


KEYWORDS = {"overwrite": Keyword("overwrite", is_switch=True)}
"""The keyword for each flag. Every declared option enters itself."""

# Quoted text is the user's own, and is matched only to be passed over.
_QUOTED_OR_FLAG = re.compile(r"(?<!\w)'[^'\n]*'(?!\w)|(?<![\w-])--([a-z]+(?:-[a-z]+)*)")
_NUMBER = re.compile(r"[ =](-?\d+(?:\.\d+)?(?:e[-+]?\d+)?|nan)(?![\w:])")
_WORD = re.compile(r"[ =](EPSG:\d+|[a-z][a-z0-9-]*)")
_TEXT = re.compile(r" ('[^'\n]*')")
_SOURCE = re.compile(r" ([^=`]{1,60}?)=(FILE|POLYGONS)\b")


def as_keywords(text: str) -> str:
    """A message, which is written with flags, in the words of a Python call."""
    parts, done = [], 0
    for found in _QUOTED_OR_FLAG.finditer(text):
        if found.start() >= done and found[1] in KEYWORDS:
            words, end = _spelt(KEYWORDS[found[1]], text, found.end())
            parts += [text[done : found.start()], words]
            done = end
    return "".join(parts) + text[done:]


def _spelt(keyword: Keyword, text: str, end: int) -> tuple[str, int]:
    """The keyword with the value that follows its flag, if one does, and where that ends."""
    name = keyword.name
    if keyword.is_switch:
        return f"{name}=True", end
    if number := _NUMBER.match(text, end):
        return f"{name}=" + number[1].replace("nan", 'float("nan")'), number.end()
    if name in ("x", "y", "decimal", "layer", "where", "join", "on", "z", "depth") and (
        quoted := _TEXT.match(text, end)
    ):
        return f"{name}={quoted[1]}", quoted.end()
    word = _WORD.match(text, end)
    if word and (word[1] in (*keyword.choices, "none", "auto") or word[1].startswith("EPSG")):
        others = "|".join(map(re.escape, keyword.choices)) or "$^"
        listed = re.compile(rf"(?:(?:,| or) (?:{others})(?![\w-]))*").match(text, word.end())
        assert listed is not None  # nosec B101
        return f'{name}="{word[1]}"' + re.sub(rf"\b({others})\b", r'"\1"', listed[0]), listed.end()
    if name in ("covariates", "categories", "domain") and (source := _SOURCE.match(text, end)):
        return f'{name}={{"{source[1]}": {source[2]}}}', source.end()
    return f"`{name}`", end


class InputError(ValueError):
    """A problem that the user can mend. The message names the cause and the cure.

    Examples
    --------
    >>> model.grid(cell=-1)
    Traceback (most recent call last):
    nk_engine.messages.InputError: `cell` must be one size above 0, not -1.
    """

    def __init__(self, text: str = "") -> None:
        super().__init__(text)
        self.with_flags = text

    def __str__(self) -> str:
        return as_keywords(self.with_flags)

    def __repr__(self) -> str:
        return f"InputError({str(self)!r})"


class KrigingWarning(UserWarning):
    """Something was dropped, filled or assumed that may change the result.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", KrigingWarning)
    ...     model.predict([[1e7, 1e7]])
    Traceback (most recent call last):
    nk_engine.messages.KrigingWarning: ...
    """


class Note(NamedTuple):
    level: Literal["info", "warning"]
    text: str


class Notes:
    """The record of what was dropped, merged, filled or assumed. Each note is kept once."""

    def __init__(self, listener: Callable[[Note], None] | None = None) -> None:
        self._notes: list[Note] = []
        self._listener = listener
        self.lasting = self
        """Where to put a note that holds beyond the request in hand."""

    def branch(self) -> Notes:
        """A record for one request. It begins with these notes, and leaves them as they are."""
        branch = Notes(self._listener)
        branch.lasting = self
        return branch

    def continued(self, listener: Callable[[Note], None]) -> Notes:
        """A separate record that begins with these notes, which its listener is not told again."""
        record = Notes(listener)
        record._notes = list(self)
        return record

    def prefixed(self, words: str) -> Notes:
        """Notes that come here with `words` before them."""
        return Notes(partial(self._add_after, words))

    def _add_after(self, words: str, note: Note) -> None:
        self.add(note._replace(text=words + note.text))

    def info(self, text: str) -> None:
        self.add(Note("info", text))

    def warn(self, text: str) -> None:
        self.add(Note("warning", text))

    def add(self, note: Note) -> None:
        if note not in self:
            self._notes.append(note)
            if self._listener is not None:
                self._listener(note)

    def __iter__(self) -> Iterator[Note]:
        return iter(self._notes if self.lasting is self else [*self.lasting, *self._notes])


Progress = Callable[[str, float], None]
"""Called with the name of a stage and the fraction of it that is done."""


def no_progress(stage: str, fraction: float) -> None:
    """The `Progress` that shows nothing."""
