"""Time and memory as the job grows: points, cells, threads, a cold start and `pointwise`.

python -m benchmarks.speed.scale WORK_FOLDER [--osborne osborne-magnetic.csv.xz]
"""

from __future__ import annotations

import argparse
import compileall
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

import nk_engine
from benchmarks.speed.jobs import CELL, LENGTHSCALE, STANDARD, Cost, Job, timed
from nk_engine import NestedKriging, Variogram

TENFOLD = Job("tenfold", points=1_000_000, cells=3162)
FEW_POINTS = Job("few-points", points=100, cells=10_000)


def show(name: str, cost: Cost) -> None:
    print(f"| {name} | {cost.seconds:.2f} s | {cost.megabytes:,.0f} MB |", flush=True)


def seconds_in_python(job: Job, folder: Path, threads: int) -> float:
    """The gridding alone, without imports, reading, set-up or writing."""
    variogram = Variogram(job.kernel, 1.0, LENGTHSCALE, nugget=0.0)
    model = NestedKriging(variogram, threads=threads, progress=False)
    model.fit(job.write(folder), "value", error="sd", crs="EPSG:32631").predict([[5e3, 5e3]])
    times = []
    for _ in range(9):
        maps, start = model.grid(CELL, bounds=(0, 0, *[job.cells * CELL] * 2)), time.perf_counter()
        _ = maps.prediction
        times.append(time.perf_counter() - start)
    return float(np.median(times))


def pointwise_milliseconds(folder: Path, threads: int) -> float:
    job = Job("pointwise", points=10_000, cells=316)
    variogram = Variogram(job.kernel, 1.0, LENGTHSCALE, nugget=0.0)
    model = NestedKriging(variogram, method="pointwise", threads=threads, progress=False)
    model.fit(job.write(folder), "value", error="sd", crs="EPSG:32631")
    targets, start = np.random.default_rng(0).random((2000, 2)) * 31_600, time.perf_counter()
    model.predict(targets)
    return 1000 * (time.perf_counter() - start) / len(targets)


def show_validation(folder: Path) -> None:
    variogram = Variogram(STANDARD.kernel, 1.0, LENGTHSCALE, nugget=0.0)
    model, path = NestedKriging(variogram, progress=False), STANDARD.write(folder)
    model.fit(path, "value", error="sd", crs="EPSG:32631").predict([[5e3, 5e3]])
    calls: dict[str, Callable[[], object]] = {
        "predict at the points": lambda: model.predict(path),
        "leave-one-out": model.cross_validate,
        "10 folds": lambda: model.cross_validate(folds=10),
    }
    for name, call in calls.items():
        start = time.perf_counter()
        call()
        print(f"| standard, in Python: {name} | {time.perf_counter() - start:.2f} s | |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--osborne", type=Path)
    arguments = parser.parse_args()
    folder = arguments.folder
    folder.mkdir(parents=True, exist_ok=True)
    compileall.compile_dir(Path(nk_engine.__file__).parent, quiet=1)  # As pip does on installing.
    with tempfile.TemporaryDirectory() as empty:
        show("standard, first run", timed(STANDARD.command(folder), NUMBA_CACHE_DIR=empty))
    for job, repeats in ((STANDARD, 7), (TENFOLD, 3)):
        # In turns, so that a busy spell on the machine falls on both alike.
        runs = [
            [timed(job.command(folder, f"--threads={n}")) for n in (2, 1)] for _ in range(repeats)
        ]
        for threads, cost in zip((2, 1), np.median(runs, axis=0), strict=True):
            show(f"{job.name}, threads: {threads}", Cost(*cost))
    show("100 points on 10,000 × 10,000 cells", timed(FEW_POINTS.command(folder)))
    with_report = [word for word in STANDARD.command(folder) if word != "--no-report"]
    show("standard with its report", timed(with_report, 3))
    if arguments.osborne:
        command = [sys.executable, "-m", "nk_engine", "grid", arguments.osborne, "--cell=50"]
        command += ["--value=total_field_anomaly_nt", "--overwrite", "-o", folder / "osborne"]
        for threads in (2, 1):
            cost = timed([*command, f"--threads={threads}"])
            show(f"Osborne: fit, 50 m grid and report, threads: {threads}", cost)
    for threads in (2, 1):
        gridding = seconds_in_python(STANDARD, folder, threads)
        print(f"| standard, gridding alone, threads: {threads} | {gridding:.2f} s | |")
        each = pointwise_milliseconds(folder, threads)
        print(f"| pointwise, 10,000 points, threads: {threads} | {each:.2f} ms a target | |")
    show_validation(folder)


if __name__ == "__main__":
    main()
