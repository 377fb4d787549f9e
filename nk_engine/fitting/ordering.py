"""A coarse-to-fine order of the points, and the earlier points on which each is conditioned.

Nothing here depends on the order of the rows, or on the origin or unit of the coordinates.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from nk_engine.arrays import Floats, Integers, box_sides, row_slices
from nk_engine.fitting.axes import exaggerated
from nk_engine.kriging.observations import Observations

Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]
"""`map`, or that of a pool of threads."""

NOBODY = -1
"""Fills the places of a conditioning set for which there are too few earlier points."""

_FLATTENED = 0.05

# Settles which side of a square is the longest.
_UNEVEN = 1.0 + 1e-4 * np.arange(6)


def scramble(numbers: Integers) -> Floats:
    """A fixed, random-looking number in [0, 1) for each integer."""
    bits = numbers.astype(np.uint64) + np.uint64(1)
    for multiplier in (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
        bits *= np.uint64(multiplier)
        bits ^= bits >> np.uint64(29)
    return (bits >> np.uint64(11)).astype(np.int64).astype(np.float64) * 2.0**-53


def finest_cell(coords: Floats) -> float:
    """The side of the cells that a code tells apart. Codes have 60 bits.

    The odd factor keeps the nodes of a regular grid off the cells' edges, where rounding rules.
    """
    return 1.01250137 * (box_sides(coords).max() or 1.0) / 2 ** (60 // coords.shape[1])


def _cell_codes(coords: Floats) -> Integers:
    """Each point's place on a Z-order curve: points in one quadtree cell share leading bits."""
    dimension = coords.shape[1]
    side = finest_cell(coords)
    byte = np.arange(1024)
    spread = sum(((byte >> bit) & 1) << (bit * dimension) for bit in range(10))
    codes = np.zeros(len(coords), dtype=np.int64)
    for axis in range(dimension):
        whole = ((coords[:, axis] - coords[:, axis].min()) / side + 0.3183).astype(np.int64)
        for shift in range(0, 60 // dimension, 10):
            codes |= np.take(spread, (whole >> shift) & 1023) << (shift * dimension + axis)
    return codes


def along_curve(
    coords: Floats, values: Floats, errors: Floats, drop_copies: bool = False
) -> tuple[Integers, Integers]:
    """The rows in Z-order, and their codes. Copies repeat a place, a value and an error."""
    codes = _cell_codes(coords)
    rows = np.argsort(codes)
    codes = codes[rows]
    repeated = codes[1:] == codes[:-1]
    if not repeated.any():
        return rows, codes
    tied = np.flatnonzero(np.r_[repeated, False] | np.r_[False, repeated])
    rows[tied] = rows[tied][np.lexsort((errors[rows[tied]], values[rows[tied]], codes[tied]))]
    if drop_copies:
        copies = repeated & (np.diff(values[rows]) == 0) & (np.diff(errors[rows]) == 0)
        rows, codes = rows[np.r_[True, ~copies]], codes[np.r_[True, ~copies]]
        repeated = codes[1:] == codes[:-1]
        tied = np.flatnonzero(np.r_[repeated, False] | np.r_[False, repeated])
    # Left sorted, the lowest reading of every site would stand for it at the coarse levels.
    rows[tied] = rows[tied][np.lexsort((scramble(tied), codes[tied]))]
    return rows, codes


def coarse_to_fine(observations: Observations, drop_copies: bool = False) -> Integers:
    """The rows, ordered so that every leading part covers the survey evenly.

    The first point of each quadtree cell comes before all that are first only in smaller cells.
    Axes beyond the third are faults', and follow from the others.
    """
    coords = observations.coords[:, :3]
    rows, codes = along_curve(coords, observations.values, observations.error_variance, drop_copies)
    highest_new_bit = np.frexp((codes[1:] ^ codes[:-1]).astype(np.float64))[1]
    coarseness = np.r_[99, -(-highest_new_bit // coords.shape[1])]
    return rows[np.argsort(scramble(np.arange(len(rows))) - coarseness)]


def sample_ranks(count: int, size: int, taper: float = 1.0) -> Integers:
    """About `size` of `count` ranks: all the first, then a share that falls as rank**−taper."""
    if count <= size:
        return np.arange(count)
    edges = np.unique(np.geomspace(1, count + 1, 400).astype(np.int64)) - 1
    edges[-1] = count
    widths, middles = np.diff(edges), (edges[1:] + edges[:-1]) / 2
    low, high = 1.0, float(count)
    for _ in range(30):
        whole = np.sqrt(low * high)
        taken = np.r_[0, np.cumsum(widths * np.minimum(1, (whole / middles) ** taper))]
        low, high = (whole, high) if taken[-1] < size else (low, whole)
    ranks = np.interp(np.arange(size) + 0.5, taken, edges).astype(np.int64)
    return np.unique(np.minimum(ranks, count - 1))


def untied(coords: Floats, overwrite: bool = False) -> Floats:
    """Positions moved by a hair, so that rounding never picks among equally near points."""
    moved = coords.ravel() if overwrite else coords.flatten()
    hair = 1e-8 * (box_sides(coords).max() or 1.0)
    for run in row_slices(len(moved)):
        moved[run] += scramble(np.arange(run.start, run.stop)) * hair
    return moved.reshape(coords.shape)


def conditioning_sets(
    coords: Floats, ranks: Integers, near: int, far: int, mapper: Mapper = map, in_hole: int = 0
) -> Integers:
    """For each of the sorted `ranks`, a row of `near` + `far` earlier points and then itself.

    `coords` are in coarse-to-fine order, and a row starts with the nearest. The far points are
    the nearest of two much coarser levels: they show long ranges, and the next flight line when
    all the nearest share one. `in_hole` of the near ones are instead the nearest when heights
    count for little.
    """
    from scipy.spatial import cKDTree

    size = near + far
    places = untied(coords[: ranks[-1] + 1])
    sets = np.full((len(ranks), size + 1), NOBODY)
    sets[:, -1] = ranks
    start = int(np.searchsorted(ranks, size + 1))
    sets[:start, :-1] = np.where(np.arange(size) < ranks[:start, None], np.arange(size), NOBODY)
    # One tree for each doubling of the rank, so that at least half of its points are earlier.
    limits = [
        (size + 1) << stage
        for stage in range(int((len(places) - 1) // (size + 1)).bit_length() + 1)
    ]
    trees = list(
        mapper(lambda limit: cKDTree(places[:limit], 32, False, balanced_tree=False), limits)
    )

    def fill(stage: int) -> None:
        rows = slice(*np.searchsorted(ranks, limits[stage - 1 : stage + 1]))
        own = ranks[rows]
        coarser = [trees[stage - back] for back in (3, 6) if far and stage >= back]
        taken = np.empty((len(own), 0), dtype=np.int64)
        nearest = size - len(coarser) * (far // 2) - in_hole
        taken = _extended(taken, nearest, trees[stage], places, own)
        if in_hole:
            flat = exaggerated(places[: limits[stage]], _FLATTENED)
            taken = _extended(taken, in_hole, cKDTree(flat, 32, balanced_tree=False), flat, own)
        for tree in coarser:
            taken = _extended(taken, far // 2, tree, places, own)
        sets[rows, :-1] = taken

    list(mapper(fill, range(len(limits) - 1, 0, -1)))
    return sets


def _extended(taken: Integers, count: int, tree: Any, places: Floats, own: Integers) -> Integers:
    """Each row of `taken` with the `count` nearest of the tree's earlier points that it lacks."""
    added = np.empty((len(own), count), dtype=np.int64)
    short, asked = np.arange(len(own)), 7 * count // 4 + 6
    while len(short):
        found = tree.query(places[own[short]], min(asked, tree.n))[1]
        wanted = found < own[short, None]
        for column in taken[short].T:
            wanted &= found != column[:, None]
        tally = np.cumsum(wanted, axis=1)
        enough = tally[:, -1] >= count
        wanted &= (tally <= count) & enough[:, None]
        added[short[enough]] = found[wanted].reshape(-1, count)
        short, asked = short[~enough], 2 * asked
    return np.hstack([taken, added])


def cluster_sets(coords: Floats, largest: int, budget: int) -> Integers:
    """Sets as from `conditioning_sets`, whose product is that of separate clusters' likelihoods.

    Clusters come from halving along the longest side. About `budget` points are used.
    """
    places = untied(coords)
    pending, clusters = [np.arange(len(coords))], []
    while pending:
        rows = pending.pop()
        if len(rows) <= largest:
            clusters.append(rows)
            continue
        part = places[rows]
        rows = rows[np.argsort(part[:, np.argmax(box_sides(part) * _UNEVEN[: part.shape[1]])])]
        pending += [rows[: len(rows) // 2], rows[len(rows) // 2 :]]
    chosen = np.argsort(scramble(np.arange(len(clusters))))[: -(-budget // len(clusters[0]))]
    width = max(map(len, clusters))
    padded = [np.r_[np.full(width - 1, NOBODY), clusters[each]] for each in chosen]
    return np.vstack([np.lib.stride_tricks.sliding_window_view(row, width) for row in padded])


def fixed_sample(observations: Observations, size: int) -> Integers:
    """`size` rows as if at random, chosen by their contents. Cheaper than sorting a survey."""
    if len(observations) <= size:
        return np.arange(len(observations))
    rows, chance, limit = np.zeros(0, dtype=np.int64), np.zeros(0), (size + 64) / len(observations)
    while len(rows) < size:
        limit *= 1.25
        found = [_luckiest(observations, run, limit) for run in row_slices(len(observations))]
        rows, chance = map(np.concatenate, zip(*found, strict=True))
    return rows[np.argsort(chance)[:size]]


def _luckiest(observations: Observations, run: slice, limit: float) -> tuple[Integers, Floats]:
    """Those of the rows in `run` whose hash is under `limit`, and their hashes."""
    some = observations.take(run)
    keys = np.zeros(len(some), dtype=np.int64)
    for column in (*some.coords.T, some.values):
        keys = keys * 1_000_003 + (column + 0.0).view(np.int64)
        keys ^= keys >> 31
    chance = scramble(keys)
    rows = np.flatnonzero(chance < limit)
    return run.start + rows, chance[rows]
