"""Local uncertainty and the mean under a transform, on simulated fields with fitted variograms.

python -m benchmarks.uncertainty.known_truth [stationary] [tenfold] [log_normal] [cost]
"""

from __future__ import annotations

import sys
import time
import warnings
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.uncertainty.survey_scores import scored
from nk_engine import KrigingWarning, NestedKriging, Variogram
from nk_engine.arrays import Floats
from nk_engine.covariance.spectra import Spectrum, evaluate
from nk_engine.covariance.structures import Covariance, Structure

SIDE, HIDDEN = 10_000.0, 1500
# Kernel, lengthscale and nugget, for a sill of 1.
MODELS = (("exponential", 1000.0, 0.05), ("matern32", 800.0, 0.01), ("spherical", 3000.0, 0.4))


def draw(count: int, model: tuple[str, float, float], seed: int) -> tuple[pd.DataFrame, Floats]:
    """Readings at uniform points, and the noise-free field there."""
    rng, (kernel, length, nugget) = np.random.default_rng([seed, count]), model
    xy = rng.uniform(0.0, SIDE, (count, 2))
    spectrum = Spectrum(Covariance((Structure(kernel, 1.0, length),)), 2, 10.0, SIDE)
    field = evaluate([spectrum.draw(rng)], xy)[0]
    values = field + nugget**0.5 * rng.standard_normal(count)
    return pd.DataFrame({"x": xy[:, 0], "y": xy[:, 1], "value": values}), field


def fitted(points: pd.DataFrame, **settings: Any) -> NestedKriging:
    return NestedKriging(progress=False, threads=1, **settings).fit(points, "value", crs="none")


def stationary() -> None:
    """CRPS of local over uniform."""
    for count, seeds in ((60, 10), (300, 10), (1500, 3)):
        ratios = []
        for model in MODELS:
            for seed in range(seeds):
                table = draw(count + HIDDEN, model, seed)[0]
                train, test = table[:count], table[count:]
                local, uniform = (
                    scored(fitted(train, uncertainty=each), train, test)["crps"]
                    for each in ("local", "uniform")
                )
                ratios.append(local / uniform)
        print(f"{count} points, {len(ratios)} fields: mean {np.mean(ratios):.4f}", end=", ")
        print(f"worst {max(ratios):.4f}, over 1.01 in {np.sum(np.array(ratios) > 1.01)}")


def tenfold() -> None:
    """The mapped sd against that of Kriging the field before its sd was made to vary."""
    for count in (300, 2000):
        found = []
        for seed, model in enumerate(MODELS):
            table = draw(count + HIDDEN, model, seed)[0]
            for shape in (
                table.x / SIDE,
                0.5 + 0.5 * np.sin(table.x / 1200) * np.sin(table.y / 1200),
            ):
                places, factor = table[["x", "y"]][count:], 10.0 ** shape.to_numpy()
                held = Variogram(kernel=model[0], sill=1.0, lengthscale=model[1], nugget=model[2])
                even = fitted(table[:count], variogram=held)
                uneven = fitted(table.assign(value=table.value * factor)[:count])
                truth, mapped = (
                    0.5
                    * np.log(each.predict(places, variance_of="measurement").variance.to_numpy())
                    for each in (even, uneven)
                )
                truth += np.log(factor[count:])
                slope, off = np.polyfit(truth, mapped, 1)[0], np.median(np.abs(mapped - truth))
                found.append((np.corrcoef(truth, mapped)[0, 1], slope, np.expm1(off)))
        for label, rows in (("ramp", found[::2]), ("patches", found[1::2])):
            print(f"{count} points, {label}: correlation, slope, median error", end=" ")
            print(np.mean(rows, axis=0).round(2))


def log_normal(fields: int = 24) -> None:
    """The map's mean over the ground's, with a nugget of 1.5 beside a sill of 1 in the logs."""
    ratios = []
    for seed in range(fields):
        table, field = draw(600 + 20_000, ("exponential", 1000.0, 1.5), seed)
        model = fitted(table.assign(value=np.exp(table.value))[:600], transform="log")
        grids = (model.grid(250.0, bounds=(0, 0, SIDE, SIDE), support=e) for e in ("point", "cell"))
        ratios.append([each.prediction.mean() / np.exp(field + 0.75).mean() for each in grids])
    error = np.std(ratios, axis=0) / fields**0.5
    print("points, cells:", np.mean(ratios, axis=0).round(3), "±", error.round(3))


def cost() -> None:
    """Processor seconds on one thread: a first prediction, and then a million cells."""
    held = Variogram(kernel="exponential", sill=20.0, lengthscale=1000.0, nugget=0.1)
    for count in (500, 500, 5000, 100_000, 1_000_000):
        table = draw(count, ("exponential", 1000.0, 0.005), 0)[0]
        table["value"] *= 10.0 ** (table.x / SIDE)
        for choice in ("uniform", "local"):
            model, marks = fitted(table, variogram=held, uncertainty=choice), [time.process_time()]
            for cell in (SIDE, SIDE / 1000):
                model.grid(cell, bounds=(0, 0, SIDE, SIDE)).prediction.mean()
                marks.append(time.process_time())
            print(f"{count:9,} points, {choice:8}", np.diff(marks).round(2), flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", KrigingWarning)
    parts = {each.__name__: each for each in (stationary, tenfold, log_normal, cost)}
    for name in sys.argv[1:] or parts:
        parts[name]()
