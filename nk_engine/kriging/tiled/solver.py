"""Set up each tile in turn, and apply it to its targets."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..data import Floats, Integers
from ..kernels import fill_lanes
from ..lanes import WIDTH, compiled, load, spread, store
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
from .tiles import Shares

# A sub-model beyond the core is kept if by itself it would lower the variance by this fraction.
WORTHWHILE = 3e-3


class Scratch(NamedTuple):
    """`places` and `sums` hold `WIDTH` targets; `probed` and `data` a row for each sub-model."""

    places: Floats
    sums: Floats
    small: Floats
    probed: Floats
    data: Floats
    kept: Integers


def work_space(sites: Sites, nearby: Neighbourhoods, columns: int) -> tuple[System, Scratch]:
    sub_models = int(np.diff(nearby.first).max())
    system = new_system(sites, sub_models, int(np.diff(nearby.starts[nearby.first]).max()))
    return system, Scratch(
        np.zeros((*sites.scaled.shape[:2], WIDTH)),
        np.zeros((WIDTH + 2, WIDTH)),
        np.zeros((WIDTH, WIDTH)),
        np.zeros((sub_models, WIDTH)),
        np.zeros((sub_models, columns + WIDTH)),
        np.zeros(sub_models, dtype=np.int64),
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

    The core comes first. Each other cluster is judged by what its nearest point would add to the
    core at the tile's probes, so rough fields stay cheap and smooth or noisy ones reach far.
    """
    places, sums, small, probed, _, kept = scratch
    first, last, core = nearby.first[tile], nearby.first[tile + 1], nearby.core[tile]
    probe, by_model = tile * WIDTH, system.by_model
    for count in range(core):
        add_sub_model(system, count, sites, nearby, first + count, probes, probe, small)
    extend_factor(system, system.starts[0], core, sites)

    sill = 0.0
    for structure in range(len(sites.sills)):
        sill += sites.sills[structure]
    whitened_covariances(system, core, sites, probes, probe)
    for model in range(core):
        store(probed, model * WIDTH, load(by_model, model * WIDTH))
    unexplained = (1.0 + 1e-12) * sill - sum_of_squares(probed, core)

    extra = 0
    for start in range(first + core, last, WIDTH):
        lanes = min(WIDTH, last - start)
        for lane in range(lanes):
            copy_position(sites.scaled, nearby.members[nearby.starts[start + lane]], places, lane)
        whitened_covariances(system, core, sites, places, system.starts[0])
        store(sums, WIDTH * WIDTH, (1.0 + 1e-12) * sill - sum_of_squares(by_model, core))
        fill_lanes(sites.kernels, sites.sills, places, system.starts[0], lanes, probes, probe, sums)
        for lane in range(lanes):
            shared, other = load(sums, lane * WIDTH), spread(0.0)
            for pair in range(core // 2):
                shared -= by_model[2 * pair, lane] * load(probed, 2 * pair * WIDTH)
                other -= by_model[2 * pair + 1, lane] * load(probed, (2 * pair + 1) * WIDTH)
            if core % 2:
                other -= by_model[core - 1, lane] * load(probed, (core - 1) * WIDTH)
            shared += other
            store(sums, lane * WIDTH, shared * shared / unexplained)
            gain = precision = 0.0
            for each in range(WIDTH):
                gain += sums[lane, each]
            for place in range(nearby.starts[start + lane], nearby.starts[start + lane + 1]):
                precision += 1.0 / sites.noise[nearby.members[place]]
            if gain > WIDTH * WORTHWHILE * (sums[WIDTH, lane] + 1.0 / precision):
                kept[extra] = start + lane
                extra += 1

    for i in range(extra):
        add_sub_model(system, core + i, sites, nearby, kept[i], probes, probe, small)
    extend_factor(system, core, core + extra, sites)
    return core + extra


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
