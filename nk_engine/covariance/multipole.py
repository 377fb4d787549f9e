"""The variance of a weighted sum of the field at very many places, in nearly linear time.

Places close together are summed pair by pair. Between boxes that lie apart the kernel is smooth,
so each box's weights are moved onto a few Chebyshev nodes (a fast multipole method).
"""

from __future__ import annotations

import itertools
import math
from functools import cached_property

import numpy as np

from nk_engine.arrays import Floats
from nk_engine.covariance.kernels import KERNELS
from nk_engine.covariance.structures import Covariance, Structure

_DIRECT_PLACES = 3000
_LEAF_PLACES = 400
_ORDER = 7
_STRIP = 256
_NODES = np.cos(np.pi * (np.arange(_ORDER) + 0.5) / _ORDER)
_TO_NODES = np.linalg.inv(np.polynomial.chebyshev.chebvander(_NODES, _ORDER - 1))


def variance_of_sum(model: Covariance, coords: Floats, weights: Floats) -> float:
    """``weights' k(coords, coords) weights``."""
    if len(coords) <= _DIRECT_PLACES:
        return _direct(model, coords, weights)
    total = 0.0
    for structure, scaled in zip(model.structures, model.scaled(coords), strict=True):
        unit = Structure(structure.kernel, structure.sill, 1.0)
        total += _within(unit, _Box(np.ascontiguousarray(scaled.T), weights.copy()))
    return total


def _direct(model: Covariance, coords: Floats, weights: Floats) -> float:
    total = 0.0
    for start in range(0, len(coords), _STRIP):
        rows = slice(start, start + _STRIP)
        sums = weights[rows] @ model.between(coords[rows], coords[start:])
        total += float(2.0 * (sums @ weights[start:]) - sums[:_STRIP] @ weights[rows])
    return total


class _Box:
    """Sorts its arrays in place, so that its two halves are views of them."""

    def __init__(self, coords: Floats, weights: Floats) -> None:
        self.coords, self.weights = coords, weights
        self.lower = [float(each.min()) for each in coords.T]
        self.upper = [float(each.max()) for each in coords.T]
        self.sides = np.subtract(self.upper, self.lower)
        self.size = float(self.sides.max())
        self.halves: tuple[_Box, ...] = ()
        if len(coords) > _LEAF_PLACES:
            middle = len(coords) // 2
            order = np.argpartition(coords[:, self.sides.argmax()], middle)
            coords[:], weights[:] = coords[order], weights[order]
            self.halves = (
                _Box(coords[:middle], weights[:middle]),
                _Box(coords[middle:], weights[middle:]),
            )

    def gap(self, other: _Box) -> float:
        sides = zip(self.lower, self.upper, other.lower, other.upper, strict=True)
        return math.hypot(*(max(a - d, c - b, 0.0) for a, b, c, d in sides))

    @cached_property
    def from_afar(self) -> tuple[Floats, Floats]:
        """Places and weights that sum any smooth function as the box's own do."""
        dimension = self.coords.shape[1]
        if len(self.coords) <= _ORDER**dimension:
            return self.coords, self.weights
        coords, weights = self.coords, self.weights
        if self.halves:
            coords, weights = map(
                np.concatenate, zip(*(h.from_afar for h in self.halves), strict=True)
            )
        half = np.maximum(0.5 * self.sides, 1e-6 * self.size + 1e-100)
        centre = 0.5 * np.add(self.lower, self.upper)
        shares = (
            np.polynomial.chebyshev.chebvander((coords - centre) / half, _ORDER - 1) @ _TO_NODES
        )
        moved = weights[:, None]
        for axis in range(dimension - 1):
            moved = (moved[:, :, None] * shares[:, None, axis]).reshape(len(weights), -1)
        nodes = np.array(list(itertools.product(_NODES, repeat=dimension)))
        return centre + half * nodes, (moved.T @ shares[:, -1]).ravel()


def _within(structure: Structure, box: _Box) -> float:
    if not box.halves:
        return _direct(Covariance((structure,)), box.coords, box.weights)
    first, second = box.halves
    across = _across(structure, first, second)
    return _within(structure, first) + _within(structure, second) + 2.0 * across


def _across(structure: Structure, first: _Box, second: _Box) -> float:
    gap, size = first.gap(second), max(first.size, second.size)
    if gap >= KERNELS[structure.kernel].reach:
        return 0.0
    # A compact kernel has a kink at its range, which only small boxes follow well.
    if gap >= 0.8 * size and (not KERNELS[structure.kernel].compact or size <= 0.25):
        (rows, left), (columns, right) = first.from_afar, second.from_afar
    elif first.halves and (first.size >= second.size or not second.halves):
        return sum(_across(structure, half, second) for half in first.halves)
    elif second.halves:
        return sum(_across(structure, first, half) for half in second.halves)
    else:
        rows, left, columns, right = first.coords, first.weights, second.coords, second.weights
    return float(left @ Covariance((structure,)).between(rows, columns) @ right)
