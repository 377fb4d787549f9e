"""The restricted log-likelihood of a covariance, with its gradient and information.

Derivatives are by the parameters of `shapes.natural_parameters`. The last of the data `columns`
holds the values, and those before it the trend functions.
"""

from __future__ import annotations

import copy
import math
from itertools import combinations_with_replacement
from typing import NamedTuple, Protocol

import numpy as np
from scipy.linalg import blas, lapack

from nk_engine.arrays import Floats, Integers
from nk_engine.covariance.lanes import WIDTH, aligned_empty
from nk_engine.covariance.structures import Covariance
from nk_engine.fitting.likelihood.conditionals import (
    FIRST_AXIS,
    JITTER,
    Model,
    in_batches,
    room_for,
)
from nk_engine.fitting.likelihood.derivatives import correlate, differentiate
from nk_engine.fitting.likelihood.shapes import NO_SHAPES, Shapes, metrics
from nk_engine.fitting.ordering import Mapper

_BATCHES_IN_CHUNK = 32


class Evaluation(NamedTuple):
    """`residuals` are the terms' standardised prediction errors."""

    value: float
    gradient: Floats
    information: Floats
    residuals: Floats


class Likelihood(Protocol):
    dimension: int
    points: Integers
    """The rows whose density is counted."""

    def __call__(
        self, covariance: Covariance, shapes: Shapes = NO_SHAPES, error_factor: float = 1.0
    ) -> Evaluation | None:
        """None if the covariance matrix cannot be factorised."""


def _restrict(white: Floats) -> tuple[float, Floats, Floats]:
    """From whitened columns: the log-density less the factor's determinant, residuals, and Q.

    The derivative of that log-density by the columns' matrix of inner products is −Q/2.
    """
    gram = white.T @ white
    trends = len(gram) - 1
    information = gram[:-1, :-1] * (1 + 1e-13 * np.eye(trends)) + 1e-200 * np.eye(trends)
    inverse = np.linalg.inv(information)
    contrast = np.append(-inverse @ gram[:-1, -1], 1.0)
    residuals = white @ contrast
    form = np.outer(contrast, contrast)
    form[:-1, :-1] += inverse
    constant = (len(white) - trends) * math.log(2 * math.pi)
    value = -0.5 * (residuals @ residuals + np.linalg.slogdet(information)[1] + constant)
    return float(value), residuals, form


class ConditionalLikelihood:
    """The product of the densities of each set's last point, given the others (Vecchia 1988)."""

    def __init__(
        self, coords: Floats, errors: Floats, columns: Floats, sets: Integers, mapper: Mapper = map
    ) -> None:
        self.dimension = coords.shape[1]
        self.points = sets[:, -1]
        self._mapper = mapper
        # Chunks never depend on the number of threads, so neither do the sums.
        step = _BATCHES_IN_CHUNK * WIDTH
        self._chunks = [
            in_batches(coords, errors, columns, sets[start : start + step])
            for start in range(0, len(sets), step)
        ]

    def thinned(self, step: int) -> ConditionalLikelihood:
        """About one in `step` of the terms, from coarse to fine like the whole."""
        size, part = _BATCHES_IN_CHUNK * WIDTH, copy.copy(self)
        part._chunks = self._chunks[::step]
        part.points = self.points[np.arange(len(self.points)) // size % step == 0]
        return part

    def __call__(
        self, covariance: Covariance, shapes: Shapes = NO_SHAPES, error_factor: float = 1.0
    ) -> Evaluation | None:
        model, products = Model.of(covariance, self.dimension, error_factor), shapes.table()
        structures = len(covariance.structures)
        count = 2 + structures * (1 + len(shapes.pairs))
        _, rows, members, _ = self._chunks[0].shape
        columns = rows - FIRST_AXIS - self.dimension

        every = sum(map(len, self._chunks))
        in_batch, crossed = (
            np.empty((every, count + columns + 1, WIDTH)),
            np.empty((every, count, columns, WIDTH)),
        )
        sums = np.zeros((len(self._chunks), count, count, WIDTH))

        def work(chunk: int) -> None:
            own = slice(chunk * _BATCHES_IN_CHUNK, (chunk + 1) * _BATCHES_IN_CHUNK)
            vectors = aligned_empty(count + columns, members * WIDTH)
            room = room_for(members, structures, self.dimension)
            out = in_batch[own], crossed[own], sums[chunk]
            differentiate(model, products, self._chunks[chunk], (*room, vectors), out)

        list(self._mapper(work, range(len(self._chunks))))
        lasts = in_batch.transpose(1, 0, 2).reshape(count + columns + 1, -1)
        if not np.isfinite(lasts).all():
            return None
        terms = len(self.points)
        own, white = lasts[:count], lasts[count:-1]
        value, residuals, form = _restrict(white[:, :terms].T)
        pulled = form @ white
        in_lanes = pulled.reshape(columns, -1, WIDTH).transpose(1, 0, 2)
        gradient = np.einsum("bpcl,bcl->p", crossed, in_lanes)
        gradient -= 0.5 * own[:, :terms] @ (1 + (pulled * white).sum(axis=0)[:terms])
        upper = sums.sum(axis=(0, 3))
        information = upper + np.triu(upper, 1).T - 0.5 * own @ own.T
        return Evaluation(value + np.log(lasts[-1, :terms]).sum(), gradient, information, residuals)


class ExactLikelihood:
    """From the whole matrix. Its information is the average information (Gilmour et al. 1995)."""

    def __init__(self, coords: Floats, errors: Floats, columns: Floats) -> None:
        self.dimension = coords.shape[1]
        self.points = np.arange(len(coords))
        self._errors, self._columns = errors, columns
        first, second = np.tril_indices(len(coords))
        self._pairs, self._diagonal = len(first), np.flatnonzero(first == second)
        self._steps = np.zeros((self.dimension, -(-len(first) // WIDTH) * WIDTH))
        self._steps[:, : self._pairs] = [axis[first] - axis[second] for axis in coords.T]
        self._products: dict[tuple[tuple[int, int], ...], Floats] = {}

    def _product(self, *pairs: tuple[int, int]) -> Floats:
        if pairs not in self._products:
            self._products[pairs] = np.sum([self._steps[a] * self._steps[b] for a, b in pairs], 0)
        return self._products[pairs]

    def _squared(self, covariance: Covariance, shapes: Shapes) -> Floats:
        """Each structure's squared distances. The `shapes`, if there are any, make them up."""
        every = combinations_with_replacement(range(self.dimension), 2)
        groups = shapes.pairs or tuple((pair,) for pair in every)
        squared = np.zeros((len(covariance.structures), self._steps.shape[1]))
        for row, metric in zip(squared, metrics(covariance, self.dimension), strict=True):
            for pairs in groups:
                if metric[pairs[0]]:
                    blas.daxpy(self._product(*pairs), row, a=metric[pairs[0]])
        # Rounding can take a step along a thin, tilted layer below zero.
        return np.maximum(squared, 0.0, out=squared)

    def __call__(
        self, covariance: Covariance, shapes: Shapes = NO_SHAPES, error_factor: float = 1.0
    ) -> Evaluation | None:
        # A lower triangle stored by rows is what LAPACK calls an upper one, packed.
        count, pairs = len(self.points), self._pairs
        products = [self._product(*each) for each in shapes.pairs]
        slopes = self._squared(covariance, shapes)
        values = np.empty_like(slopes)
        for kernel, value, slope in zip(covariance.kernel_codes, values, slopes, strict=True):
            correlate(kernel, value, slope)
        packed = (covariance.sills @ values)[:pairs]
        packed[self._diagonal] += (
            error_factor * self._errors + covariance.nugget + JITTER * covariance.sill
        )
        factor, failed = lapack.dpotrf(lapack.dtpttr(count, packed)[0], overwrite_a=True)
        if failed:
            return None
        white = lapack.dtrtrs(factor, self._columns, trans=1)[0]
        value, residuals, form = _restrict(white)
        value -= np.log(factor.diagonal()).sum()
        solved = lapack.dtrtrs(factor, white)[0]
        dual = lapack.dtrtrs(factor, residuals)[0]

        # The gradient is half the sum of (C⁻¹ columns Q columns' C⁻¹ − C⁻¹) × dC over all entries.
        inverse = lapack.dpotri(factor)[0]
        spent = blas.dgemm(1.0, solved @ form, solved, -1.0, inverse, trans_b=1, overwrite_c=1)
        pull = lapack.dtrttp(spent)[0]
        pull[self._diagonal] /= 2
        gradient = [pull[self._diagonal].sum(), pull[self._diagonal] @ self._errors]
        moved = [dual, dual * self._errors]
        for sill, value_row, slope in zip(covariance.sills, values, slopes, strict=True):
            changes = [(1.0, value_row), *((sill, slope * product) for product in products)]
            for factor_on_change, change in changes:
                gradient.append(factor_on_change * (pull @ change[:pairs]))
                moved.append(blas.dspmv(count, factor_on_change, change[:pairs], dual))
        vectors = lapack.dtrtrs(factor, np.array(moved).T, trans=1)[0]
        basis = np.linalg.qr(white[:, :-1])[0]
        vectors -= basis @ (basis.T @ vectors)
        return Evaluation(value, np.array(gradient), 0.5 * vectors.T @ vectors, residuals)
