"""Levelling on simulated surveys, beside dense Kriging that knows the true model.

python -m benchmarks.batches [REPEATS]
"""

from __future__ import annotations

import sys
import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.linalg import cho_factor, cho_solve

from nk_engine import KrigingWarning, NestedKriging
from nk_engine.covariance.structures import Covariance, Structure

Layout = tuple[np.ndarray, np.ndarray]


def lines(random: np.random.Generator, count: int = 24, ties: int = 3, each: int = 70) -> Layout:
    across = np.r_[np.linspace(0, 100, count), np.linspace(10, 90, ties)]
    batch = np.repeat(np.arange(count + ties), each)
    xy = np.column_stack([np.tile(np.linspace(0, 100, each), count + ties), across[batch]])
    xy[batch >= count] = xy[batch >= count, ::-1]
    return xy + random.normal(0, 0.15, xy.shape), batch


def mixed(random: np.random.Generator, points: int, count: int) -> Layout:
    return random.uniform(0, 100, (points, 2)), random.permutation(points) % count


def sheets(random: np.random.Generator) -> Layout:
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


def trial(
    layout: Callable[[np.random.Generator], Layout], model: Covariance, sd: float, seed: int
) -> dict[str, float]:
    random = np.random.default_rng(seed)
    xy, batch = layout(random)
    count, targets = len(xy), random.uniform(0, 100, (400, 2))
    places = np.vstack([xy, targets])
    joint = model.between(places, places)
    field = np.linalg.cholesky(joint + 1e-9 * np.eye(len(joint))) @ random.normal(size=len(joint))
    values = field[:count] + random.normal(0, model.nugget**0.5, count)
    values += sd * random.normal(size=batch.max() + 1)[batch]

    among = joint[:count, :count] + model.nugget * np.eye(count) + sd**2 * (batch[:, None] == batch)
    solved = cho_solve(cho_factor(among), np.column_stack([values, np.ones(count)]))
    mean = solved[:, 0].sum() / solved[:, 1].sum()
    ideal = mean + joint[count:, :count] @ (solved @ [1.0, -mean])

    table = pd.DataFrame({"x": xy[:, 0], "y": xy[:, 1], "value": values, "batch": batch})

    def fitted(method: str, batch: str | None = None) -> NestedKriging:
        model = NestedKriging(method=method, progress=False, threads=1)
        return model.fit(table, "value", crs="none", batch=batch)

    levelled = fitted("tiled", batch="batch")
    mapped = levelled.predict(targets)
    errors = {"ideal": ideal, "with": mapped.prediction}
    errors["without"] = fitted("tiled").predict(targets).prediction
    if sd and seed == 0:
        errors["full"] = fitted("full", batch="batch").predict(targets).prediction
    squares = {name: np.mean((each - field[count:]) ** 2) for name, each in errors.items()}
    covered = (mapped.prediction - field[count:]) ** 2 < 1.96**2 * mapped.variance
    over_full = squares["with"] / squares.get("full", np.nan)
    return squares | {"over_full": over_full, "coverage": covered.mean()}


def main(repeats: str = "3") -> None:
    warnings.simplefilter("ignore", KrigingWarning)
    print("layout | field | over ideal | over no flag | coverage | tiled over full | no offsets")
    for name, layout in LAYOUTS.items():
        for kind, model in FIELDS.items():
            some, none = (
                pd.DataFrame(trial(layout, model, sd, seed) for seed in range(int(repeats))).mean()
                for sd in (0.5, 0.0)
            )
            ratios = [(some["with"] / some[each]) ** 0.5 for each in ("ideal", "without")]
            cells = [*ratios, some.coverage, some.over_full, (none["with"] / none.without) ** 0.5]
            print(f"| {name} | {kind} |", *(f"{each:.3f} |" for each in cells), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
