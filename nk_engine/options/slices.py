"""Where a model in three dimensions is cut."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from nk_engine.limits import MAX_LEVELS
from nk_engine.messages import InputError
from nk_engine.options.declaration import Options, option


@dataclass(frozen=True)
class Slices(Options):
    level: tuple[float, ...] = option(
        "A depth or height to map, a band each, in the unit of --z or --depth. Default: about "
        "five round ones.",
        "Z",
        kind=float,
        repeatable=True,
    )
    interval: tuple[float, float] | None = option(
        "Give the mean between these two depths or heights.",
        "TOP BOTTOM",
        kind=float,
        words=2,
        only=("grid", "predict"),
    )
    section: Any = option(
        "Also draw a vertical section along this line.",
        "LINES",
        only=("grid",),
        python="A line, or the path of a layer with one, along which `save` also draws a section.",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if not all(map(math.isfinite, self.level)) or len(self.level) > MAX_LEVELS:
            raise InputError(f"--level takes finite numbers, at most {MAX_LEVELS} of them.")
        if self.interval is None:
            return
        try:
            top, bottom = map(float, self.interval)
        except (TypeError, ValueError):
            top = bottom = math.nan
        if not (math.isfinite(top - bottom) and top != bottom):
            raise InputError("--interval takes two different numbers: its top and its bottom.")
        if self.level:
            raise InputError("--interval gives one mean, not levels. Leave out it or --level.")
        object.__setattr__(self, "interval", (top, bottom))
