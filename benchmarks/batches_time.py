"""100,000 points onto a million cells, without and with 1,000 batches, by the command line.

python -m benchmarks.batches_time WORK_FOLDER [THREADS]
"""

from __future__ import annotations

import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

COUNT, BATCHES = 100_000, 1000


def survey(on_lines: bool) -> pd.DataFrame:
    """Batches are mixed at random, or are 1 km lines in both directions on a 10 km square."""
    random = np.random.default_rng(0)
    batch, xy = np.arange(COUNT) % BATCHES, random.uniform(0, 1e4, (COUNT, 2))
    if on_lines:
        steps = np.outer(np.arange(COUNT) // BATCHES - 50, [10, 10]) * np.eye(2)[batch % 2]
        xy = random.uniform(0, 1e4, (BATCHES, 2))[batch] + steps
    waves = random.normal(size=(200, 2)) / np.sqrt(random.chisquare(3, (200, 1)) / 3) / 500
    field = sum(np.cos(xy @ each + random.uniform(0, 2 * np.pi)) for each in waves) / 10
    value = field + random.normal(0, 0.1, COUNT) + random.normal(0, 0.3, BATCHES)[batch]
    return pd.DataFrame({"x": xy[:, 0], "y": xy[:, 1], "value": value, "batch": batch})


def main(work: str, threads: str = "1") -> None:
    points = Path(work) / "batches.csv"
    command = [sys.executable, "-m", "nk_engine", "grid", str(points), "--value", "value"]
    command += ["--crs", "EPSG:32633", "--bounds", "0", "0", "10000", "10000", "--cell", "10"]
    command += ["--no-report", "--threads", threads, "-o", f"{work}/map", "--overwrite"]
    for name in ("mixed", "lines"):
        survey(name == "lines").to_csv(points, index=False)
        for flags in ([], ["--batch", "batch"]):
            start = time.perf_counter()
            process = subprocess.Popen(command + flags, stdout=subprocess.DEVNULL)
            _, status, used = os.wait4(process.pid, 0)
            if status:
                sys.exit("The run failed.")
            times = (
                f"{used.ru_utime + used.ru_stime:.1f} s of CPU, {time.perf_counter() - start:.1f} s"
            )
            print(name, *flags, times, f"{used.ru_maxrss / 1e6:.2f} GB", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
