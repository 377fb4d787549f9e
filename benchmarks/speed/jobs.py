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
            table = pd.DataFrame({"x": xy[:, 0], "y": xy[:, 1], "value": values, "sd": sd})
            table.round(4).to_csv(path, index=False)
        return path

    def truth(self, xy: Floats) -> Floats:
        column, row = np.round(xy / _STEP).astype(int).T % _NODES
        return _field(self.kernel)[row, column]

    def command(self, folder: Path, *flags: object) -> list[object]:
        side = self.cells * CELL
        return [
            *(sys.executable, "-m", "nk_engine", "grid", self.write(folder), "--crs=EPSG:32631"),
            *("--value=value", "--error=sd", f"--kernel={self.kernel}", "--sill=1", "--nugget=0"),
            *(f"--lengthscale={LENGTHSCALE}", f"--cell={CELL}", "--bounds", 0, 0, side, side),
            *("--no-report", "--overwrite", "--quiet", "-o", folder / self.name, *flags),
        ]


STANDARD = Job("standard")


class Cost(NamedTuple):
    seconds: float
    megabytes: float


# A child's peak memory starts at its parent's, so a small process must stand between.
_MEASURE = """import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024)
"""


def timed(command: Sequence[object], repeats: int = 1, **environment: str) -> Cost:
    """The median wall time and the peak memory of a whole process (Linux)."""
    costs = []
    for _ in range(repeats):
        words = [sys.executable, "-c", _MEASURE, *map(str, command)]
        said = subprocess.check_output(words, env=os.environ | environment, text=True)
        costs.append([float(word) for word in said.split()])
        time.sleep(0.1)
    return Cost(float(np.median(costs, axis=0)[0]), float(np.max(costs, axis=0)[1]))


@cache
def _field(kernel: str) -> Floats:
    lags = np.minimum(np.arange(_NODES), _NODES - np.arange(_NODES)) * _STEP
    model, origin = Covariance((Structure(kernel, 1.0, LENGTHSCALE),)), np.zeros((1, 2))
    rows = [model.between(origin, np.column_stack([lags, np.full(_NODES, lag)]))[0] for lag in lags]
    amplitude = np.sqrt(np.maximum(fft.rfft2(np.array(rows)).real, 0.0))
    noise = np.random.default_rng(1).standard_normal((_NODES, _NODES))
    return fft.irfft2(amplitude * fft.rfft2(noise)).astype(np.float32)
