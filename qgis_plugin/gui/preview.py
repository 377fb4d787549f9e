"""The point count, the grid's size and a suggested cell, kept up to date as the user chooses."""

from __future__ import annotations

from typing import Any, Callable

from qgis.PyQt.QtCore import QObject, QTimer, pyqtSignal

from ..problems import Problem
from .jobs import Job

_PAUSE_MILLISECONDS = 400


class Preview(QObject):
    """Runs `inspect` once the choices have rested, and drops an answer that they have outdated."""

    suggested = pyqtSignal(dict)
    answered = pyqtSignal(dict, list)
    failed = pyqtSignal(str)

    def __init__(self, parent: Any, parameters: Callable[[], dict[str, Any]]) -> None:
        super().__init__(parent)
        self._parameters = parameters
        self._job: Job | None = None
        self._has_suggestion = False
        self._timer = QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._ask)

    @property
    def pending(self) -> bool:
        return self._job is not None or self._timer.isActive()

    def refresh(self, only_the_cell: bool = False) -> None:
        self.stop()
        self._has_suggestion = self._has_suggestion and only_the_cell
        self._timer.start(_PAUSE_MILLISECONDS)

    def stop(self) -> None:
        self._timer.stop()
        job, self._job = self._job, None
        if job is not None:
            job.cancel()

    def _ask(self) -> None:
        try:
            parameters = self._parameters()
        except Problem as problem:
            self.failed.emit(str(problem))
            return
        own_cell = parameters["CELL_SIZE"] is not None
        final = self._has_suggestion or not own_cell
        job = self._job = Job("inspect", parameters if final else {**parameters, "CELL_SIZE": None})
        job.ended.connect(lambda facts: self._ended(facts, final) if job is self._job else None)
        job.start()

    def _ended(self, facts: dict[str, Any] | None, final: bool) -> None:
        job: Any = self._job
        self._job = None
        if facts is None:
            self.failed.emit("\n".join(text for level, text in job.messages if level == "error"))
            return
        if "CELL_SIZE" not in job.parameters:
            self._has_suggestion = True
            self.suggested.emit(facts)
        if final:
            self.answered.emit(facts, [text for level, text in job.messages if level == "warning"])
        else:
            self._ask()
