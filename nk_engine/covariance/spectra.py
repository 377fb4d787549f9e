"""Unconditional random fields as sums of plane waves, which can be evaluated anywhere.

A wave of random phase whose frequency is drawn from a kernel's spectrum has exactly that kernel
as its covariance. Conditioning removes the long waves and leaves the short ones, of which plain
sampling would draw a handful and make stripes. So the waves are dealt out by octave,
each with the variance of its own ring of the spectrum.
"""

from __future__ import annotations

import math

import numpy as np

from nk_engine.arrays import Floats
from nk_engine.covariance.kernels import KERNELS
from nk_engine.covariance.lanes import WIDTH, compiled, load, spread, store
from nk_engine.covariance.structures import Covariance, Structure, require_valid_kernel

WAVES_IN_AN_OCTAVE = 128
_MOST_WAVES = 20 * WAVES_IN_AN_OCTAVE
_LEAST_SHARE = 0.15
# Beyond this frequency the Gaussian kernel has less than 1e-15 of its variance.
_GAUSSIAN_LIMIT = 8.5
_GOLDEN = (math.sqrt(5.0) - 1.0) / 2.0
_ROUNDER = 1.5 * 2.0**52
# cos(πt) as a polynomial in t², to 5e-8 for |t| ≤ 1/2.
_COSINE = np.polynomial.chebyshev.Chebyshev.interpolate(
    lambda squared: np.cos(np.pi * np.sqrt(squared)), 4, [0.0, 0.25]
).convert(kind=np.polynomial.Polynomial)
# With its leading coefficient taken out, which saves a multiplication in nine.
_LEADING = float(_COSINE.coef[4])
_MONIC = tuple(float(each) / _LEADING for each in _COSINE.coef[:4])


class Spectrum:
    """Draws fields with a `covariance` (less its nugget) in any number of dimensions.

    Lengths from `finest` to `widest` get many waves each. The covariance is right at all lengths.
    """

    def __init__(self, covariance: Covariance, dimension: int, finest: float, widest: float):
        for structure in covariance.structures:
            require_valid_kernel(structure.kernel, dimension)
        self._dimension = dimension
        self._rings = [
            (each, _ring_edges(each, covariance, finest, widest)) for each in covariance.structures
        ]

    def draw(self, rng: np.random.Generator) -> Floats:
        """One field, as a row for each wave: three or more frequencies, a phase, an amplitude."""
        axes = max(self._dimension, 3)
        waves = np.vstack([_draw(structure, edges, axes, rng) for structure, edges in self._rings])
        waves[:, self._dimension : axes] = 0.0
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


def _length(structure: Structure) -> float:
    """The lengthscale of the kernel whose spectrum is sampled."""
    stand_in = KERNELS[structure.kernel].stand_in
    return structure.lengthscale / (stand_in.shorter if stand_in else 1.0)


def _depth(structure: Structure, frequency: Floats) -> Floats:
    """−log of the share of the variance beyond a horizontal frequency, in radians a lengthscale."""
    smoothness = KERNELS[structure.kernel].smoothness
    if math.isinf(smoothness):
        return 0.5 * frequency**2
    return smoothness * np.log1p(frequency**2 / (2.0 * smoothness))


def _ring_variances(structure: Structure, edges: Floats) -> Floats:
    """Between frequencies in radians a unit of length, with the anisotropy averaged out."""
    depth = _depth(structure, edges * _length(structure) * math.sqrt(structure.anisotropy))
    return structure.sill * np.exp(-depth[:-1]) * -np.expm1(-np.diff(depth)) + 1e-300


def _ring_edges(structure: Structure, model: Covariance, finest: float, widest: float) -> Floats:
    """The `_depth` of each edge of the rings that get a wave each."""
    length = _length(structure)
    low = min(0.5, 2.0 * length / widest)
    high = max(4.0, math.pi * length / finest)
    if math.isinf(KERNELS[structure.kernel].smoothness):
        high = _GAUSSIAN_LIMIT
    octaves = np.linspace(math.log2(low), math.log2(high), 65)
    frequency = 2.0**octaves / (length * math.sqrt(structure.anisotropy))
    # Nested structures share an octave's waves by their variances in it.
    everything = sum(_ring_variances(each, frequency) for each in model.structures)
    share = np.maximum(_ring_variances(structure, frequency) / everything, _LEAST_SHARE)
    # The survey has room for few of the longest waves, so fewer of them make the same picture.
    density = WAVES_IN_AN_OCTAVE * share * np.where(frequency[1:] * widest < 8 * np.pi, 0.5, 1.0)
    running = np.append(0.0, np.cumsum(density * np.diff(octaves)))
    count = min(round(running[-1]), _MOST_WAVES)
    middle = 2.0 ** np.interp(np.linspace(0.0, running[-1], count + 1), running, octaves)
    # The disc inside and the tail outside are cut into rings of equal variance.
    disc, tail = (np.arange(round(each)) / round(each) for each in density[[0, -1]])
    edges = _depth(structure, np.append(low * np.sqrt(disc), middle))
    return np.concatenate([edges, edges[-1] - np.log1p(-tail[1:]), [np.inf]])


def _draw(structure: Structure, edges: Floats, axes: int, rng: np.random.Generator) -> Floats:
    count = len(edges) - 1
    within = -np.expm1(-np.diff(edges))
    variance = np.exp(-edges[:-1]) * within
    depth = edges[:-1] - np.log1p(-rng.random(count) * within)
    if math.isinf(KERNELS[structure.kernel].smoothness):
        squared, others = 2.0 * depth, list(rng.standard_normal((axes - 2, count)))
    else:
        # A Matérn spectrum is Student's distribution, and so is one axis given the others.
        freedom = 2.0 * KERNELS[structure.kernel].smoothness
        squared = freedom * np.expm1(2.0 * depth / freedom)
        others = []
        for known in range(2, axes):
            scale = (freedom + squared + sum(each**2 for each in others)) / (freedom + known)
            others.append(rng.standard_t(freedom + known, count) * np.sqrt(scale))
    # Golden steps spread neighbouring rings evenly over the directions.
    turns = rng.random() + _GOLDEN * np.arange(count) + rng.random(count) / 32.0
    radius = np.sqrt(squared)
    frequency = np.column_stack(
        [radius * np.cos(np.pi * turns), radius * np.sin(np.pi * turns), *others]
    )
    if stand_in := KERNELS[structure.kernel].stand_in:
        frequency *= stand_in.shorter
        variance *= stand_in.weight(np.linalg.norm(frequency, axis=1))
    cycles = np.einsum("wi,ij->wj", frequency, structure.scaling(axes)) / (2.0 * np.pi)
    amplitude = np.sqrt(2.0 * structure.sill * variance)
    return np.column_stack([cycles, rng.random(count), amplitude])


@compiled
def _sum_waves(waves: Floats, places: Floats, out: Floats) -> None:
    """Uses cos 2πt = 2 cos² πt − 1, which is smooth where t wraps round."""
    dimension, count = places.shape
    c, phase = _MONIC, waves.shape[1] - 2
    amplitudes = 0.0
    for wave in range(len(waves)):
        amplitudes += waves[wave, phase + 1]
    for first in range(0, count, WIDTH):
        x, y = load(places, first), load(places, count + first)
        z = load(places, min(dimension - 1, 2) * count + first)
        total = spread(0.0)
        for wave in range(len(waves)):
            t = waves[wave, phase] + waves[wave, 0] * x + waves[wave, 1] * y
            if dimension > 2:
                t += waves[wave, 2] * z
                for axis in range(3, dimension):
                    t += waves[wave, axis] * load(places, axis * count + first)
            t -= (t + _ROUNDER) - _ROUNDER
            u = t * t
            cosine = c[0] + u * (c[1] + u * (c[2] + u * (c[3] + u)))
            total += waves[wave, phase + 1] * cosine * cosine
        store(out, first, 2.0 * _LEADING**2 * total - amplitudes)
