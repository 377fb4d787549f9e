"""Dense, noisy readings averaged in small cells.

Thirty noisy neighbours say little about the field's shape, however many readings there are.
Thirty cell means say much more, and a mean stands for its centre while the field barely changes
across the cell.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nk_engine.arrays import Floats, Integers
from nk_engine.covariance.structures import Covariance
from nk_engine.fitting.axes import Axes, Faulted, is_layered
from nk_engine.fitting.ordering import along_curve, finest_cell
from nk_engine.kriging.observations import Observations
from nk_engine.kriging.repeats import merge_sites

# The field's variogram at half a cell's side may reach this share of the cell mean's noise.
_MOST_BLUR = 0.35
_LEAST_CELLS = 300


class Pools(NamedTuple):
    """For each reading: its `cell`, its `patch` of about two cells, and its `precision`."""

    cell: Integers
    patch: Integers
    precision: Floats

    def mean(self, columns: Floats) -> Floats:
        total = np.bincount(self.cell, self.precision)
        sums = [np.bincount(self.cell, self.precision * column) for column in columns.T]
        return np.reshape(sums, (-1, len(total))).T / total[:, None]

    def merged(self, data: Observations) -> Observations:
        """The cells' means. Their error variance includes the nugget."""
        return merge_sites(data, 1 / self.precision, self.cell)

    def contrasts(self, coords: Floats, columns: Floats) -> Floats:
        """What the means leave of `columns`, scaled so that noise alone has variance 1.

        Each patch's slope is taken off too: the field has one, which must not count as evidence.
        """
        weights, axes = np.sqrt(self.precision), coords.shape[1]
        rows = np.vstack([coords.T, columns.T])
        for row in rows:
            row -= self.mean(row[:, None])[self.cell, 0]
            row *= weights
        least = 1e-12 * np.bincount(self.patch, (rows[:axes] ** 2).sum(axis=0)) + 1e-300
        for index, axis in enumerate(rows[:axes]):
            size = np.bincount(self.patch, axis**2) + least
            for row in rows[index + 1 :]:
                row -= axis * (np.bincount(self.patch, axis * row) / size)[self.patch]
        return rows[axes:].T


def find_pools(data: Observations, covariance: Covariance, saving: float) -> Pools | None:
    """The largest cells that blur little, or None unless they are `saving` times fewer."""
    count, dimension = data.coords.shape
    coords = data.coords
    if isinstance(covariance, Faulted):
        coords = Axes(faults=covariance.faults).in_lengths(coords, covariance.fault_length)
    rows, codes = along_curve(coords, data.values, data.error_variance)
    precision = 1 / (data.error_variance + covariance.nugget + 1e-11 * covariance.sill)
    shifts = np.arange(60, -1, -1)
    lags = finest_cell(coords) * 2.0 ** (shifts / dimension) / 2
    blurs = np.mean([covariance.semivariance(lags, turn) for turn in (0, 60, 120)], axis=0)
    if is_layered(covariance):
        blurs = np.maximum(blurs, covariance.vertical_semivariance(lags))
    changed, weights = codes[1:] ^ codes[:-1], precision[rows]
    chosen = np.zeros(count, dtype=np.int64)
    for shift, blur in zip(shifts, blurs - covariance.nugget, strict=True):
        starts = np.flatnonzero(np.r_[True, changed >= 1 << shift])
        if len(starts) * saving > count:
            break
        if len(starts) >= _LEAST_CELLS:
            sharp = blur * np.add.reduceat(weights, starts) <= _MOST_BLUR
            chosen = np.maximum(chosen, np.repeat(sharp * shift, np.diff(starts, append=count)))
    cell = np.cumsum(np.r_[0, changed >> chosen[1:] > 0])
    if (cell[-1] + 1) * saving > count:
        return None
    wider = np.minimum(chosen + 1, 61)
    # The lowest set bit tells a patch from a larger one with the same corner.
    patch = np.unique((2 * (codes >> wider) + 1) << wider, return_inverse=True)[1]
    place = np.empty(count, dtype=np.int64)
    place[rows] = np.arange(count)
    return Pools(cell[place], patch[place], precision)
