"""The catalogue of kernels. A kernel is one entry here, and nothing else in the engine.

The formulas are plain Python. `covariance.compiled_kernels` compiles them for vector lanes, so
they may use only arithmetic and the three functions `root`, `decay` and `smaller`.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

root = math.sqrt
smaller = min


def decay(x: float) -> float:
    return math.exp(-x)


class StandIn(NamedTuple):
    """A spectrum drawn as that of a Matérn kernel `shorter` times as short, and reweighted.

    `weight` is the ratio of the two spectral densities, at frequencies in three dimensions.
    """

    shorter: float
    weight: Callable[[Any], Any]


class Kernel(NamedTuple):
    """A correlation function. Distances are in lengthscales.

    Attributes
    ----------
    formula : the correlation at a squared distance, and its derivative by that squared distance.
    range : where the correlation falls to 0.05, or to 0 if it ever does.
    reach : where the correlation falls below 1e-13.
    smoothness : the Matérn order of its spectrum; infinite for a Gaussian spectrum.
    handicap : the log-likelihood that it must gain over the exponential to be chosen. Too smooth
        a kernel overshoots in gaps and understates its variance; too rough a one loses little.
    in_sums : whether the automatic fit tries it as one of two structures.
    stand_in : how to draw its spectrum, if that is not Matérn or Gaussian.
    most_axes : the most dimensions in which it is a covariance.
    """

    formula: Callable[[Any], tuple[Any, Any]]
    range: float
    reach: float
    smoothness: float
    handicap: float
    in_sums: bool
    stand_in: StandIn | None = None
    most_axes: float = math.inf

    @property
    def rough(self) -> bool:
        """Whether its fields have no gradient."""
        return self.smoothness < 1.0

    @property
    def compact(self) -> bool:
        """Whether it ends at its range, with a kink."""
        return self.reach == self.range


def _exponential(squared: Any) -> tuple[Any, Any]:
    r = root(squared + 1e-200)
    falling = decay(r)
    return falling, -0.5 / r * falling


def _matern32(squared: Any) -> tuple[Any, Any]:
    r = root(3.0 * squared)
    falling = decay(r)
    return (1.0 + r) * falling, -1.5 * falling


def _matern52(squared: Any) -> tuple[Any, Any]:
    r = root(5.0 * squared)
    falling = decay(r)
    return (1.0 + r + squared * (5.0 / 3.0)) * falling, (1.0 + r) * (-5.0 / 6.0) * falling


def _gaussian(squared: Any) -> tuple[Any, Any]:
    falling = decay(0.5 * squared)
    return falling, -0.5 * falling


def _spherical(squared: Any) -> tuple[Any, Any]:
    r = smaller(root(squared + 1e-200), 1.0)
    return (1.0 - r) * (1.0 - r) * (1.0 + 0.5 * r), -0.75 * (1.0 - r * r) / r


def _spherical_over_exponential(frequency: Any) -> Any:
    import numpy as np  # `nkrige --help` reads the catalogue, and must not wait for NumPy.

    half = np.maximum(0.5 * frequency, 1e-3)
    ball = (np.sin(half) - half * np.cos(half)) / half**3
    return (ball * (9.0 + frequency**2)) ** 2 / 16.0


KERNELS = {
    "exponential": Kernel(_exponential, math.log(20.0), 30.0, 0.5, handicap=0.0, in_sums=True),
    "matern32": Kernel(_matern32, 4.743864518390577 / root(3.0), 20.0, 1.5, 3.0, in_sums=True),
    "matern52": Kernel(_matern52, 5.918649346310187 / root(5.0), 17.0, 2.5, 4.5, in_sums=True),
    "gaussian": Kernel(_gaussian, root(2.0 * math.log(20.0)), 8.0, math.inf, 8.0, in_sums=False),
    # Its likelihood has many peaks, so without a handicap it would win by luck.
    "spherical": Kernel(
        _spherical,
        1.0,
        1.0,
        0.5,
        2.0,
        False,
        StandIn(3.0, _spherical_over_exponential),
        most_axes=3,
    ),
}


def kernel_code(name: str) -> int:
    """The number by which compiled code knows a kernel."""
    return list(KERNELS).index(name)
