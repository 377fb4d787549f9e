"""Predict the hidden holes of two real surveys, and compare with gstat.

    python -m benchmarks.depth.hidden_holes FOLDER WORK [SURVEY ...] [keyword=value ...]

FOLDER holds NAME.csv.xz for each survey, with `x`, `y`, `z`, `hole`, `value`, and `hidden` (1 for
test rows). gstat's results are kept in the folder WORK, and used again. Keywords go to
`NestedKriging`, as in `transform=auto` or `trend=constant`. `folds=5` hides every hole in turn.
"""

from __future__ import annotations

import subprocess
import sys
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from nk_engine import KrigingWarning, NestedKriging

SURVEYS = ("edgeroi_carbon", "babbitt_cu")
XYZ = ["x", "y", "z"]
# Forty quantiles for the CRPS, and then the ends of the 95 % interval.
LEVELS = np.append((np.arange(40) + 0.5) / 40, [0.025, 0.975])


def scores(truth: np.ndarray, mean: np.ndarray, quantiles: np.ndarray) -> dict[str, float]:
    miss = truth[:, None] - quantiles
    pinball = np.maximum(LEVELS * miss, (LEVELS - 1.0) * miss)[:, :-2]
    return {
        "rmse": float(np.sqrt(np.mean((truth - mean) ** 2))),
        "crps": float(2.0 * pinball.mean()),
        "cover95": float(np.mean((miss[:, -2] >= 0) & (miss[:, -1] <= 0))),
    }


def ours(table: pd.DataFrame, **settings: Any) -> dict[str, float]:
    train, test = table[table.hidden == 0], table[table.hidden == 1]
    model, start = NestedKriging(progress=False, threads=1, **settings), time.process_time()
    model.fit(train[[*XYZ, "hole", "value"]], "value", z="z", hole="hole", crs="none")
    seconds = time.process_time() - start
    print(model.covariance_, file=sys.stderr)
    found = model.predict(test[XYZ], variance_of="measurement", quantiles=LEVELS.tolist())
    quantiles = found[[f"quantile_{each:.12g}" for each in LEVELS]].to_numpy()
    return scores(test.value.to_numpy(), found.prediction.to_numpy(), quantiles) | {"cpu": seconds}


def gstats(table: pd.DataFrame, result: Path) -> dict[str, dict[str, float]]:
    if not result.exists():
        given = result.with_suffix(".given.csv")
        table.to_csv(given, index=False)
        script = Path(__file__).with_name("gstat_holes.R")
        subprocess.run(["Rscript", script, given, result], check=True)
    truth, rows = table.value[table.hidden == 1].to_numpy(), {}
    for variant, found in pd.read_csv(result).groupby("variant"):
        mean, deviation = found["mean"].to_numpy(), np.sqrt(found.variance.to_numpy())
        quantiles = mean[:, None] + np.outer(deviation, ndtri(LEVELS))
        rows[f"gstat: {variant}"] = scores(truth, mean, quantiles)
    return rows


def compare(table: pd.DataFrame, result: Path, **settings: Any) -> pd.DataFrame:
    return pd.DataFrame(gstats(table, result) | {"ours": ours(table, **settings)}).T


def in_folds(table: pd.DataFrame, result: Path, folds: int, **settings: Any) -> pd.DataFrame:
    """The mean over folds of holes, in which every hole is hidden once."""
    hole = pd.factorize(table.hole)[0]
    fold = np.random.default_rng(0).permutation(hole.max() + 1)[hole] % folds
    found = pd.concat(
        compare(table.assign(hidden=1 * (fold == k)), result.with_suffix(f".{k}.csv"), **settings)
        for k in range(folds)
    )
    return found.groupby(found.index.str.replace(" Exp| Sph", "", regex=True)).mean()


def main(folder: str, work: str, *words: str) -> None:
    warnings.simplefilter("ignore", KrigingWarning)
    settings = dict(word.split("=") for word in words if "=" in word)
    folds = int(settings.pop("folds", 0))
    Path(work).mkdir(parents=True, exist_ok=True)
    for name in [word for word in words if "=" not in word] or SURVEYS:
        table = pd.read_csv(Path(folder) / f"{name}.csv.xz")
        if folds:
            found = in_folds(table, Path(work) / f"gstat_{name}_of_{folds}.csv", folds, **settings)
        else:
            found = compare(table, Path(work) / f"gstat_{name}.csv", **settings)
        print(name, found.to_string(float_format="{:.4f}".format, na_rep=""), sep="\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
