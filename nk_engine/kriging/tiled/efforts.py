"""How hard tiles look for sub-models."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nk_engine.kriging.tiled.tiles import Tiles


class Effort(NamedTuple):
    """A candidate's worth is the largest fraction of the variance that it removes in the tile.

    Attributes
    ----------
    candidates : about how many are considered, besides the points where the tile has weight.
    members : the most points that stand for a cluster, one from each part of it.
    tries : each is the nearest of this many in its part.
    worthwhile : the worth for which a candidate is kept.
    enough : a cluster's nearest point stands in for it if that has this fraction of its worth.
    hopeless : the search ends at a round of candidates that are all worth less.
    strata : how many more come from each structure that has clusters of its own.
    """

    candidates: int
    members: int
    tries: int
    worthwhile: float
    enough: float
    hopeless: float = 0.0
    strata: int = 0


_NEVER = 2.0

# Among data; in a gap, where tiles that disagree would show against a smooth map; and in a wide
# gap, whose few tiles cover much of the map and depend on the whole length of its edge.
ON_A_SURFACE = (
    Effort(144, 12, 1, 0.005, 0.75, hopeless=0.001),
    Effort(144, 12, 1, 0.0006, 0.8, hopeless=0.0001),
    Effort(288, 16, 8, 0.0002, _NEVER),
)
# Much of what is near on the map may lie across a fault.
AMONG_FAULTS = (
    Effort(224, 12, 1, 0.001, 0.85, hopeless=0.0002),
    Effort(288, 16, 1, 0.0003, 0.9),
    ON_A_SURFACE[2],
)
# From cheap to thorough. Near points screen far ones less well than on a surface, and by how much
# depends on the model, so a survey tries them all on a few tiles.
IN_A_VOLUME = (
    Effort(128, 16, 1, 0.003, 0.75, hopeless=0.0003),
    Effort(224, 16, 1, 0.001, 0.9, strata=48),
    Effort(416, 16, 1, 0.0003, _NEVER, strata=128),
)


def surface_efforts(tiles: Tiles) -> NDArray[np.int8]:
    """Each tile's place in `ON_A_SURFACE`. A wide gap has tiles over twice the usual size."""
    size = np.log2(tiles.upper - tiles.lower).mean(axis=1)
    return (tiles.in_gap * (1 + (size > np.median(size[tiles.child == 0]) + 0.9))).astype(np.int8)
