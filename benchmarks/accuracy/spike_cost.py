"""What the search for spikes costs where there are none: false alarms, and CPU time.

python -m benchmarks.accuracy.spike_cost
"""

from __future__ import annotations

import time

import numpy as np

from nk_engine.fitting.covariance_fit import fit_covariance
from nk_engine.fitting.refinements.spikes import resist_spikes
from nk_engine.kriging.observations import Observations
from nk_engine.messages import Notes
from nk_engine.options.variogram import Variogram


def gaussian_field(count: int, seed: int) -> Observations:
    """Exponential or Matérn 3/2, with little or much noise, as the seed has it."""
    random, freedom = np.random.default_rng(seed), 1 + 2 * (seed % 2)
    xy = random.uniform(0, 5, (count, 2))
    waves = random.normal(size=(300, 2)) / np.sqrt(random.chisquare(freedom, (300, 1)) / freedom)
    field = sum(np.cos(xy @ each + random.uniform(0, 2 * np.pi)) for each in waves) / 150**0.5
    values = field + random.normal(0, 0.05 if seed % 4 < 2 else 0.5, count)
    return Observations(xy, values, np.zeros(count), np.ones((count, 1)))


if __name__ == "__main__":
    fit_covariance(gaussian_field(300, 0), Variogram(), Notes(), spikes=True)  # Compiles.
    for count, fields in ((60, 40), (200, 20), (2000, 4), (100_000, 1)):
        changed, seconds = 0, np.zeros(2)
        for seed in range(fields):
            data, start = gaussian_field(count, seed), time.process_time()
            fit, middle = fit_covariance(data, Variogram(), Notes()), time.process_time()
            changed += resist_spikes(data, fit, Notes()).spikes
            seconds += middle - start, time.process_time() - middle
        print(f"| {count:,} | {changed} of {fields} | {seconds[1] / seconds[0]:.0%} |", flush=True)
