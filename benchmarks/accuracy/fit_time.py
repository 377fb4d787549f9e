"""Time the automatic fit on two threads, and with --gpboost one GPBoost fit of the MODIS points.

    python benchmarks/accuracy/fit_time.py DATA_FOLDER [--gpboost]

Times are of `NestedKriging.fit` on a table in memory, after its code has been compiled.
"""

from __future__ import annotations

import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from contestants import gpboost_model
from surveys import projected

from nk_engine import KrigingWarning, NestedKriging

THREADS = 2


def seconds_to_fit(table: pd.DataFrame) -> float:
    start = time.perf_counter()
    NestedKriging(threads=THREADS, progress=False).fit(
        table[["x", "y", "value"]], "value", crs="none"
    )
    return time.perf_counter() - start


def main(data: Path, with_gpboost: bool) -> None:
    warnings.simplefilter("ignore", KrigingWarning)
    modis = pd.read_csv(data / "modis_train.csv.xz")
    seconds_to_fit(modis.sample(300, random_state=0))
    for count in (200, 1000, 5000, 100_000):
        sample = modis.sample(count, random_state=0)
        print(f"{count:,} MODIS points: {seconds_to_fit(sample):.2f} s", flush=True)
    osborne = projected(pd.read_csv(data / "osborne-magnetic.csv.xz"))
    osborne["value"] = osborne.total_field_anomaly_nt
    print(f"{len(osborne):,} Osborne points: {seconds_to_fit(osborne):.2f} s", flush=True)
    if with_gpboost:
        start = time.perf_counter()
        model = gpboost_model(sample[["x", "y"]].to_numpy(), 0.5, THREADS)
        model.fit(y=sample.value.to_numpy(), X=np.ones((len(sample), 1)))
        print(f"GPBoost, {len(sample):,} MODIS points: {time.perf_counter() - start:.1f} s")


if __name__ == "__main__":
    main(Path(sys.argv[1]), "--gpboost" in sys.argv)
