"""Choose readings one by one among nodes whose errors' correlations are all known."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nk_engine.arrays import Booleans, Floats
from nk_engine.prediction.next_sites.site_cells import Nodes

# Keeps a reading where nothing is left to learn from dividing rounding by rounding.
_LEAST_NOISE = 1e-6


class Choice(NamedTuple):
    """A reading at `cell` takes `gain` off the summed loss, and `removed` off the variance."""

    gain: float
    removed: float
    cell: int


NO_CHOICE = Choice(-np.inf, 0.0, -1)


class Greedy:
    """With errors of covariance S, a reading at c takes S(c, x)² / (S(c, c) + noise) from each x.

    `covariance` is between the first nodes, which may be read, and all of them, and `diagonal` is
    that of all with themselves. Only the correlations count: the nodes bring the map's variances.
    """

    def __init__(
        self, covariance: Floats, diagonal: Floats, nodes: Nodes, noise: Floats, allowed: Booleans
    ) -> None:
        deviation = np.sqrt(np.maximum(diagonal, 0.0))
        scale = np.divide(1.0, deviation, np.zeros(len(deviation)), where=deviation > 0.0)
        self._readable = slice(len(covariance))
        covariance *= scale
        covariance *= scale[self._readable, None]
        self._first = np.clip(covariance, -1.0, 1.0, out=covariance)
        self._nodes, self._noise = nodes, np.maximum(noise, _LEAST_NOISE)
        self._untold = ((1.0 - nodes.own_share) * nodes.loss)[self._readable]
        self.start_over(allowed)

    def start_over(self, allowed: Booleans) -> None:
        self.read: list[int] = []
        self._allowed = allowed.copy()
        # The correlations now are the first, less each update's outer product times its sign.
        self._updates, self._signs = np.empty((0, self._first.shape[1])), np.empty(0)
        self._left = self._first.diagonal().copy()
        self._sums = np.einsum("cx,cx,x->c", self._first, self._first, self._nodes.loss)

    def gains(self) -> Floats:
        told = np.maximum(self._sums - self._untold * self._left**2, 0.0)
        return told / (self._left + self._noise)

    def best(self) -> tuple[int, Choice]:
        """The node, and what a reading there would do."""
        if not self._allowed.any():
            return -1, NO_CHOICE
        gains = np.where(self._allowed, self.gains(), -np.inf)
        # The first of those that only rounding tells apart, whatever the order of the readings.
        node = int(np.argmax(gains >= gains.max() * (1.0 - 1e-7)))
        shares = self._update(node) ** 2
        shares[node] *= self._nodes.own_share[node]
        removed = float(shares @ self._nodes.variance)
        return node, Choice(float(gains[node]), removed, int(self._nodes.cell[node]))

    def read_at(self, node: int) -> None:
        self._apply(self._update(node), 1.0)
        self._allowed[node] = False
        self.read.append(node)

    def forget(self, node: int) -> None:
        """Undo the reading at `node`, whenever it was made."""
        among = self._first[np.ix_(self.read, self.read)] + np.diag(self._noise[self.read])
        own = np.equal(self.read, node)
        weights = np.linalg.solve(among, own.astype(float))
        self._apply(weights @ self._first[self.read] / np.sqrt(weights[own]), -1.0)
        self._allowed[node] = True
        self.read.remove(node)

    def _apply(self, update: Floats, sign: float) -> None:
        weighted, own = self._nodes.loss * update, update[self._readable]
        earlier = (self._signs * (self._updates @ weighted)) @ self._updates[:, self._readable]
        product = self._first @ weighted - earlier
        self._sums += own * (own * (update @ weighted) - 2.0 * sign * product)
        self._left = np.maximum(self._left - sign * own**2, 0.0)
        self._updates, self._signs = (
            np.vstack([self._updates, update]),
            np.append(self._signs, sign),
        )

    def _update(self, node: int) -> Floats:
        column = self._first[node] - (self._signs * self._updates[:, node]) @ self._updates
        return column / np.sqrt(self._left[node] + self._noise[node])
