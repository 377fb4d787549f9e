"""Choose a tile's sub-models from its neighbourhood, and factor their covariance.

The compiled functions here take bare arrays.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from nk_engine.arrays import Floats, Integers
from nk_engine.covariance.bare_arrays import onwards
from nk_engine.covariance.lanes import (
    WIDTH,
    Lanes,
    aligned_zeros,
    inlined,
    inner,
    larger,
    load,
    root,
    smaller,
    spread,
    store,
)
from nk_engine.covariance.matrices import fill_lanes
from nk_engine.kriging.tiled.neighbourhoods import Neighbourhoods
from nk_engine.kriging.tiled.tile_system import (
    ZERO,
    Bench,
    Sites,
    System,
    extend_factor,
    factor_rows,
    row_of,
    scale_places,
    sum_of_squares,
    take_off,
    whiten,
    whitened_covariances,
)

_LANES: Any = np.int64(WIDTH)


class Choice(NamedTuple):
    """Work space for choosing. Those with three axes have one for each `WIDTH` probes.

    Attributes
    ----------
    probes : the probes, laid out as by `Covariance.scaled`.
    probed : L⁻¹k_M at the probes, a row for each sub-model.
    relative : a weight for each probe.
    shared : the covariances that are left between probes and `WIDTH` candidates or members.
    among, small : those between members, and their factor.
    figures : a few numbers about each of those candidates.
    nearest : each one's nearest point.
    waiting : the clusters that are chosen, but not yet in the system.
    """

    probes: Floats
    probed: Floats
    relative: Floats
    shared: Floats
    among: Floats
    small: Floats
    figures: Floats
    nearest: Integers
    waiting: Integers


def new_choice(sites: Sites, sub_models: int, probes: int) -> Choice:
    groups = probes // WIDTH
    return Choice(
        aligned_zeros(*sites.scalings.shape[:2], probes),
        aligned_zeros(groups, sub_models, WIDTH),
        aligned_zeros(groups, WIDTH),
        aligned_zeros(groups, WIDTH, WIDTH),
        aligned_zeros(WIDTH, WIDTH),
        np.zeros(WIDTH * WIDTH),
        aligned_zeros(4, WIDTH),
        np.zeros(WIDTH, dtype=np.int64),
        np.zeros(sub_models, dtype=np.int64),
    )


@inner
def choose_sub_models(
    system: System, bench: Bench, choice: Choice, sites: Sites, nearby: Neighbourhoods, tile: int
) -> int:
    """Fill `system` and return its number of sub-models.

    The core comes first. Going outwards, each other one is kept if it adds enough to those
    before it, so rough fields stay cheap and smooth or noisy ones reach far.
    """
    first, end = nearby.first[tile], nearby.first[tile + 1]
    last = end - nearby.extra[tile]
    count, waiting = ZERO, nearby.core[tile]
    for each in range(waiting):
        choice.waiting[each] = first + each
    start = first + waiting
    while True:
        # Factoring costs as much for one new row as for `WIDTH`, so a few are left to wait.
        if waiting and (count == 0 or waiting >= WIDTH // 2 or start >= last):
            for each in range(waiting):
                model = choice.waiting[each]
                _append_members(system, bench, sites, nearby, model, count + each)
                if nearby.starts[model + 1] - nearby.starts[model] > 1:
                    _choose_loadings(system, bench, choice, sites, count, count + each)
            done, count, waiting = count, count + waiting, ZERO
            extend_factor(system, bench, sites, done, count)
            for group in range(len(choice.probed) if start < end else 0):
                probes, probed = choice.probes, choice.probed[group]
                whitened_covariances(
                    system, bench, sites, done, count, probes, group * WIDTH, probed
                )
        if start >= end:
            return count
        if start >= last:
            waiting = min(WIDTH, end - start)
            for each in range(waiting):
                choice.waiting[each] = start + each
            start += waiting
            continue
        lanes = min(WIDTH, last - start)
        count, waiting, best = _weigh(
            system, bench, choice, sites, nearby, tile, start, lanes, count, waiting
        )
        start = last if best < nearby.hopeless[tile] else start + lanes


@inner
def _append_members(
    system: System, bench: Bench, sites: Sites, nearby: Neighbourhoods, model: int, count: int
) -> None:
    members = onwards(nearby.members, nearby.starts[model])
    first, size = system.starts[count], nearby.starts[model + 1] - nearby.starts[model]
    system.starts[count + 1] = first + size
    for i in range(size):
        system.point[first + i], system.loading[first + i] = members[i], 1.0
    scale_places(sites, bench, sites.coords, members, size, bench.scaled, first)


@inlined
def _sill(sites: Sites) -> float:
    sill = 0.0
    for structure in range(len(sites.sills)):
        sill += sites.sills[structure]
    return sill


@inner
def _variance_left(sites: Sites, white: Floats, count: int) -> Lanes:
    return larger(_sill(sites) - sum_of_squares(white, count), 0.0) + 1e-12 * _sill(sites)


@inner
def _importance(sites: Sites, probed: Floats, count: int) -> Lanes:
    """One over the variance beside which a gain at each probe is judged.

    That is the variance left. But under heavy noise the map itself varies far less than that, and
    tiles that disagreed by a small part of it would show.
    """
    left, sill = _variance_left(sites, probed, count), _sill(sites)
    faint = larger(sill - left, 0.1 * sill)
    return 1.0 / smaller(left, faint * faint / sill)


@inner
def _choose_loadings(
    system: System, bench: Bench, choice: Choice, sites: Sites, done: int, model: int
) -> None:
    """Make a cluster's sub-model its Kriging predictor of what the first `done` leave unknown.

    Any loadings would give a valid sub-model; good ones let fewer sub-models do.
    """
    scaled, block, by_model = bench.scaled, bench.by_member, bench.by_model
    probes, probed, relative, shared, among, small, figures, _, _ = choice
    first, last = system.starts[model], system.starts[model + 1]
    size, loading, groups = last - first, onwards(system.loading, first), len(probed)

    # Given those sub-models: the members' covariances `among` themselves, and with the probes.
    whitened_covariances(system, bench, sites, ZERO, done, scaled, first, by_model)
    for group in range(-1, groups):
        if group < 0:
            places, column, white, out = scaled, first, by_model, among
        else:
            places, column, white, out = probes, group * WIDTH, probed[group], shared[group]
        fill_lanes(sites.kernels, sites.sills, scaled, first, last, places, column, block)
        for i in range(size):
            store(out, i * WIDTH, load(block, (first + i) * WIDTH))
        take_off(out, size, by_model, white, done)
    for i in range(size):
        among[i, i] += sites.noise[system.point[first + i]]
    factor_rows(small, ZERO, size, among)

    # The one combination that helps the probes most is the leading singular vector.
    for group in range(groups):
        whiten(small, ZERO, size, shared[group])
        weight = root(_importance(sites, probed[group], done))
        for i in range(size):
            store(shared[group], i * WIDTH, load(shared[group], i * WIDTH) * weight)
        store(relative, group * WIDTH, 1.0)
    for _step in range(3):
        norm = 0.0
        for i in range(size):
            products = spread(0.0)
            for group in range(groups):
                products += load(shared[group], i * WIDTH) * load(relative, group * WIDTH)
            store(figures, 0, products)
            value = 0.0
            for lane in range(WIDTH):
                value += figures[0, lane]
            loading[i] = value
            norm += value * value
        # Unit variance keeps K_M well scaled, however little a far cluster knows.
        scale = 1.0 / math.sqrt(norm) if norm > 0.0 else 0.0
        for i in range(size):
            loading[i] *= scale
        for group in range(groups):
            mix = spread(0.0)
            for i in range(size):
                mix += loading[i] * load(shared[group], i * WIDTH)
            store(relative, group * WIDTH, mix)
    for i in range(size - 1, -1, -1):
        value = loading[i]
        for j in range(i + 1, size):
            value -= row_of(small, j)[i] * loading[j]
        loading[i] = value * row_of(small, i)[i]


@inner
def _weigh(
    system: System,
    bench: Bench,
    choice: Choice,
    sites: Sites,
    nearby: Neighbourhoods,
    tile: int,
    start: int,
    lanes: int,
    count: int,
    waiting: int,
) -> tuple[int, int, float]:
    """Choose among `lanes` candidates, best first.

    A candidate's worth is judged as if all its readings lay at its nearest point. Single points
    join the system at once. Returns the new `count` and `waiting`, and the highest worth seen.
    """
    places, white = bench.places, bench.by_model
    probes, probed, relative, shared, among, _, figures, nearest, _ = choice
    left, noise, gains = figures[0], figures[1], figures[2]
    for lane in range(lanes):
        nearest[lane] = nearby.members[nearby.starts[start + lane]]
        precision = 0.0
        for place in range(nearby.starts[start + lane], nearby.starts[start + lane + 1]):
            precision += 1.0 / sites.noise[nearby.members[place]]
        noise[lane] = 1.0 / precision
    scale_places(sites, bench, sites.coords, nearest, lanes, places, ZERO)
    whitened_covariances(system, bench, sites, ZERO, count, places, ZERO, white)
    for group in range(len(probed)):
        first = group * WIDTH
        block = bench.by_member
        fill_lanes(sites.kernels, sites.sills, probes, first, first + WIDTH, places, ZERO, block)
        for probe in range(WIDTH):
            store(shared[group], probe * WIDTH, load(block, (first + probe) * WIDTH))
        take_off(shared[group], _LANES, probed[group], white, count)

    highest = 0.0
    while True:
        store(left, 0, _variance_left(sites, white, count))
        largest = spread(0.0)
        for group in range(len(probed)):
            store(relative, group * WIDTH, _importance(sites, probed[group], count))
            for probe in range(WIDTH):
                each = load(shared[group], probe * WIDTH)
                largest = larger(largest, each * each * relative[group, probe])
        store(gains, 0, largest / (load(left, 0) + load(noise, 0)))
        best, gain = ZERO - 1, nearby.worthwhile[tile]
        for lane in range(lanes):
            highest = max(highest, gains[lane])
            alone = left[lane] + sites.noise[nearest[lane]]
            single = nearby.starts[start + lane + 1] - nearby.starts[start + lane] == 1
            if gains[lane] > gain and (
                single or left[lane] + noise[lane] > nearby.enough[tile] * alone
            ):
                best, gain = lane, gains[lane]
        if best < 0:
            break

        # Its row of the factor is at hand, and so is what it tells of the probes and the others.
        noise[best] = np.inf
        scale = 1.0 / math.sqrt(left[best] + sites.noise[nearest[best]])
        new, place = row_of(system.factor, count), system.starts[count]
        fill_lanes(sites.kernels, sites.sills, places, best, best + 1, places, ZERO, among)
        others = load(among, best * WIDTH)
        for model in range(count):
            new[model] = white[model, best]
            others -= white[model, best] * load(white, model * WIDTH)
        new[count], others = scale, others * scale
        store(white, count * WIDTH, others)
        for group in range(len(probed)):
            for probe in range(WIDTH):
                told = probed[group, count, probe] = shared[group, probe, best] * scale
                store(
                    shared[group], probe * WIDTH, load(shared[group], probe * WIDTH) - told * others
                )
        system.starts[count + 1], system.point[place] = place + 1, nearest[best]
        system.loading[place] = 1.0
        for structure in range(len(places)):
            for axis in range(places.shape[1]):
                bench.scaled[structure, axis, place] = places[structure, axis, best]
        count += 1

    for lane in range(lanes):
        if gains[lane] > nearby.worthwhile[tile]:
            choice.waiting[waiting] = start + lane
            waiting += 1
    return count, waiting, highest
