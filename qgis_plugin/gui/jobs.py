"""A Processing algorithm run as a background task, with its messages brought to the main thread."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsApplication,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProject,
)
from qgis.PyQt.QtCore import QObject, pyqtSignal


class _Feedback(QgsProcessingFeedback):
    said = pyqtSignal(str, str)

    def setProgressText(self, text: str) -> None:
        self.said.emit("stage", text)

    def pushInfo(self, text: str) -> None:
        self.said.emit("info", text)

    def pushWarning(self, text: str) -> None:
        self.said.emit("warning", text)

    def reportError(self, text: str, fatalError: bool = False) -> None:
        self.said.emit("error", text)


class Job(QObject):
    """`ended` carries the results, or None after a failure or Cancel."""

    said = pyqtSignal(str, str)
    progressed = pyqtSignal(float)
    ended = pyqtSignal(object)
    # A task uses its context and feedback until it ends, whatever becomes of the dialog.
    _running: set[Job] = set()  # noqa: RUF012

    def __init__(self, command: str, parameters: dict[str, Any]) -> None:
        super().__init__()
        self.command, self.parameters = command, parameters
        self.messages: list[tuple[str, str]] = []
        self.context = QgsProcessingContext()
        self.context.setProject(QgsProject.instance())
        self.feedback = _Feedback()
        self.feedback.said.connect(self._hear)
        self.feedback.progressChanged.connect(self.progressed)

    def start(self) -> None:
        algorithm = QgsApplication.processingRegistry().algorithmById(
            f"nestedkriging:{self.command}"
        )
        self._task = QgsProcessingAlgRunnerTask(
            algorithm, self.parameters, self.context, self.feedback
        )
        self._task.executed.connect(self._end)
        Job._running.add(self)
        QgsApplication.taskManager().addTask(self._task)

    def cancel(self) -> None:
        if self in Job._running:
            self._task.cancel()

    @property
    def cancelled(self) -> bool:
        return self.feedback.isCanceled()

    def _hear(self, level: str, text: str) -> None:
        if level != "stage":
            self.messages.append((level, text))
        self.said.emit(level, text)

    def _end(self, successful: bool, results: dict[str, Any]) -> None:
        Job._running.discard(self)
        self.ended.emit(results if successful else None)
