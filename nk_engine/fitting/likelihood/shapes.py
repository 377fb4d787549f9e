"""The natural parameters of a covariance, by which the likelihoods give their derivatives.

A structure's squared distance in lengthscales is a sum of products of steps along two axes, each
with a factor. Products whose factors always move together make one shape.
"""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np

from nk_engine.arrays import Floats, Integers
from nk_engine.covariance.structures import Covariance
from nk_engine.fitting.axes import Axes

ERROR_FACTOR = 1  # Its place among the natural parameters.


class Shapes(NamedTuple):
    """For each shape, the pairs of axes whose products it sums."""

    pairs: tuple[tuple[tuple[int, int], ...], ...] = ()

    def table(self) -> Integers:
        """A row for each product: its two axes and its shape."""
        rows = [(*pair, shape) for shape, pairs in enumerate(self.pairs) for pair in pairs]
        return np.array(rows, dtype=np.int64).reshape(-1, 3)


NO_SHAPES = Shapes()


@cache
def moving_shapes(dimension: int, axes: Axes, isotropic: bool, dipping: bool) -> Shapes:
    """The fewest shapes that follow every change within such a family of covariances."""
    level = isotropic and not dipping
    groups: dict[object, list[tuple[int, int]]] = {}
    for axis in range(dimension):
        if axis >= dimension - axes.faults:
            name: object = "faults"
        else:
            name = "long" if level and not (axes.depth and axis == 2) else axis
        groups.setdefault(name, []).append((axis, axis))
    crossed = [(0, 1)] * (not level) + [(0, 2), (1, 2)] * dipping
    return Shapes((*map(tuple, groups.values()), *((pair,) for pair in crossed)))


def metrics(covariance: Covariance, dimension: int) -> Floats:
    """For each structure, the factor of each product, as an (axis, axis) table."""
    scalings = covariance.scalings(dimension)
    return scalings.transpose(0, 2, 1) @ scalings * (2.0 - np.eye(dimension))


def natural_parameters(
    covariance: Covariance, dimension: int, shapes: Shapes, error_factor: float = 1.0
) -> Floats:
    """The nugget, a factor on the errors, and each structure's sill and factors of the `shapes`."""
    numbers = [covariance.nugget, error_factor]
    for structure, metric in zip(
        covariance.structures, metrics(covariance, dimension).tolist(), strict=True
    ):
        numbers += [structure.sill, *(metric[a][b] for (a, b), *_ in shapes.pairs)]
    return np.array(numbers)
