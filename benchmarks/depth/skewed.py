"""What normal scores gain on skewed holes: python -m benchmarks.depth.skewed

Each figure is the expected RMSE of Kriging the values with the fitted model, over that of the best
predictor there is, which knows the Gaussian field's model and how it was skewed.
"""

from __future__ import annotations

from contextlib import nullcontext
from dataclasses import replace
from itertools import product
from unittest.mock import patch

import numpy as np
import pandas as pd

from benchmarks.depth.layered_fields import CAMPAIGNS
from nk_engine import Variogram
from nk_engine.fitting.covariance_fit import fit_covariance
from nk_engine.kriging.full import FullPredictor
from nk_engine.kriging.observations import Observations
from nk_engine.messages import Notes

NAMES = ("rough layers", "layers and holes", "dip of 4°", "soil profiles")
# The deviation of the logarithm, or None for a Gaussian field with spikes.
SKEWS = {"lognormal 0.8": 0.8, "lognormal 1.5": 1.5, "spikes": None}
_SPIKE_SHARE, _SPIKE_MEAN = 0.02, 8.0


def trial(name: str, skew: float | None, seed: int) -> dict[str, float]:
    campaign, rng = CAMPAIGNS[name]._replace(nugget=0.25), np.random.default_rng([seed, 1])
    shown, values, hidden, _ = campaign.draw(seed)
    model, count, ones = campaign.covariance, len(shown), np.ones((len(hidden), 1))
    readings = Observations(shown, values, np.zeros(count), np.ones((count, 1)))
    best, variance = FullPredictor(readings, model).predict(hidden, ones)
    if skew is None:
        values = values + (rng.random(count) < _SPIKE_SHARE) * rng.exponential(_SPIKE_MEAN, count)
        best = best + _SPIKE_SHARE * _SPIKE_MEAN
    else:
        rate = skew / np.sqrt(model.sill + model.nugget)
        values = np.exp(rate * values)
        best = np.exp(rate * best + rate**2 * (variance + model.nugget) / 2)
        variance = best**2 * np.expm1(rate**2 * variance)
    readings, ratios = replace(readings, values=values), {}
    without = patch("nk_engine.fitting.automatic.normal_scores", return_value=None)
    for label, context in (("values alone", without), ("normal scores", nullcontext())):
        with context:
            fit = fit_covariance(readings, Variogram(), Notes(), depth=True)
        mean = FullPredictor(readings, fit.covariance).predict(hidden, ones).mean
        ratios[label] = float(np.sqrt(1 + np.mean((mean - best) ** 2) / variance.mean()))
    return ratios


if __name__ == "__main__":
    cases = enumerate(product(SKEWS, NAMES), 201)
    table = pd.DataFrame({(k, name): trial(name, SKEWS[k], seed) for seed, (k, name) in cases}).T
    print(table.round(3), table.groupby(level=0).mean().round(3), sep="\n")
