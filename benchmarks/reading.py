"""CPU time and peak memory of reading a table of points, each run in a process of its own.

    python benchmarks/reading.py FOLDER [--rows 1000000]

The synthetic tables are written into FOLDER once. Linux and macOS only.
"""

from __future__ import annotations

import argparse
import os
import subprocess  # Runs this Python on a fixed script.  # nosec B404
import sys
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

READ = """
import resource, sys, time
from nk_engine import ReadOptions
from nk_engine.io.tables import read_readings, read_table
from nk_engine.messages import Notes
start = time.process_time()
table = read_table(sys.argv[1], ReadOptions(crs="none"), Notes())
read_readings(table, "value", None, "sd", Notes())
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(time.process_time() - start, peak * (1 if sys.platform == "darwin" else 1024) / 1e6)
"""
SEPARATORS = {"csv": ",", "xyz": " "}


def write_table(path: Path, rows: int, separator: str) -> None:
    rng = np.random.default_rng(0)
    options = pyarrow.csv.WriteOptions(include_header=False, delimiter=separator)
    with path.open("wb") as stream:
        stream.write(separator.join(["x", "y", "value\n"]).encode())
        for start in range(0, rows, 100_000):
            cells = rng.uniform([4e5, 5e6, 0], [5e5, 5.1e6, 90], (min(100_000, rows - start), 3))
            pyarrow.csv.write_csv(pa.table(list(cells.round(2).T), list("xyv")), stream, options)


def measure(path: Path, checkout: Path) -> list[float]:
    environment = os.environ | {"PYTHONPATH": str(checkout), "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-c", READ, str(path.absolute())]
    printed = subprocess.check_output(command, cwd=checkout, env=environment)  # nosec B603
    return [float(word) for word in printed.split()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--repeats", type=int, default=3)
    given = parser.parse_args()
    given.folder.mkdir(parents=True, exist_ok=True)
    for suffix, separator in SEPARATORS.items():
        path = given.folder / f"points_{given.rows}.{suffix}"
        if not path.exists():
            write_table(path, given.rows, separator)
        runs = [measure(path, Path(__file__).absolute().parents[1]) for _ in range(given.repeats)]
        seconds, megabytes = np.median(runs, axis=0)
        print(f"{path.name}: {seconds:.2f} CPU s, {megabytes:,.0f} MB")


if __name__ == "__main__":
    main()
