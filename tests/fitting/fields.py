"""Simulated surveys, and dense formulas that share no code with the fast paths."""

import numpy as np

from nk_engine.covariance.kernels import KERNELS
from nk_engine.covariance.structures import Structure
from nk_engine.fitting.covariance_fit import fit_covariance
from nk_engine.kriging.observations import Observations
from nk_engine.messages import Notes
from nk_engine.options.variogram import Variogram
from tests.oracle import CORRELATIONS


def structure(kernel, sill, reach, azimuth=0.0, ratio=1.0, *upright):
    return Structure(kernel, sill, reach / KERNELS[kernel].range, azimuth, ratio, *upright)


def dense_matrix(coords, structures, noise):
    from scipy.spatial.distance import cdist
    from scipy.spatial.transform import Rotation

    total = np.diag(np.broadcast_to(noise, len(coords)).astype(float))
    for each in structures:
        level = coords.copy()
        if each.dip:
            strike = np.radians(each.dip_direction - 90)
            axis = np.array([np.sin(strike), np.cos(strike), 0.0])
            level[:, :3] = Rotation.from_rotvec(-np.radians(each.dip) * axis).apply(coords[:, :3])
        level[:, 2:3] /= each.vertical_anisotropy
        sine, cosine = np.sin(np.radians(each.azimuth)), np.cos(np.radians(each.azimuth))
        along = level[:, 0] * sine + level[:, 1] * cosine
        across = (level[:, 0] * cosine - level[:, 1] * sine) / each.anisotropy
        turned = np.column_stack([along, across, level[:, 2:]]) / each.lengthscale
        total += each.sill * CORRELATIONS[each.kernel](cdist(turned, turned))
    return total


def dense_restricted(matrix, design, values):
    inverse = np.linalg.inv(matrix)
    information = design.T @ inverse @ design
    residuals = values - design @ np.linalg.solve(information, design.T @ inverse @ values)
    determinants = np.linalg.slogdet(matrix)[1] + np.linalg.slogdet(information)[1]
    constant = (len(values) - design.shape[1]) * np.log(2 * np.pi)
    return -0.5 * (determinants + residuals @ inverse @ residuals + constant)


def scattered(count, seed=0):
    return np.random.default_rng(seed).uniform(-50, 50, (count, 2))


def noise(count, seed=0):
    return np.random.default_rng([seed, 1]).normal(size=count)


def field(coords, *structures, seed=0):
    factor = np.linalg.cholesky(dense_matrix(coords, structures, 1e-9))
    return factor @ np.random.default_rng([seed, 2]).normal(size=len(coords))


def waves(coords, lengthscale, seed=0):
    """A field of sill 1 with a Matérn 5/2 covariance, at any number of points."""
    random = np.random.default_rng([seed, 3])
    numbers = random.normal(size=(600, 2)) / np.sqrt(random.chisquare(5, (600, 1)) / 5)
    phases = coords @ numbers.T / lengthscale + random.uniform(0, 2 * np.pi, 600)
    return np.cos(phases.astype(np.float32)).sum(axis=1, dtype=float) / 300**0.5


def observe(coords, values, error=0.0, design=None):
    design = np.ones((len(values), 1)) if design is None else design
    return Observations(coords, values, np.zeros(len(values)) + np.square(error), design)


def fitted(observations, threads=1, **held):
    """The fit, and all that it said."""
    notes = Notes()
    fit = fit_covariance(observations, Variogram(**held), notes, threads=threads)
    return fit, " ".join(note.text for note in notes)


def numbers(covariance):
    rows = [(s.sill, s.range, s.azimuth, s.anisotropy) for s in covariance.structures]
    return np.append(rows, covariance.nugget)
