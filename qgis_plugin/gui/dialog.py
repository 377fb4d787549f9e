"""The guided dialog: from a point layer to styled maps."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingOutputLayerDefinition, QgsProject
from qgis.PyQt.QtCore import QEvent, QUrl
from qgis.PyQt.QtGui import QDesktopServices

from ..engine.location import find_engine
from ..problems import Cancelled, Problem
from . import results
from .banner import add_sample_layers
from .jobs import Job
from .preview import Preview
from .project_window import ProjectWindow


class KrigingDialog(ProjectWindow):
    def __init__(self, iface: Any) -> None:
        super().__init__(iface)
        self.job: Job | None = None
        self.preview = Preview(self, self._preview_parameters)
        self._report = self._suggestion = self._cell_text = ""
        self._blocking = self._outcome_shown = self._changed_since_start = False
        for signal, slot in (
            (self.banner.set_up_wanted, lambda: self._start("setup")),
            (self.banner.samples_wanted, self._add_samples),
            (self.layer_switched, self._drop_fit),
            (self.data_changed, self._data_changed),
            (self.model.changed, self._model_changed),
            (self.model.settled, self._refit),
            (self.model.fit.clicked, lambda: self._start("fit")),
            (self.model.check.clicked, lambda: self._start("cv")),
            (self.map.changed, self._grid_changed),
            (self.preview.suggested, self._show_suggestion),
            (self.preview.answered, self._show_facts),
            (self.preview.failed, self._show_no_facts),
            (self.make.clicked, lambda: self._start("grid")),
            (self.cancel.clicked, self._cancel),
            (self.more.clicked, self._open_form),
            (self.report.clicked, self._open_report),
            (self.dismiss.clicked, self.reject),
        ):
            signal.connect(slot)
        self._choose_first_layer(iface.activeLayer())

    def showEvent(self, event: Any) -> None:
        super().showEvent(event)
        if not event.spontaneous():
            self._list_covariates()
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
        if self.job is not None:
            self.job.blockSignals(True)
            self.job.cancel()

    def _model_changed(self) -> None:
        self._changed_since_start = True
        self.model.plot.set_stale(True)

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
                self.data.facts.setText("Counting…" if self.data.value.currentField() else "")
            self.preview.refresh(only_the_cell)

    def _show_engine(self) -> bool:
        engine = find_engine()
        self.banner.show_for(engine, self.data.layer.currentLayer() is not None)
        self.show_readiness(engine.state == "ready", self.job is not None, self._blocking)
        return engine.state == "ready"

    def _preview_parameters(self) -> dict[str, Any]:
        return {**self.data.parameters(), **self.covariates.parameters(), **self.map.parameters()}

    def _show_suggestion(self, facts: dict[str, Any]) -> None:
        self._suggestion = f"{facts['CELL']:g} {facts['UNIT']}"
        self.map.cell.setPlaceholderText(f"{self._suggestion} (suggested)")
        self.data.facts.setText(results.points_in_words(facts))

    def _show_facts(self, facts: dict[str, Any], warnings: list[str]) -> None:
        hint = f"; suggested: {self._suggestion}" if self.map.cell.text().strip() else ""
        self.map.facts.setText(results.grid_in_words(facts) + hint)
        self._say_unless_outranked([("warning", text) for text in warnings])

    def _show_no_facts(self, why: str) -> None:
        if self.data.facts.text() == "Counting…":
            self.data.facts.setText("")
        self._show_engine()
        chosen = self.data.value.currentField()
        self._say_unless_outranked([("error" if chosen else "info", why)] * bool(why))

    def _say_unless_outranked(self, messages: list[tuple[str, str]]) -> None:
        """What a fit or a map said stays until the user changes something."""
        if self.job is None and not self._outcome_shown:
            self.messages.show_messages(messages)

    def _parameters(self, command: str) -> dict[str, Any]:
        if command == "setup":
            return {}
        given = {
            **self.data.parameters(),
            **self.covariates.parameters(),
            **self.model.parameters(),
        }
        if command == "grid":
            given.update(self.map.parameters(), **self.map.files(given["VALUE"]))
            for name in ("PREDICTION", "VARIANCE"):
                given[name] = QgsProcessingOutputLayerDefinition(given[name], QgsProject.instance())
        return {name: value for name, value in given.items() if value is not None}

    def _refit(self) -> None:
        wanted = self.model.plot.model is not None and self._changed_since_start
        if wanted and self.isVisible() and not self._blocking:
            self._start("fit")

    def _start(self, command: str) -> None:
        """A fit leaves the dialog usable, and gives way to whatever is asked for next."""
        try:
            parameters = self._parameters(command)
        except Problem as problem:
            self.messages.show_messages([("error", str(problem))])
            self._outcome_shown = True
            return
        self._remember()
        if self.job is not None:
            self.job.blockSignals(True)
            self.job.cancel()
        job = self.job = Job(command, parameters)
        self._blocking, self._changed_since_start = command != "fit", False
        if command == "cv":  # It draws no variogram.
            self._changed_since_start = self.model.plot.stale
        points = "" if self._points is None else self._points.id()
        job.said.connect(self._hear)
        job.progressed.connect(lambda percent: self.progress.setValue(int(percent)))
        job.ended.connect(lambda outputs: self._ended(job, outputs, points))
        self.progress.setValue(0)
        self.progress.setFormat("Starting")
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

    def _ended(self, job: Job, outputs: dict[str, Any] | None, points: str) -> None:
        self.job, self._blocking, messages = None, False, job.messages
        if outputs is None and job.cancelled:
            messages = [("info", str(Cancelled()))]
        elif outputs is not None:
            messages = [*messages, *self._use(job, outputs, points)]
        self.messages.show_messages(messages)
        self._show_engine()
        if job.command == "setup" and outputs is not None:
            self._refresh()
        self._outcome_shown = True

    def _use(self, job: Job, outputs: dict[str, Any], points: str) -> list[tuple[str, str]]:
        if "OUTPUT_MODEL" in outputs:
            self.model.show_model(json.loads(Path(outputs["OUTPUT_MODEL"]).read_bytes()))
            self.model.plot.set_stale(self._changed_since_start)
        if job.command == "cv":
            return [("done", results.scores_in_words(outputs))]
        if job.command != "grid":
            return []
        results.load_maps(job, points)
        self._report = outputs["REPORT"]
        self.report.setEnabled(True)
        return [("done", "The map is in the project, with its variance under it.")]

    def _add_samples(self) -> None:
        try:
            add_sample_layers()
        except Problem as problem:
            self.messages.show_messages([("error", str(problem))])

    def _open_report(self) -> None:
        QDesktopServices.openUrl(QUrl.fromLocalFile(self._report))

    def _open_form(self) -> None:
        import processing

        try:
            given = {**self._preview_parameters(), **self.model.parameters()}
        except Problem:
            given = {}
        self.form = processing.createAlgorithmDialog(
            "nestedkriging:grid", {name: v for name, v in given.items() if v is not None}
        )
        self.form.show()
