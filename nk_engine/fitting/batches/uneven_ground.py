"""Weights for the comparisons where some ground is far rougher than the rest.

One variogram trusts a crossing on a steep anomaly as much as one on quiet ground. The anomaly
would then shift the whole line, and draw a stripe across the quiet ground.
"""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from nk_engine.arrays import Floats, Integers
from nk_engine.fitting.batches.offset_system import OffsetSystem
from nk_engine.fitting.ordering import untied
from nk_engine.fitting.search.candidates import tail_weight

_HEAVY_TAILS, _FREEDOM, _ROUNDS = 3.0, 4.0, 4
_PEERS, _LEAST_VARIANCE, _MOST_OVER_MEDIAN = 40, 1e-4, 30.0


def reweighted(system: OffsetSystem, sd: float, ranks: Integers, places: Floats) -> OffsetSystem:
    """With heavy tails, Student's weights about each comparison's local scale; else `system`.

    `ranks` and `places` are those of the readings that the comparisons predict.
    """
    if tail_weight(system.residuals(system.offsets(sd))) < _HEAVY_TAILS:
        return system
    peers = _peers(ranks, untied(places), system.sensitivities())
    # A start from the unweighted offsets would take their stripes for rough ground.
    offsets = np.zeros(system.batches)
    for _ in range(_ROUNDS):
        squares = system.residuals(offsets) ** 2
        nearby = np.append(squares, np.median(squares))[peers]
        # One blunder is not rough ground.
        np.minimum(nearby, _MOST_OVER_MEDIAN * np.median(nearby, axis=1)[:, None], out=nearby)
        local = nearby.mean(axis=1) + _LEAST_VARIANCE
        system = system.weighted((_FREEDOM + 1) / (_FREEDOM * local + squares))
        offsets = system.offsets(sd)
    return system


def _peers(ranks: Integers, places: Floats, sensitivities: Floats) -> Integers:
    """The nearest comparisons that span a like distance and say about as much of the offsets.

    Where a kind has too few, −1 fills the row.
    """
    span = np.log2(ranks + 64) // 2
    say = np.log2(sensitivities / sensitivities.max() + 1e-9) // 3
    kinds = 100 * span + say
    peers = np.empty((len(ranks), _PEERS), dtype=np.int64)
    for kind in np.unique(kinds):
        members = np.flatnonzero(kinds == kind)
        nearest = cKDTree(places[members]).query(places[members], _PEERS)[1]
        peers[members] = np.append(members, -1)[nearest]
    return peers
