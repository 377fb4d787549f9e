"""What the command line says on stderr: plain text for people, or JSON lines for programs."""

from __future__ import annotations

import json
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from nk_engine.messages import Note
from nk_engine.progress import ProgressBar

# Names come from users' files, and must not be able to steer the terminal.
_CONTROLS = dict.fromkeys([*range(10), *range(11, 32), *range(127, 160)], "\ufffd")


class Console:
    """`mode` is auto, bar, json or none. `quiet` leaves only warnings and errors."""

    def __init__(self) -> None:
        self.configure("auto", False)

    def configure(self, mode: str, quiet: bool) -> None:
        self._mode, self._quiet = mode, quiet
        self._bar = ProgressBar(always=mode == "bar")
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
            self._line(f"Warning: {note.text}")
        elif not self._quiet:
            self._line(f"Note: {note.text}")

    def error(self, message: str) -> None:
        if self._mode == "json":
            self._event("error", message=message)
        else:
            self._line(f"Error: {message}")

    def done(self, summary: Mapping[str, str], files: Mapping[str, Path]) -> None:
        from nk_engine.results.display import text_table

        paths = {name: str(path) for name, path in files.items()}
        if self._mode == "json":
            self._event("done", summary=dict(summary), files=paths)
        elif not self._quiet:
            self._line(
                text_table({**summary, **({"Wrote": ", ".join(paths.values())} if paths else {})})
            )

    def _line(self, text: str) -> None:
        self._bar.close()
        sys.stderr.write(text.translate(_CONTROLS) + "\n")

    def _event(self, event: str, **entries: Any) -> None:
        sys.stderr.write(json.dumps({"event": event, **entries}) + "\n")
        sys.stderr.flush()
