"""Trials of the model: readings hidden alone, and in holes as wide as the map's gaps."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from nk_engine.arrays import Floats, Integers, row_slices
from nk_engine.covariance.structures import Covariance
from nk_engine.fitting.ordering import NOBODY, scramble, untied
from nk_engine.kriging.hierarchy import LEAF_POINTS, Hierarchy, build_hierarchy
from nk_engine.kriging.observations import Observations
from nk_engine.kriging.repeats import merge_sites
from nk_engine.uncertainty.copied_rows import first_copies, sharing_a_place
from nk_engine.uncertainty.window_solver import nearest_beyond, solve_windows

FEWEST_TRIALS = 30
_MOST_TRIALS, _PILOT = 8000, 96
# A large nugget makes Kriging draw on many readings, and trials must then do so too. The window
# doubles while that moves the misses by over `_MOVED` of their size, within a budget of trials.
_WINDOW, _MOVED, _TRIALS_BY_WINDOW = 16, 0.1, {32: _MOST_TRIALS, 64: 2000}
# Repeats are tried only if this share of the sites has them: a few say little of the nugget.
_REPEATED = 0.1
# Holes grow by this step, and one is tried if it multiplies the variance by the next figure:
# the first hole, later ones, and the widest of all.
_STEP, _FIRST_RISE, _RISE, _LAST_RISE = 1.5, 2.0, 3.5, 1.15
# Keeps a window solvable. It counts as known error, so that no scale is learnt from it.
_JITTER = 1e-11
# What sites carry as their design, so that merging repeats averages it: the trend's value, and
# the share of the noise that is known error.
_TREND, _KNOWN = range(2)


class Trials(NamedTuple):
    """Sites hidden one at a time, each with everything within `radius` of it.

    `z` is the miss in standard deviations, `variance` that of a reading without its known error,
    and `share` the part of the whole that this is. `z_without` is what `z` would have been
    without each site of the `window` that it was predicted from.
    """

    radius: float
    sites: Integers
    level: Floats
    variance: Floats
    share: Floats
    z: Floats
    window: Integers
    z_without: Floats


def metric_of(covariance: Covariance, dimension: int) -> Floats:
    """The stretch after which the variogram rises about equally fast in every direction.

    Anisotropy on the map is only half undone, since rough ground need not follow its grain.
    """
    milder = [replace(each, anisotropy=each.anisotropy**0.5) for each in covariance.structures]
    slopes = np.array([each.scaling(dimension) * each.sill / covariance.sill for each in milder])
    _, lengths, axes = np.linalg.svd(slopes.reshape(-1, dimension), full_matrices=False)
    return (axes.T * lengths) @ axes


def stretched(coords: Floats, metric: Floats) -> Floats:
    # Not a matrix product: BLAS rounds a position differently by its place in the array.
    return np.column_stack(
        [sum(a * b for a, b in zip(coords.T, row, strict=True) if b) for row in metric]
    )


class Sites:
    """A survey's distinct places, in an order that keeps neighbours together.

    `places` are stretched by `metric`. The sites whose `reach` exceeds a distance cover the
    survey evenly, each standing for the run of sites that follows it, no wider than that distance.
    """

    def __init__(self, readings: Observations, covariance: Covariance, trend: Floats) -> None:
        self._readings, self._covariance, self._trend = readings, covariance, trend
        self.metric = metric_of(covariance, readings.coords.shape[1])
        self._tree, self.of_row, self._rows = _arranged(readings, self.metric)
        self._sizes, self.reach = _sizes_and_reach(self._tree)
        self.places, self.extent, least = self._tree.positions, float(self._sizes[0]), 0.0
        if len(self) > _MOST_TRIALS:
            least = np.partition(self.reach, -_MOST_TRIALS - 1)[-_MOST_TRIALS - 1]
        self._tried = np.flatnonzero(self.reach > least)
        shared = sharing_a_place(readings)
        shared = shared[first_copies(readings.take(shared)) == np.arange(len(shared))]
        self._repeats = repeats, _ = self._with_noise(shared), self.of_row[shared]
        self._merged_sites, site = np.unique(self.of_row[shared], return_inverse=True)
        self._merged = merge_sites(repeats, repeats.error_variance, site) if len(site) else None

    def __len__(self) -> int:
        return len(self.places)

    def at(self, sites: Integers) -> Observations:
        """One reading for each. Trials use few of a huge survey's, so none is kept."""
        data = self._with_noise(self._rows[sites])
        if self._merged is not None:
            place = np.searchsorted(self._merged_sites[:-1], sites)
            own = np.flatnonzero(self._merged_sites[place] == sites)
            for name in ("values", "error_variance", "design"):
                getattr(data, name)[own] = getattr(self._merged, name)[place[own]]
        return data

    def radii(self) -> list[float]:
        """0, and the holes whose variances step up to those of the widest gaps."""
        pilot = some_of(self._covering(0.0), _PILOT)
        alone = self._hide(pilot, 0.0)
        spacing = np.linalg.norm(self.places[pilot] - self.places[alone.window[:, 0]], axis=1)
        radii, last = [0.0], float(np.median(alone.variance))
        radius, widest = _STEP * float(np.median(spacing)), None
        while radius < self.extent / 8 and len(sites := self._covering(radius)) >= FEWEST_TRIALS:
            variance = float(np.median(self._hide(some_of(sites, _PILOT), radius).variance))
            if variance > last * (_RISE if len(radii) > 1 else _FIRST_RISE):
                radii.append(radius)
                last, widest = variance, None
            elif widest is None and variance > last * _LAST_RISE:
                widest = radius
            radius *= _STEP
        return radii if widest is None else [*radii, widest]

    def trials(self, radius: float) -> Trials:
        sites = self._covering(radius)
        return self._hide(sites, radius, _WINDOW if radius else self._window_for(sites))

    def repeats(self) -> Trials | None:
        """One reading of each repeated site against the others there, which tries the nugget."""
        readings, site = self._repeats
        rows = np.lexsort((readings.error_variance, readings.values, site))
        counts = np.bincount(site)
        sites = np.flatnonzero(counts > 1)
        if len(sites) < max(FEWEST_TRIALS, _REPEATED * len(self)):
            return None
        sites = some_of(sites, _MOST_TRIALS)
        picks = (scramble(sites) * counts[sites]).astype(np.int64)
        one = readings.take(rows[(np.cumsum(counts) - counts)[sites] + picks])
        together = self.at(sites)
        noise, merged = one.error_variance, together.error_variance
        others = 1.0 / np.maximum(1.0 / merged - 1.0 / noise, 1e-9 / merged)
        miss = (one.values - together.values) * others / merged
        level = one.design[:, _TREND] + one.values - miss
        share = 1.0 - one.design[:, _KNOWN]
        nobody = np.empty((len(sites), 0), dtype=np.int64)
        z, variance = (
            miss / np.sqrt(noise + others),
            others + self._covariance.nugget,
        )
        return Trials(0.0, sites, level, variance, share, z, nobody, np.empty(nobody.shape))

    def _with_noise(self, rows: Integers) -> Observations:
        """Those `rows` less the trend, with all their noise as the error variance."""
        readings, trend, design = self._readings, self._trend, np.empty((len(rows), 2))
        np.einsum("np,p->n", readings.design.take(rows, axis=0), trend, out=design[:, _TREND])
        values, noise = readings.values[rows], readings.error_variance[rows]
        values -= design[:, _TREND]
        noise += _JITTER * self._covariance.sill
        design[:, _KNOWN] = noise
        noise += self._covariance.nugget
        design[:, _KNOWN] /= noise
        return Observations(readings.coords.take(rows, axis=0), values, noise, design)

    def _window_for(self, sites: Integers) -> int:
        pilot, size = some_of(sites, _PILOT), _WINDOW
        z = self._hide(pilot, 0.0).z
        while len(sites) <= _TRIALS_BY_WINDOW.get(2 * size, 0):
            before, z = z, self._hide(pilot, 0.0, 2 * size).z
            if not np.median(np.abs(z - before)) > _MOVED * np.median(np.abs(z)):
                break
            size *= 2
        return size

    def _covering(self, radius: float) -> Integers:
        """Sites about half of `radius` apart, or farther if they would be too many."""
        return self._tried[self.reach[self._tried] > radius]

    def _hide(self, sites: Integers, radius: float, size: int = _WINDOW) -> Trials:
        own, covariance = self.at(sites), self._covariance
        window = nearest_beyond(self._tree, self._sizes, sites, radius, size)
        members, noise = np.column_stack([window, sites]), own.error_variance
        diagonal, own_row, solved = solve_windows(
            covariance, self.at(np.maximum(members, 0).ravel()), members != NOBODY
        )
        precision, pull = diagonal[:, -1], solved[:, -1]
        lean = own_row[:, :-1] / diagonal[:, :-1]
        without = np.maximum(
            precision[:, None] - lean * own_row[:, :-1], 1.0 / (covariance.sill + noise[:, None])
        )
        field = np.maximum(1.0 / precision - noise, 0.0)
        return Trials(
            radius,
            sites,
            own.design[:, _TREND] + own.values - pull / precision,
            field + covariance.nugget + _JITTER * covariance.sill,
            np.maximum(1.0 - noise * own.design[:, _KNOWN] * precision, 0.0),
            pull / np.sqrt(precision),
            window,
            (pull[:, None] - lean * solved[:, :-1]) / np.sqrt(without),
        )


def _arranged(readings: Observations, metric: Floats) -> tuple[Hierarchy, Any, Any]:
    """A tree of the distinct places, each row's place in it, and one row for each place."""
    site, coords = readings.sites, readings.coords
    one_of = np.empty(len(site) - readings.repeats, dtype=np.int32)
    one_of[site] = np.arange(len(site), dtype=np.int32)
    places = np.empty((len(one_of), coords.shape[1]))
    for run in row_slices(len(places)):
        places[run] = stretched(coords.take(one_of[run], axis=0), metric)
    tree = build_hierarchy(untied(places, overwrite=True), overwrite=True)
    rank = np.empty_like(one_of)
    rank[tree.order] = np.arange(len(rank), dtype=np.int32)
    return tree._replace(order=tree.order[:0].copy()), rank[site], one_of[tree.order]


def _sizes_and_reach(tree: Hierarchy) -> tuple[Floats, Floats]:
    """Each cluster's diagonal, and for each site that of its least cluster led by another."""
    sizes, reach = np.empty(len(tree.child)), np.empty(len(tree.positions))
    for run in row_slices(len(sizes)):
        size = sizes[run] = np.sqrt(sum(side**2 for side in (tree.upper[run] - tree.lower[run]).T))
        start, stop, child = tree.start[run], tree.stop[run], tree.child[run]
        for after in range(1, LEAF_POINTS):
            leaves = np.flatnonzero((child == 0) & (start + after < stop))
            reach[start[leaves] + after] = size[leaves]
        parents = np.flatnonzero(child)
        reach[tree.start[child[parents] + 1]] = size[parents]
    reach[0] = np.inf
    return sizes, reach


def some_of(items: Integers, count: int) -> Integers:
    """At most `count`, evenly spaced among them."""
    return items if len(items) <= count else items[np.arange(count) * len(items) // count]
