"""One run: the layers handed over in a scratch folder, and the engine's words passed back."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any, Match, Sequence

from ..engine.client import Answer, Refusal, run_engine
from ..engine.location import Engine
from ..options.option import Option
from ..problems import Problem
from .choices import Choices
from .covariates import chosen_covariates, fields_like, model_names, own_fields
from .layers import Snapshot
from .wording import translate

# The share of the progress bar for stages that begin with these words, and for all others.
_SPANS = {"Reading": (10, 15), "Fitting": (15, 40), "Writing": (90, 98)}
_MAIN_SPAN = (40, 90)


class Run:
    def __init__(
        self, engine: Engine, choices: Choices, known: Sequence[Option], folder: Path, feedback: Any
    ) -> None:
        self.choices, self.folder, self.feedback = choices, folder, feedback
        self._engine, self._known = engine, known
        self._covariates = chosen_covariates(choices)
        self._handed: list[tuple[str, Any, bool]] = []
        self._stage, self._percent = "", 0.0

    def execute(self, command: str, words: Sequence[str], numbered: bool = False) -> Answer:
        """`numbered` gives each point its position, by which results find their features."""
        self.feedback.setProgressText("Handing the layers to the engine")
        points = self._points(numbered)
        words = [command, points, *self.choices.flags(), *self._layer_flags(), *words]
        try:
            answer = run_engine(
                self._engine, words, self.folder, self.feedback.isCanceled, self._hear
            )
        except Refusal as refusal:
            raise Problem(self.reword(str(refusal))) from None
        for heading, line in answer.summary.items():
            self.feedback.pushInfo(f"{heading}: {self.reword(line)}")
        return answer

    def point_fields(self) -> list[str]:
        own = [each.name for each in self._covariates if each.at_points]
        saved = fields_like(self.choices["INPUT"], model_names(self.choices))
        return list(dict.fromkeys(own_fields(self.choices) + own + saved))

    def target_fields(self) -> list[str]:
        """The targets' own covariates and errors."""
        names = [each.name for each in self._covariates if each.at_points]
        names += [self.choices["ERROR"]] if "ERROR" in self.choices else []
        return fields_like(self.choices["TARGETS"], names + model_names(self.choices))

    def reword(self, message: str) -> str:
        about = self.choices["INPUT"]
        if "targets" in message:
            about = self.choices.get("TARGETS", about)
        for each in self._covariates:
            if f"layer of covariate '{each.name}'" in message and each.source is not None:
                about = each.source
        named = [layer for name, layer, _ in self._handed if name in message]
        about = named[0] if named and about is self.choices["INPUT"] else about
        message = translate(message, self._known)

        def by_id(found: Match[str]) -> str:
            known = about.id_at(int(found[2]) - 1) if isinstance(about, Snapshot) else None
            return found[0] if known is None else f"{found[1]}feature id {known}"

        message = re.sub(r"((?:\bat|\bbut|first:|\bis) |\()feature (\d+)", by_id, message)
        for name, layer, exported in sorted(self._handed, key=lambda each: -len(each[0])):
            if exported:
                for form in (str(self.folder / name), f"./{name}", name):
                    label = f"“{layer.name}”"
                    message = message.replace(f"'{form}'", label).replace(form, label)
        return message

    def _points(self, numbered: bool) -> str:
        points, fields = self.choices["INPUT"], self.point_fields()
        # A field that was not chosen must not stand in for a raster or polygons of its name.
        sampled = [each.name for each in self._covariates if not each.at_points]
        copy = numbered or bool(fields_like(points, sampled))
        return self._vector(points, fields, copy, numbered)

    def _layer_flags(self) -> list[str]:
        words, addresses = [], {}
        for each in self._covariates:
            source = each.source
            if source is not None and id(source) not in addresses:
                names = [other.name for other in self._covariates if other.source is source]
                addresses[id(source)] = (
                    self._vector(source, fields_like(source, names))
                    if isinstance(source, Snapshot)
                    else self._raster(source)
                )
            where = "" if source is None else f"={addresses[id(source)]}"
            words.append(f"--{'category' if each.classes else 'covariate'}={each.name}{where}")
        if "MASK" in self.choices:
            words.append(f"--mask={self._vector(self.choices['MASK'], [])}")
        if "LIKE" in self.choices:
            words.append(f"--like={self._raster(self.choices['LIKE'])}")
        if "TARGETS" in self.choices:
            targets = self._vector(self.choices["TARGETS"], self.target_fields(), True, True)
            words.append(f"--at={targets}")
        return words

    def _vector(
        self, layer: Snapshot, fields: list[str], copy: bool = False, numbered: bool = False
    ) -> str:
        address = None if copy else layer.address(fields)
        if address is not None:
            self._handed.append((Path(str(layer.path)).name, layer, False))
            return address
        name = self._new_name(layer, ".gpkg")
        layer.export(self.folder / name, fields, numbered, self.feedback)
        return name

    def _raster(self, layer: Any) -> str:
        if layer.address is not None:
            return layer.address
        name = self._new_name(layer, ".tif")
        layer.export(self.folder / name, self.feedback)
        return name

    def _new_name(self, layer: Any, suffix: str) -> str:
        """After the layer and with no folder, since the report and the rasters' tags quote it."""
        stem = re.sub(r"\W+", "_", layer.name).strip("_")[:40] or "layer"
        name = f"{stem}_in_QGIS{suffix}"
        while (self.folder / name).exists():
            name = f"_{name}"
        self._handed.append((name, layer, True))
        return name

    def _hear(self, event: dict[str, Any]) -> None:
        if event["event"] == "note":
            warns = event["level"] == "warning"
            say = self.feedback.pushWarning if warns else self.feedback.pushInfo
            say(self.reword(event["message"]))
        elif event["event"] == "progress":
            if event["stage"] != self._stage:
                self._stage = event["stage"]
                self.feedback.setProgressText(self._stage)
            low, high = _SPANS.get(self._stage.split(" ")[0], _MAIN_SPAN)
            self._percent = max(self._percent, low + (high - low) * event["fraction"])
            self.feedback.setProgress(self._percent)
