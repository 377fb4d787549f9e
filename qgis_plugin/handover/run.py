"""One run: the layers handed over in a scratch folder, and the engine's words passed back."""

from __future__ import annotations

import json
import re
from pathlib import Path
from typing import Any, NamedTuple, Sequence

from ..engine.client import Answer, Refusal, run_engine
from ..engine.location import Engine
from ..locale_numbers import localise
from ..options.catalogue import OPTIONS
from ..problems import Problem
from ..translation import tr
from .choices import Choices
from .inputs import Inputs
from .wording import labels_by_flag, translate

# The share of the progress bar for stages that begin with these words, and for all others.
_SPANS = {"Reading": (0.0, 0.05), "Fitting": (0.05, 0.35), "Writing": (0.9, 1.0)}
_MAIN_SPAN = (0.35, 0.9)
_ENGINE_PERCENT = (10, 98)


class Outcome(NamedTuple):
    """What became of one value: its files and verdict, or else why it failed."""

    value: str
    files: dict[str, Path]
    verdict: dict[str, Any] | None
    error: str


class Run:
    def __init__(self, engine: Engine, choices: Choices, folder: Path, feedback: Any) -> None:
        self.choices, self.folder, self.feedback = choices, folder, feedback
        self.inputs = Inputs(choices, folder, feedback)
        self._engine = engine
        self._stage, self._percent, self._finished = "", 0.0, 0

    def execute(self, command: str, words: Sequence[str], numbered: bool = False) -> Answer:
        """`numbered` gives each point a field with its id, by which results find their features."""
        try:
            return self._ask(command, words, numbered)
        except Refusal as refusal:
            raise Problem(self.reword(str(refusal))) from None

    def map_each(self, words: Sequence[str]) -> list[Outcome]:
        """A value that fails is among the outcomes, if there are several."""
        values = self.choices.values
        try:
            events = self._ask("grid", words, False).events
        except Refusal as refusal:
            events = refusal.events
            if len(values) == 1 or not any("value" in each for each in events):
                raise Problem(self.reword(str(refusal))) from None
        outcomes = []
        for value in values:
            own = {e["event"]: e for e in events if len(values) == 1 or e.get("value") == value}
            files = {k: self.folder / v for k, v in own.get("done", {}).get("files", {}).items()}
            verdict = self._reworded_verdict(own["verdict"]) if "verdict" in own else None
            error = "" if files else self.reword(own.get("error", events[-1]).get("message", ""))
            outcomes.append(Outcome(value, files, verdict, error))
        return outcomes

    def reword(self, message: str) -> str:
        message = self.inputs.name_layers(translate(message))
        message = re.sub(r"\b([Ff]eature) (?=-?\d)", r"\1 id ", message)
        return localise(message, self.inputs.names())

    def _ask(self, command: str, words: Sequence[str], numbered: bool) -> Answer:
        self.feedback.setProgressText(tr("Handing the layers to the engine"))
        for doubt in self.choices.doubts:
            self.feedback.pushWarning(doubt)
        words = [command, *self.inputs.words(numbered), *self.choices.flags(), *words]
        host = {"source": self.choices["INPUT"].name, "labels": labels_by_flag(OPTIONS.values())}
        host["left_out"] = self._left_out() or None  # The engine gives it back as a warning.
        (self.folder / "host.json").write_text(json.dumps(host), encoding="utf-8")
        own = {"NKRIGE_HOST": str(self.folder / "host.json")}
        return run_engine(
            self._engine, words, self.folder, self.feedback.isCanceled, self._hear, own
        )

    def _left_out(self) -> str:
        sentence = tr("Left out of {value} at your request: feature id {ids}.")
        return " ".join(
            sentence.format(value=value, ids=", ".join(map(str, sorted(ids))))
            for value, ids in self.choices.left_out.items()
            if ids
        )

    def _reworded_verdict(self, event: dict[str, Any]) -> dict[str, Any]:
        findings = [
            {**each, "title": self.reword(each["title"]), "text": self.reword(each["text"])}
            for each in event["findings"]
        ]
        return {"level": event["level"], "headline": event["headline"], "findings": findings}

    def _hear(self, event: dict[str, Any]) -> None:
        kind, several = event["event"], len(self.choices.values) > 1
        about = f"{event['value']}: " if several and event.get("value") else ""
        if kind == "note":
            warns = event["level"] == "warning"
            say = self.feedback.pushWarning if warns else self.feedback.pushInfo
            say(about + self.reword(event["message"]))
        elif kind == "progress":
            self._advance(about + event["stage"], event["stage"], event["fraction"])
        elif kind == "done":
            for heading, line in event.get("summary", {}).items():
                self.feedback.pushInfo(f"{about}{heading}: {self.reword(line)}")
        self._finished += kind in ("done", "error")

    def _advance(self, text: str, stage: str, fraction: float) -> None:
        if text != self._stage:
            self._stage = text
            self.feedback.setProgressText(text)
        low, high = _SPANS.get(stage.split(" ")[0], _MAIN_SPAN)
        share = (self._finished + low + (high - low) * fraction) / len(self.choices.values)
        first, last = _ENGINE_PERCENT
        self._percent = max(self._percent, first + (last - first) * min(share, 1.0))
        self.feedback.setProgress(self._percent)
