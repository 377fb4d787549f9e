"""The trend's coefficients by generalised least squares, at any number of points."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from ..kriging.covariance import Covariance
from ..kriging.data import Floats, Integers, Observations, TrendEstimate
from . import conditionals
from .ordering import NOBODY, coarse_to_fine, conditioning_sets, sample_ranks

EXACT_POINTS = 1500
_COARSE_TERMS = 3000
_COVARIATE_TERMS = 20_000
_TERMS_PER_COLUMN = 200
_CHUNK = 1024


def estimate_trend(
    observations: Observations, covariance: Covariance, threads: int = 1
) -> TrendEstimate:
    """The coefficients β of the design's columns, and their covariance V."""
    columns = observations.design.shape[1]
    if columns == 0:
        return TrendEstimate(np.zeros(0), np.zeros((0, 0)))
    if len(observations) <= EXACT_POINTS:
        white = _whiten_exactly(observations, covariance)
    else:
        white = _whiten_by_conditionals(observations, covariance, threads)
    triangle = np.linalg.qr(white, mode="r")
    root = np.linalg.inv(triangle[:columns, :columns])
    return TrendEstimate(root @ triangle[:columns, columns], root @ root.T)


def _whiten_exactly(observations: Observations, covariance: Covariance) -> Floats:
    from scipy.linalg import LinAlgError, cholesky, solve_triangular

    matrix = covariance.between(observations.coords, observations.coords)
    variances = matrix.diagonal() + observations.error_variance + covariance.nugget
    jitter = conditionals.JITTER
    while True:
        np.fill_diagonal(matrix, variances + jitter * covariance.sill)
        try:
            factor = cholesky(matrix, lower=True, check_finite=False)
        except LinAlgError:
            if jitter > 1:
                raise
            jitter *= 100
        else:
            table = np.column_stack([observations.design, observations.values])
            return solve_triangular(factor, table, lower=True, check_finite=False)


def _informative_ranks(design: Floats, order: Integers) -> Integers:
    """The terms to use. Coarse ones settle a mean; covariates also gain from close contrasts."""
    if design.shape[1] == 1 and np.ptp(design) == 0:
        return np.arange(min(len(order), _COARSE_TERMS))
    ranks = sample_ranks(len(order), _COVARIATE_TERMS, taper=0.5)
    if len(ranks) == len(order):
        return ranks
    # Rows that the sample represents badly, such as those of a rare class, have high leverage.
    sampled = design[order[ranks]]
    gram = sampled.T @ sampled
    inverse = np.linalg.inv(gram + 1e-9 * np.trace(gram) * np.eye(len(gram)))
    parts = np.array_split(order, len(order) // 50_000 + 1)
    leverage = np.concatenate([((design[p] @ inverse) * design[p]).sum(axis=1) for p in parts])
    unusual = np.flatnonzero(leverage > 1 / _TERMS_PER_COLUMN)
    if len(unusual) > _COVARIATE_TERMS:
        unusual = unusual[np.argsort(-leverage[unusual], kind="stable")[:_COVARIATE_TERMS]]
    return np.union1d(ranks, unusual)


def _whiten_by_conditionals(
    observations: Observations, covariance: Covariance, threads: int
) -> Floats:
    order = coarse_to_fine(observations)
    ranks = _informative_ranks(observations.design, order)
    order = order[: ranks[-1] + 1]
    sets = conditioning_sets(observations.coords[order], ranks, near=24, far=6)
    sets = np.where(sets == NOBODY, NOBODY, order[sets])
    coords, errors = observations.coords, observations.error_variance
    metric = conditionals.metrics(covariance, coords.shape[1])
    noise = covariance.nugget + conditionals.JITTER * covariance.sill
    model = covariance.kernel_codes, covariance.sills, metric, noise, 1.0

    def whiten(start: int) -> Floats:
        chunk = sets[start : start + _CHUNK]
        batches = conditionals.in_batches(coords, errors, np.empty((len(coords), 0)), chunk)
        scratch = conditionals.scratch_for(sets.shape[1], len(metric))
        in_lanes = np.empty_like(batches[:, 0])
        for batch, out in zip(batches, in_lanes, strict=True):
            conditionals.factorise(*model, batch, scratch, out)
        weights = in_lanes.transpose(0, 2, 1).reshape(-1, sets.shape[1])[: len(chunk)]
        weights[chunk == NOBODY] = 0.0
        design = np.einsum("tm,tmc->tc", weights, observations.design[chunk])
        return np.column_stack([design, (weights * observations.values[chunk]).sum(axis=1)])

    with ThreadPoolExecutor(threads) as pool:
        return np.vstack(list(pool.map(whiten, range(0, len(sets), _CHUNK))))
