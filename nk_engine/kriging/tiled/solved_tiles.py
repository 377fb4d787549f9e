"""The systems of many tiles, end to end: solving them, and keeping them for later."""

from __future__ import annotations

import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from nk_engine.arrays import Floats, Integers
from nk_engine.covariance.bare_arrays import bare, onwards
from nk_engine.covariance.lanes import compiled, inner
from nk_engine.kriging.tiled.neighbourhoods import Neighbourhoods
from nk_engine.kriging.tiled.sub_models import Choice, choose_sub_models, new_choice
from nk_engine.kriging.tiled.tile_system import (
    ZERO,
    Bench,
    Sites,
    System,
    new_bench,
    scale_places,
)

_SHELF_VALUES = 64_000_000


class Solved(NamedTuple):
    """A row of `layout` has a tile's sub-models and members, and its starts in the other two.

    There `integers` holds its `System`'s `starts` and `point`, and `floats` `factor` and `loading`.
    """

    layout: Integers
    integers: Integers
    floats: Floats

    def whitened_loadings(self, tile: int) -> tuple[Integers, Floats]:
        """A tile's member sites, and L⁻¹Λ over those."""
        from scipy.linalg.lapack import dtrtrs

        count, size, integers, floats = self.layout[tile]
        starts, point = np.split(self.integers[integers:][: count + 1 + size], [count + 1])
        packed, values = count * (count + 1) // 2, self.floats[floats:]
        factor, loadings = np.zeros((count, count)), np.zeros((count, size), order="F")
        factor[np.tri(count, dtype=bool)] = values[:packed]
        loadings[np.repeat(np.arange(count), np.diff(starts)), np.arange(size)] = values[
            packed : packed + size
        ]
        # Dividing each row by its diagonal also empties those of redundant sub-models.
        inverted = factor.diagonal()[:, None].copy()
        white = dtrtrs((factor * inverted).T, loadings * inverted, trans=1, unitdiag=1)[0]
        return point, white


def solve_tiles(sites: Sites, nearby: Neighbourhoods, probes: Floats) -> Solved:
    """`probes` is (tile, probe, axis)."""
    candidates, members = np.diff(nearby.first), np.diff(nearby.starts[nearby.first])
    most, largest = int(candidates.max()), max(int(members.max()), probes.shape[1])
    # Room for every candidate. Most is never touched, and so costs nothing.
    solved = Solved(
        np.zeros((len(candidates) + 1, 4), dtype=np.int64),
        np.empty((candidates + members + 1).sum(), dtype=np.int64),
        np.empty((candidates * (candidates + 1) // 2 + members).sum()),
    )
    starts, point = np.zeros(most + 1, dtype=np.int64), np.zeros(largest, dtype=np.int64)
    system = System(starts, point, np.zeros(largest), solved.floats)
    choice = new_choice(sites, most, probes.shape[1])
    bench, every = new_bench(sites, most, largest), np.arange(probes.shape[1], dtype=np.int64)
    _solve(system, bench, choice, sites, nearby, probes, every, solved)
    _, _, integers, floats = solved.layout[-1]
    return Solved(solved.layout[:-1], solved.integers[:integers], solved.floats[:floats])


@compiled
def _solve(
    work: System,
    bench: Bench,
    choice: Choice,
    sites: Sites,
    nearby: Neighbourhoods,
    probes: Floats,
    every: Integers,
    solved: Solved,
) -> None:
    work, bench, choice, sites, nearby = bare((work, bench, choice, sites, nearby))
    probes, every, (index, integers, floats) = bare((probes, every, solved))
    for tile in range(len(probes)):
        scale_places(sites, bench, probes[tile], every, len(every), choice.probes, ZERO)
        system = System(work.starts, work.point, work.loading, onwards(floats, index[tile, 3]))
        count = choose_sub_models(system, bench, choice, sites, nearby, tile)
        size, at = work.starts[count], index[tile, 2]
        after_factor = index[tile, 3] + count * (count + 1) // 2
        for model in range(count + 1):
            integers[at + model] = work.starts[model]
        for place in range(size):
            integers[at + count + 1 + place] = work.point[place]
            floats[after_factor + place] = work.loading[place]
        index[tile, 0], index[tile, 1] = count, size
        index[tile + 1, 2], index[tile + 1, 3] = at + count + 1 + size, after_factor + size


@inner
def system_of(solved: Solved, tile: int) -> System:
    index, integers, floats = solved
    count, starts, factor = (
        index[tile, 0],
        onwards(integers, index[tile, 2]),
        onwards(floats, index[tile, 3]),
    )
    return System(
        starts, onwards(starts, count + 1), onwards(factor, count * (count + 1) // 2), factor
    )


class Shelf:
    """Solved tiles, kept because a volume is mapped a level at a time and a tile spans several.

    When it is full a new one is begun. Safe to use from several threads.
    """

    def __init__(self, tiles: int) -> None:
        self._tiles, self._lock = tiles, threading.Lock()
        self._kept: Solved | None = None
        self._used = np.zeros(2, dtype=np.int64)

    def __reduce__(self) -> tuple[Any, ...]:
        return Shelf, (self._tiles,)

    def fetch(self, tiles: Integers, solve: Callable[[Integers], Solved]) -> Solved:
        while True:
            with self._lock:
                if self._kept is None:
                    index = np.zeros((self._tiles, 4), dtype=np.int64)
                    integers = np.empty(_SHELF_VALUES // 8, dtype=np.int64)
                    self._kept = Solved(index, integers, np.empty(_SHELF_VALUES))
                    self._used[:] = 0
                kept = self._kept
                missing = tiles[kept.layout[tiles, 0] == 0]
                if not len(missing):
                    return kept._replace(layout=kept.layout[tiles])
            new = solve(missing)
            with self._lock:
                if kept is self._kept and not self._add(kept, missing, new):
                    self._kept = None
                if kept is not self._kept and len(missing) == len(tiles):
                    return new

    def _add(self, kept: Solved, tiles: Integers, new: Solved) -> bool:
        starts, ends = self._used, np.add(self._used, [len(new.integers), len(new.floats)])
        if ends[0] > len(kept.integers) or ends[1] > len(kept.floats):
            return False
        kept.integers[starts[0] : ends[0]] = new.integers
        kept.floats[starts[1] : ends[1]] = new.floats
        kept.layout[tiles] = new.layout + np.append([0, 0], starts)
        self._used = ends
        return True
