"""Apply tiles to their targets."""

from __future__ import annotations

from nk_engine.arrays import Floats, Integers
from nk_engine.covariance.lanes import WIDTH, compiled, inner, load, spread, store
from nk_engine.kriging.tiled.blend import Shares
from nk_engine.kriging.tiled.neighbourhoods import Neighbourhoods
from nk_engine.kriging.tiled.sub_models import Scratch, set_up_tile
from nk_engine.kriging.tiled.tile_system import (
    Sites,
    System,
    copy_position,
    sum_of_squares,
    to_sub_models,
    whiten,
    whitened_covariances,
)


@inner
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


@inner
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


@inner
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
