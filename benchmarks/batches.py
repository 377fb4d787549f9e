"""Levelling on simulated surveys, beside dense Kriging that knows the true model.

python -m benchmarks.batches [REPEATS]
"""

from __future__ import annotations

import sys
from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.linalg import cho_factor, cho_solve

from nk_engine.covariance.structures import Covariance, Structure
from nk_engine.fitting.batches.joint_fit import fit_with_batches
from nk_engine.fitting.covariance_fit import fit_covariance
from nk_engine.fitting.trend_estimate import estimate_trend
from nk_engine.kriging.observations import Observations
from nk_engine.kriging.tiled import TiledPredictor
from nk_engine.messages import Notes
from nk_engine.options.variogram import Variogram

Layout = tuple[np.ndarray, np.ndarray]


def lines(random, count=24, ties=3, each=70):
    across = np.r_[np.linspace(0, 100, count), np.linspace(10, 90, ties)]
    batch = np.repeat(np.arange(count + ties), each)
    xy = np.column_stack([np.tile(np.linspace(0, 100, each), count + ties), across[batch]])
    xy[batch >= count] = xy[batch >= count, ::-1]
    return xy + random.normal(0, 0.15, xy.shape), batch


def mixed(random, points, count):
    return random.uniform(0, 100, (points, 2)), random.permutation(points) % count


def sheets(random):
    xy = random.uniform(0, 100, (900, 2))
    return xy, (xy // 25).astype(int) @ [1, 4]


LAYOUTS: dict[str, Callable[[np.random.Generator], Layout]] = {
    "24 lines, 3 ties": lines,
    "24 lines, no ties": lambda random: lines(random, ties=0),
    "4 laboratories, 300 points": lambda random: mixed(random, 300, 4),
    "200 days of 4 points": lambda random: mixed(random, 800, 200),
    "16 map sheets": sheets,
}
FIELDS = {
    "rough": Covariance((Structure("exponential", 1.0, 20.0),), 0.02),
    "smooth": Covariance((Structure("matern32", 1.0, 20.0, 60.0, 0.6),), 0.02),
}


def trial(layout, model: Covariance, sd: float, seed: int) -> dict[str, float]:
    random = np.random.default_rng(seed)
    xy, batch = layout(random)
    count, targets = len(xy), random.uniform(0, 100, (400, 2))
    places = np.vstack([xy, targets])
    joint = model.between(places, places)
    field = np.linalg.cholesky(joint + 1e-9 * np.eye(len(joint))) @ random.normal(size=len(joint))
    values = field[:count] + random.normal(0, model.nugget**0.5, count)
    values += sd * random.normal(size=batch.max() + 1)[batch]
    data, ones = Observations(xy, values, np.zeros(count), np.ones((count, 1))), np.ones((400, 1))

    among = joint[:count, :count] + model.nugget * np.eye(count) + sd**2 * (batch[:, None] == batch)
    solved = cho_solve(cho_factor(among), np.column_stack([values, data.design]))
    mean = solved[:, 0].sum() / solved[:, 1].sum()
    ideal = mean + joint[count:, :count] @ (solved @ [1.0, -mean])

    def fit(readings: Observations, notes: Notes):
        return fit_covariance(readings, Variogram(), notes)

    plain = fit(data, Notes()).covariance
    without = TiledPredictor(data, plain, estimate_trend(data, plain)).predict(targets, ones).mean
    found, levelling = fit_with_batches(data, batch, Variogram(), fit, Notes())
    levelled = levelling.levelled(data, batch)
    trend = levelling.widened_trend(estimate_trend(levelled, found.covariance))
    predictor = TiledPredictor(levelling.widened(levelled, batch), found.covariance, trend)
    mapped = predictor.predict(targets, np.pad(ones, ((0, 0), (0, levelling.loadings.shape[1]))))
    errors = {"ideal": ideal, "without": without, "with": mapped.mean}
    squares = {name: np.mean((each - field[count:]) ** 2) for name, each in errors.items()}
    covered = (mapped.mean - field[count:]) ** 2 < 1.96**2 * mapped.variance
    return squares | {"sd": levelling.sd, "coverage": covered.mean()}


def main(repeats: str = "6") -> None:
    print("| layout | field | true sd | fitted sd | over ideal | over no flag | 95 % coverage |")
    for name, layout in LAYOUTS.items():
        for kind, model in FIELDS.items():
            for sd in (0.5, 0.0):
                runs = [trial(layout, model, sd, seed) for seed in range(int(repeats))]
                mean = pd.DataFrame(runs).mean()
                ratios = [
                    f"{(mean['with'] / mean[each]) ** 0.5:.3f}" for each in ("ideal", "without")
                ]
                cells = [name, kind, f"{sd:g}", f"{mean.sd:.2f}", *ratios, f"{mean.coverage:.2f}"]
                print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
