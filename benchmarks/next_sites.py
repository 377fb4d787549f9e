"""How good and how quick `nkrige suggest` is.

python -m benchmarks.next_sites quality   # against dense greedy selection
python -m benchmarks.next_sites time      # fifty sites for 100,000 readings, against `grid`
"""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import solve

from benchmarks.speed.jobs import CELL, STANDARD
from nk_engine import KrigingWarning, NestedKriging, Variogram
from nk_engine.arrays import Floats
from tests.oracle import kernel

SIDE, CELLS, SITES = 1000.0, 64, 20


def surveys(seed: int) -> Iterator[tuple[str, Floats, dict[str, Any]]]:
    rng = np.random.default_rng(seed)

    def scatter(count: int) -> Floats:
        return rng.random((count, 2)) * SIDE

    def model(name: str, lengthscale: float, nugget: float, **more: float) -> dict[str, Any]:
        return {"kernel": name, "sill": 1.0, "lengthscale": lengthscale, "nugget": nugget, **more}

    yield "150 scattered", scatter(150), model("exponential", 200, 0.05)
    yield "150, short range", scatter(150), model("spherical", 60, 0.05)
    clustered = scatter(8).repeat(40, axis=0) + rng.normal(0, 30, (320, 2))
    yield "320 in clusters", clustered, model("matern32", 150, 0.02)
    yield "1,000 scattered", scatter(1000), model("exponential", 200, 0.02)
    yield "1,000, smooth", scatter(1000), model("matern52", 100, 1e-4)
    yield "1,000, noisy", scatter(1000), model("exponential", 200, 1.0)
    skewed = model("exponential", 300, 0.02, azimuth=40, anisotropy=0.2)
    yield "1,000, anisotropic", scatter(1000), skewed
    holed = scatter(2000)
    holed = holed[np.hypot(*(holed - 700).T) > 330]
    yield "1,350 round a void", holed, model("exponential", 200, 0.05)
    lines = scatter(1600)
    lines[:, 1] = (lines[:, 1] // 125 + 0.5) * 125 + rng.normal(0, 3, 1600)
    yield "1,600 on 8 lines", lines, model("matern32", 150, 0.01)


def dense_errors(xy: Floats, cells: Floats, model: dict[str, Any]) -> Floats:
    """The covariance of ordinary Kriging's errors, in plain NumPy."""
    shape = {name: model[name] for name in ("azimuth", "anisotropy") if name in model}
    k = kernel(model["kernel"], model["sill"], model["lengthscale"], **shape)
    left = np.pad(k(xy, xy) + model["nugget"] * np.eye(len(xy)), (0, 1), constant_values=1.0)
    left[-1, -1] = 0.0
    right = np.vstack([k(xy, cells), np.ones(len(cells))])
    return k(cells, cells) - right.T @ solve(left, right)


def variance_left(errors: Floats, noise: float, sites: Any) -> float:
    among = errors[np.ix_(sites, sites)] + noise * np.eye(len(sites))
    return (errors.trace() - np.sum(errors[sites] * solve(among, errors[sites]))) / len(errors)


def dense_greedy(errors: Floats, noise: float, count: int) -> list[int]:
    errors, sites = errors.copy(), []
    for _ in range(count):
        site = int(np.argmax(np.einsum("cx,cx->c", errors, errors) / (errors.diagonal() + noise)))
        column = errors[site] / np.sqrt(errors[site, site] + noise)
        for rows in np.array_split(np.arange(len(errors)), 64):
            errors[rows[0] : rows[-1] + 1] -= column[rows, None] * column
        sites.append(site)
    return sites


def quality(seed: int, count: int, first: int | None) -> None:
    warnings.simplefilter("ignore", KrigingWarning)
    cell = SIDE / CELLS
    cells = (np.indices((CELLS, CELLS)).reshape(2, -1).T + 0.5) * cell
    print("| survey | left, over greedy's | removed, over greedy's | stated, over true |")
    print("| --- | --- | --- | --- |")
    for name, xy, model in list(surveys(seed))[:first]:
        table = pd.DataFrame({"x": xy[:, 0], "y": xy[:, 1], "z": np.sin(xy[:, 0] / 200)})
        fitted = NestedKriging(Variogram(**model), threads=1).fit(table, "z", crs="none")
        found = fitted.suggest(count, cell=cell, bounds=(0, 0, SIDE, SIDE))
        errors = dense_errors(xy, cells, model)
        ours = (found.get_coordinates().to_numpy() // cell).astype(int) @ [CELLS, 1]
        greedy = dense_greedy(errors, model["nugget"], count)
        start = errors.trace() / len(errors)
        left, best = (variance_left(errors, model["nugget"], each) for each in (ours, greedy))
        stated = found["variance_removed"].sum() / (start - left)
        print(
            f"| {name} | {left / best:.3f} | {(start - left) / (start - best):.3f} | {stated:.2f} |"
        )


def timing(runs: int, threads: int | None) -> None:
    """Whole processes, interleaved, the best of `runs`."""
    with tempfile.TemporaryDirectory() as name:
        folder, side = Path(name), STANDARD.cells * CELL
        shared = [STANDARD.write(folder), "--crs=EPSG:32631", "--value=value", "--error=sd"]
        shared += [f"--cell={CELL}", "--bounds", 0, 0, side, side, "--overwrite", "--quiet"]
        shared += [] if threads is None else [f"--threads={threads}"]
        given = ["--kernel=exponential", "--sill=1", "--nugget=0", "--lengthscale=5000"]
        print("| model | grid: wall, CPU | suggest: wall, CPU | ratio: wall, CPU |")
        print("| --- | --- | --- | --- |")
        for label, flags in (
            ("fitted, with a report", []),
            ("given, no report", [*given, "--no-report"]),
        ):
            commands = (
                ["grid", *shared, *flags, "-o", folder / "map"],
                ["suggest", *shared, *flags, "--count=50", "-o", folder / "sites.gpkg"],
            )
            grid, suggest = np.min([[*map(_seconds, commands)] for _ in range(runs)], axis=0)
            shown = (f"{wall:.1f}, {cpu:.1f}" for wall, cpu in (grid, suggest, suggest / grid))
            print(f"| {label} | {' | '.join(shown)} |")


def _seconds(arguments: list[Any]) -> tuple[float, float]:
    start, before = time.perf_counter(), sum(os.times()[2:4])
    subprocess.run([sys.executable, "-m", "nk_engine", *map(str, arguments)], check=True)
    return time.perf_counter() - start, sum(os.times()[2:4]) - before


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["quality", "time"])
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--count", type=int, default=SITES)
    parser.add_argument("--first", type=int, help="Only so many of the surveys.")
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--threads", type=int)
    asked = parser.parse_args()
    if asked.what == "quality":
        quality(asked.seed, asked.count, asked.first)
    else:
        timing(asked.runs, asked.threads)
