"""Apply solved tiles to their targets."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from nk_engine.arrays import Floats, Integers
from nk_engine.covariance.bare_arrays import bare, onwards
from nk_engine.covariance.lanes import WIDTH, aligned_zeros, compiled, inner, load, spread, store
from nk_engine.kriging.tiled.blend import Shares
from nk_engine.kriging.tiled.solved_tiles import Solved, system_of
from nk_engine.kriging.tiled.tile_system import (
    ZERO,
    Bench,
    Sites,
    System,
    new_bench,
    scale_places,
    sum_of_squares,
    take_off,
    to_sub_models,
    whiten,
    whitened_covariances,
)


def smooth_in_tiles(
    runs: Iterable[tuple[Solved, Shares]], sites: Sites, coords: Floats, columns: Floats
) -> Floats:
    """``[w'columns, variance explained]`` at (q, d) `coords`, or means over (q, s, d)."""
    support = 1 if coords.ndim == 2 else coords.shape[1]
    targets = np.require(coords.reshape(-1, coords.shape[-1]), np.float64, ["C", "W"])
    columns = np.require(columns, np.float64, ["C", "W"])
    out = np.zeros((len(coords), columns.shape[1] + 1))
    for solved, shares in runs:
        apply_tiles(solved, sites, columns, shares, targets, support, out)
        del solved  # Before the next run is solved, which can then use its memory.
    return out


def apply_tiles(
    solved: Solved,
    sites: Sites,
    columns: Floats,
    shares: Shares,
    targets: Floats,
    support: int,
    out: Floats,
    first_site: int = 0,
) -> None:
    """Add each tile's share of ``[k_M' K_M⁻¹ Λ columns, k_M' K_M⁻¹ k_M]`` to its targets' rows.

    A target is `support` rows of `targets`, over which k_M is averaged. With `support` 0 the
    targets are the sites from `first_site` on and k_M is a unit vector, which gives the terms of
    leave-one-out residuals.
    """
    sub_models, members = solved.layout[:, :2].max(axis=0)
    bench = new_bench(sites, sub_models, members)
    data = aligned_zeros(-(-columns.shape[1] // WIDTH), sub_models, WIDTH)
    work = data, aligned_zeros(sub_models, WIDTH), aligned_zeros(WIDTH, WIDTH)
    parts = np.zeros(WIDTH, dtype=np.int64)
    _apply(solved, bench, work, parts, sites, columns, shares, targets, support, first_site, out)


@compiled
def _apply(
    solved: Solved,
    bench: Bench,
    work: tuple[Floats, Floats, Floats],
    parts: Integers,
    sites: Sites,
    columns: Floats,
    shares: Shares,
    targets: Floats,
    support: int,
    first_site: int,
    out: Floats,
) -> None:
    solved, bench, (data, total, sums), parts = bare((solved, bench, work, parts))
    sites, columns, shares, targets, out = bare((sites, columns, shares, targets, out))
    starts, white, width = shares.starts, bench.by_model, columns.shape[1]
    for tile in range(len(starts) - 1):
        system, count = system_of(solved, tile), solved.layout[tile, 0]
        _load_tile(system, bench, sites, count, columns, data)
        for first in range(starts[tile], starts[tile + 1], WIDTH):
            lanes = min(WIDTH, starts[tile + 1] - first)
            rows, fractions = onwards(shares.targets, first), onwards(shares.fractions, first)
            if support == 0:
                _whiten_own_readings(system, count, rows, lanes, first_site, white)
            for part in range(support):
                for lane in range(lanes):
                    parts[lane] = rows[lane] * support + part
                scale_places(sites, bench, targets, parts, lanes, bench.places, ZERO)
                whitened_covariances(system, bench, sites, ZERO, count, bench.places, ZERO, white)
                for model in range(count if support > 1 else 0):
                    running = load(white, model * WIDTH)
                    if part:
                        running += load(total, model * WIDTH)
                    store(total, model * WIDTH, running)
                    store(white, model * WIDTH, running / support)
            for group in range(len(data)):
                some = min(WIDTH, width - group * WIDTH)
                _negated_product(sums, some, data[group], white, count)
                for lane in range(lanes):
                    row = onwards(out[rows[lane]], group * WIDTH)
                    for column in range(some):
                        row[column] -= fractions[lane] * sums[column, lane]
            store(sums, 0, sum_of_squares(white, count))
            for lane in range(lanes):
                out[rows[lane], width] += fractions[lane] * sums[0, lane]


def apply_jointly(
    solved: Solved,
    sites: Sites,
    columns: Floats,
    shares: Shares,
    groups: Floats,
    smoothed: Floats,
    change: Floats,
) -> None:
    """For targets that are (b, s, d) `groups` of positions, each tile adds its share of
    ``k_M' K_M⁻¹ Λ columns`` to `smoothed`, and takes that of ``k_M' K_M⁻¹ k_M`` off `change`.
    """
    sub_models, members = solved.layout[:, :2].max(axis=0)
    bench = new_bench(sites, sub_models, members)
    data = aligned_zeros(-(-columns.shape[1] // WIDTH), sub_models, WIDTH)
    white = aligned_zeros(-(-groups.shape[1] // WIDTH), sub_models, WIDTH)
    work = data, white, aligned_zeros(WIDTH, WIDTH), np.arange(groups.shape[1], dtype=np.int64)
    _apply_jointly(solved, bench, work, sites, columns, shares, groups, (smoothed, change))


@compiled
def _apply_jointly(
    solved: Solved,
    bench: Bench,
    work: tuple[Floats, Floats, Floats, Integers],
    sites: Sites,
    columns: Floats,
    shares: Shares,
    groups: Floats,
    out: tuple[Floats, Floats],
) -> None:
    solved, bench, (data, white, sums, every), sites = bare((solved, bench, work, sites))
    columns, shares, groups, (smoothed, change) = bare((columns, shares, groups, out))
    places = bench.places
    for tile in range(len(shares.starts) - 1):
        system, count = system_of(solved, tile), solved.layout[tile, 0]
        _load_tile(system, bench, sites, count, columns, data)
        for share in range(shares.starts[tile], shares.starts[tile + 1]):
            target, fraction = shares.targets[share], shares.fractions[share]
            for part in range(len(white)):
                rows, lanes = onwards(every, part * WIDTH), min(WIDTH, len(every) - part * WIDTH)
                scale_places(sites, bench, groups[target], rows, lanes, places, ZERO)
                whitened_covariances(system, bench, sites, ZERO, count, places, ZERO, white[part])
            for part in range(len(white)):
                first, lanes = part * WIDTH, min(WIDTH, len(every) - part * WIDTH)
                for kind in range(2):
                    left, result = (white, change[target]) if kind else (data, smoothed[target])
                    weight = fraction if kind else -fraction
                    for group in range(len(left)):
                        some = min(WIDTH, result.shape[1] - group * WIDTH)
                        _negated_product(sums, some, left[group], white[part], count)
                        for lane in range(lanes):
                            row = onwards(result[first + lane], group * WIDTH)
                            for column in range(some):
                                row[column] += weight * sums[column, lane]


@inner
def _negated_product(out: Floats, rows: int, left: Floats, right: Floats, count: int) -> None:
    for row in range(rows):
        store(out, row * WIDTH, 0.0)
    take_off(out, rows, left, right, count)


@inner
def _load_tile(
    system: System, bench: Bench, sites: Sites, count: int, columns: Floats, data: Floats
) -> None:
    """Put the members on the bench, and set `data` to L⁻¹ Λ `columns`, `WIDTH` at a time."""
    scale_places(sites, bench, sites.coords, system.point, system.starts[count], bench.scaled, ZERO)
    by_member = bench.by_member
    for group in range(len(data)):
        for place in range(system.starts[count]):
            store(by_member, place * WIDTH, spread(0.0))
            for lane in range(min(WIDTH, columns.shape[1] - group * WIDTH)):
                by_member[place, lane] = columns[system.point[place], group * WIDTH + lane]
        to_sub_models(system, ZERO, count, by_member, data[group])
        whiten(system.factor, ZERO, count, data[group])


@inner
def _whiten_own_readings(
    system: System, count: int, rows: Integers, lanes: int, first_site: int, out: Floats
) -> None:
    """Set `out` to the columns of L⁻¹ for the sub-models that are these sites alone."""
    for model in range(count):
        store(out, model * WIDTH, spread(0.0))
        if system.starts[model + 1] - system.starts[model] == 1:
            for lane in range(lanes):
                if system.point[system.starts[model]] == first_site + rows[lane]:
                    out[model, lane] = 1.0
    whiten(system.factor, ZERO, count, out)
