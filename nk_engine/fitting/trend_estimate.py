"""The trend's coefficients by generalised least squares, at any number of points.

A large survey gives three nearly independent kinds of evidence. Its coarsest points, taken
exactly, settle whatever varies slowly. Finer points, each against its neighbours, add contrasts
in the covariates. Where noise dominates, cell means stand in for the points, and the scatter
within cells adds more contrasts.
"""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from nk_engine.arrays import Floats, Integers
from nk_engine.covariance.structures import Covariance
from nk_engine.fitting.axes import evened, is_layered
from nk_engine.fitting.likelihood.conditionals import JITTER, conditional_weights
from nk_engine.fitting.ordering import Mapper, coarse_to_fine, conditioning_sets, sample_ranks
from nk_engine.fitting.pooling import find_pools
from nk_engine.fitting.thinning import representative_rows
from nk_engine.kriging.observations import Observations, TrendEstimate

EXACT_POINTS, _COARSE_POINTS = 2000, 1200
_FINE_TERMS = 20_000
_TERMS_PER_COLUMN = 200
_CHUNK = 256


def estimate_trend(
    observations: Observations, covariance: Covariance, threads: int = 1
) -> TrendEstimate:
    """The coefficients β of the design's columns, and their covariance V."""
    columns = observations.design.shape[1]
    if columns == 0:
        return TrendEstimate(np.zeros(0), np.zeros((0, 0)))
    with ThreadPoolExecutor(threads) as pool:
        triangle = _triangle(np.vstack(_evidence(observations, covariance, pool.map)))
    root = np.linalg.inv(triangle[:columns, :columns])
    return TrendEstimate(root @ triangle[:columns, columns], root @ root.T)


def _triangle(white: Floats) -> Floats:
    """A few rows with the same least squares solution."""
    return np.asarray(np.linalg.qr(white, mode="r"))


def _table(data: Observations) -> Floats:
    return np.column_stack([data.design, data.values])


def _evidence(data: Observations, covariance: Covariance, mapper: Mapper) -> list[Floats]:
    """Combinations of the design's rows and the values, with independent errors of variance 1."""
    evidence = []
    constant = data.design.shape[1] == 1 and np.ptp(data.design) == 0
    if constant:
        data = data.take(representative_rows(data.coords))
    pools = find_pools(data, covariance, saving=4) if len(data) > EXACT_POINTS else None
    if pools is not None:
        if not constant:
            sloping = data.coords[:, : 3 if is_layered(covariance) else 2]
            evidence.append(_triangle(pools.contrasts(sloping, _table(data))))
        data, covariance = pools.merged(data), replace(covariance, nugget=0.0)
    if len(data) <= EXACT_POINTS:
        return [*evidence, _whiten_exactly(data, covariance)[0]]
    places = evened(data.coords, covariance)
    order = coarse_to_fine(replace(data, coords=places))
    coarse = data.take(order[:_COARSE_POINTS])
    white, dual = _whiten_exactly(coarse, covariance)
    if constant:
        return [white]

    ranks = _informative_ranks(data.design, order)
    sets = conditioning_sets(places[order[: ranks[-1] + 1]], ranks, 30, 0, mapper)
    used, sets = np.unique(sets, return_inverse=True)
    fine = data.take(order[used])

    def surprise(start: int) -> Floats:
        part = fine.take(slice(start, start + _CHUNK))
        return _table(part) - covariance.between(part.coords, coarse.coords) @ dual

    # Without this, every conditional would count the same slow trend again, and V would shrink.
    surprises = np.vstack(list(mapper(surprise, range(0, len(fine), _CHUNK))))
    surprises[used < _COARSE_POINTS] = 0.0
    sets = sets.reshape(len(ranks), -1)
    weights = conditional_weights(fine.coords, fine.error_variance, covariance, sets, mapper)
    contrasts = (
        np.einsum("tm,tmc->tc", weights[at : at + _CHUNK], surprises[sets[at : at + _CHUNK]])
        for at in range(0, len(sets), _CHUNK)
    )
    return [*evidence, white, *contrasts]


def _whiten_exactly(data: Observations, covariance: Covariance) -> tuple[Floats, Floats]:
    """With C = LL' the readings' covariance: L⁻¹ and C⁻¹ times the design and the values."""
    from scipy.linalg import lapack

    jitter, failed = JITTER, 1
    while failed and jitter < 1:
        matrix = covariance.between(data.coords, data.coords)
        noise = data.error_variance + covariance.nugget + jitter * covariance.sill
        matrix.flat[:: len(data) + 1] += noise
        factor, failed = lapack.dpotrf(matrix.T, lower=True, clean=False, overwrite_a=True)
        jitter *= 100
    white = lapack.dtrtrs(factor, _table(data), lower=True)[0]
    return white, lapack.dtrtrs(factor, white, lower=True, trans=1)[0]


def _informative_ranks(design: Floats, order: Integers) -> Integers:
    """A sample of the finer points, and those that it represents badly, such as a rare class's."""
    ranks = sample_ranks(len(order), _FINE_TERMS, taper=0.5)
    if len(ranks) < len(order):
        sampled = design[order[ranks]]
        gram = sampled.T @ sampled
        inverse = np.linalg.inv(gram + 1e-9 * np.trace(gram) * np.eye(len(gram)))
        parts = np.array_split(order, len(order) // 50_000 + 1)
        leverage = np.concatenate([((design[p] @ inverse) * design[p]).sum(axis=1) for p in parts])
        unusual = np.flatnonzero(leverage > 1 / _TERMS_PER_COLUMN)
        # Rounded, so that the points of one class tie, and the coarser go first.
        standing = np.round(np.log(leverage[unusual]))
        ranks = np.union1d(ranks, unusual[np.argsort(-standing, kind="stable")[:_FINE_TERMS]])
    return ranks[ranks >= _COARSE_POINTS]
