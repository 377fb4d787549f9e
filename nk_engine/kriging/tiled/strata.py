"""Further sub-models for a structure whose shape is nothing like the tiles'.

Variance between layers is best seen in averages across many holes, and variance between holes in
averages down each. Clusters that are compact in the tiles' frame give neither.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from nk_engine.arrays import Floats
from nk_engine.covariance.lanes import WIDTH
from nk_engine.covariance.structures import Covariance
from nk_engine.kriging.hierarchy import Hierarchy
from nk_engine.kriging.tiled.efforts import Effort
from nk_engine.kriging.tiled.frame import Frame
from nk_engine.kriging.tiled.neighbourhoods import Neighbourhoods, find_neighbourhoods
from nk_engine.kriging.tiled.pooled_readings import PooledSurvey

# A structure has its own clusters if it is this many times longer than wide in the tiles' frame.
_UNLIKE = 10.0


@dataclass(frozen=True)
class Strata:
    """The sites clustered in one structure's `own` frame. `shared` is that of the tiles."""

    shared: Frame
    own: Frame
    points: Hierarchy

    def added_to(
        self, nearby: Neighbourhoods, lower: Floats, upper: Floats, count: int
    ) -> Neighbourhoods:
        """`nearby` with about `count` of these clusters around each tile as `extra` sub-models."""
        axes = slice(self.own.axes)
        turn = self.own.matrix[axes, axes] @ np.linalg.inv(self.shared.matrix[axes, axes])
        centre = self.own.positions(self.shared.coords(0.5 * (lower + upper)))
        reach = (0.5 * (upper - lower)[:, None] * np.abs(turn)).sum(axis=2)
        table = np.tile(np.array(Effort(count, WIDTH, 1, 0.0, 0.0)), (len(lower), 1))
        more = find_neighbourhoods(self.points, centre - reach, centre + reach, table, singly=False)
        return _joined(
            nearby, more._replace(members=self.points.order[more.members].astype(np.int64))
        )


def find_strata(survey: PooledSurvey, covariance: Covariance) -> list[Strata]:
    shared, coords, found = survey.frame, survey.sites.coords, []
    axes, fault_axes = slice(shared.axes), len(shared.matrix) - shared.axes
    for structure, scaling in zip(
        covariance.structures, covariance.scalings(coords.shape[1]), strict=True
    ):
        if np.linalg.cond(scaling[axes, axes] @ np.linalg.inv(shared.matrix[axes, axes])) > _UNLIKE:
            own = Frame.around(coords, Covariance((structure,)), fault_axes)
            found.append(Strata(shared, own, own.hierarchy(coords)))
    return found


def _joined(nearby: Neighbourhoods, more: Neighbourhoods) -> Neighbourhoods:
    """Each tile's candidates from both. No point may be in two, as their noise is independent."""
    tiles = np.arange(len(nearby.core))
    tile_of = np.concatenate([np.repeat(tiles, np.diff(each.first)) for each in (nearby, more)])
    sizes = np.concatenate([np.diff(each.starts) for each in (nearby, more)])
    members = np.concatenate([nearby.members, more.members])
    model_of = np.repeat(np.arange(len(sizes)), sizes)
    # A cluster of `nearby` keeps its nearest point, and gives up any other that `more` wants.
    claim = np.where(model_of < nearby.first[-1], 2, 1)
    claim[nearby.starts[:-1]] = 0
    key = tile_of[model_of] * (members.max() + 1) + members
    order = np.argsort(3 * key + claim)
    kept = np.sort(order[np.diff(key[order], prepend=-1) > 0])
    kept = kept[np.argsort(tile_of[model_of[kept]], kind="stable")]

    starts = np.flatnonzero(np.diff(model_of[kept], prepend=-1))
    counts = np.bincount(tile_of[model_of[kept[starts]]], minlength=len(tiles))
    return nearby._replace(
        first=np.append(0, np.cumsum(counts)),
        extra=nearby.extra + counts - np.diff(nearby.first),
        starts=np.append(starts, len(kept)),
        members=members[kept],
    )
