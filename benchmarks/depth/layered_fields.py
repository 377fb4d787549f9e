"""Simulated drilling campaigns and soil surveys, each with the covariance that made it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nk_engine.arrays import Floats
from nk_engine.covariance.kernels import KERNELS
from nk_engine.covariance.structures import Covariance, Structure

HIDDEN_HOLES = 80


def part(kernel: str, sill: float, across: float, down: float, **shape: float) -> Structure:
    lengthscale = across / KERNELS[kernel].range
    return Structure(kernel, sill, lengthscale, vertical_anisotropy=down / across, **shape)


class Campaign(NamedTuple):
    """`holes` in a square `width` wide, each `length` long and leaning by up to `lean` degrees."""

    structures: tuple[Structure, ...]
    nugget: float = 0.05
    holes: int = 80
    samples: int = 20
    width: float = 1000.0
    length: float = 100.0
    lean: float = 0.0
    relief: float = 10.0

    @property
    def covariance(self) -> Covariance:
        return Covariance(self.structures, self.nugget)

    def places(self, holes: int, samples: int, rng: np.random.Generator) -> Floats:
        collars = rng.random((holes, 3)) * [self.width, self.width, self.relief]
        lean = np.radians(self.lean) * rng.uniform(0.5, 1.0, holes)
        down = np.column_stack([0.6 * np.sin(lean), 0.8 * np.sin(lean), -np.cos(lean)])
        along = (np.arange(samples) + rng.random((holes, 1))) * self.length / samples
        return (collars[:, None] + along[:, :, None] * down[:, None]).reshape(-1, 3)

    def draw(self, seed: int) -> tuple[Floats, Floats, Floats, Floats]:
        """The places and values of the readings, and the places and true values in hidden holes."""
        rng = np.random.default_rng(seed)
        shown = self.places(self.holes, self.samples, rng)
        hidden = self.places(HIDDEN_HOLES, 6, rng)
        every = np.vstack([shown, hidden])
        matrix = self.covariance.between(every, every) + 1e-9 * np.eye(len(every))
        field = np.linalg.cholesky(matrix) @ rng.standard_normal(len(every))
        noise = self.nugget**0.5 * rng.standard_normal(len(shown))
        return shown, field[: len(shown)] + noise, hidden, field[len(shown) :]


_LOCAL = part("exponential", 0.6, 350, 15)
_LAYERS, _HOLES = part("matern32", 0.6, 1e5, 30), part("exponential", 0.5, 250, 1e5)
CAMPAIGNS = {
    "rough layers": Campaign((part("exponential", 1, 500, 20),)),
    "smooth channels": Campaign((part("matern32", 1, 800, 25, azimuth=60, anisotropy=0.4),)),
    "spherical, noisy": Campaign((part("spherical", 1, 400, 30),), nugget=0.5),
    "between layers": Campaign((_LOCAL, _LAYERS)),
    "between holes": Campaign((_LOCAL, _HOLES)),
    "layers and holes": Campaign((_LOCAL, _LAYERS, _HOLES)),
    "dip of 4°": Campaign((part("exponential", 1, 700, 15, dip=4, dip_direction=200),)),
    "dip of 25°": Campaign(
        (part("matern32", 1, 500, 25, dip=25, dip_direction=110), _HOLES), length=200
    ),
    "leaning holes": Campaign((_LOCAL, part("matern52", 1, 900, 80)), lean=45),
    "no layering": Campaign((part("matern32", 1, 300, 300),), length=400),
    "twelve holes": Campaign((part("exponential", 1, 900, 20),), holes=12, samples=40, width=500),
    "soil profiles": Campaign(
        (
            part("matern32", 2, 1e7, 1.5),
            part("exponential", 0.6, 15_000, 2),
            part("exponential", 0.4, 300, 0.8),
        ),
        holes=250,
        samples=6,
        width=40_000,
        length=2,
        relief=0,
    ),
}
