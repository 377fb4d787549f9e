"""The window at work: one job at a time, and the preview of what is chosen."""

from __future__ import annotations

from typing import Any, Callable, Dict, List, Tuple

from qgis.PyQt.QtCore import QEvent

from ..engine import client, location
from ..problems import Cancelled, Problem
from ..translation import tr
from . import requests, sentences
from .jobs import Job
from .preview import Preview
from .project_window import ProjectWindow

Messages = List[Tuple[str, str]]
# What to do with a job's outputs. It returns what there is to say.
Use = Callable[[Job, Dict[str, Any]], Messages]


class WorkingWindow(ProjectWindow):
    def __init__(self, iface: Any) -> None:
        super().__init__(iface)
        self.job: Job | None = None
        self.preview = Preview(self, lambda: requests.for_preview(self))
        self._suggestion = self._cell_text = ""
        self._blocking = self._outcome_shown = self._changed_since_start = False
        for signal, slot in (
            (self.layer_switched, self._drop_fit),
            (self.points_made, lambda remark: self._say([("plain", remark)])),
            (self.data_changed, self._data_changed),
            (self.model.changed, self._model_changed),
            (self.map.changed, self._grid_changed),
            (self.preview.suggested, self._show_suggestion),
            (self.preview.answered, self._show_facts),
            (self.preview.failed, self._show_no_facts),
            (self.cancel.clicked, self._cancel),
            (self.dismiss.clicked, self.reject),
        ):
            signal.connect(slot)

    def showEvent(self, event: Any) -> None:
        super().showEvent(event)
        if not event.spontaneous():
            self._list_layers()
            self._refresh()

    def changeEvent(self, event: Any) -> None:
        super().changeEvent(event)
        # The engine may have been set up or named elsewhere in QGIS meanwhile.
        back = event.type() == QEvent.Type.ActivationChange and self.isActiveWindow()
        if back and self.job is None and not self.make.isEnabled():
            self._refresh()

    def reject(self) -> None:
        """Work goes on when the dialog is closed; QGIS's status bar can cancel it."""
        self._remember()
        self.preview.stop()
        super().reject()

    def shut_down(self) -> None:
        self.reject()
        self.outcome.canvas.stopRendering()
        if self.job is not None:
            self.job.blockSignals(True)
            self.job.cancel()

    def _model_changed(self) -> None:
        self._changed_since_start = True
        self.model.set_stale(True)

    def _data_changed(self) -> None:
        self._model_changed()
        self._refresh()

    def _grid_changed(self) -> None:
        self._refresh(only_the_cell=self.map.cell.text() != self._cell_text)

    def _refresh(self, only_the_cell: bool = False) -> None:
        self._cell_text = self.map.cell.text()
        if self._show_engine() and self.isVisible():
            self._outcome_shown = False
            self.map.facts.setText("")
            if not only_the_cell:
                self.data.facts.setText(tr("Counting…") if self.data.value.currentField() else "")
            self.preview.refresh(only_the_cell)

    def _show_engine(self) -> bool:
        engine = location.find_engine()
        self.banner.show_for(engine, self.data.layer.currentLayer() is not None)
        self.show_readiness(engine.state == "ready", self.job is not None, self._blocking)
        if self.isVisible() and self.job is None:
            client.warm_up(engine)
        return engine.state == "ready"

    def _show_suggestion(self, facts: dict[str, Any]) -> None:
        self._suggestion, self.map.cell.unit = sentences.cell_in_words(facts), facts["UNIT"]
        self.map.cell.setPlaceholderText(tr("{size} (suggested)").format(size=self._suggestion))
        self.data.facts.setText(sentences.points_in_words(facts))

    def _show_facts(self, facts: dict[str, Any], warnings: list[str]) -> None:
        words = sentences.grid_in_words(facts)
        if self.map.cell.text().strip():
            words = tr("{grid}; suggested: {size}").format(grid=words, size=self._suggestion)
        self.map.facts.setText(words)
        self._say_unless_outranked([("warning", text) for text in warnings])

    def _show_no_facts(self, why: str) -> None:
        if self.data.facts.text() == tr("Counting…"):
            self.data.facts.setText("")
        self._show_engine()
        chosen = self.data.value.currentField()
        self._say_unless_outranked([("error" if chosen else "info", why)] * bool(why))

    def _say_unless_outranked(self, messages: Messages) -> None:
        """What a fit or a map said stays until the user changes something."""
        if self.job is None and not self._outcome_shown:
            self.messages.show_messages(messages)

    def _start(self, command: str, parameters: Callable[[], dict[str, Any]], use: Use) -> None:
        """A fit leaves the dialog usable, and gives way to whatever is asked for next."""
        try:
            job = Job(command, parameters())
        except Problem as problem:
            self._say([("error", str(problem))])
            return
        self._remember()
        if self.job is not None:
            self.job.blockSignals(True)
            self.job.cancel()
        self.job, self._blocking = job, command != "fit"
        self._changed_since_start = command not in ("fit", "grids") and self.model.plot.stale
        job.said.connect(self._hear)
        job.progressed.connect(lambda percent: self.progress.setValue(int(percent)))
        job.ended.connect(lambda outputs: self._ended(job, outputs, use))
        self.progress.setValue(0)
        self.progress.setFormat(tr("Starting"))
        self.messages.show_messages([])
        self._show_engine()
        job.start()

    def _hear(self, level: str, text: str) -> None:
        if level == "stage":
            self.progress.setFormat(f"{text}: %p %")
        elif self.job is not None:
            self.messages.show_messages(self.job.messages)

    def _cancel(self) -> None:
        if self.job is not None:
            self.job.cancel()

    def _drop_fit(self) -> None:
        if not self._blocking:
            self._cancel()

    def _ended(self, job: Job, outputs: dict[str, Any] | None, use: Use) -> None:
        self.job, self._blocking, messages = None, False, []
        self._show_engine()
        if outputs is not None:
            messages = use(job, outputs)
        self._say([("info", str(Cancelled()))] if job.cancelled else [*messages, *job.messages])

    def _say(self, messages: Messages) -> None:
        self.messages.show_messages(messages)
        self._outcome_shown = True
