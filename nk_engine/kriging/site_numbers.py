"""Numbers for the distinct rows of a table, such as the places of a survey."""

from __future__ import annotations

import numpy as np

from nk_engine.arrays import Booleans, Floats, Integers, row_slices


def number_sites(coords: Floats) -> Integers:
    """Each row's place, numbered from 0 in the order of the axes. `coords` are finite."""
    order, same = _roughly_sorted(coords[:, 0])
    # Sorting on every axis is many times slower, and only tied rows need it.
    tied = np.flatnonzero(np.append(same, False) | np.append(False, same))
    order[tied] = order[tied][np.lexsort(coords[order[tied]].T[::-1])]
    pairs = np.flatnonzero(same)
    for axis in coords.T:
        same[pairs] &= axis[order[pairs]] == axis[order[pairs + 1]]
    is_new, site, last = np.append(True, ~same), np.empty(len(coords), dtype=np.int64), -1
    for run in row_slices(len(coords)):
        site[order[run]] = numbers = last + np.cumsum(is_new[run])
        last = numbers[-1]
    return site


def _roughly_sorted(values: Floats) -> tuple[Integers, Booleans]:
    """The rows in rising order, and which are too near the next to be told from it.

    A rounded value and its row share one integer: sorting is far quicker than `argsort`.
    """
    keys, row_bits = np.empty(len(values), dtype=np.int64), len(values).bit_length()
    same = np.empty(max(len(values) - 1, 0), dtype=bool)
    if len(values):
        low, span = values.min(), float(np.ptp(values)) or 1.0
        for run in row_slices(len(values)):
            steps = ((values[run] - low) / span * 2.0 ** (62 - row_bits)).astype(np.int64)
            keys[run] = steps << row_bits | np.arange(run.start, run.stop)
    keys.sort()
    for run in row_slices(len(same)):
        same[run] = (keys[1:][run] ^ keys[run]) >> row_bits == 0
    keys &= (1 << row_bits) - 1
    return keys, same
