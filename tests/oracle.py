"""Textbook Kriging in plain NumPy, sharing no code with the engine."""

import numpy as np
from scipy.spatial.distance import cdist

CORRELATIONS = {
    "exponential": lambda r: np.exp(-r),
    "matern32": lambda r: (1 + 3**0.5 * r) * np.exp(-(3**0.5) * r),
    "matern52": lambda r: (1 + 5**0.5 * r + 5 * r**2 / 3) * np.exp(-(5**0.5) * r),
    "gaussian": lambda r: np.exp(-(r**2) / 2),
    "spherical": lambda r: np.where(r < 1, 1 - 1.5 * r + 0.5 * r**3, 0.0),
}


def kernel(name, sill, lengthscale, azimuth=0.0, anisotropy=1.0):
    """A function from two sets of positions to their covariances."""

    def stretched(xy):
        if anisotropy == 1.0:
            return xy
        angle = np.radians(azimuth)
        along = xy[:, 0] * np.sin(angle) + xy[:, 1] * np.cos(angle)
        across = xy[:, 0] * np.cos(angle) - xy[:, 1] * np.sin(angle)
        return np.column_stack([along, across / anisotropy])

    return lambda a, b: sill * CORRELATIONS[name](cdist(stretched(a), stretched(b)) / lengthscale)


def _solve(k, xy, values, noise, targets, design=None, target_design=None):
    """Universal Kriging from the bordered system; ordinary Kriging if there is no design."""
    if design is None:
        design, target_design = np.ones((len(xy), 1)), np.ones((len(targets), 1))
    terms = design.shape[1]
    matrix = k(xy, xy) + np.diag(np.broadcast_to(noise, len(xy)))
    left = np.block([[matrix, design], [design.T, np.zeros((terms, terms))]])
    right = np.vstack([k(xy, targets), target_design.T])
    weights = np.linalg.solve(left, right)
    return values @ weights[: len(xy)], weights, right


def krige(k, xy, values, noise, targets, design=None, target_design=None):
    """Means and error variances."""
    mean, weights, right = _solve(k, xy, values, noise, targets, design, target_design)
    return mean, k(targets[:1], targets[:1])[0, 0] - np.sum(weights * right, axis=0)


def posterior(k, xy, values, noise, targets, design=None, target_design=None):
    """Means and the covariance of their errors."""
    mean, weights, right = _solve(k, xy, values, noise, targets, design, target_design)
    return mean, k(targets, targets) - weights.T @ right


def sample(k, xy, noise, rng):
    """Noisy readings of one random field."""
    matrix = k(xy, xy) + np.diag(np.broadcast_to(noise, len(xy)) + 1e-10)
    return np.linalg.cholesky(matrix) @ rng.normal(size=len(xy))
