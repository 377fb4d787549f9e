"""The programs that a set-up runs: where they work, and how they report and fail."""

from __future__ import annotations

from pathlib import Path
from typing import Any, Callable, Sequence

from ..problems import Problem
from ..translation import tr
from . import network, process


class Unfit(Exception):
    """This Python or tool cannot do the step, though another may."""


class Steps:
    def __init__(self, feedback: Any, folder: Path, proxy: dict[str, str]) -> None:
        self.feedback, self.folder, self.proxy = feedback, folder, proxy

    def stage(self, text: str, percent: float) -> None:
        self.feedback.setProgressText(text)
        self.feedback.setProgress(percent)

    def run(
        self,
        command: Sequence[str],
        environment: dict[str, str] | None = None,
        on_line: Callable[[str], None] | None = None,
    ) -> list[str]:
        """Returns its output. Raises `Problem` for a cause that no other Python would escape."""
        environment = {**self.proxy, **(environment or {})}
        try:
            done = process.run(command, self.folder, self.feedback.isCanceled, on_line, environment)
        except OSError as error:
            raise Unfit(tr("it does not start ({why})").format(why=error.strerror)) from None
        if done.status == 0:
            return done.output
        general = network.general_failure("\n".join(done.output + done.errors))
        if general is not None:
            raise Problem(general)
        signs = ("No matching distribution", "Hash mismatch")
        reasons = [line.strip() for line in done.errors if any(sign in line for sign in signs)]
        raise Unfit(reasons[0] if reasons else done.last_words() or tr("it crashed"))

    def echo(self, line: str) -> None:
        if line.strip():
            self.feedback.pushConsoleInfo(line)
