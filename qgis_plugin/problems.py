"""Failures that are shown to the user as one plain message."""


class Problem(Exception):
    """The message names the cause and the cure."""


class Cancelled(Problem):
    def __init__(self) -> None:
        super().__init__("Cancelled. No unfinished file was left.")
