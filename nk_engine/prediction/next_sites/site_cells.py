"""The cells of a map with their errors, and those cells pooled into fewer nodes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nk_engine.arrays import Booleans, Floats, Integers
from nk_engine.covariance.structures import Covariance


class Cells(NamedTuple):
    """Variances are on the transformed scale.

    `lattice` holds rows and columns, and `allowed` marks the cells that may be sampled. `variance`
    is the map's, and `plain` what it would be without local uncertainty. `noise` is a new
    reading's noise variance over `variance`. `loss` is what knowing the cell's value would gain.
    """

    lattice: Integers
    xy: Floats
    coords: Floats
    design: Floats
    allowed: Booleans
    variance: Floats
    plain: Floats
    noise: Floats
    loss: Floats


class Nodes(NamedTuple):
    """Each stands at one `cell` for a square of them, and sums their `loss` and `variance`.

    `own_share` is how much of that the node's own value tells, which is 1 for a single cell.
    """

    cell: Integers
    loss: Floats
    variance: Floats
    own_share: Floats

    def take(self, rows: Integers) -> Nodes:
        return Nodes._make(each[rows] for each in self)


class ErrorReach:
    """A rough guide to how far errors are alike, in the lengthscales of the largest structure.

    Close to a place whose error has variance v, the errors' covariance is about v − γ(h).
    """

    def __init__(self, covariance: Covariance, dimension: int) -> None:
        self._metric = max(covariance.structures, key=lambda each: each.sill).scaling(dimension)
        lengths = [each.range / each.lengthscale for each in covariance.structures]
        lengthscales = [each.lengthscale for each in covariance.structures]
        farthest = 2.0 * max(lengths) * max(lengthscales) / min(lengthscales)
        self._lags = np.append(0.0, np.geomspace(1e-6, farthest, 400))
        origin = np.zeros((1, dimension))
        steps = [np.outer(self._lags, axis) for axis in np.linalg.inv(self._metric).T[:2]]
        alike = np.mean([covariance.between(origin, each)[0] for each in steps], axis=0)
        self._semivariance = covariance.sill - alike
        self._levels = covariance.sill * np.geomspace(1e-9, 1.0, 200)
        rings = self._explained(self._lags, self._levels[:, None]) * np.gradient(self._lags**2)
        within = np.cumsum(rings, axis=1)
        self._areas = within[:, -1]
        self._radii = self._lags[np.argmax(within >= 0.9 * within[:, -1:], axis=1)]

    def places(self, coords: Floats) -> Floats:
        return np.einsum("nj,ij->ni", coords, self._metric)

    def area(self, variance: Floats) -> Floats:
        """In proportion to the ground that a reading informs, where the error has `variance`."""
        return np.interp(variance, self._levels, self._areas)

    def radius(self, variance: float) -> float:
        """That of nine tenths of this ground."""
        return float(np.interp(variance, self._levels, self._radii))

    def share_of_disc(self, radius: Floats, variance: Floats) -> Floats:
        """How much of a disc's error variance the value at its centre tells."""
        rings = np.sqrt((np.arange(4) + 0.5) / 4)[:, None]
        return self._explained(rings * radius, variance).mean(axis=0)

    def _explained(self, lag: Floats, variance: Floats) -> Floats:
        semivariance = np.interp(lag, self._lags, self._semivariance)
        return np.maximum(1.0 - semivariance / np.maximum(variance, self._levels[0]), 0.0) ** 2


def square_numbers(cells: Cells, side: int) -> Integers:
    """The square of `side` cells that each cell is in, numbered from 0 without gaps."""
    rows, columns = (cells.lattice // side).T
    squares = rows * (columns.max() + 1) + columns
    if squares.max() > 16 * len(squares):
        return np.unique(squares, return_inverse=True)[1]
    return (np.cumsum(np.bincount(squares) > 0) - 1)[squares]


def pooled(cells: Cells, side: int, places: Floats, reach: ErrorReach) -> Nodes:
    """A node for each square of `side` cells, at the allowed cell nearest to its middle.

    On an uneven lattice, nodes that happen to be close would seem the best sites.
    """
    count = len(cells.loss)
    if side == 1:
        return Nodes(np.arange(count), cells.loss, cells.variance, np.ones(count))
    square = square_numbers(cells, side)
    sizes, remoteness = np.bincount(square), 4.0 * side**2 * ~cells.allowed
    for axis in (cells.lattice % side).T:
        remoteness += (axis - (np.bincount(square, axis) / sizes)[square]) ** 2
    least = np.full(len(sizes), np.inf)
    np.minimum.at(least, square, remoteness)
    nearest = np.flatnonzero(remoteness == least[square])
    cell = nearest[np.unique(square[nearest], return_index=True)[1]]
    spread = sum(np.bincount(square, (axis - axis[cell][square]) ** 2) for axis in places.T)
    own_share = reach.share_of_disc(np.sqrt(2.0 * spread / sizes), cells.plain[cell])
    loss, variance = (np.bincount(square, each) for each in (cells.loss, cells.variance))
    return Nodes._make((cell, loss, variance, own_share))
