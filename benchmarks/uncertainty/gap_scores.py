"""Coverage where leave-one-out misleads: between lines, in gaps, at repeats and between holes.

    python -m benchmarks.uncertainty.gap_scores DATA_FOLDER [CASE ...]

DATA_FOLDER holds the Osborne and MODIS files, and the folder `surveys`.
"""

from __future__ import annotations

import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.accuracy.surveys import projected
from benchmarks.uncertainty.survey_scores import scored, split
from nk_engine import KrigingWarning, NestedKriging

Split = tuple[pd.DataFrame, pd.DataFrame]
_MOST_HIDDEN = 4000


def osborne(data: Path) -> Split:
    """Every tenth flight line is hidden."""
    table = projected(pd.read_csv(data / "osborne-magnetic.csv.xz"))
    northing = table.groupby("flight_line").y.agg(["mean", "std"])
    hidden = table.flight_line.isin(
        northing[northing["std"] < 300].sort_values("mean").index[5::10]
    )
    table = table[["x", "y"]].assign(value=table.total_field_anomaly_nt)
    return table[~hidden], table[hidden]


def modis(data: Path) -> Split:
    return pd.read_csv(data / "modis_train.csv.xz"), pd.read_csv(data / "modis_test.csv.xz")


def repeats(data: Path) -> Split:
    """Each Oise borehole is read three times, with synthetic noise of 0.2 m."""
    train, test = split(data / "surveys", "oise_thickness")
    rng, tables = np.random.default_rng(0), (pd.concat([train] * 3, ignore_index=True), test)
    train, test = (e.assign(value=e.value + rng.normal(0.0, 0.2, len(e))) for e in tables)
    return train, test


def _holes(path: Path) -> Split:
    table = pd.read_csv(path)[["x", "y", "z", "value", "hidden"]].dropna()
    return table[table.hidden == 0], table[table.hidden == 1]


CASES = {
    "osborne": osborne,
    "modis": modis,
    "repeats": repeats,
    "babbitt": lambda data: _holes(data / "surveys" / "babbitt_cu.csv.xz"),
    "edgeroi": lambda data: _holes(data / "surveys" / "edgeroi_carbon.csv.xz"),
}


def main(data: str, *names: str) -> None:
    warnings.simplefilter("ignore", KrigingWarning)
    for name in names or CASES:
        train, test = CASES[name](Path(data))
        test = test.sample(min(len(test), _MOST_HIDDEN), random_state=0)
        z = "z" if "z" in train else None
        local = NestedKriging(progress=False, threads=1).fit(train, "value", crs="none", z=z)
        with tempfile.TemporaryDirectory() as folder:
            saved = local.save(Path(folder, "model.json"))
            uniform = NestedKriging(model=saved, uncertainty="uniform", progress=False, threads=1)
            uniform.fit(train, "value", crs="none", z=z)
        for label, model in (("local", local), ("uniform", uniform)):
            figures = (f"{key} {each:.4g}" for key, each in scored(model, train, test).items())
            print(f"{name:9}{label:9}", *figures, flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
