"""`WIDTH` positions in each tile that stand for its targets when sub-models are chosen."""

from __future__ import annotations

import itertools
from collections.abc import Callable

import numpy as np

from nk_engine.arrays import Floats
from nk_engine.covariance.lanes import WIDTH
from nk_engine.kriging.tiled.pooled_readings import Frame


def place_probes(
    lower: Floats, upper: Floats, frame: Frame, snap: Callable[[Floats], Floats] | None
) -> Floats:
    """The coordinates of every tile's probes, one tile after another."""
    dimension = lower.shape[1]
    steps = np.linspace(0.0, 1.0, WIDTH if dimension == 1 else 4)
    lattice = np.array(list(itertools.product(steps, repeat=dimension)))
    positions = lower[:, None] + lattice * (upper - lower)[:, None]
    if snap is not None:
        # Targets lie only where the tile cuts the globe. Going to and fro ends on that patch.
        for _ in range(3):
            inside = np.clip(positions, lower[:, None], upper[:, None]).reshape(-1, dimension)
            positions = frame.positions(snap(frame.coords(inside))).reshape(positions.shape)
    if len(lattice) > WIDTH:
        positions = _far_apart(positions)
    return frame.coords(positions.reshape(-1, dimension))


def _far_apart(positions: Floats) -> Floats:
    """From each tile's positions, `WIDTH` that are each the farthest from those before."""
    tiles = np.arange(len(positions))
    chosen = np.empty((len(positions), WIDTH, positions.shape[2]))
    nearest = np.full(positions.shape[:2], np.inf)
    for probe in range(WIDTH):
        # Rounded, so that ties fall the same way in any unit.
        chosen[:, probe] = positions[tiles, nearest.astype(np.float32).argmax(axis=1)]
        steps = positions - chosen[:, probe, None]
        nearest = np.minimum(nearest, np.einsum("tpd,tpd->tp", steps, steps))
    return chosen
