"""A progress bar that appears only when a stage takes a while."""

from __future__ import annotations

import time
from importlib import import_module
from importlib.util import find_spec
from typing import Any

_PATIENCE_SECONDS = 1.0


class ProgressBar:
    """A `Progress` on stderr. Unless `always`, it shows only on a terminal or in a notebook."""

    def __init__(self, always: bool = False) -> None:
        self._always = always
        self._stage, self._started = "", 0.0
        self._bar: Any = None

    def __call__(self, stage: str, fraction: float) -> None:
        if stage != self._stage:
            self.close()
            self._stage, self._started = stage, time.monotonic()
        if fraction >= 1.0:
            self.close()
        elif self._bar is not None:
            self._bar.update(fraction - self._bar.n)
        elif time.monotonic() - self._started > _PATIENCE_SECONDS:
            # In a notebook that lacks the widgets, the automatic choice would print a warning.
            tqdm = import_module("tqdm.auto" if find_spec("ipywidgets") else "tqdm.std").tqdm

            self._bar = tqdm(
                desc=stage,
                total=1.0,
                initial=fraction,
                leave=False,
                disable=False if self._always else None,
                bar_format="{l_bar}{bar}| {remaining} left",
            )

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
        self._bar, self._stage = None, ""
