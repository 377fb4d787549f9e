"""Choose a tile's sub-models from its neighbourhood, and factor their covariance."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nk_engine.arrays import Floats
from nk_engine.covariance.lanes import (
    WIDTH,
    Lanes,
    aligned_zeros,
    compiled,
    inlined,
    inner,
    load,
    root,
    smaller,
    spread,
    store,
)
from nk_engine.covariance.matrices import fill_lanes
from nk_engine.kriging.tiled.neighbourhoods import Neighbourhoods
from nk_engine.kriging.tiled.tile_system import (
    Sites,
    System,
    copy_position,
    extend_factor,
    factor_rows,
    new_system,
    sum_of_squares,
    whiten,
    whitened_covariances,
)


class Scratch(NamedTuple):
    """`probed` (L⁻¹k_M at the probes) and `data` have a row for each sub-model.

    The others hold `WIDTH` targets, candidates or members at a time.
    """

    places: Floats
    sums: Floats
    small: Floats
    probed: Floats
    data: Floats
    gains: Floats
    among: Floats


def work_space(sites: Sites, nearby: Neighbourhoods, columns: int) -> tuple[System, Scratch]:
    sub_models = int(np.diff(nearby.first).max())
    system = new_system(sites, sub_models, int(np.diff(nearby.starts[nearby.first]).max()))
    return system, Scratch(
        np.zeros((*sites.scaled.shape[:2], WIDTH)),
        aligned_zeros(WIDTH, WIDTH),
        np.zeros((WIDTH, WIDTH)),
        aligned_zeros(sub_models, WIDTH),
        np.zeros((sub_models, columns + WIDTH)),
        np.zeros(WIDTH),
        aligned_zeros(WIDTH, WIDTH),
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
        _add_sub_model(system, scratch, done, model, sites, nearby, first + model, probes, probe)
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
                _add_sub_model(
                    system, scratch, done, count, sites, nearby, start + lane, probes, probe
                )
                count += 1
        start += lanes


@inner
def _add_sub_model(
    system: System,
    scratch: Scratch,
    done: int,
    count: int,
    sites: Sites,
    nearby: Neighbourhoods,
    model: int,
    probes: Floats,
    probe: int,
) -> None:
    """Append a point, or a cluster's Kriging predictor of what the first `done` leave unknown.

    Any loadings would give a valid sub-model; good ones let fewer sub-models do.
    """
    starts, point, owner, loading = system.starts, system.point, system.owner, system.loading
    scaled, block, by_model = system.scaled, system.by_member, system.by_model
    sums, small, probed, among = scratch.sums, scratch.small, scratch.probed, scratch.among
    zero, first = starts[0], starts[count]
    size = nearby.starts[model + 1] - nearby.starts[model]
    last = starts[count + 1] = first + size
    for i in range(size):
        point[first + i], owner[first + i] = nearby.members[nearby.starts[model] + i], count
        copy_position(sites.scaled, point[first + i], scaled, first + i)
    if size == 1:
        loading[first] = 1.0
        return

    # Given those sub-models: the members' covariances `among` themselves, and with the probes.
    whitened_covariances(system, done, sites, scaled, first)
    for with_probes in range(2):
        if with_probes:
            places, column, white, out = probes, probe, probed, sums
        else:
            places, column, white, out = scaled, first, by_model, among
        fill_lanes(sites.kernels, sites.sills, scaled, first, last, places, column, block)
        for i in range(size):
            store(out, i * WIDTH, load(block, (first + i) * WIDTH))
        _take_off(out, size, by_model, white, done)
    for i in range(size):
        among[i, i] += sites.noise[point[first + i]]
    factor_rows(small, zero, size, among)
    whiten(small, size, sums)

    # The one combination that helps the probes most is the leading singular vector.
    relative = _inverse_variances(sites, probed, done)
    mix = root(relative)
    for _step in range(3):
        norm = 0.0
        for i in range(size):
            store(among, 0, load(sums, i * WIDTH) * mix)
            value = 0.0
            for lane in range(WIDTH):
                value += among[0, lane]
            loading[first + i] = value
            norm += value * value
        # Unit variance keeps K_M well scaled, however little a far cluster knows.
        scale = 1.0 / np.sqrt(norm) if norm > 0.0 else 0.0
        mix = spread(0.0)
        for i in range(size):
            loading[first + i] *= scale
            mix += loading[first + i] * load(sums, i * WIDTH) * relative
    for i in range(size - 1, -1, -1):
        value = loading[first + i]
        for j in range(i + 1, size):
            value -= small[j, i] * loading[first + j]
        loading[first + i] = value * small[i, i]


@inner
def _take_off(out: Floats, rows: int, left: Floats, right: Floats, count: int) -> None:
    """``out[:rows] -= left[:count, :rows].T @ right[:count]``, two rows at a time."""
    for row in range(0, rows, 2):
        one, other = load(out, row * WIDTH), load(out, (row + 1) * WIDTH)
        for model in range(count):
            one -= left[model, row] * load(right, model * WIDTH)
            other -= left[model, row + 1] * load(right, model * WIDTH)
        store(out, row * WIDTH, one)
        store(out, (row + 1) * WIDTH, other)


@inlined
def _inverse_variances(sites: Sites, white: Floats, count: int) -> Lanes:
    sill = 0.0
    for structure in range(len(sites.sills)):
        sill += sites.sills[structure]
    return 1.0 / (1e-12 * sill - smaller(sum_of_squares(white, count) - sill, 0.0))


@inner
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
    places, sums, probed, gains = scratch.places, scratch.sums, scratch.probed, scratch.gains
    by_model, zero = system.by_model, system.starts[0]
    for lane in range(lanes):
        copy_position(sites.scaled, nearby.members[nearby.starts[start + lane]], places, lane)
    whitened_covariances(system, count, sites, places, zero)
    store(gains, 0, 1.0 / _inverse_variances(sites, by_model, count))
    relative = _inverse_variances(sites, probed, count)
    fill_lanes(sites.kernels, sites.sills, places, zero, lanes, probes, probe, sums)
    _take_off(sums, lanes, by_model, probed, count)
    for lane in range(lanes):
        shared = load(sums, lane * WIDTH)
        store(sums, lane * WIDTH, shared * shared * relative)
        largest = precision = 0.0
        for each in range(WIDTH):
            largest = max(largest, sums[lane, each])
        for place in range(nearby.starts[start + lane], nearby.starts[start + lane + 1]):
            precision += 1.0 / sites.noise[nearby.members[place]]
        gains[lane] = largest / (gains[lane] + 1.0 / precision)
