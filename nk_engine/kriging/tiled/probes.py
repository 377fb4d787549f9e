"""Positions in each tile that stand for its targets when sub-models are chosen."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from functools import cache

import numpy as np

from nk_engine.arrays import Floats
from nk_engine.covariance.lanes import WIDTH
from nk_engine.kriging.tiled.frame import Frame

Snap = Callable[[Floats], Floats]


def fills_a_volume(frame: Frame, snap: Snap | None) -> bool:
    """Whether targets can be anywhere in three dimensions, and not only on the globe."""
    if frame.axes < 3 or snap is None:
        return frame.axes >= 3
    tried = 0.25 * np.eye(frame.axes)
    return bool(np.abs(frame.positions(snap(frame.coords(tried))) - tried).max() < 1e-9)


def place_probes(
    lower: Floats, upper: Floats, frame: Frame, snap: Snap | None, volume: bool
) -> Floats:
    """The coordinates of the probes, as (tile, probe, axis). They fill whole lanes."""
    tiles, dimension = lower.shape
    positions = lower[:, None] + _lattice(dimension, volume) * (upper - lower)[:, None]
    if snap is not None and dimension > 2 and not volume:
        # Targets lie only where the tile cuts the globe. Going to and fro ends on that patch.
        for _ in range(3):
            inside = np.clip(positions, lower[:, None], upper[:, None]).reshape(-1, dimension)
            positions = frame.positions(snap(frame.coords(inside))).reshape(positions.shape)
        positions = _far_apart(positions, WIDTH)
    coords = frame.coords(positions.reshape(-1, dimension))
    if snap is not None and len(frame.matrix) > dimension:
        coords = np.ascontiguousarray(snap(coords), dtype=np.float64)
    return coords.reshape(tiles, -1, coords.shape[1])


@cache
def _lattice(dimension: int, volume: bool) -> Floats:
    if volume:
        # Every probe has its own place along each axis, as the model may vary fast along any one.
        count = 2 * WIDTH
        return np.outer(np.arange(count), 1 + 6 * np.arange(dimension)) % count / (count - 1)
    steps = np.linspace(0.0, 1.0, WIDTH if dimension == 1 else 4)
    return np.array(list(itertools.product(steps, repeat=dimension)))


def _far_apart(positions: Floats, count: int) -> Floats:
    """From each tile's positions, `count` that are each the farthest from those before."""
    tiles = np.arange(len(positions))
    chosen = np.empty((len(positions), count, positions.shape[2]))
    nearest = np.full(positions.shape[:2], np.inf)
    for probe in range(count):
        # Rounded, so that ties fall the same way in any unit.
        chosen[:, probe] = positions[tiles, nearest.astype(np.float32).argmax(axis=1)]
        steps = positions - chosen[:, probe, None]
        nearest = np.minimum(nearest, np.einsum("tpd,tpd->tp", steps, steps))
    return chosen
