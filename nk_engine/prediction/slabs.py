"""The levels, or the depth interval, at which a field is mapped."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from nk_engine.geo.grid import Grid, round_size
from nk_engine.messages import InputError, Notes
from nk_engine.model.field import Field
from nk_engine.model.survey import Survey
from nk_engine.options.slices import Slices

_DEFAULT_LEVELS = 6


class Slab(NamedTuple):
    """One band's worth of a map. A map in two dimensions has one, with no level and no name."""

    level: float | None = None
    thickness: float = 0.0
    name: str = ""
    rock: Any = None
    """The `SampledRock` outside which cells are left blank, if any."""

    def on(self, grid: Grid) -> Grid:
        if self.rock is None or self.level is None:
            return grid
        from nk_engine.geo.sampled_rock import SampledLevel

        return replace(grid, near=SampledLevel(self.rock, self.level))

    def of(self, field: Field) -> Field:
        return field.at_level(self.level, self.thickness)

    def label(self, words: str) -> str:
        return f"{words} {'over' if self.thickness else 'at'} {self.name}" if self.name else words


def plan_slabs(survey: Survey, slices: Slices, notes: Notes) -> tuple[Slab, ...]:
    vertical, third = survey.space.vertical, survey.third
    if vertical is None or third is None:
        given = {
            "level": slices.level or None,
            "interval": slices.interval,
            "section": slices.section,
        }
        for flag in (flag for flag, value in given.items() if value is not None):
            raise InputError(f"--{flag} is for three dimensions. Give --z or --depth too.")
        return (Slab(),)
    low, high = float(third.min()), float(third.max())
    asked = slices.interval or slices.level
    if any(not 1.25 * low - 0.25 * high <= each <= 1.25 * high - 0.25 * low for each in asked):
        notes.warn(
            f"The readings span {vertical.name(low, high)}, and a level or interval lies well "
            "outside that, where there is little but the trend. Check its sign and its unit."
        )
    if slices.interval is not None:
        top, bottom = slices.interval
        return (Slab(0.5 * (top + bottom), abs(bottom - top), vertical.name(top, bottom)),)
    levels = slices.level
    if not levels:
        levels = _round_levels(third)[:: 1 if vertical.downward else -1]
        shown = ", ".join(f"{each:.10g}" for each in levels)
        notes.info(f"The levels are {shown} {vertical.unit}. --level chooses others.")
    return tuple(Slab(each, 0.0, vertical.name(each)) for each in levels)


def _round_levels(third: np.ndarray) -> tuple[float, ...]:
    """Evenly spaced through the bulk of the readings, leaving out the few deepest holes' ends."""
    low, high = np.quantile(third, [0.02, 0.98])
    if low == high:
        low, high = third.min(), third.max()
    step = round_size((high - low) / _DEFAULT_LEVELS, up=True)
    # A level at the very top, such as the ground's surface, is worth a little extrapolation.
    first, last = math.ceil(low / step - 0.3), math.floor(high / step + 0.3)
    return tuple(float(f"{number * step:.12g}") for number in range(first, last + 1))
