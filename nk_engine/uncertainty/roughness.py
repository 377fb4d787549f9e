"""A smooth surface of how large the trials' misses are, as detailed as their number allows.

The misses are averaged under bell-shaped weights whose radius halves from level to level. Each
level's average is drawn towards the one before by a few pseudo-trials, so dense trials show
detail, and a gap takes the average of ever wider surroundings. A level sums over groups of trials
narrower than its radius, which makes the cost of a place independent of their number.
"""

from __future__ import annotations

import copy
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nk_engine.arrays import Floats, Integers, bounding_box
from nk_engine.covariance.bare_arrays import bare
from nk_engine.covariance.lanes import WIDTH, compiled, load, smaller, spread, store

# A group's greatest width, in radii of its level.
_GROUP_WIDTH = 0.8
# Targets that lie together share one search for the groups near them.
_TOGETHER, _CHUNK = 4 * WIDTH, 8192
_MOST_LEVELS = 24
_EVEN_BITS = np.array([int(f"{byte:b}", 4) for byte in range(256)], dtype=np.uint16)


class Changes(NamedTuple):
    """For each of `targets`, one of `trials` adds one of `counts` and a miss of `sizes`."""

    targets: Integers
    trials: Integers
    counts: Floats
    sizes: Floats


class _Groups(NamedTuple):
    """Of every level, widest first. Group g splits into ``first_part[g]:first_part[g + 1]``."""

    radii: Floats
    centres: Floats
    counts: Floats
    sizes: Floats
    first_part: Integers


class Roughness:
    """`places` follow a `Hierarchy`, and `reach` is as in `Sites`. `sizes` are 0 or more."""

    def __init__(self, places: Floats, reach: Floats, sizes: Floats, extent: float) -> None:
        self._mean, self._count = float(sizes.mean()), len(sizes)
        finest = max(0.7 * float(np.median(reach[1:])), extent / 2**_MOST_LEVELS)
        radii = finest * 2.0 ** np.arange(max(int(np.log2(extent / finest)), 0), -1, -1)
        table = np.column_stack([np.ones(len(sizes)), sizes, places])
        starts = [np.flatnonzero(np.append(True, reach[1:] > _GROUP_WIDTH * r)) for r in radii]
        self._starts, self._firsts = starts, np.cumsum([0, *map(len, starts)])
        sums = np.concatenate([np.add.reduceat(table, each) for each in starts])
        parts = [
            self._firsts[level] + np.searchsorted(starts[level], starts[level - 1])
            for level in range(1, len(radii))
        ]
        self._groups = _Groups(
            radii,
            np.ascontiguousarray(sums[:, 2:] / sums[:, :1]),
            sums[:, 0].copy(),
            sums[:, 1].copy(),
            np.concatenate([*parts, np.full(len(starts[-1]) + 1, len(sums))]),
        )

    def recounted(self, counts: Floats, sizes: Floats) -> Roughness:
        """The same trials, each counting 1 or 0, with misses of other `sizes`."""
        counts, sizes = (
            np.concatenate([np.add.reduceat(column, each) for each in self._starts])
            for column in (counts, counts * sizes)
        )
        other = copy.copy(self)
        other._groups = self._groups._replace(counts=counts, sizes=sizes)
        return other

    def at(
        self, places: Floats, pseudo_trials: Sequence[float], changes: Changes | None = None
    ) -> Floats:
        """The log of the typical miss at `places` over the survey's, for each `pseudo_trials`."""
        order = _neighbours_together(places)
        pseudo = np.array(pseudo_trials)[:, None]
        changed = None if changes is None else self._changed(places, changes)
        out = np.empty((len(pseudo), len(places)))
        for start in range(0, len(places), _CHUNK):
            rows = order[start : start + _CHUNK]
            sums = self._sums(places[rows])
            if changed is not None:
                sums = np.maximum(sums + changed[:, :, rows], 0.0)
            typical = np.full((len(pseudo), len(rows)), self._mean)
            for count, size in sums:
                typical = (size + pseudo * typical) / (count + pseudo)
            out[:, rows] = typical
        return np.log(np.maximum(out / self._mean, 1e-6))

    def _sums(self, places: Floats) -> Floats:
        """The weighted count and size of the misses, as (level, 2, place)."""
        padded = np.minimum(np.arange(len(places) + -len(places) % _TOGETHER), len(places) - 1)
        out = np.zeros((len(self._starts), 2, len(padded)))
        near = np.empty((2, len(self._starts[-1])), dtype=np.int64)
        targets, box = np.ascontiguousarray(places[padded].T), np.empty((2, places.shape[1]))
        _add_up(self._groups, len(self._starts[0]), targets, box, near, out)
        return out[:, :, : len(places)]

    def _changed(self, places: Floats, changes: Changes) -> Floats:
        out, at = np.empty((len(self._starts), 2, len(places))), places[changes.targets]
        for level, (starts, radius) in enumerate(
            zip(self._starts, self._groups.radii, strict=True)
        ):
            lengths = np.diff(starts, append=self._count)
            group = np.repeat(self._firsts[level] + np.arange(len(starts)), lengths)
            steps = at - self._groups.centres.take(group[changes.trials], axis=0)
            bell = np.maximum(1.0 - np.einsum("nd,nd->n", steps, steps) / radius**2, 0.0)
            bell *= bell * bell
            for column, change in enumerate((changes.counts, changes.sizes)):
                out[level, column] = np.bincount(changes.targets, bell * change, len(places))
        return out


def _neighbours_together(places: Floats) -> Integers:
    """A rough Z-order over the two longest axes. Codes of 16 bits sort in linear time."""
    low, high = bounding_box(places)
    sides, codes = high - low, np.zeros(len(places), dtype=np.uint16)
    for shift, axis in enumerate(np.argsort(-sides)[:2]):
        cells = (places[:, axis] - low[axis]) * (255.9 / (sides.max() or 1.0))
        codes |= _EVEN_BITS.take(cells.astype(np.intp)) << shift
    return np.argsort(codes, kind="stable")


@compiled
def _add_up(
    groups: _Groups, widest: int, targets: Floats, box: Floats, near: Integers, out: Floats
) -> None:
    """Groups are taken in their own order, and those out of reach add exactly 0.

    So a target's sums do not depend on which others it is taken with.
    """
    radii, centres, counts, sizes, first_part = bare(groups)
    targets, box, near, out = bare((targets, box, near, out))
    dimension, stride = targets.shape
    for first in range(0, stride, _TOGETHER):
        for axis in range(dimension):
            low = high = targets[axis, first]
            for target in range(first, first + _TOGETHER):
                low, high = min(low, targets[axis, target]), max(high, targets[axis, target])
            box[0, axis], box[1, axis] = low, high
        for group in range(widest):
            near[0, group] = group
        waiting = widest
        for level in range(len(radii)):
            squared_radius, side, found = radii[level] ** 2, level % 2, 0
            for slot in range(waiting):
                group, gap = near[side, slot], 0.0
                for axis in range(dimension):
                    at = centres[group, axis]
                    gap += max(box[0, axis] - at, at - box[1, axis], 0.0) ** 2
                # Its parts lie within its width of it, and reach half as far.
                if gap < (_GROUP_WIDTH + 0.5) ** 2 * squared_radius:
                    for part in range(first_part[group], first_part[group + 1]):
                        near[1 - side, found] = part
                        found += 1
                if gap > 1.001 * squared_radius:
                    continue
                for target in range(first, first + _TOGETHER, WIDTH):
                    squared = spread(0.0)
                    for axis in range(dimension):
                        step = load(targets, axis * stride + target) - centres[group, axis]
                        squared += step * step
                    bell = 1.0 - smaller(squared * (1.0 / squared_radius), 1.0)
                    bell *= bell * bell
                    place = 2 * level * stride + target
                    store(out, place, load(out, place) + bell * counts[group])
                    store(out, place + stride, load(out, place + stride) + bell * sizes[group])
            waiting = found
