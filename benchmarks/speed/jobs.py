"""Synthetic surveys with a known true field, and a timer for whole processes."""

from __future__ import annotations

import os
import subprocess
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import fft

from nk_engine.arrays import Floats
from nk_engine.covariance.structures import Covariance, Structure

LENGTHSCALE, CELL = 5000.0, 100.0
# The true field is periodic, on a lattice that holds every cell centre.
_STEP, _NODES = 25.0, 5000


@dataclass(frozen=True)
class Job:
    """`points` readings in a square `cells` cells wide; on `lines` east–west lines if not 0."""

    name: str
    kernel: str = "exponential"
    error_sd: float = 0.2
    lines: int = 0
    points: int = 100_000
    cells: int = 1000
    positive: bool = False

    def write(self, folder: Path) -> Path:
        path = folder / f"{self.name}.csv"
        if not path.exists():
            rng, side = np.random.default_rng(0), self.cells * CELL
            xy = rng.random((self.points, 2)) * side
            if self.lines:
                line = rng.integers(self.lines, size=self.points)
                xy[:, 1] = (line + 0.5) * side / self.lines + rng.normal(0, 20, self.points)
            xy = np.round(xy / _STEP) * _STEP + rng.uniform(-0.5, 0.5, xy.shape)
            sd = self.error_sd * np.exp(rng.normal(0, 0.25, self.points))
            values = self.truth(xy) + sd * rng.normal(size=self.points)
            values = np.exp(values) if self.positive else values
            table = pd.DataFrame({"x": xy[:, 0], "y": xy[:, 1], "value": values, "sd": sd})
            table.round(4).to_csv(path.with_suffix(".part"), index=False)
            path.with_suffix(".part").rename(path)
        return path

    def truth(self, xy: Floats) -> Floats:
        column, row = np.round(xy / _STEP).astype(int).T % _NODES
        return _field(self.kernel)[row, column]

    def by_default(self, folder: Path, *flags: object) -> list[object]:
        """The command that fits the model, and writes the maps and the report."""
        side = self.cells * CELL
        place = ("--crs=EPSG:32631", f"--cell={CELL}", "--bounds", 0, 0, side, side)
        errors = () if self.positive else ("--error=sd",)
        return grid_command(
            self.write(folder), folder / self.name, "--value=value", *errors, *place, *flags
        )

    def command(self, folder: Path, *flags: object) -> list[object]:
        """The same with the true model given, and no report."""
        model = (f"--kernel={self.kernel}", "--sill=1", f"--lengthscale={LENGTHSCALE}")
        nugget = self.error_sd**2 if self.positive else 0
        return self.by_default(folder, *model, f"--nugget={nugget}", "--no-report", *flags)


def grid_command(points: Path, out: Path, *flags: object) -> list[object]:
    return [
        sys.executable,
        "-m",
        "nk_engine",
        "grid",
        points,
        "--overwrite",
        "--quiet",
        "-o",
        out,
        *flags,
    ]


STANDARD = Job("standard")


class Cost(NamedTuple):
    seconds: float
    megabytes: float
    cpu_seconds: float


# A child's peak memory starts at its parent's, so a small process must stand between.
_MEASURE = """import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(time.perf_counter() - start, used.ru_maxrss / 1024, used.ru_utime + used.ru_stime)
"""


def timed(
    command: Sequence[object], repeats: int = 1, cwd: Path | None = None, **environment: str
) -> Cost:
    """The median times and the peak memory of a whole process (Linux)."""
    costs = []
    for _ in range(repeats):
        words = [sys.executable, "-c", _MEASURE, *map(str, command)]
        said = subprocess.check_output(words, env=os.environ | environment, cwd=cwd, text=True)
        costs.append([float(word) for word in said.split()])
        time.sleep(0.1)
    return summary([Cost(*each) for each in costs])


def summary(costs: Sequence[Cost]) -> Cost:
    seconds, _, cpu_seconds = np.median(costs, axis=0)
    return Cost(float(seconds), max(each.megabytes for each in costs), float(cpu_seconds))


@cache
def _field(kernel: str) -> Floats:
    lags = np.minimum(np.arange(_NODES), _NODES - np.arange(_NODES)) * _STEP
    model, origin = Covariance((Structure(kernel, 1.0, LENGTHSCALE),)), np.zeros((1, 2))
    rows = [model.between(origin, np.column_stack([lags, np.full(_NODES, lag)]))[0] for lag in lags]
    amplitude = np.sqrt(np.maximum(fft.rfft2(np.array(rows)).real, 0.0))
    noise = np.random.default_rng(1).standard_normal((_NODES, _NODES))
    return fft.irfft2(amplitude * fft.rfft2(noise)).astype(np.float32)
