"""A small survey as one tile in which every reading is a sub-model, which is exact Kriging."""

from __future__ import annotations

import numpy as np

from nk_engine.arrays import Floats
from nk_engine.covariance.structures import Covariance
from nk_engine.kriging.tiled.blend import Shares
from nk_engine.kriging.tiled.solved_tiles import Solved
from nk_engine.kriging.tiled.tile_solver import smooth_in_tiles
from nk_engine.kriging.tiled.tile_system import Sites


class OneTile:
    """`factor` is the lower Cholesky factor of the covariance of the readings at `coords`."""

    def __init__(self, coords: Floats, covariance: Covariance, factor: Floats) -> None:
        count, every = len(coords), np.arange(len(coords), dtype=np.int64)
        packed = factor[np.tri(count, dtype=bool)]
        packed[every * (every + 3) // 2] = 1.0 / factor.diagonal()
        self._sites = Sites.of(covariance, coords, np.zeros(count))
        self._solved = Solved(
            np.array([[count, count, 0, 0]], dtype=np.int64),
            np.concatenate([every, [count], every]),
            np.append(packed, np.ones(count)),
        )

    def smooth(self, coords: Floats, columns: Floats) -> Floats:
        """As `smooth_in_tiles`."""
        count = len(coords)
        starts, every = np.array([0, count], dtype=np.int64), np.arange(count, dtype=np.int64)
        shares = Shares(starts[:1], starts, every, np.ones(count))
        return smooth_in_tiles([(self._solved, shares)], self._sites, coords, columns)
