"""The guided dialog: from a point layer to styled maps, their verdicts and the next trip."""

from __future__ import annotations

import json
from functools import partial
from html import escape
from pathlib import Path
from typing import Any

from qgis.core import Qgis, QgsProcessingUtils
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QUrl
from qgis.PyQt.QtGui import QDesktopServices

from ..engine import location
from ..problems import Problem
from ..translation import tr
from . import requests, sentences
from .banner import add_sample_layers
from .jobs import Job
from .outcome import follow_up
from .outcome.made_map import MadeMap
from .outcome.printing import print_layout
from .working_window import Messages, WorkingWindow

_WORST_FIRST = ("bad", "failed", "caution", "unchecked", "good")


class KrigingDialog(WorkingWindow):
    def __init__(self, iface: Any) -> None:
        super().__init__(iface)
        self._iface = iface
        self.form: Any = None
        for signal, slot in (
            (self.banner.set_up_wanted, self._set_up),
            (self.banner.samples_wanted, self._add_samples),
            (self.layer_switched, self._drop_maps),
            (self.project_listed, self.outcome.follow_project),
            (self.model.settled, self._refit),
            (self.model.fit.clicked, self._fit),
            (self.model.check.clicked, self._cross_validate),
            (self.make.clicked, self._make_maps),
            (self.more.clicked, self._open_form),
            (self.help.clicked, self._open_help),
            (self.outcome.report.clicked, self._open_report),
            (self.outcome.paper.clicked, self._print),
            (self.outcome.sites.clicked, self._suggest_sites),
            (self.outcome.suspects.leave_out.clicked, self._leave_out),
        ):
            signal.connect(slot)
        self._choose_first_layer(iface.activeLayer())

    def shut_down(self) -> None:
        """The Processing form goes too, since it needs the provider that is about to go."""
        if self.form is not None and not sip.isdeleted(self.form):
            self.form.close()
            self.form.deleteLater()
        super().shut_down()

    def _refit(self) -> None:
        wanted = self.model.plot.model is not None and self._changed_since_start
        if wanted and self.isVisible() and not self._blocking:
            self._fit()

    def _set_up(self) -> None:
        self._start("setup", lambda: self.banner.set_up_parameters, self._use_engine)

    def _use_engine(self, job: Job, outputs: dict[str, Any]) -> Messages:
        self._refresh()
        return []

    def _fit(self) -> None:
        self._start("fit", lambda: requests.for_model(self), self._use_model)

    def _use_model(self, job: Job, outputs: dict[str, Any]) -> Messages:
        self.model.show_model(json.loads(Path(outputs["OUTPUT_MODEL"]).read_bytes()))
        self.model.set_stale(self._changed_since_start)
        return []

    def _cross_validate(self) -> None:
        def use(job: Job, outputs: dict[str, Any]) -> Messages:
            return [("plain", sentences.scores_in_words(outputs))]

        self._start("cv", lambda: requests.for_model(self), use)

    def _make_maps(self) -> None:
        self._start("grids", lambda: requests.for_maps(self), partial(self._use_maps, None))

    def _leave_out(self) -> None:
        made, left_out = self.outcome.chosen(), self.data.left_out
        ticked = [each for each in self.outcome.suspects.ticked() if each in made.suspects]
        left_out.add(made.value, {each: made.suspects[each] for each in ticked})
        given = follow_up.map_again(made, left_out.parameter(self._points, [made.value]))
        self._start("grids", lambda: given, partial(self._use_maps, made))

    def _use_maps(self, replaced: MadeMap | None, job: Job, outputs: dict[str, Any]) -> Messages:
        maps = [MadeMap(entry, job.parameters) for entry in json.loads(outputs["SUMMARY"])]
        made = [each for each in maps if each.files]
        # The Result page gives the verdicts in full.
        job.messages = [m for m in job.messages if not any(e.headline in m[1] for e in made)]
        said = [(each.level, f"{each.title}: {each.headline}") for each in made]
        if not job.products():  # Another project is open by now, as the job has said.
            return said
        for each in reversed(made):
            each.load(job)
        for each in made:
            if each.value == self.data.value.currentField() and requests.still_holds(self, job):
                self.model.show_model(each.model)
                self.model.set_stale(self._changed_since_start)
        worst = min(maps, key=lambda each: _WORST_FIRST.index(each.level))
        if replaced in self.outcome.maps:
            maps = [maps[0] if each is replaced else each for each in self.outcome.maps]
        self.pages.setTabEnabled(1, True)
        self.pages.setCurrentIndex(1)
        self.outcome.show_maps(maps, worst)
        if not self.isVisible():
            level = (
                Qgis.MessageLevel.Success if worst.level == "good" else Qgis.MessageLevel.Warning
            )
            self._iface.messageBar().pushMessage(escape(worst.title), worst.headline, level, 0)
        where = tr("The maps are in the project, and saved in '{folder}'.")
        if QgsProcessingUtils.tempFolder() in Path(outputs["FOLDER"]).as_posix():
            where = tr(
                "The maps are in the project, but temporary. To keep the next ones, save the "
                "project or choose a folder under “Save in”."
            )
        return [*said, ("plain", where.format(folder=outputs["FOLDER"]))]

    def _drop_maps(self) -> None:
        self.outcome.show_maps([])
        self.pages.setTabEnabled(1, False)

    def _suggest_sites(self) -> None:
        made, count = self.outcome.chosen(), self.outcome.count.value()
        given = follow_up.next_sites(made, count, self.outcome.raster())

        def use(job: Job, outputs: dict[str, Any]) -> Messages:
            made.add_sites(job)
            self.outcome.draw()
            said = tr("The sites are on the map, numbered from the most useful.")
            if "GPX" in outputs:
                said += " " + tr("For a GPS: '{path}'.").format(path=outputs["GPX"])
            return [("plain", said)] * bool(job.products())

        self._start("suggest", lambda: given, use)

    def _print(self) -> None:
        self._iface.openLayoutDesigner(print_layout(self.outcome.chosen(), self.outcome.raster()))

    def _add_samples(self) -> None:
        try:
            add_sample_layers()
        except Problem as problem:
            self._say([("error", str(problem))])

    def _open_report(self) -> None:
        QDesktopServices.openUrl(QUrl.fromLocalFile(self.outcome.chosen().files["REPORT"]))

    def _open_help(self) -> None:
        page = location.manual()
        if page is None:
            self._say([("error", tr("This copy of the plugin has no manual. Install the zip."))])
        elif not QDesktopServices.openUrl(QUrl.fromLocalFile(str(page))):
            self._say([("error", tr("No browser opened the manual: '{path}'.").format(path=page))])

    def _open_form(self) -> None:
        import processing

        try:
            command, given = requests.for_form(self)
        except Problem as problem:
            if self.data.values():  # A form without the choices would hide their loss.
                self._say([("error", str(problem))])
                return
            command, given = "grid", {}
        self.form = processing.createAlgorithmDialog(f"nestedkriging:{command}", given)
        self.form.show()
