"""Unconditional random fields as sums of plane waves, which can be evaluated anywhere.

A wave of random phase whose frequency is drawn from a kernel's spectrum has exactly that kernel
as its covariance. Conditioning removes the long waves and leaves the short ones, of which plain
sampling would draw a handful and make stripes. So every octave gets the same number of waves,
each with the variance of its own ring of the spectrum.
"""

from __future__ import annotations

import math

import numpy as np

from .covariance import Covariance, Structure
from .data import Floats
from .lanes import WIDTH, compiled, load, spread, store

WAVES_IN_AN_OCTAVE = 128
# A wider span of scales shares the waves of this many octaves.
_MOST_OCTAVES = 20
_SMOOTHNESS = {"exponential": 0.5, "matern32": 1.5, "matern52": 2.5}
# The spherical spectrum is the reweighted one of an exponential kernel this many times shorter.
_SPHERICAL_STAND_IN = 3.0
# Beyond this frequency the Gaussian kernel has less than 1e-15 of its variance.
_GAUSSIAN_LIMIT = 8.5
_GOLDEN = (math.sqrt(5.0) - 1.0) / 2.0
_ROUNDER = 1.5 * 2.0**52
# cos(πt) as a polynomial in t², to 5e-8 for |t| ≤ 1/2.
_COSINE = tuple(
    float(each)
    for each in np.polynomial.Chebyshev.interpolate(lambda u: np.cos(np.pi * u**0.5), 4, [0, 0.25])
    .convert(kind=np.polynomial.Polynomial)
    .coef
)


class Spectrum:
    """Draws fields with a `covariance` (less its nugget) in up to three dimensions.

    Lengths from `finest` to `widest` get many waves each. The covariance is right at all lengths.
    """

    def __init__(self, covariance: Covariance, dimension: int, finest: float, widest: float):
        if not 1 <= dimension <= 3:
            raise ValueError(f"Fields have one to three dimensions, not {dimension}")
        self._dimension = dimension
        self._rings = [(each, _ring_edges(each, finest, widest)) for each in covariance.structures]

    def draw(self, random: np.random.Generator) -> Floats:
        """One field, as a row for each wave: three frequencies, a phase and an amplitude."""
        waves = np.vstack([_draw(structure, edges, random) for structure, edges in self._rings])
        waves[:, self._dimension : 3] = 0.0
        return waves


def evaluate(fields: list[Floats], coords: Floats) -> Floats:
    """The (fields, q) values at (q, d) `coords`."""
    count, dimension = coords.shape
    places = np.zeros((max(dimension, 2), count + -count % WIDTH))
    places[:dimension, :count] = coords.T
    out = np.empty((len(fields), places.shape[1]))
    for waves, row in zip(fields, out, strict=True):
        _sum_waves(waves, places, row)
    return out[:, :count]


def _ring_edges(structure: Structure, finest: float, widest: float) -> Floats:
    """Edges of the rings of horizontal frequency, as −log of the variance that lies beyond."""
    length = structure.lengthscale
    if structure.kernel == "spherical":
        length /= _SPHERICAL_STAND_IN
    low = min(0.5, 2.0 * length / widest)
    high = max(4.0, math.pi * length / finest)
    if structure.kernel == "gaussian":
        high = _GAUSSIAN_LIMIT
    count = round(WAVES_IN_AN_OCTAVE * min(math.log2(high / low), _MOST_OCTAVES))
    even = np.arange(WAVES_IN_AN_OCTAVE) / WAVES_IN_AN_OCTAVE
    squares = np.append(low**2 * even, np.geomspace(low**2, high**2, count + 1))
    if structure.kernel == "gaussian":
        return np.append(0.5 * squares, np.inf)
    smoothness = _SMOOTHNESS.get(structure.kernel, 0.5)
    edges = smoothness * np.log1p(squares / (2.0 * smoothness))
    # The rings of the tail carry equal variances.
    return np.concatenate([edges, edges[-1] - np.log1p(-even[1:]), [np.inf]])


def _draw(structure: Structure, edges: Floats, random: np.random.Generator) -> Floats:
    count = len(edges) - 1
    within = -np.expm1(-np.diff(edges))
    variance = np.exp(-edges[:-1]) * within
    depth = edges[:-1] - np.log1p(-random.random(count) * within)
    if structure.kernel == "gaussian":
        squared, vertical = 2.0 * depth, random.standard_normal(count)
    else:
        # A Matérn spectrum is Student's distribution, and so is one axis given the others.
        freedom = 2.0 * _SMOOTHNESS.get(structure.kernel, 0.5)
        squared = freedom * np.expm1(2.0 * depth / freedom)
        vertical = random.standard_t(freedom + 2.0, count)
        vertical *= np.sqrt((freedom + squared) / (freedom + 2.0))
    # Golden steps spread neighbouring rings evenly over the directions.
    turns = random.random() + _GOLDEN * np.arange(count) + random.random(count) / 32.0
    radius = np.sqrt(squared)
    frequency = np.column_stack(
        [radius * np.cos(np.pi * turns), radius * np.sin(np.pi * turns), vertical]
    )
    if structure.kernel == "spherical":
        frequency *= _SPHERICAL_STAND_IN
        variance *= _spherical_over_stand_in(np.linalg.norm(frequency, axis=1))
    cycles = np.einsum("wi,ij->wj", frequency, structure.scaling(3)) / (2.0 * np.pi)
    amplitude = np.sqrt(2.0 * structure.sill * variance)
    return np.column_stack([cycles, random.random(count), amplitude])


def _spherical_over_stand_in(frequency: Floats) -> Floats:
    """The ratio of the two kernels' spectral densities in three dimensions. It is bounded."""
    half = np.maximum(0.5 * frequency, 1e-3)
    ball = (np.sin(half) - half * np.cos(half)) / half**3
    return (
        3.0 / (16.0 * _SPHERICAL_STAND_IN) * (ball * (_SPHERICAL_STAND_IN**2 + frequency**2)) ** 2
    )


@compiled
def _sum_waves(waves: Floats, places: Floats, out: Floats) -> None:
    """Uses cos 2πt = 2 cos² πt − 1, which is smooth where t wraps round."""
    dimension, count = places.shape
    c = _COSINE
    amplitudes = 0.0
    for wave in range(len(waves)):
        amplitudes += waves[wave, 4]
    for first in range(0, count, WIDTH):
        x, y = load(places, first), load(places, count + first)
        z = load(places, (dimension - 1) * count + first)
        total = spread(0.0)
        for wave in range(len(waves)):
            t = waves[wave, 3] + waves[wave, 0] * x + waves[wave, 1] * y
            if dimension == 3:
                t += waves[wave, 2] * z
            t -= (t + _ROUNDER) - _ROUNDER
            u = t * t
            cosine = c[0] + u * (c[1] + u * (c[2] + u * (c[3] + u * c[4])))
            total += waves[wave, 4] * cosine * cosine
        store(out, first, 2.0 * total - amplitudes)
