"""Set up each tile in turn, and apply it to its targets."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..data import Floats, Integers
from ..kernels import fill_lanes
from ..lanes import WIDTH, aligned_zeros, compiled, load, spread, store
from .blend import Shares
from .neighbourhoods import Neighbourhoods
from .system import (
    Sites,
    System,
    add_sub_model,
    copy_position,
    extend_factor,
    new_system,
    sum_of_squares,
    to_sub_models,
    whiten,
    whitened_covariances,
)


class Scratch(NamedTuple):
    """`places` and `sums` hold `WIDTH` targets; `probed` and `data` a row for each sub-model."""

    places: Floats
    sums: Floats
    small: Floats
    probed: Floats
    data: Floats
    gains: Floats


def work_space(sites: Sites, nearby: Neighbourhoods, columns: int) -> tuple[System, Scratch]:
    sub_models = int(np.diff(nearby.first).max())
    system = new_system(sites, sub_models, int(np.diff(nearby.starts[nearby.first]).max()))
    return system, Scratch(
        np.zeros((*sites.scaled.shape[:2], WIDTH)),
        aligned_zeros(WIDTH + 1),
        np.zeros((WIDTH, WIDTH)),
        aligned_zeros(sub_models),
        np.zeros((sub_models, columns + WIDTH)),
        np.zeros(WIDTH),
    )


@compiled
def set_up_tile(
    system: System,
    scratch: Scratch,
    sites: Sites,
    nearby: Neighbourhoods,
    tile: int,
    probes: Floats,
) -> int:
    """Choose and factor a tile's sub-models, and return their number.

    The core comes first. Going outwards, each other one is kept if it adds enough to those
    before it, so rough fields stay cheap and smooth or noisy ones reach far.
    """
    first, last = nearby.first[tile], nearby.first[tile + 1]
    probe, probed = tile * WIDTH, scratch.probed
    start = first + nearby.core[tile]
    done, count = system.starts[0], start - first
    for model in range(count):
        add_sub_model(system, model, sites, nearby, first + model, probes, probe, scratch.small)
    while True:
        # Factoring costs as much for one new row as for `WIDTH`, so a few are left to wait.
        if count > done and (done == 0 or count - done >= WIDTH // 2 or start >= last):
            extend_factor(system, done, count, sites)
            done = count
            if start < last:
                whitened_covariances(system, done, sites, probes, probe)
                for model in range(done):
                    store(probed, model * WIDTH, load(system.by_model, model * WIDTH))
        if start >= last:
            return count
        lanes = min(WIDTH, last - start)
        _measure_gains(system, scratch, done, sites, nearby, start, lanes, probes, probe)
        for lane in range(lanes):
            if scratch.gains[lane] > nearby.worthwhile[tile]:
                add_sub_model(
                    system, count, sites, nearby, start + lane, probes, probe, scratch.small
                )
                count += 1
        start += lanes


@compiled
def _measure_gains(
    system: System,
    scratch: Scratch,
    count: int,
    sites: Sites,
    nearby: Neighbourhoods,
    start: int,
    lanes: int,
    probes: Floats,
    probe: int,
) -> None:
    """The largest fraction of a probe's variance that each of `lanes` sub-models would remove.

    A cluster is judged as if all its readings lay at its nearest point.
    """
    places, sums, _, probed, _, gains = scratch
    by_model, zero = system.by_model, system.starts[0]
    sill = 0.0
    for structure in range(len(sites.sills)):
        sill += (1.0 + 1e-12) * sites.sills[structure]
    for lane in range(lanes):
        copy_position(sites.scaled, nearby.members[nearby.starts[start + lane]], places, lane)
    whitened_covariances(system, count, sites, places, zero)
    store(sums, WIDTH * WIDTH, sill - sum_of_squares(by_model, count))
    relative = 1.0 / (sill - sum_of_squares(probed, count))
    fill_lanes(sites.kernels, sites.sills, places, zero, lanes, probes, probe, sums)
    for lane in range(0, lanes, 2):
        one, other = load(sums, lane * WIDTH), load(sums, (lane + 1) * WIDTH)
        for model in range(count):
            one -= by_model[model, lane] * load(probed, model * WIDTH)
            other -= by_model[model, lane + 1] * load(probed, model * WIDTH)
        store(sums, lane * WIDTH, one * one * relative)
        store(sums, (lane + 1) * WIDTH, other * other * relative)
    for lane in range(lanes):
        largest = precision = 0.0
        for each in range(WIDTH):
            largest = max(largest, sums[lane, each])
        for place in range(nearby.starts[start + lane], nearby.starts[start + lane + 1]):
            precision += 1.0 / sites.noise[nearby.members[place]]
        gains[lane] = largest / (sums[WIDTH, lane] + 1.0 / precision)


@compiled
def _whiten_data(system: System, count: int, columns: Floats, data: Floats) -> None:
    """Set `data` to L⁻¹ Λ `columns`."""
    for first in range(0, columns.shape[1], WIDTH):
        lanes = min(WIDTH, columns.shape[1] - first)
        for place in range(system.starts[count]):
            store(system.by_member, place * WIDTH, spread(0.0))
            for lane in range(lanes):
                system.by_member[place, lane] = columns[system.point[place], first + lane]
        to_sub_models(system, count)
        whiten(system.factor, count, system.by_model)
        for model in range(count):
            store(data, model * data.shape[1] + first, load(system.by_model, model * WIDTH))


@compiled
def _whiten_targets(
    system: System,
    scratch: Scratch,
    count: int,
    sites: Sites,
    targets: Floats,
    support: int,
    rows: Integers,
    first: int,
    lanes: int,
) -> None:
    """Set `by_model` to L⁻¹ k_M, with k_M averaged over each target's `support` positions."""
    by_model, total = system.by_model, scratch.probed
    for part in range(support):
        for lane in range(lanes):
            copy_position(targets, rows[first + lane] * support + part, scratch.places, lane)
        whitened_covariances(system, count, sites, scratch.places, system.starts[0])
        if support > 1:
            for model in range(count):
                running = load(by_model, model * WIDTH)
                if part:
                    running += load(total, model * WIDTH)
                store(total, model * WIDTH, running)
                store(by_model, model * WIDTH, running / support)


@compiled
def _whiten_own_readings(
    system: System, count: int, rows: Integers, first: int, lanes: int
) -> None:
    """Set `by_model` to the columns of L⁻¹ for the sub-models that are these sites alone."""
    for model in range(count):
        store(system.by_model, model * WIDTH, spread(0.0))
        if system.starts[model + 1] - system.starts[model] == 1:
            for lane in range(lanes):
                if system.point[system.starts[model]] == rows[first + lane]:
                    system.by_model[model, lane] = 1.0
    whiten(system.factor, count, system.by_model)


@compiled
def apply_tiles(
    system: System,
    scratch: Scratch,
    sites: Sites,
    columns: Floats,
    nearby: Neighbourhoods,
    probes: Floats,
    shares: Shares,
    targets: Floats,
    support: int,
    out: Floats,
) -> None:
    """Add each tile's share of ``[k_M' K_M⁻¹ Λ columns, k_M' K_M⁻¹ k_M]`` to its targets' rows.

    With `support` 0 the targets are the sites themselves and k_M is a unit vector, which gives
    the terms of leave-one-out residuals.
    """
    _, starts, rows, fractions = shares
    sums, data, by_model = scratch.sums, scratch.data, system.by_model
    last_column = columns.shape[1]
    for tile in range(len(starts) - 1):
        count = set_up_tile(system, scratch, sites, nearby, tile, probes)
        _whiten_data(system, count, columns, data)
        for first in range(starts[tile], starts[tile + 1], WIDTH):
            lanes = min(WIDTH, starts[tile + 1] - first)
            if support:
                _whiten_targets(system, scratch, count, sites, targets, support, rows, first, lanes)
            else:
                _whiten_own_readings(system, count, rows, first, lanes)
            for column in range(last_column + 1):
                if column == last_column:
                    total = sum_of_squares(by_model, count)
                else:
                    total = spread(0.0)
                    for model in range(count):
                        total += data[model, column] * load(by_model, model * WIDTH)
                store(sums, 0, total)
                for lane in range(lanes):
                    out[rows[first + lane], column] += fractions[first + lane] * sums[0, lane]
