"""How the engine speaks to its user: refusals, notes and progress."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Literal, NamedTuple


class InputError(ValueError):
    """A problem that the user can mend. The message names the cause and the cure."""


class KrigingWarning(UserWarning):
    """Something was dropped, filled or assumed that may change the result."""


class Note(NamedTuple):
    level: Literal["info", "warning"]
    text: str


class Notes:
    """The record of what was dropped, merged, filled or assumed. Each note is kept once."""

    def __init__(self, listener: Callable[[Note], None] | None = None) -> None:
        self._notes: list[Note] = []
        self._told: set[Note] = set()
        self._listener = listener

    def tell_again(self) -> None:
        """A new request begins: the listener hears of whatever holds for it, even if not new."""
        self._told.clear()

    def info(self, text: str) -> None:
        self.add(Note("info", text))

    def warn(self, text: str) -> None:
        self.add(Note("warning", text))

    def add(self, note: Note) -> None:
        if note not in self._notes:
            self._notes.append(note)
        if note not in self._told:
            self._told.add(note)
            if self._listener is not None:
                self._listener(note)

    def __iter__(self) -> Iterator[Note]:
        return iter(self._notes)


Progress = Callable[[str, float], None]
"""Called with the name of a stage and the fraction of it that is done."""


def no_progress(stage: str, fraction: float) -> None:
    """The `Progress` that shows nothing."""
