"""The product beside gstat, GPBoost and PyKrige: error against time, for a million cells.

python -m benchmarks.speed.peers WORK_FOLDER [--figure FILE]
"""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import rasterio
from matplotlib.figure import Figure

from benchmarks.speed.jobs import CELL, STANDARD, Job, timed
from nk_engine.arrays import Floats

HERE = Path(__file__).parent
JOBS = (STANDARD, Job("smooth-and-noisy", "matern52", 0.7), Job("lines", lines=50))
# Errors are compared on the south-western WINDOW × WINDOW cells, which every program predicts.
WINDOW = 224
CORES = {"nkrige": "all cores", "gstat": "one core", "GPBoost": "all cores", "PyKrige": "one core"}


class Result(NamedTuple):
    program: str
    neighbours: int | None
    seconds: float
    scaled: bool
    rmse: float


def error(job: Job, south_first: Floats) -> float:
    centres = (np.arange(WINDOW) + 0.5) * CELL
    truth = job.truth(np.column_stack([each.ravel() for each in np.meshgrid(centres, centres)]))
    return float(np.sqrt(np.mean((south_first[:WINDOW, :WINDOW].ravel() - truth) ** 2)))


def run_peer(program: str, job: Job, neighbours: int, side: int, folder: Path) -> Result:
    """A peer on `side` × `side` cells. For part of the grid, the time beyond start-up is scaled."""
    out = folder / "peer.bin"
    script = ["Rscript", HERE / "gstat.R"]
    if program != "gstat":
        script = [sys.executable, HERE / "python_peers.py", program]
    command = [*script, job.write(folder), job.kernel, neighbours]
    start_up = timed([*command, 2, out]).seconds if side < job.cells else 0.0
    seconds = start_up + (timed([*command, side, out]).seconds - start_up) * (job.cells / side) ** 2
    mean = np.fromfile(out)[: side**2].reshape(side, side)
    return Result(program, neighbours, seconds, side < job.cells, error(job, mean))


def results_for(job: Job, folder: Path) -> Iterator[Result]:
    seconds = timed(job.command(folder), repeats=7).seconds
    with rasterio.open(folder / job.name / "prediction.tif") as raster:
        yield Result("nkrige", None, seconds, False, error(job, raster.read(1)[::-1]))
    yield run_peer("gstat", job, 64, job.cells if job == STANDARD else WINDOW, folder)
    yield run_peer("gstat", job, 16, WINDOW, folder)
    yield run_peer("GPBoost", job, 64, WINDOW, folder)
    if job.kernel == "exponential":  # PyKrige has no Matérn model.
        yield run_peer("PyKrige", job, 64, WINDOW, folder)


def draw(results: dict[str, list[Result]], path: Path) -> None:
    figure = Figure(figsize=(12, 4), layout="constrained")
    for axes, (name, rows) in zip(figure.subplots(1, len(results)), results.items(), strict=True):
        for row in rows:
            colour = f"C{list(CORES).index(row.program)}"
            place = (row.seconds, row.rmse / rows[0].rmse)
            axes.plot(*place, "o", color=colour, mfc="white" if row.scaled else colour, ms=8)
            label = f"{row.program} {row.neighbours or ''}"
            shift = {"GPBoost": (-50, -15), "gstat": (-22, 8)}.get(row.program, (7, -3))
            axes.annotate(label, place, shift, textcoords="offset points", color=colour)
        axes.set(
            title=name, xscale="log", xlim=(1, 5000), xlabel="seconds", ylabel="RMSE over ours"
        )
        axes.margins(y=0.2)
    figure.supxlabel("Numbers are neighbours. Hollow: time scaled from 5 % of the grid.", size=9)
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--figure", type=Path)
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    results: dict[str, list[Result]] = {}
    print("| job | program | neighbours | seconds | times ours | RMSE |")
    for job in JOBS:
        rows = results[job.name] = []
        for row in results_for(job, arguments.folder):
            rows.append(row)
            print(
                f"| {job.name} | {row.program}, {CORES[row.program]} | {row.neighbours or ''} "
                f"| {row.seconds:.1f}{' (scaled)' * row.scaled} "
                f"| {row.seconds / rows[0].seconds:.0f} | {row.rmse:.4f} |",
                flush=True,
            )
    draw(results, arguments.figure or arguments.folder / "error-against-time.png")


if __name__ == "__main__":
    main()
