"""The third coordinate: heights or depths, in a unit of their own."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from nk_engine.arrays import Floats
from nk_engine.messages import InputError


@dataclass(frozen=True)
class Vertical:
    """Readings of a column in `unit`, of which one is `factor` horizontal units.

    `middle` is the reading that becomes height 0. Places that have none are taken at `level`,
    and stand for the mean over `thickness` about it.
    """

    downward: bool
    unit: str
    factor: float
    middle: float
    level: float | None = None
    thickness: float = 0.0

    @property
    def word(self) -> str:
        return "depth" if self.downward else "z"

    def heights(self, places: Floats) -> Floats:
        if places.shape[1] > 2:
            given = places[:, 2]
        elif self.level is not None:
            given = np.full(len(places), self.level)
        else:
            raise InputError(f"The model has three dimensions. Give the {self.word} with --level.")
        return (given - self.middle) * (-self.factor if self.downward else self.factor)

    def name(self, *levels: float) -> str:
        span = " to ".join(f"{each:.10g}" for each in levels)
        return f"{self.word} {span} {self.unit}".removesuffix(" map units")
