"""A million points that stand for many millions, chosen without sorting them.

An even cover shows the long lags, and keeps sparse ground whole. Patches with all of their points
show the short lags. The choice depends on neither the rows' order nor the coordinates' origin.
"""

from __future__ import annotations

import numpy as np

from nk_engine.arrays import Floats, Integers, bounding_box, row_slices
from nk_engine.fitting.ordering import scramble

MOST_POINTS = 1_500_000
# Shares of `MOST_POINTS`.
_IN_COVER, _IN_PATCHES = 0.1, 0.55
_PATCH_BITS, _CELL_BITS, _PLACE_BITS = 6, 8, 20


def representative_rows(coords: Floats, most: int = MOST_POINTS) -> Integers | slice:
    """All of the rows, unless they are more than `most`."""
    if len(coords) <= most:
        return slice(None)
    low, high = bounding_box(coords[:, :3])
    # The odd numbers keep the nodes of a regular grid off the edges of cells.
    scale = 2**_PLACE_BITS / (1.01250137 * np.where(high > low, high - low, 1.0))
    cell, chance = np.empty(len(coords), np.uint16), np.empty(len(coords), np.float32)
    counts = np.zeros(4**_CELL_BITS, dtype=np.int64)
    for rows in row_slices(len(coords)):
        axes = zip(coords[rows, :3].T, low, scale, strict=True)
        whole = [((axis - least) * by + 0.3183).astype(np.int64) for axis, least, by in axes]
        east, north = (each >> _PLACE_BITS - _CELL_BITS for each in whole[:2])
        cell[rows] = east << _CELL_BITS | north
        chance[rows] = scramble(np.sum([w << _PLACE_BITS * i for i, w in enumerate(whole)], axis=0))
        counts += np.bincount(cell[rows], minlength=len(counts))

    ranked = np.sort(counts)
    capped = np.cumsum(ranked) + ranked * np.arange(len(ranked))[::-1]
    cap = max(float(np.interp(_IN_COVER * most, capped, ranked)), 1.0)
    share = (cap / np.maximum(counts, 1)).astype(np.float32)
    side = np.arange(2**_CELL_BITS) >> _CELL_BITS - _PATCH_BITS
    patch = np.add.outer(side << _PATCH_BITS, side).ravel()
    drawn = np.argsort(scramble(np.arange(len(counts))) * 1e-9 + scramble(patch))
    share[drawn[np.cumsum(counts[drawn]) <= _IN_PATCHES * most]] = 2.0
    kept = np.flatnonzero(chance < share[cell])
    if len(kept) < most / 2:  # Crowded into a few cells, perhaps by one stray position.
        kept = np.flatnonzero(chance < np.maximum(share[cell], np.float32(0.5 * most / len(cell))))
    # Readings at one place stand or fall together, so a few places can leave none.
    return kept if len(kept) >= _IN_COVER * most / 2 else slice(None)
