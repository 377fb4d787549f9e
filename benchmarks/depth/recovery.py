"""The automatic fit against the true model, on hidden holes of simulated layered fields.

    python -m benchmarks.depth.recovery [REPEATS] [keyword=value ...]

Keywords go to `NestedKriging`, as in `uncertainty=uniform`. "By full" is exact Kriging with the
fitted covariance. The seeds start at 101: the fit's constants were chosen on seeds 1 and 2.
"""

from __future__ import annotations

import sys
import time
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.depth.layered_fields import CAMPAIGNS, Campaign
from nk_engine import KrigingWarning, NestedKriging
from nk_engine.kriging.full import FullPredictor
from nk_engine.kriging.observations import Observations

XYZ = ["x", "y", "z"]


def trial(campaign: Campaign, seed: int, **settings: Any) -> dict[str, float]:
    shown, values, hidden, truth = campaign.draw(seed)
    readings = Observations(shown, values, np.zeros(len(shown)), np.ones((len(shown), 1)))
    best = FullPredictor(readings, campaign.covariance).predict(hidden, np.ones((len(hidden), 1)))
    table, start = pd.DataFrame(shown, columns=XYZ).assign(value=values), time.process_time()
    model = NestedKriging(progress=False, threads=1, **settings)
    model.fit(table, "value", z="z", crs="none")
    seconds = time.process_time() - start
    found = model.predict(pd.DataFrame(hidden, columns=XYZ))
    squared = (found.prediction - truth) ** 2
    design, wanted = (np.column_stack([np.ones(len(c)), c[:, 2]]) for c in (shown, hidden))
    exact = FullPredictor(replace(readings, design=design), model.covariance_).predict(
        hidden, wanted
    )
    return {
        "fitted": squared.mean(),
        "full": np.mean((exact.mean - truth) ** 2),
        "true": np.mean((best.mean - truth) ** 2),
        "cover95": (squared < 1.96**2 * found.variance).mean(),
        "dips": any(each.dip for each in model.covariance_.structures),
        "cpu": seconds,
    }


def main(*words: str) -> None:
    warnings.simplefilter("ignore", KrigingWarning)
    settings = dict(word.split("=") for word in words if "=" in word)
    repeats = next((int(word) for word in words if word.isdigit()), 3)
    print(f"{'campaign':18} RMSE/true   worst  by full  cover95  dips  CPU s")
    for place, (name, campaign) in enumerate(CAMPAIGNS.items()):
        seeds = range(101 + place * repeats, 101 + (place + 1) * repeats)
        runs = pd.DataFrame([trial(campaign, seed, **settings) for seed in seeds])
        ratio, worst = (runs.fitted.sum() / runs.true.sum()), (runs.fitted / runs.true).max()
        full = runs.full.sum() / runs.true.sum()
        print(
            f"{name:18} {ratio**0.5:9.3f} {worst**0.5:7.3f} {full**0.5:8.3f} "
            f"{runs.cover95.mean():8.3f} {runs.dips.sum():3}/{repeats} {runs.cpu.mean():6.1f}",
            flush=True,
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
