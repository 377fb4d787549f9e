"""Predict the hidden rows of ten real surveys, and score the whole predictive distribution.

    python -m benchmarks.uncertainty.survey_scores FOLDER [SURVEY ...] [keyword=value ...]

FOLDER holds NAME.csv.xz for each survey, with planar `x` and `y`, `value`, and `hidden` (1 for
test rows). Keywords go to `NestedKriging`, as in `transform=auto` or `uncertainty=uniform`.
"""

from __future__ import annotations

import sys
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from nk_engine import KrigingWarning, NestedKriging

# RMSE and CRPS of the better of gstat and GPBoost, each fitted automatically.
PEERS = {
    "baja_bathymetry": (203.7, 85.3),
    "bangladesh_arsenic": (81.9, 41.3),
    "europe_heat_flow": (22.39, 18.09),
    "gemas_ca": (35511.0, 17162.0),
    "kola_moss_ni": (16.16, 8.40),
    "minnesota_corn": (17.29, 8.18),
    "oise_thickness": (2.386, 1.305),
    "snake_river_head": (25.68, 12.79),
    "trondelag_pb": (240.9, 23.5),
    "windarling_fe": (0.0524, 0.0214),
}
LEVELS = (np.arange(40) + 0.5) / 40
INTERVALS = (0.025, 0.25, 0.75, 0.975)
_MOST_HIDDEN = 4000


def split(folder: Path, name: str, value: str = "value") -> tuple[pd.DataFrame, pd.DataFrame]:
    """The shown and the hidden rows, each with x, y and value."""
    table = pd.read_csv(folder / f"{name}.csv.xz")
    rows = table[["x", "y"]].assign(value=table[value]).dropna()
    hidden = table.hidden[rows.index] == 1
    test = rows[hidden]
    return rows[~hidden], test.sample(min(len(test), _MOST_HIDDEN), random_state=0)


def roughness(train: pd.DataFrame, test: pd.DataFrame) -> np.ndarray:
    """The mean over a hidden row's 20 nearest readings of (value − mean of its 4 nearest)²."""
    places, values = train[["x", "y"]].to_numpy(), train.value.to_numpy()
    tree = KDTree(places)
    own = (values - values[tree.query(places, 5)[1][:, 1:]].mean(axis=1)) ** 2
    return own[tree.query(test[["x", "y"]].to_numpy(), 20)[1]].mean(axis=1)


def scores(
    truth: np.ndarray, mean: np.ndarray, quantiles: np.ndarray, rough: np.ndarray
) -> dict[str, float]:
    """`quantiles` has a column for each of `LEVELS`, and then for each of `INTERVALS`."""
    miss = truth[:, None] - quantiles[:, : len(LEVELS)]
    low95, low50, high50, high95 = quantiles[:, len(LEVELS) :].T
    in95, in50 = (low95 <= truth) & (truth <= high95), (low50 <= truth) & (truth <= high50)
    smooth_limit, rough_limit = np.quantile(rough, [0.2, 0.8])
    return {
        "rmse": float(np.sqrt(np.mean((truth - mean) ** 2))),
        "crps": float(2.0 * np.maximum(LEVELS * miss, (LEVELS - 1.0) * miss).mean()),
        "cover95": float(in95.mean()),
        "cover50": float(in50.mean()),
        "rough95": float(in95[rough >= rough_limit].mean()),
        "smooth50": float(in50[rough <= smooth_limit].mean()),
    }


def scored(model: NestedKriging, train: pd.DataFrame, test: pd.DataFrame) -> dict[str, float]:
    """The scores at `test` of a model that was fitted to `train`."""
    levels, places = (*LEVELS, *INTERVALS), test.filter(["x", "y", "z"])
    found = model.predict(places, variance_of="measurement", quantiles=levels)
    quantiles = found[[f"quantile_{each:.12g}" for each in levels]].to_numpy()
    truth, rough = test.value.to_numpy(), roughness(train, test)
    return scores(truth, found.prediction.to_numpy(), quantiles, rough)


def run(train: pd.DataFrame, test: pd.DataFrame, **settings: Any) -> dict[str, float]:
    """Fit `train` with these keywords, and score the predictions of `test`."""
    start = time.process_time()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", KrigingWarning)
        model = NestedKriging(progress=False, threads=1, **settings).fit(train, "value", crs="none")
        return scored(model, train, test) | {"cpu": time.process_time() - start}


def main(folder: str, *words: str) -> None:
    settings = dict(word.split("=") for word in words if "=" in word)
    names = [word for word in words if "=" not in word] or list(PEERS)
    rows = {name: run(*split(Path(folder), name), **settings) for name in names}
    table = pd.DataFrame(rows).T
    ratios = table[["rmse", "crps"]] / np.array([PEERS[name] for name in names])
    print(table.join(ratios.add_suffix("/peer")).to_string(float_format="{:.4g}".format))
    print("Over the peer, geometric mean:", np.exp(np.log(ratios).mean()).round(3).to_dict())
    print("Mean:", table.iloc[:, 2:6].mean().round(3).to_dict())


if __name__ == "__main__":
    main(*sys.argv[1:])
