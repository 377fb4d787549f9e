"""Where the optimiser starts. A `Family` reads all of a model but its kernels."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from nk_engine.arrays import Floats
from nk_engine.covariance.kernels import KERNELS, kernel_code
from nk_engine.covariance.lanes import WIDTH
from nk_engine.covariance.structures import Covariance, Structure
from nk_engine.fitting.likelihood.derivatives import correlate

_LAGS = 16


def first_guess(nugget: float = 0.1, azimuth: float = 0.0) -> Covariance:
    return Covariance((Structure("exponential", 0.9, 0.13, azimuth),), nugget)


def _mean_range(structure: Structure) -> float:
    return structure.range * math.sqrt(structure.anisotropy)


def _resized(structure: Structure, sill: float, mean_range: float) -> Structure:
    stretch = mean_range / _mean_range(structure)
    return replace(structure, sill=sill, lengthscale=structure.lengthscale * stretch)


def _rise(kernel: str, ranges: Floats, lags: Floats) -> Floats:
    """One less the correlation, as (range, lag)."""
    squared = np.outer(KERNELS[kernel].range / ranges, lags) ** 2
    whole_lanes = np.resize(squared, -(-squared.size // WIDTH) * WIDTH)
    values = np.empty_like(whole_lanes)
    correlate(kernel_code(kernel), values, whole_lanes)
    return 1 - values[: squared.size].reshape(squared.shape)


def field_variogram(structures: Iterable[Structure], lags: Floats) -> Floats:
    """The variogram without a nugget, with each structure at the mean of its two ranges."""
    total = np.zeros(len(lags))
    for each in structures:
        total += each.sill * _rise(each.kernel, np.array([_mean_range(each)]), lags)[0]
    return total


def imitation(
    model: Covariance, kernels: tuple[str, ...], spacing: float, noise: float
) -> Covariance:
    """The sum of `kernels` whose variogram is closest to the `model`'s, in relative terms.

    `noise` is the usual known error variance, which hides the differences at short lags.
    """
    lags = np.geomspace(min(spacing, 0.1) / 2, 0.7, _LAGS)
    ranges = np.geomspace(3 * lags[0], 10.0, 28)
    target = field_variogram(model.structures, lags) + model.nugget
    weights = 1 / (target + noise + 1e-300)
    choices = np.array(list(itertools.combinations(range(len(ranges)), len(kernels))))
    rises = [_rise(kernel, ranges, lags)[choices[:, i]] for i, kernel in enumerate(kernels)]
    basis = np.stack([*rises, np.ones_like(rises[0])], axis=2) * weights[:, None]
    sizes = np.linalg.norm(basis, axis=1) + 1e-300
    basis /= sizes[:, None]
    across = basis.transpose(0, 2, 1)
    gram = across @ basis + 1e-8 * np.eye(len(kernels) + 1)
    amounts = np.maximum(np.linalg.solve(gram, across @ (target * weights)[:, None]), 0.01)
    best = int(np.argmin((((basis @ amounts)[:, :, 0] - target * weights) ** 2).sum(axis=1)))
    *sills, nugget = amounts[best, :, 0] / sizes[best]
    sources = itertools.cycle(model.structures)
    structures = map(_resized, sources, sills, ranges[choices[best]])
    return replace(model, structures=tuple(structures), nugget=max(nugget, model.nugget / 3))


def with_shorter(single: Covariance, spacing: float) -> Covariance:
    """A second structure in place of half of what the variogram rises between neighbours."""
    found = single.structures[0]
    short = min(4 * spacing, _mean_range(found) / 5)
    rise = field_variogram([found], np.array([short / 2]))[0] + single.nugget
    longer = _resized(found, found.sill, 1.5 * _mean_range(found))
    shorter = _resized(found, rise / 2, short)
    return replace(single, structures=(shorter, longer), nugget=single.nugget / 2)


def with_longer(single: Covariance) -> Covariance:
    """A second structure that reaches across the survey."""
    found = single.structures[0]
    reach = min(_mean_range(found), 0.5)
    shorter = _resized(found, min(found.sill, 1.0) / 2, reach / 2)
    return replace(single, structures=(shorter, _resized(found, 0.5, max(4 * reach, 0.5))))
