"""The true value under a transform: the mean of new readings at a place.

The nugget is symmetric noise in the transformed scale, but not in the data's unit. Taking the
filtered field straight back would leave out its share of the mean, exp(nugget / 2) for logs.
"""

from __future__ import annotations

import math
from functools import cache

import numpy as np

from nk_engine.arrays import Floats
from nk_engine.kriging.observations import Prediction
from nk_engine.transforms.base import Transform

_NUGGET_NODES, _SERIES_NODES, _TERMS, _CHUNK = 16, 24, 8, 2048
# Thresholds are solved at this many standard deviations of the nugget to each doubling.
_STEPS_IN_OCTAVE = 16


def ground_value(transform: Transform, transformed: Floats, nugget: Floats) -> Floats:
    """The true value where the noise-free field is `transformed`."""
    if transform.linear or not np.any(nugget > 0.0):
        return transform.inverse(transformed)
    if transform.log_normal:
        return transform.inverse(transformed + 0.5 * nugget)
    deviation, total = np.sqrt(nugget), np.zeros(np.shape(transformed))
    for node, weight in zip(*_quadrature(_NUGGET_NODES), strict=True):
        total += weight * transform.inverse(transformed + node * deviation)
    return total


def ground_threshold(transform: Transform, value: float, nugget: Floats) -> Floats | float:
    """The noise-free field at which the true value is `value`."""
    plain = transform.threshold(value)
    if transform.linear or plain == -math.inf or not np.any(nugget > 0.0):
        return plain
    if transform.log_normal:
        return plain - 0.5 * nugget
    # The table's steps are fixed, so a place's result does not depend on the others.
    position = 0.5 * _STEPS_IN_OCTAVE * np.log2(np.maximum(nugget, 1e-30))
    steps = np.arange(math.floor(np.nanmin(position)), math.ceil(np.nanmax(position)) + 1)
    deviations = 2.0 ** (steps / _STEPS_IN_OCTAVE)
    found, width = np.full(len(steps), plain), 4.0 * deviations
    for _ in range(40):
        found += np.where(ground_value(transform, found, deviations**2) > value, -width, width)
        width /= 2.0
    return np.interp(np.sqrt(nugget), deviations, found)


def ground_moments(transform: Transform, field: Prediction, nugget: Floats) -> Prediction:
    """The true value's mean and variance, from those of the noise-free field."""
    if transform.linear or not np.any(nugget > 0.0):
        return transform.moments(field)
    variance = np.maximum(field.variance, 0.0)
    total = variance + nugget
    if transform.log_normal:
        return transform.moments(Prediction(field.mean + 0.5 * nugget, variance))
    # Averaging out the nugget multiplies term n of a reading's variance by the field's share ⁿ.
    mean, spread = np.empty((2, len(total)))
    for start in range(0, len(total), _CHUNK):
        part = slice(start, start + _CHUNK)
        share = variance[part] / total[part]
        mean[part], terms = hermite_series(transform, Prediction(field.mean[part], total[part]))
        squares = np.square(terms)
        series = sum(squares[_TERMS:])
        for square in squares[_TERMS - 1 :: -1]:
            series = square + share * series
        spread[part] = share * series
    return Prediction(mean, spread)


def hermite_series(transform: Transform, gaussian: Prediction) -> tuple[Floats, Floats]:
    """The mean of a Gaussian taken back, and the (term, place) orthonormal series of the rest."""
    nodes, weights = _quadrature(_SERIES_NODES)
    median = transform.inverse(gaussian.mean)
    # Measured from the median, so that a variance of 0 returns it exactly.
    offsets = transform.inverse(gaussian.mean + nodes[:, None] * np.sqrt(gaussian.variance))
    offsets -= median
    # einsum, unlike BLAS, rounds a place the same way wherever it falls in the array.
    return median + sum(weights[:, None] * offsets), np.einsum("tk,kn->tn", _basis(), offsets)


@cache
def _quadrature(count: int) -> tuple[Floats, Floats]:
    nodes, weights = np.polynomial.hermite_e.hermegauss(count)
    return nodes, weights / weights.sum()


@cache
def _basis() -> Floats:
    nodes, weights = _quadrature(_SERIES_NODES)
    norms = np.sqrt([float(math.factorial(n)) for n in range(1, _SERIES_NODES)])
    polynomials = np.polynomial.hermite_e.hermevander(nodes, _SERIES_NODES - 1)[:, 1:]
    return np.ascontiguousarray((polynomials * weights[:, None] / norms).T)
