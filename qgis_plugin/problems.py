"""Failures that are shown to the user as one plain message."""

from .translation import tr


class Problem(Exception):
    """The message names the cause and the cure."""


class Cancelled(Problem):
    def __init__(self) -> None:
        super().__init__(tr("Cancelled. No unfinished file was left."))
