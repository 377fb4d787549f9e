"""Readings in strings down holes: how to choose neighbours among them, and how their layers dip.

No column has to name the holes. Distances are in survey widths.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from nk_engine.arrays import Floats, Integers
from nk_engine.fitting.ordering import scramble, untied

_MOST_POINTS, _PROBES, _NEIGHBOURS = 20_000, 300, 8
# The share of the squared directions to the neighbours that one line takes. Scatter gives 0.5.
_IN_A_STRING = 0.7

_PAIRS, _ANCHORS = 200_000, 4000
_LEVEL_BINS, _VERTICAL_BINS, _SLOPES = 21, 161, 81
_STEEPEST = math.tan(math.radians(70.0))


def exaggeration(coords: Floats, thickness: float) -> float:
    """The factor on heights at which a reading's nearest neighbours are in other holes too.

    It at least makes the survey as tall as it is wide. `coords` are in coarse-to-fine order.
    """
    factor, coords = 1.0 / thickness, untied(coords[:_MOST_POINTS, :3] / [1.0, 1.0, thickness])
    if len(coords) <= 2 * _NEIGHBOURS:
        return factor
    for doubling in range(10):
        places = coords * [1.0, 1.0, 2.0**doubling]
        probes = places[:: len(places) // _PROBES + 1]
        near = cKDTree(places, balanced_tree=False).query(probes, _NEIGHBOURS + 1)[1][:, 1:]
        steps = places[near] - probes[:, None]
        steps /= np.linalg.norm(steps, axis=2, keepdims=True) + 1e-300
        aligned = np.linalg.eigvalsh(steps.transpose(0, 2, 1) @ steps)[:, -1] / _NEIGHBOURS
        if aligned.mean() < _IN_A_STRING:
            return factor * 2.0**doubling
    return factor  # One hole, or readings repeated at a few places.


class Dip(NamedTuple):
    """In degrees. `lag` is the level distance over which the layers were followed."""

    angle: float
    direction: float
    lag: float


def likeliest_dip(coords: Floats, values: Floats, stretch: float) -> Dip | None:
    """The plane along which neighbouring holes agree best, as in a seismic slant stack.

    The likelihood cannot find it alone: it is flat until layers nearly line up between holes.
    `stretch` is the `exaggeration`.
    """
    coords, values = coords[:_MOST_POINTS, :3], values[:_MOST_POINTS]
    first, second = _pairs_of_near_holes(coords, stretch)
    steps = coords[second] - coords[first]
    if len(steps) < 100 or not steps[:, 2].any():
        return None
    lag = float(np.quantile(np.hypot(steps[:, 0], steps[:, 1]), 0.8))
    rise = min(float(np.quantile(np.abs(steps[:, 2]), 0.95)), _STEEPEST * lag)
    if not (lag > 0 and rise > 0):
        return None
    ranked = np.searchsorted(np.sort(values), values) / len(values)
    unlike = np.abs(ranked[first] - ranked[second])
    agreement, pairs = _binned(steps / [lag, lag, rise], -unlike)

    # Slopes and steps are now shares of `rise` over `lag`, and of `lag`.
    slopes, centres = np.linspace(-1, 1, _SLOPES), np.linspace(-1, 1, _LEVEL_BINS)
    total, count = np.zeros((2, _SLOPES, _SLOPES))
    for east, north in np.argwhere(pairs.any(axis=2)):
        fall = np.add.outer(slopes * centres[east], slopes * centres[north])
        at = np.rint((1 - fall) * (_VERTICAL_BINS - 1) / 2).astype(np.int64)
        inside = (at >= 0) & (at < _VERTICAL_BINS)
        total += inside * agreement[east, north].take(at, mode="clip")
        count += inside * pairs[east, north].take(at, mode="clip")
    best = np.unravel_index(np.argmax(total / np.sqrt(count + 1)), total.shape)
    east, north = slopes[list(best)] * rise / lag
    angle = math.degrees(math.atan(math.hypot(east, north)))
    return Dip(angle, math.degrees(math.atan2(east, north)) % 360, lag)


def _pairs_of_near_holes(coords: Floats, stretch: float) -> tuple[Integers, Integers]:
    """A sample of the pairs, at any two heights, within about two hole spacings in plan."""
    places = untied(coords * [1.0, 1.0, stretch])
    anchors = np.arange(len(coords))[:: len(coords) // _ANCHORS + 1]
    near = cKDTree(places).query(places[anchors], min(20, len(coords)))[1]
    reach = np.linalg.norm(places[near, :2] - places[anchors, None, :2], axis=2).max(axis=1)
    reach = 1.3 * np.minimum(reach, 2 * np.median(reach))
    each = _PAIRS // len(anchors)
    plan, first, second = cKDTree(places[:, :2]), [], []
    for anchor, radius in zip(anchors, reach, strict=True):
        around = np.array(plan.query_ball_point(places[anchor, :2], radius, return_sorted=True))
        if len(around) > each:
            around = around[(scramble(anchor * each + np.arange(each)) * len(around)).astype(int)]
        apart = np.linalg.norm(places[around, :2] - places[anchor, :2], axis=1) > 0.15 * radius
        second.append(around[apart])
        first.append(np.full(apart.sum(), anchor))
    return np.concatenate(first), np.concatenate(second)


def _binned(steps: Floats, alike: Floats) -> tuple[Floats, Floats]:
    """By step: the sum of `alike` over its mean at that step in plan, and the number of pairs."""
    sizes = np.array([_LEVEL_BINS, _LEVEL_BINS, _VERTICAL_BINS])
    inside = (np.abs(steps) <= 1).all(axis=1)
    cells = np.ravel_multi_index(
        np.rint((steps[inside] + 1) * (sizes - 1) / 2).astype(int).T, sizes
    )
    total, pairs = (
        np.bincount(cells, weights, sizes.prod()).reshape(sizes).astype(float)
        for weights in (alike[inside], None)
    )
    total -= pairs * total.sum(axis=2, keepdims=True) / (pairs.sum(axis=2, keepdims=True) + 1e-9)
    bins = np.arange(_VERTICAL_BINS)
    blur = np.exp(-0.5 * (np.subtract.outer(bins, bins) / 2.0) ** 2)
    return total @ blur, pairs @ blur
