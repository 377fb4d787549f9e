"""Covariance models: a sum of anisotropic structures and a nugget."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from nk_engine.arrays import Floats, Integers
from nk_engine.covariance.kernels import KERNELS, kernel_code
from nk_engine.messages import InputError


def require_valid_kernel(kernel: str | None, dimension: int) -> None:
    """Refuse a kernel that would give negative variances with so many axes."""
    if kernel is not None and dimension > KERNELS[kernel].most_axes:
        raise InputError(
            f"--kernel {kernel} is a valid covariance in at most {KERNELS[kernel].most_axes} "
            f"dimensions, and --faults makes {dimension} here. Use --kernel exponential, which "
            "is as rough, or leave the kernel to be fitted."
        )


@dataclass(frozen=True)
class Structure:
    """One term of a covariance: ``sill`` times a correlation of distance / lengthscale.

    `lengthscale` holds along the long axis, which points `azimuth` degrees clockwise from north.
    Across it the lengthscale is `anisotropy` times as long, with `anisotropy` in (0, 1].
    Up the third axis it is `vertical_anisotropy` times as long, and along any further axis as long.
    All of this is then tilted, so that its level plane descends by `dip` degrees towards the
    azimuth `dip_direction`.
    """

    kernel: str
    sill: float
    lengthscale: float
    azimuth: float = 0.0
    anisotropy: float = 1.0
    vertical_anisotropy: float = 1.0
    dip: float = 0.0
    dip_direction: float = 0.0

    @property
    def range(self) -> float:
        """Distance along the long axis at which the correlation falls to 0.05 (spherical: 0)."""
        return self.lengthscale * KERNELS[self.kernel].range

    def scaling(self, dimension: int) -> Floats:
        """The matrix A for which ``|A @ step|`` is a step's length in lengthscales."""
        matrix = np.eye(max(dimension, 3))
        if dimension >= 2 and self.anisotropy != 1.0:
            sine, cosine = np.sin(np.radians(self.azimuth)), np.cos(np.radians(self.azimuth))
            matrix[:2, :2] = [[cosine / self.anisotropy, -sine / self.anisotropy], [sine, cosine]]
        matrix[2, 2] /= self.vertical_anisotropy
        if self.dip:
            matrix[:3, :3] = matrix[:3, :3] @ self._levelling()
            if dimension < 3:  # A level step crosses the tilted layers.
                matrix[:] = np.linalg.qr(matrix, mode="r")
        return matrix[:dimension, :dimension] / self.lengthscale

    def _levelling(self) -> Floats:
        """The turn about the strike that makes the dipping plane level."""
        dip, towards = np.radians([self.dip, self.dip_direction])
        lean = np.sin(dip) * np.array([np.sin(towards), np.cos(towards)])
        turn = np.empty((3, 3))
        turn[:2, :2] = np.eye(2) - np.outer(lean, lean) / (1.0 + np.cos(dip))
        turn[:2, 2], turn[2, :2], turn[2, 2] = -lean, lean, np.cos(dip)
        return turn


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

    def vertical_semivariance(self, distances: Floats) -> Floats:
        """The variogram, nugget included, at `distances` straight down."""
        steps = np.outer(distances, [0.0, 0.0, 1.0])
        return self.nugget + self.sill - self.between(np.zeros((1, 3)), steps)[0]
