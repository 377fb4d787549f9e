"""Which places in three dimensions are near a survey's readings."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nk_engine.arrays import Booleans, Floats
from nk_engine.geo.grid import Block, Grid
from nk_engine.geo.nearness import Nearness, round_up
from nk_engine.geo.space import Space, reprojection

# An automatic distance reaches up and down by this share of the readings' vertical extent.
_VERTICAL_SHARE = 0.1


class SampledRock:
    """Within `distance` of a reading. If `flattened`, the reach up and down is a lesser one."""

    def __init__(self, space: Space, places: Floats, distance: float, flattened: bool) -> None:
        assert space.vertical is not None  # nosec B101
        self.space, factor = space, space.vertical.factor
        self.vertical_reach = distance / factor
        if flattened:
            levels = np.unique(places[:, 2])
            # A few fixed sampling depths must still be bridged.
            wanted = max(_VERTICAL_SHARE * np.ptp(levels), np.quantile(np.diff(levels), 0.9))
            self.vertical_reach = min(round_up(float(wanted)), self.vertical_reach)
        self._stretch = distance / self.vertical_reach
        self._nearness = Nearness(self._coords(places), distance)

    def within(self, places: Floats) -> Booleans:
        return self._nearness.within(self._coords(places))

    def _coords(self, places: Floats) -> Floats:
        return np.column_stack([self.space.ground(places[:, :2]), self._stretch * places[:, 2]])


class SampledLevel(NamedTuple):
    """Keeps the cells that are in sampled `rock` at one level."""

    rock: SampledRock
    level: float

    def kept(self, grid: Grid, block: Block) -> Booleans:
        xy = reprojection(grid.crs, self.rock.space.crs)(grid.centres(block).reshape(-1, 2))
        places = np.column_stack([xy, np.full(len(xy), self.level)])
        return self.rock.within(places).reshape(block.shape)
