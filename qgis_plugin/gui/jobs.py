"""A Processing algorithm run as a background task, with its messages brought to the main thread."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsApplication,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProject,
    QgsTask,
)
from qgis.PyQt.QtCore import QObject, pyqtSignal

from ..styling.products import Product
from ..translation import tr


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


class _Task(QgsProcessingAlgRunnerTask):
    """QGIS announces a cancelled task as "Task failed", so this one ends as complete."""

    def __init__(self, algorithm: Any, parameters: Any, context: Any, feedback: Any) -> None:
        silent = getattr(QgsTask.Flag, "Silent", None)  # QGIS 3.26 and later.
        quiet = silent is not None and algorithm.name() == "inspect"
        flags = [QgsTask.Flag.CanCancel | silent] if quiet else []
        super().__init__(algorithm, parameters, context, feedback, *flags)
        self._feedback = feedback
        if algorithm.name() == "grids":  # Its own title speaks of several values.
            self.setDescription(tr("Kriging map"))

    def run(self) -> bool:
        succeeded = super().run()
        if self._feedback.isCanceled():
            self.setDescription(tr("Kriging was cancelled"))
        return succeeded or self._feedback.isCanceled()

    def finished(self, result: bool) -> None:
        super().finished(result and not self._feedback.isCanceled())


class Job(QObject):
    """`ended` carries the results, or None after a failure or Cancel."""

    said = pyqtSignal(str, str)
    progressed = pyqtSignal(float)
    ended = pyqtSignal(object)
    # A task uses its context and feedback until it ends, whatever becomes of the dialog.
    _running: set[Job] = set()  # noqa: RUF012

    def __init__(self, command: str, parameters: dict[str, Any]) -> None:
        super().__init__()
        self.command = command
        self.parameters = {name: each for name, each in parameters.items() if each is not None}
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
        self._task = _Task(algorithm, self.parameters, self.context, self.feedback)
        self._task.executed.connect(self._end)
        Job._running.add(self)
        QgsApplication.taskManager().addTask(self._task)

    def cancel(self) -> None:
        if self in Job._running:
            self._task.cancel()

    @property
    def cancelled(self) -> bool:
        return self.feedback.isCanceled()

    def products(self) -> list[Product]:
        """What is to be loaded, topmost first. Nothing is, if the project was closed meanwhile."""
        stylers = [
            each.postProcessor() for each in self.context.layersToLoadOnCompletion().values()
        ]
        return [each.product for each in sorted(stylers, key=lambda each: each.order)]

    def _hear(self, level: str, text: str) -> None:
        if level != "stage":
            self.messages.append((level, text))
        self.said.emit(level, text)

    def _end(self, successful: bool, results: dict[str, Any]) -> None:
        Job._running.discard(self)
        self.ended.emit(results if successful else None)
