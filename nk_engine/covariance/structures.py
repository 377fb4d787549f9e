"""Covariance models: a sum of anisotropic structures and a nugget."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from nk_engine.arrays import Floats, Integers
from nk_engine.covariance.kernels import KERNELS, kernel_code


@dataclass(frozen=True)
class Structure:
    """One term of a covariance: ``sill`` times a correlation of distance / lengthscale.

    `lengthscale` holds along the long axis, which points `azimuth` degrees clockwise from north.
    Across it the lengthscale is `anisotropy` times as long, with `anisotropy` in (0, 1].
    """

    kernel: str
    sill: float
    lengthscale: float
    azimuth: float = 0.0
    anisotropy: float = 1.0

    @property
    def range(self) -> float:
        """Distance along the long axis at which the correlation falls to 0.05 (spherical: 0)."""
        return self.lengthscale * KERNELS[self.kernel].range

    def scaling(self, dimension: int) -> Floats:
        """The matrix A for which ``|A @ step|`` is a step's length in lengthscales."""
        matrix = np.eye(dimension)
        if dimension >= 2 and self.anisotropy != 1.0:
            sine, cosine = np.sin(np.radians(self.azimuth)), np.cos(np.radians(self.azimuth))
            matrix[:2, :2] = [[cosine / self.anisotropy, -sine / self.anisotropy], [sine, cosine]]
        return matrix / self.lengthscale


@dataclass(frozen=True)
class Covariance:
    """The field's structures, and the `nugget`: noise variance that every reading carries."""

    structures: tuple[Structure, ...]
    nugget: float = 0.0

    @property
    def sill(self) -> float:
        """Variance of the field, without the nugget."""
        return float(sum(structure.sill for structure in self.structures))

    @property
    def kernel_codes(self) -> Integers:
        return np.array([kernel_code(each.kernel) for each in self.structures], dtype=np.int64)

    @property
    def sills(self) -> Floats:
        return np.array([each.sill for each in self.structures], dtype=np.float64)

    def scalings(self, dimension: int) -> Floats:
        return np.array([each.scaling(dimension) for each in self.structures])

    def scaled(self, coords: Floats) -> Floats:
        """(n, d) `coords` in each structure's lengthscales, as (structure, axis, n)."""
        scalings = self.scalings(coords.shape[1])
        # Not a matrix product: BLAS rounds a position differently by its place in the array.
        scaled = np.zeros((*scalings.shape[:2], len(coords)))
        for structure, axis, source in np.argwhere(scalings):
            scaled[structure, axis] += scalings[structure, axis, source] * coords[:, source]
        return scaled

    def between(self, rows: Floats, columns: Floats) -> Floats:
        """The field's covariance between two sets of positions. The nugget is not in it."""
        # Numba is slow to import, and reading a model needs none of it.
        from nk_engine.covariance.matrices import WIDTH, fill_matrix

        out = np.empty((len(rows), len(columns)))
        padding = np.zeros((-len(columns) % WIDTH, columns.shape[1]))
        lanes = self.scaled(np.concatenate([columns, padding]))
        block = np.empty((len(rows), WIDTH))
        fill_matrix(self.kernel_codes, self.sills, self.scaled(rows), lanes, block, out)
        return out

    def semivariance(self, distances: Floats, azimuth: float = 0.0) -> Floats:
        """The variogram, nugget included, at `distances` in the direction `azimuth`."""
        steps = np.outer(distances, [np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))])
        return self.nugget + self.sill - self.between(np.zeros((1, 2)), steps)[0]
