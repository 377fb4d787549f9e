"""The covariance of prediction errors between targets, for any predictor that gives its weights.

With weights W on readings of covariance C, and R the trend functions that they leave unmatched:

    k(x, x) − W k(X, x) − k(x, X) W' + W C W' + R V R'
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.sparse import issparse, vstack

from nk_engine.arrays import Floats, Integers
from nk_engine.covariance.bare_arrays import bare
from nk_engine.covariance.lanes import WIDTH, compiled
from nk_engine.covariance.matrices import fill_lanes
from nk_engine.covariance.structures import Covariance
from nk_engine.kriging.full import FullPredictor
from nk_engine.kriging.hierarchy import build_hierarchy
from nk_engine.kriging.observations import Predictor, Weights
from nk_engine.kriging.repeats import total_noise
from nk_engine.kriging.tiled import TiledPredictor

_VALUES = 4_000_000
_SPARSE_RUN = 8192
# Targets that share readings are taken together, in dense matrices over just those readings.
_NEIGHBOURS = 32
_GROUPED_POSITIONS = 1024


def reading_noise(predictor: Predictor, rows: Integers | slice = slice(None)) -> Floats:
    """The noise variance that the predictor assumes in its observations."""
    jitter = predictor.jitter if isinstance(predictor, FullPredictor) else 0.0
    return total_noise(predictor.observations.take(rows), predictor.covariance) + jitter


def weight_runs(
    predictor: Predictor, coords: Floats, design: Floats
) -> Iterator[tuple[slice, Weights]]:
    """The weights of a few targets at a time, in bounded memory."""
    step = _SPARSE_RUN
    if not isinstance(predictor, TiledPredictor):
        step = max(_VALUES // len(predictor.observations), 64)
    for start in range(0, len(coords), step):
        rows = slice(start, start + step)
        yield rows, predictor.weights(coords[rows], design[rows])


def error_covariance(predictor: Predictor, coords: Floats, design: Floats) -> Floats:
    """The (q, q) covariance of the errors at (q, d) `coords`."""
    if not len(coords):
        return np.empty((0, 0))
    runs = [weights for _, weights in weight_runs(predictor, coords, design)]
    parts = [each.on_values for each in runs]
    on_values = vstack(parts, format="csr") if issparse(parts[0]) else np.vstack(parts)
    unmatched = np.vstack([each.on_trend for each in runs])
    drift = unmatched @ runs[0].trend.covariance
    del runs, parts

    model, sites = predictor.covariance, predictor.observations.coords
    used, on_used = _without_unused(on_values)
    noise = reading_noise(predictor)
    size = _NEIGHBOURS if issparse(on_values) else max(_VALUES // len(sites), _NEIGHBOURS)
    result = np.empty((len(coords), len(coords)))
    for group in np.array_split(build_hierarchy(coords).order, -(-len(coords) // size)):
        own, weights = _dense(on_values[group])
        # The covariance of these targets' errors with the field at every target...
        column = model.between(coords, coords[group]) - _product(model, coords, sites[own], weights)
        # ...and with the readings, which is 0 for the best predictor from all of them.
        if not isinstance(predictor, FullPredictor):
            with_readings = model.between(sites[used], coords[group])
            with_readings -= _product(model, sites[used], sites[own], weights)
            with_readings[np.searchsorted(used, own)] -= (weights * noise[own]).T
            column -= on_used @ with_readings
        result[group] = column.T + drift[group] @ unmatched.T
    for row in range(len(result)):  # Symmetric to the last bit, without a second matrix.
        result[row, :row] = result[:row, row]
    return result


def covariances_within(predictor: Predictor, coords: Floats, design: Floats) -> Floats:
    """The (b, s, s) error covariances inside each of b groups of s positions, given (b, s, d)."""
    count, size, dimension = coords.shape
    model, sites = predictor.covariance, predictor.observations.coords
    result = prior_within(model, coords)
    step = max(_GROUPED_POSITIONS // size, 1)
    for groups in np.array_split(build_hierarchy(coords[:, 0]).order, -(-count // step)):
        places = coords[groups].reshape(-1, dimension)
        on_values, unmatched, trend = predictor.weights(
            places, design[groups].reshape(len(places), -1)
        )
        used, weights = _dense(on_values)
        partner = -model.between(places, sites[used])
        if not isinstance(predictor, FullPredictor):
            partner *= 2.0
            partner += _product(model, sites[used], sites[used], weights).T
            partner += weights * reading_noise(predictor, used)
        shape = (len(groups), size, -1)
        added = partner.reshape(shape) @ weights.reshape(shape).transpose(0, 2, 1)
        if unmatched.shape[1]:
            drift = (unmatched @ trend.covariance).reshape(shape)
            added += drift @ unmatched.reshape(shape).transpose(0, 2, 1)
        result[groups] += 0.5 * (added + added.transpose(0, 2, 1))
    return result


def prior_within(model: Covariance, coords: Floats) -> Floats:
    """The field's (b, s, s) covariances inside each group of (b, s, d) `coords`."""
    count, size, dimension = coords.shape
    places = np.concatenate([coords.reshape(-1, dimension), np.zeros((WIDTH, dimension))])
    out = np.empty((count * size, size))
    lanes = np.empty((count * size, WIDTH))
    _fill_within(model.kernel_codes, model.sills, model.scaled(places), lanes, out)
    return out.reshape(count, size, size)


@compiled
def _fill_within(
    kernels: Integers, sills: Floats, places: Floats, lanes: Floats, out: Floats
) -> None:
    kernels, sills, places, lanes, out = bare((kernels, sills, places, lanes, out))
    rows, size = out.shape
    for first in range(0, rows, size):
        for column in range(0, size, WIDTH):
            fill_lanes(kernels, sills, places, first, first + size, places, first + column, lanes)
            for row in range(first, first + size):
                for lane in range(min(WIDTH, size - column)):
                    out[row, column + lane] = lanes[row, lane]


def _without_unused(on_values: Any) -> tuple[Integers, Any]:
    """The readings that have any weight, and the weights on those."""
    if not issparse(on_values):
        return np.arange(on_values.shape[1]), on_values
    is_used = np.zeros(on_values.shape[1], dtype=bool)
    is_used[on_values.indices] = True
    used = np.flatnonzero(is_used)
    place = np.empty(len(is_used), dtype=on_values.indices.dtype)
    place[used] = np.arange(len(used))
    entries = (on_values.data, place[on_values.indices], on_values.indptr)
    return used, type(on_values)(entries, shape=(on_values.shape[0], len(used)))


def _dense(on_values: Any) -> tuple[Integers, Floats]:
    used, weights = _without_unused(on_values)
    return used, weights.toarray() if issparse(weights) else weights


def _product(model: Covariance, rows: Floats, columns: Floats, weights: Floats) -> Floats:
    """``k(rows, columns) @ weights.T``, a strip at a time."""
    out = np.empty((len(rows), len(weights)))
    step = max(_VALUES // (8 * len(columns)), 64)
    for start in range(0, len(rows), step):
        out[start : start + step] = model.between(rows[start : start + step], columns) @ weights.T
    return out
