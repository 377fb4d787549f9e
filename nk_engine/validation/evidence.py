"""The figures that a verdict rests on."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Check:
    """The outcome of predicting `n` hidden readings.

    `baseline` is the RMSE of using the survey's mean instead, and `noise` the part of either that
    the stated errors account for. `transformed_skill` is the skill in a transform's scale.
    """

    n: int
    rmse: float
    mae: float
    bias: float
    crps: float
    cover95: float
    z_rms: float
    cover50: float
    baseline: float
    noise: float = 0.0
    transformed_skill: float | None = None

    @property
    def explained(self) -> float:
        return 1.0 - (self.rmse / self.baseline) ** 2 if self.baseline else 0.0

    @property
    def skill(self) -> float:
        """The share explained of what can be: no map predicts the errors of measurement."""
        # Stated errors may be overstated, so they excuse a small gain only if it is beyond chance.
        if self.explained * self.n <= 10:
            return self.explained
        noise = (min(self.noise, self.rmse) / self.baseline) ** 2
        return self.explained / max(1.0 - noise, 0.1)


@dataclass(frozen=True)
class Reach:
    """Typical distances to the nearest reading: from another one, and from a cell of the map.

    `far_share` of the map is over `far` from any reading; `to_cell` is for the rest.
    """

    unit: str
    to_reading: float
    to_cell: float
    far: float
    far_share: float

    @property
    def has_gaps(self) -> bool:
        """Whether cells are much harder to predict than readings, as between survey lines."""
        return self.to_cell > 1.5 * self.to_reading


@dataclass(frozen=True)
class Evidence:
    """`close` hides single readings; `gaps` also hides those around, as far out as cells lie."""

    points: int
    constant: bool = False
    failed: bool = False
    close: Check | None = None
    gaps: Check | None = None
    reach: Reach | None = None
    suspects: int = 0
    more_suspects: bool = False
    negative_share: float = 0.0
    whole_holes: bool = False
    """Whether `close` hid whole holes instead."""
