"""The equations of the offsets, once the field's covariance is known and the trend is out."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy.linalg import cho_solve, cholesky, lapack, solve_triangular
from scipy.optimize import minimize_scalar
from scipy.sparse import issparse

from nk_engine.arrays import Floats
from nk_engine.fitting.batches.levelling import Levelling

# The sd is sought between these multiples of the best and the worst measured offset's error.
_LEAST_SD, _MOST_SD = 0.01, 1e5


class OffsetSystem:
    """From `Comparisons.whitened`, with a weight on each comparison."""

    def __init__(self, shares: Any, table: Floats, weights: Floats | None = None) -> None:
        self._shares, self._table, self.batches = shares, table, shares.shape[1]
        if weights is not None:
            root = np.sqrt(weights)[:, None]
            shares, table = shares * root, table * root
        basis, sizes, turn = np.linalg.svd(table[:, :-1], full_matrices=False)
        seen = sizes > 1e-10 * sizes.max(initial=0.0)
        basis, to_trend = basis[:, seen], turn[seen].T / sizes[seen]
        overlap, explained = shares.T @ basis, basis.T @ table[:, -1]
        gram = shares.T @ shares
        gram = gram.toarray() if issparse(gram) else gram
        self._most = float(gram.diagonal().max())
        self._information = gram - overlap @ overlap.T
        self._pull = shares.T @ table[:, -1] - overlap @ explained
        self._plain_trend, self._on_trend = to_trend @ explained, to_trend @ overlap.T

    def weighted(self, weights: Floats) -> OffsetSystem:
        return OffsetSystem(self._shares, self._table, weights)

    def sensitivities(self) -> Floats:
        """How much each comparison says of the offsets."""
        return np.asarray((self._shares * self._shares).sum(axis=1)).ravel()

    def evidence(self, sd: float) -> float:
        """The restricted log-likelihood of offsets of this `sd`, less that of none."""
        factor = self._factor(sd)
        white = solve_triangular(factor, sd * self._pull, lower=True, check_finite=False)
        return float(0.5 * white @ white - np.log(factor.diagonal()).sum())

    def likeliest_sd(self) -> float:
        low, high = (math.log(each / math.sqrt(self._most)) for each in (_LEAST_SD, _MOST_SD))
        best = minimize_scalar(
            lambda log_sd: -math.asinh(self.evidence(math.exp(log_sd))),
            bounds=(low, high),
            method="bounded",
            options={"xatol": 0.02},
        )
        return math.exp(best.x)

    def offsets(self, sd: float, noise: Floats | None = None) -> Floats:
        """Their mean given the readings. With standard normal `noise`, a draw around that."""
        factor = self._factor(sd)
        mean = sd**2 * cho_solve((factor, True), self._pull, check_finite=False)
        if noise is None:
            return mean
        return mean + sd * solve_triangular(factor, noise, lower=True, trans=1, check_finite=False)

    def residuals(self, offsets: Floats) -> Floats:
        """The comparisons, unweighted, without these offsets and the trend."""
        trend = self._plain_trend - self._on_trend @ offsets
        return self._table @ np.r_[-trend, 1.0] - self._shares @ offsets

    def levelling(self, sd: float, columns: int) -> Levelling:
        root = sd * lapack.dtrtri(self._factor(sd), lower=1, overwrite_c=1)[0].T
        errors = np.sqrt(np.einsum("ij,ij->i", root, root))
        offsets = root @ (root.T @ self._pull)
        loadings = root if len(root) <= columns else _thinned(root, errors, columns)
        on_trend = self._on_trend @ loadings
        return Levelling(sd, offsets, errors, self.evidence(sd), loadings, on_trend)

    def _factor(self, sd: float) -> Floats:
        matrix = sd**2 * self._information
        # The second term outweighs the rounding in directions that the trend has emptied.
        matrix.flat[:: len(matrix) + 1] += 1 + 1e-13 * sd**2 * self._most
        return cholesky(matrix.T, lower=True, overwrite_a=True, check_finite=False)


def _thinned(root: Floats, errors: Floats, columns: int) -> Floats:
    """The leading directions of `root` root', and random ones that make up each batch's rest."""
    random = np.random.default_rng(0)
    leading = columns // 2
    span = random.normal(size=(len(root), min(leading + 10, len(root))))
    for _ in range(4):
        span = np.linalg.qr(root.T @ (root @ span))[0]
    span = span @ np.linalg.svd(root @ span, full_matrices=False)[2][:leading].T
    first = root @ span
    mixing = random.normal(size=(len(root), columns - leading))
    rest = root @ np.linalg.qr(mixing - span @ (span.T @ mixing))[0]
    wanting = np.maximum(errors**2 - (first**2).sum(axis=1), 0.0)
    return np.hstack([first, rest * np.sqrt(wanting / ((rest**2).sum(axis=1) + 1e-300))[:, None]])
