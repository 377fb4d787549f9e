"""How finely an area must be sampled: by the model's ranges, and by the readings around it."""

from __future__ import annotations

import math

import numpy as np
from scipy.spatial import KDTree

from nk_engine.arrays import Booleans, Floats, Integers
from nk_engine.covariance.structures import Structure
from nk_engine.geo.grid import Grid
from nk_engine.geo.space import Space
from nk_engine.model.field import Field

# Nodes to the shortest range, and to the distance between readings.
NODES_IN_A_RANGE, NODES_IN_A_SPACING = 6.0, 2.5
# A structure with less of the sill than this has no say in the nodes' spacing.
_NEGLIGIBLE = 0.01
# Nodes along the side of an area within which the field jumps.
NODES_ACROSS_A_FAULT = 16
# A block with more readings than this in the circle around it may outgrow its tile.
FEW_READINGS = 8
_NEIGHBOURS = 8
# A change of the fault axes, as a share of the whole jump, that counts as crossing one.
_JUMP = 0.15
_EARTH_RADIUS = 6_371_000.0


def main_structures(field: Field) -> list[Structure]:
    model = field.covariance
    return [each for each in model.structures if each.sill >= _NEGLIGIBLE * model.sill]


def shortest_range(field: Field) -> float:
    return min(each.range * each.anisotropy for each in main_structures(field))


def crosses_a_fault(space: Space, xy: Floats) -> Booleans:
    """Whether the field may jump among each row of (areas, places, 2) `xy`."""
    if space.faults is None or not space.faults.length:
        return np.zeros(len(xy), dtype=bool)
    axes = space.faults.at(space.ground(np.nan_to_num(xy.reshape(-1, 2))))
    jumps = np.ptp(axes.reshape(*xy.shape[:2], -1), axis=1).max(axis=1)
    return jumps > _JUMP * space.faults.length


def cell_sides(grid: Grid, space: Space) -> tuple[float, float]:
    """A cell's nominal width and height in the unit of the model's lengths."""
    scale = 1.0
    if grid.crs is not None and grid.crs.axis_info and space.metres is not None:
        scale = grid.crs.axis_info[0].unit_conversion_factor / space.metres
        scale *= _EARTH_RADIUS if grid.crs.is_geographic else 1.0
    return grid.cell_width * scale, grid.cell_height * scale


class ReadingDensity:
    """Measured as tiles measure it, with the long axis of any anisotropy shrunk to the short."""

    def __init__(self, field: Field) -> None:
        coords = field.predictor.observations.coords
        fastest = max(field.covariance.structures, key=lambda each: each.sill / each.lengthscale)
        self._shrink = fastest.scaling(coords.shape[1]).T * fastest.lengthscale * fastest.anisotropy
        self._tree = KDTree(coords @ self._shrink, balanced_tree=False)

    def of_height(self, height: float) -> float:
        """A vertical length in this measure."""
        return height and height * math.hypot(*self._shrink[2])

    def count(self, coords: Floats, radius: float) -> Integers:
        return self._tree.query_ball_point(coords @ self._shrink, radius, return_length=True)

    def spacing(self, coords: Floats) -> Floats:
        """The step of a lattice that is as dense as the readings near each place."""
        distance = self._tree.query(coords @ self._shrink, k=[_NEIGHBOURS])[0][:, 0]
        return distance * math.sqrt(math.pi / _NEIGHBOURS)
