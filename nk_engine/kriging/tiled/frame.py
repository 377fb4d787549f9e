"""The positions in which tiles and clusters are laid out."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from nk_engine.arrays import Floats, bounding_box, row_slices
from nk_engine.covariance.structures import Covariance
from nk_engine.kriging.hierarchy import Hierarchy, build_hierarchy

# The points' positions are rounded to this, which 32 bits hold exactly. It also makes ties on
# regular grids fall the same way after a shift or a change of unit.
RESOLUTION = 2.0**-25


@dataclass(frozen=True)
class Frame:
    """Positions without the anisotropy and the fault axes, with the survey one unit long about 0.

    `matrix` takes a step in all the coordinates to one in those units, fault axes included.
    """

    matrix: Floats
    origin: Floats

    @classmethod
    def around(cls, coords: Floats, covariance: Covariance, fault_axes: int) -> Frame:
        axes = coords.shape[1] - fault_axes
        unscaled = cls(_metric(covariance, coords.shape[1], axes), np.zeros(axes))
        boxes = [bounding_box(unscaled.positions(coords[run])) for run in row_slices(len(coords))]
        low, high = bounding_box(np.concatenate(boxes))
        span = float((high - low).max()) or 1.0
        return replace(unscaled, matrix=unscaled.matrix / span, origin=0.5 * (low + high) / span)

    @property
    def axes(self) -> int:
        return len(self.origin)

    def positions(self, coords: Floats) -> Floats:
        # Not a matrix product: BLAS rounds a position differently by its place in the array.
        positions = np.empty((len(coords), self.axes))
        for axis, row in enumerate(self.matrix[: self.axes, : self.axes]):
            terms = (row[source] * coords[:, source] for source in np.flatnonzero(row))
            positions[:, axis] = sum(terms, -self.origin[axis])
        return positions

    def coords(self, positions: Floats) -> Floats:
        """The coordinates of `positions`, with 0 on the fault axes."""
        coords = np.zeros((len(positions), len(self.matrix)))
        for axis, row in enumerate(np.linalg.inv(self.matrix[: self.axes, : self.axes])):
            for source in np.flatnonzero(row):
                coords[:, axis] += row[source] * (positions[:, source] + self.origin[source])
        return coords

    def hierarchy(self, coords: Floats, rows: NDArray[np.int32] | None = None) -> Hierarchy:
        """Of all the `coords`, taken in the order of `rows`."""
        positions = np.empty((len(coords), self.axes), dtype=np.float32)
        for run in row_slices(len(coords)):
            some = coords[run] if rows is None else coords.take(rows[run], axis=0)
            positions[run] = np.rint(self.positions(some) / RESOLUTION) * RESOLUTION
        return build_hierarchy(positions, overwrite=True)


def _metric(covariance: Covariance, dimension: int, axes: int) -> Floats:
    if axes < 3:
        # The structure that varies fastest decides which points count as near.
        fastest = max(covariance.structures, key=lambda each: each.sill / each.lengthscale)
        return fastest.scaling(dimension)
    # One structure may vary fastest down the holes and another across them, so all have a say.
    slopes = covariance.scalings(dimension) * (covariance.sills / covariance.sill)[:, None, None]
    # Lower triangular, so that an upright hole stays parallel to the third axis.
    triangle = np.flip(np.linalg.qr(np.vstack(list(slopes))[:, ::-1], mode="r"))
    return triangle * np.sign(np.diag(triangle))[:, None]
