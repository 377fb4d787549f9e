"""Synthetic ground in the unit square whose roughness varies."""

import numpy as np

from nk_engine.covariance.structures import Covariance, Structure
from nk_engine.kriging.observations import Observations

MODEL = Covariance((Structure("exponential", 1.0, 0.1),), 0.05)


def stationary(coords, rng, nugget=0.05):
    """A draw of `MODEL` in any dimension, as a sum of waves with Cauchy frequencies."""
    waves = rng.normal(size=(coords.shape[1], 600)) / np.abs(rng.normal(size=600)) / 0.1
    field = np.cos(coords @ waves + rng.uniform(0, 2 * np.pi, 600)).sum(axis=1) / np.sqrt(300)
    return field + np.sqrt(nugget) * rng.normal(size=len(coords))


def true_sd(coords):
    """Tenfold from west to east."""
    return 10.0 ** (coords[:, 0] - 0.7)


def readings(coords, values, errors=0.0):
    count = len(values)
    return Observations(coords, values, np.zeros(count) + errors, np.ones((count, 1)))


def uneven(count, seed=0, dimension=2):
    rng = np.random.default_rng(seed)
    coords = rng.random((count, dimension))
    return readings(coords, true_sd(coords) * stationary(coords, rng))
