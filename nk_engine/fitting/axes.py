"""What the axes beyond east and north are, and how a fit measures distance along them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from nk_engine.arrays import Floats, box_sides
from nk_engine.covariance.structures import Covariance


class Axes(NamedTuple):
    """With `depth` the third axis is height. Otherwise, unless a fault's, it follows the globe.

    The last `faults` axes hold jumps, which have no unit. A `fault_length` makes coordinates of
    them, and is fitted if it is None. `thickness` is the survey's, over its width.
    Unless they `may_be_lines`, strings of points in plan are drill holes seen from above.
    """

    depth: bool = False
    faults: int = 0
    fault_length: float | None = None
    thickness: float = 1.0
    may_be_lines: bool = True

    def in_space(self, coords: Floats) -> Floats:
        return coords[:, : coords.shape[1] - self.faults]

    def in_lengths(self, coords: Floats, fault_length: float | None) -> Floats:
        """`coords` as Kriging takes them."""
        if not self.faults or fault_length is None:
            return coords
        return np.hstack([self.in_space(coords), coords[:, -self.faults :] * fault_length])


PLAIN = Axes()


@dataclass(frozen=True)
class Faulted(Covariance):
    """A covariance of coordinates whose last `faults` axes are still jumps."""

    faults: int = 0
    fault_length: float = 0.0

    def scalings(self, dimension: int) -> Floats:
        scalings = super().scalings(dimension)
        scalings[:, :, dimension - self.faults :] *= self.fault_length
        return scalings

    def without_faults(self) -> Covariance:
        return Covariance(self.structures, self.nugget)

    def semivariance(self, distances: Floats, azimuth: float = 0.0) -> Floats:
        return self.without_faults().semivariance(distances, azimuth)

    def vertical_semivariance(self, distances: Floats) -> Floats:
        return self.without_faults().vertical_semivariance(distances)


def is_layered(covariance: Covariance) -> bool:
    return any(each.vertical_anisotropy != 1 or each.dip for each in covariance.structures)


def exaggerated(coords: Floats, factor: float) -> Floats:
    return coords if factor == 1 else coords * np.where(np.arange(coords.shape[1]) == 2, factor, 1)


def levelled(coords: Floats, covariance: Covariance) -> Floats:
    """Positions with any jumps made lengths, and turned so that any dipping layers are level."""
    if isinstance(covariance, Faulted):
        coords = Axes(faults=covariance.faults).in_lengths(coords, covariance.fault_length)
    steepest = max(covariance.structures, key=lambda each: each.dip)
    if not steepest.dip:
        return coords
    turn = replace(steepest, lengthscale=1.0, anisotropy=1.0, vertical_anisotropy=1.0)
    return np.einsum("ij,nj->ni", turn.scaling(coords.shape[1]), coords)


def evened(coords: Floats, covariance: Covariance) -> Floats:
    """Positions in which a step up, or across a fault, tells about as much as a level one."""
    places = levelled(coords, covariance)
    if not is_layered(covariance):
        return places
    level = Covariance(tuple(replace(each, dip=0.0) for each in covariance.structures))
    return exaggerated(places, _exaggeration(level, box_sides(places[:, :3])))


def _exaggeration(covariance: Covariance, sides: Floats) -> float:
    """The ratio of the level and the vertical lag at which the variogram has risen half way."""
    if not (sides[:2].any() and sides[2]):
        return 1.0
    shares = np.geomspace(1e-6, 0.5, 60)
    level, upright = shares * sides[:2].max(), shares * sides[2]
    across = np.mean([covariance.semivariance(level, turn) for turn in (0, 60, 120)], axis=0)
    down = covariance.vertical_semivariance(upright)
    half = min(across[-1], down[-1]) / 2
    return float(np.interp(half, across, level) / np.interp(half, down, upright))
