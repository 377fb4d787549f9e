"""The best next site in one field: over the whole map at once, or window by window."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.spatial import KDTree

from nk_engine.arrays import Floats, Integers
from nk_engine.kriging.repeats import total_noise
from nk_engine.model.field import Field
from nk_engine.prediction.errors.estimates import sd_factor
from nk_engine.prediction.joint_errors import ErrorSources
from nk_engine.prediction.next_sites.greedy_choice import NO_CHOICE, Choice, Greedy
from nk_engine.prediction.next_sites.site_cells import (
    Cells,
    ErrorReach,
    Nodes,
    pooled,
    square_numbers,
)
from nk_engine.prediction.targets import TargetBuilder

_WHOLE_NODES, _FEWEST_WHOLE_NODES = 2000, 500
_PASSES = 2
_WINDOW_NODES, _WINDOW_READINGS = 360, 200
# Sites are sought in the middle of a window, whose rim then holds the rest of their effect.
_CORE = 1 / 3
# The first windows tend to lie at the map's edge, where half of a site's effect is lost.
_OPTIMISM = 2.0
_FIRST_WINDOWS, _WINDOWS_A_SITE = 150, 6


class Search(Protocol):
    def best(self) -> Choice:
        """The best site, given those that have been taken."""

    def take(self) -> None:
        """Count on a reading at the site that `best` last gave."""

    def settled(self, taken: list[Choice]) -> list[Choice]:
        """As many sites as were `taken`, and no worse. This ends the search."""


def search_in(
    field: Field, targets: TargetBuilder, cells: Cells, count: int, pieces: int
) -> Search:
    """One matrix serves while its nodes outnumber the readings and sites several times."""
    nodes, readings = max(_WHOLE_NODES // pieces, _FEWEST_WHOLE_NODES), len(field.observations)
    if readings + 4 * count <= 0.4 * nodes or max(len(cells.loss), readings) <= nodes:
        return WholeSearch(ErrorSources(field, targets), cells, nodes)
    return WindowSearch(field, cells)


class WholeSearch:
    """From the covariance of the errors between `most` nodes that cover the map."""

    def __init__(self, errors: ErrorSources, cells: Cells, most: int) -> None:
        side = math.ceil(math.sqrt(len(cells.loss) / most))
        while square_numbers(cells, side).max() >= most:
            side = math.ceil(1.05 * side)
        reach = ErrorReach(errors.field.covariance, cells.coords.shape[1])
        nodes = pooled(cells, side, reach.places(cells.coords), reach)
        coords, design = cells.coords[nodes.cell], cells.design[nodes.cell]
        covariance = errors.matrix(coords, design, sd_factor(errors.field, coords, design))
        noise, allowed = cells.noise[nodes.cell], cells.allowed[nodes.cell]
        self._greedy = Greedy(covariance, covariance.diagonal(), nodes, noise, allowed)
        self._node, self._is_pooled = -1, side > 1

    def best(self) -> Choice:
        self._node, choice = self._greedy.best()
        return choice

    def take(self) -> None:
        self._greedy.read_at(self._node)

    def settled(self, taken: list[Choice]) -> list[Choice]:
        """Nodes miss the best cells. Moving each site, given all the others, wins that back."""
        greedy = self._greedy
        if not self._is_pooled or len(taken) < 2:
            return taken
        for _ in range(_PASSES):
            for node in list(greedy.read):
                greedy.forget(node)
                greedy.read_at(greedy.best()[0])
        greedy.start_over(np.isin(np.arange(len(greedy.gains())), greedy.read))
        ranked = []
        for _ in taken:
            ranked.append(self.best())
            self.take()
        return ranked


@dataclass
class _Window:
    """`choice` is `stale` once a site has been taken nearby, and can then only be too hopeful."""

    centre: Floats
    radius: float
    choice: Choice = NO_CHOICE
    stale: bool = True


class WindowSearch:
    """Among many readings, errors are alike only nearby, and each window is solved by itself.

    Windows are opened in the order of a rough promise, for as long as that could beat the best
    gain found. The errors' correlation in one comes from exact Kriging of the readings around it.
    """

    def __init__(self, field: Field, cells: Cells) -> None:
        self._field, self._cells = field, cells
        self._reach = ErrorReach(field.covariance, cells.coords.shape[1])
        self._places = self._reach.places(cells.coords)
        self._readings = _tree(self._reach.places(field.observations.coords))
        self._levels: list[tuple[Nodes, KDTree]] = []
        self._promise = cells.loss * self._reach.area(cells.plain) / (1.0 + cells.noise)
        # In single precision, so that noise in the last digits cannot change the order.
        order = np.argsort(-self._promise.astype(np.float32), kind="stable")
        self._seeds, self._covered = order[cells.allowed[order]], np.zeros(len(order), dtype=bool)
        self._windows: list[_Window] = []
        self._gain_over_promise: list[float] = []
        self._sites: list[int] = []
        self._choice = NO_CHOICE

    def best(self) -> Choice:
        choice = self._best_of_windows()
        budget = _FIRST_WINDOWS + _WINDOWS_A_SITE * len(self._sites)
        while (seed := self._next_seed()) is not None:
            seen = self._gain_over_promise
            hope = _OPTIMISM * max(seen[-30:]) * self._promise[seed] if len(seen) >= 10 else np.inf
            if choice.cell >= 0 and (hope <= choice.gain or len(seen) >= budget):
                break
            choice = max(choice, self._open(seed))
        self._choice = choice
        return choice

    def take(self) -> None:
        self._sites.append(self._choice.cell)
        place = self._places[self._choice.cell]
        for window in self._windows:
            window.stale |= math.dist(window.centre, place) < 1.5 * window.radius

    def settled(self, taken: list[Choice]) -> list[Choice]:
        return taken

    def _best_of_windows(self) -> Choice:
        while self._windows:
            window = max(self._windows, key=lambda each: each.choice)
            if not window.stale:
                return window.choice
            self._solve(window)
        return NO_CHOICE

    def _next_seed(self) -> int | None:
        while len(self._seeds):
            head = self._covered[self._seeds[:4096]]
            self._seeds = self._seeds[len(head) if head.all() else np.argmin(head) :]
            if not head.all():
                return int(self._seeds[0])
        return None

    def _open(self, seed: int) -> Choice:
        centre, reach = self._places[seed], self._reach
        # With a smooth kernel, the errors are alike as far as the readings around them.
        around = self._readings.query(centre, k=[min(6, self._readings.n)])[0][0]
        radius = max(2.0 * reach.radius(self._cells.plain[seed]), 1.5 * around)
        window = _Window(centre, min(radius, 2.0 * reach.radius(np.inf)))
        self._covered[self._level(0)[1].query_ball_point(centre, _CORE * window.radius)] = True
        self._windows.append(window)
        at_seed = self._solve(window, may_split=False)
        self._gain_over_promise.append(at_seed / max(self._promise[seed], 1e-300))
        return window.choice

    def _solve(self, window: _Window, may_split: bool = True) -> float:
        """Bring the window's choice up to date. Returns the gain at its centre."""
        cells, sites = self._cells, np.array(self._sites, dtype=np.int64)
        nodes, distances, coarse = self._nodes_in(window)
        apart = np.linalg.norm(self._places[sites] - window.centre, axis=1)
        # The nearest node always counts, however small the window is beside the cells.
        core = nodes.cell[distances <= max(_CORE * window.radius, distances[0])]
        if may_split and coarse and 8 * np.count_nonzero(apart < window.radius) > len(distances):
            self._split(window, core)
            return 0.0
        sites = sites[apart < 1.5 * window.radius]
        nothing = np.zeros(len(sites))
        every = Nodes._make(map(np.append, (sites, nothing, nothing, nothing), nodes))
        readable = np.append(sites, core)
        allowed = cells.allowed[readable] & ~np.isin(readable, sites)
        errors = self._covariance(every.cell, len(readable))
        greedy = Greedy(*errors, every, cells.noise[readable], allowed)
        for node in range(len(sites)):
            greedy.read_at(node)
        window.choice, window.stale = greedy.best()[1], False
        return float(greedy.gains()[len(sites)])

    def _split(self, window: _Window, core: Integers) -> None:
        """So many sites have come that the nodes are too coarse. Smaller windows take over."""
        self._windows = [each for each in self._windows if each is not window]
        places, radius = self._places[core], window.radius / 2
        twins = [each.centre for each in self._windows if each.radius <= radius]
        if twins:
            places = places[KDTree(twins).query(places)[0] > _CORE * radius]
        while len(places):
            self._windows.append(_Window(places[0], radius, window.choice))
            places = places[np.linalg.norm(places - places[0], axis=1) > _CORE * radius]

    def _nodes_in(self, window: _Window) -> tuple[Nodes, Floats, bool]:
        """The finest that are few enough, nearest first, their distances, and if pooled."""
        level = 0
        while True:
            nodes, tree = self._level(level)
            distances, rows = tree.query(window.centre, k=_WINDOW_NODES)
            if distances[-1] > window.radius:
                inside = max(np.count_nonzero(distances <= window.radius), 1)
                return nodes.take(rows[:inside]), distances[:inside], level > 0
            level += 1

    def _level(self, level: int) -> tuple[Nodes, KDTree]:
        while len(self._levels) <= level:
            nodes = pooled(self._cells, 2 ** len(self._levels), self._places, self._reach)
            self._levels.append((nodes, _tree(self._places[nodes.cell])))
        return self._levels[level]

    def _covariance(self, rows: Integers, first: int) -> tuple[Floats, Floats]:
        """Of the errors at the `first` of those cells with all of them, and the variance at all."""
        model, coords = self._field.covariance, self._cells.coords[rows]
        neighbours = min(max(2 * _WINDOW_READINGS // len(rows), 4), 48, self._readings.n)
        found = self._readings.query(self._places[rows], k=range(1, neighbours + 1))[1].T.ravel()
        nearest = found[np.sort(np.unique(found, return_index=True)[1])]
        data = self._field.observations.take(nearest[:_WINDOW_READINGS])
        among = model.between(data.coords, data.coords)
        among[np.diag_indices(len(data))] += total_noise(data, model) + 1e-10 * model.sill
        factor = cholesky(among, lower=True, overwrite_a=True, check_finite=False)
        right = np.hstack([model.between(data.coords, coords), data.design])
        solved = solve_triangular(factor, right, lower=True, overwrite_b=True, check_finite=False)
        explained, design = solved[:, : len(rows)], solved[:, len(rows) :]
        unmatched = self._cells.design[rows] - explained.T @ design
        drift = unmatched @ self._field.trend.covariance
        covariance = model.between(coords[:first], coords) + drift[:first] @ unmatched.T
        covariance -= explained[:, :first].T @ explained
        variance = model.sill - np.einsum("nq,nq->q", explained, explained)
        return covariance, variance + np.einsum("qp,qp->q", drift, unmatched)


def _tree(places: Floats) -> KDTree:
    return KDTree(places, leafsize=32, balanced_tree=False, compact_nodes=False)
