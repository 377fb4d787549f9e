"""Conditional simulation: a random field, corrected by Kriging its misfit to the readings.

With trend coefficients b drawn about their estimate, a field Y and noise e, a realization is
``h'b + Y + w'(z − Hb − Y − e)``. Its mean is the prediction, and its covariance is that of the
prediction errors.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from nk_engine.arrays import Floats
from nk_engine.covariance.spectra import Spectrum, evaluate
from nk_engine.kriging.observations import Predictor, TrendEstimate
from nk_engine.kriging.posterior import reading_noise, weight_runs

_SPACING_SAMPLE = 2000


class Draw(NamedTuple):
    """What is random in one realization. `misfit` follows the predictor's observations."""

    waves: Floats
    coefficients: Floats
    misfit: Floats


class Simulator:
    """Realization k depends on the data, `seed` and k, and on `cell`: the finest length to show."""

    def __init__(
        self, predictor: Predictor, trend: TrendEstimate, cell: float, seed: tuple[int, ...]
    ) -> None:
        self.predictor, self._trend, self._seed = predictor, trend, seed
        data = predictor.observations
        noise = reading_noise(predictor)
        self._deviation = np.sqrt(noise)
        # Noise is dealt out in this order, so that the order of the rows changes nothing.
        self._order = np.lexsort((data.values, noise, *data.coords.T))
        finest = min(cell, _spacing(data.coords[self._order]))
        widest = max(float(np.ptp(data.coords, axis=0).max()), cell)
        self._spectrum = Spectrum(predictor.covariance, data.coords.shape[1], finest, widest)
        variances, axes = np.linalg.eigh(trend.covariance)
        self._trend_root = (axes * np.sqrt(np.maximum(variances, 0.0))) @ axes.T

    def draw(self, number: int) -> Draw:
        data = self.predictor.observations
        rng = np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=(number,)))
        waves = self._spectrum.draw(rng)
        coefficients = self._trend.coefficients + self._trend_root @ rng.standard_normal(
            len(self._trend_root)
        )
        noise = np.empty(len(data))
        noise[self._order] = rng.standard_normal(len(data))
        readings = evaluate([waves], data.coords)[0] + self._deviation * noise
        return Draw(waves, coefficients, data.values - data.design @ coefficients - readings)


class Ensemble:
    """`count` draws, evaluated together so that each target's weights are found once."""

    def __init__(self, predictor: Predictor, draws: Iterable[Draw], count: int) -> None:
        self._predictor = predictor
        self._waves = []
        self._misfits = np.empty((len(predictor.observations), count))
        self.coefficients = np.empty((count, predictor.observations.design.shape[1]))
        for column, draw in enumerate(draws):
            self._waves.append(draw.waves)
            self._misfits[:, column], self.coefficients[column] = draw.misfit, draw.coefficients

    def at(self, coords: Floats, design: Floats) -> Floats:
        """The (count, q) noise-free values, trend included."""
        values = evaluate(self._waves, coords)
        values += np.einsum("kp,qp->kq", self.coefficients, design)
        if hasattr(self._predictor, "smooth"):
            values += self._predictor.smooth(coords, self._misfits)[0].T
        else:
            for rows, weights in weight_runs(self._predictor, coords, design):
                values[:, rows] += (weights.on_values @ self._misfits).T
        return values


def _spacing(coords: Floats) -> float:
    """The usual distance from a reading to the nearest other place. `coords` is sorted."""
    places = coords[np.append(True, np.diff(coords, axis=0).any(axis=1))]
    sample = places[:: len(places) // _SPACING_SAMPLE + 1]
    return float(np.median(KDTree(places, balanced_tree=False).query(sample, k=[2])[0]))
