"""What the command line says on stderr: plain text for people, or JSON lines for programs."""

from __future__ import annotations

import json
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from nk_engine.messages import Note
from nk_engine.progress import ProgressBar

if TYPE_CHECKING:
    from nk_engine.report.verdict import Verdict

# Names come from users' files, and must not be able to steer the terminal.
_CONTROLS = dict.fromkeys([*range(10), *range(11, 32), *range(127, 160)], "\ufffd")


class Console:
    """`mode` is auto, bar, json or none. `quiet` leaves only warnings and errors."""

    def __init__(self) -> None:
        self.configure("auto", False)

    def configure(self, mode: str, quiet: bool) -> None:
        self._mode, self._quiet = mode, quiet
        self._bar = ProgressBar(always=mode == "bar")
        self.value: str | None = None
        """Which of several values is being mapped."""
        self._last: tuple[str, float] | None = None

    def progress(self, stage: str, fraction: float) -> None:
        if self._mode == "json":
            if self._last != (step := (stage, round(fraction, 2))):
                self._last = step
                self._event("progress", stage=stage, fraction=step[1])
        elif self._mode != "none" and not self._quiet:
            self._bar(stage, fraction)

    def note(self, note: Note) -> None:
        if self._mode == "json":
            self._event("note", level=note.level, message=note.text)
        elif note.level == "warning":
            self._say("Warning", note.text)
        elif not self._quiet:
            self._say("Note", note.text)

    def error(self, message: str) -> None:
        if self._mode == "json":
            self._event("error", message=message)
        else:
            self._say("Error", message)

    def done(
        self,
        summary: Mapping[str, str],
        files: Mapping[str, Path],
        verdict: Verdict | None = None,
        value: str | None = None,
    ) -> None:
        from nk_engine.results.display import text_table

        paths = {name: str(path) for name, path in files.items()}
        if self._mode == "json":
            if verdict is not None:
                findings = [each._asdict() for each in verdict.findings]
                self._event("verdict", value=value, **verdict._asdict() | {"findings": findings})
            self._event("done", summary=dict(summary), files=paths)
            return
        if not self._quiet:
            wrote = {"Wrote": ", ".join(paths.values())} if paths else {}
            judged = {} if verdict is None else {"Verdict": verdict.headline}
            self._line(text_table({**summary, **wrote, **judged}))
        if verdict is not None and verdict.level == "bad":
            self._say("Warning", verdict.headline)
        for each in () if verdict is None else verdict.findings:
            if each.level != "good":
                self._say("Warning", f"{each.title} {each.text}")

    def _say(self, kind: str, text: str) -> None:
        self._line(f"{kind}: {text}" if self.value is None else f"{kind} ({self.value}): {text}")

    def _line(self, text: str) -> None:
        self._bar.close()
        sys.stderr.write(text.translate(_CONTROLS) + "\n")

    def _event(self, event: str, **entries: Any) -> None:
        about = {} if self.value is None else {"value": self.value}
        sys.stderr.write(json.dumps({"event": event, **about, **entries}) + "\n")
        sys.stderr.flush()
