"""Which readings are hidden together. Nothing here depends on the order of the rows."""

from __future__ import annotations

import numpy as np

from nk_engine.arrays import Floats, Integers, bounding_box, box_sides
from nk_engine.fitting.ordering import along_curve, scramble, untied
from nk_engine.kriging.observations import Observations
from nk_engine.kriging.site_numbers import number_sites

_BLOCKS_ACROSS = 6
_POINTS_A_GROUP = 24


def curve_ranks(observations: Observations) -> Integers:
    """Each row's place along a curve through the survey."""
    rows = along_curve(observations.coords, observations.values, observations.error_variance)[0]
    ranks = np.empty(len(rows), dtype=np.int64)
    ranks[rows] = np.arange(len(rows))
    return ranks


def deal(groups: Integers, folds: int, seed: int) -> Integers:
    """Each row's fold, when its group, numbered from 0, is dealt at random into one of `folds`."""
    return (np.random.default_rng(seed).permutation(int(groups.max()) + 1) % folds)[groups]


def default_block_size(coords: Floats) -> float:
    return float(box_sides(coords).max()) / _BLOCKS_ACROSS or 1.0


def number_blocks(coords: Floats, size: float) -> Integers:
    """Each row's square (on the globe, cube), counted from the survey's lowest corner."""
    low, sides = bounding_box(coords)[0], box_sides(coords)
    # The allowances keep points on an edge from falling by rounding, or forming a block alone.
    last = np.maximum(np.ceil(sides / size - 1e-7) - 1, 0)
    return number_sites(np.minimum(np.floor((coords - low) / size + 1e-7), last))


def rows_of(labels: Integers) -> list[Integers]:
    """The rows that bear each label in use, by rising label."""
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)


def share_rounds(observations: Observations, groups: Integers, rounds: int) -> Integers:
    """Each row's round, such that the groups of one round lie far apart.

    Hiding them all at once then gives nearly what hiding each alone would.
    """
    from scipy.spatial import KDTree

    count, sizes = int(groups.max()) + 1, np.bincount(groups)
    order = np.lexsort((curve_ranks(observations), groups))
    # A few points from end to end stand for a group, so that a line sees past its own readings.
    taken = np.minimum(sizes, _POINTS_A_GROUP)
    ends = np.cumsum(taken)
    owner = np.repeat(np.arange(count), taken)
    along = (np.arange(len(owner)) - (ends - taken)[owner] + 0.5) / taken[owner]
    chosen = order[(np.cumsum(sizes) - sizes)[owner] + (along * sizes[owner]).astype(np.int64)]
    places = untied(observations.coords[chosen])
    tree = KDTree(places)
    wanted = min(2 * rounds + 2 * int(taken.max()), len(places))

    round_of, load = np.full(count, rounds), np.zeros(rounds + 1)
    load[rounds] = np.inf
    for batch in np.array_split(np.argsort(scramble(np.arange(count))), len(owner) // 20_000 + 1):
        own = [places[ends[group] - taken[group] : ends[group]] for group in batch]
        distances, found = tree.query(np.concatenate(own), wanted)
        # Each neighbour's harm to a round: great when near, and nothing at the search's edge.
        harms = (distances[:, -1:] / (distances + 1e-3 * distances[:, -1:] + 1e-300)) ** 3
        neighbours, stops = owner[found], np.cumsum(taken[batch])
        for group, stop in zip(batch, stops, strict=True):
            rows = slice(stop - taken[group], stop)
            harm = np.bincount(round_of[neighbours[rows]].ravel(), harms[rows].ravel(), rounds + 1)
            round_of[group] = best = np.argmin(harm + load)
            load[best] += 0.5 * sizes[group] / len(groups)
    return round_of[groups]
