"""The product beside gstat, GPBoost, PyKrige, SAGA and GMT: error against time, a million cells.

python -m benchmarks.speed.peers WORK_FOLDER [--figure FILE] [--programs ...] [--jobs ...]
"""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from benchmarks.speed.jobs import CELL, STANDARD, Job, timed
from nk_engine.arrays import Floats

HERE = Path(__file__).parent
JOBS = (STANDARD, Job("smooth-and-noisy", "matern52", 0.7), Job("lines", lines=50))
# Errors are compared on the south-western WINDOW × WINDOW cells, which every program predicts.
WINDOW = 224
CORES = {
    "nkrige": "all cores",
    "gstat": "one core",
    "GPBoost": "all cores",
    "PyKrige": "one core",
    "SAGA": "all cores",
    "GMT surface": "one core",
}
# SAGA takes its variogram as a formula in x, and no errors: their mean variance is its nugget.
FORMULAS = {
    "exponential": "1-exp(-x/5000)",
    "matern52": "1-(1+x/2236.068+x*x/15000000)*exp(-x/2236.068)",
}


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


def run_saga(job: Job, neighbours: int, folder: Path) -> Result:
    table, points = pd.read_csv(job.write(folder)), folder / f"{job.name}.shp"
    gpd.GeoDataFrame(table, geometry=gpd.points_from_xy(table.x, table.y), crs=32631).to_file(
        points
    )

    def seconds(side: int) -> float:
        low, high = 0.5 * CELL, (side - 0.5) * CELL
        settings = {
            "POINTS": points,
            "FIELD": "value",
            "TARGET_USER_SIZE": CELL,
            **{f"TARGET_USER_{axis}MIN": low for axis in "XY"},
            **{f"TARGET_USER_{axis}MAX": high for axis in "XY"},
            "PREDICTION": folder / "saga.sdat",
            "VARIANCE": folder / "saga-variance.sdat",
            "VAR_MODEL": f"{np.mean(table.sd**2):.4f}+{FORMULAS[job.kernel]}",
            "VAR_NSKIP": 100,
            "SEARCH_POINTS_ALL": 0,
            "SEARCH_POINTS_MAX": neighbours,
        }
        flags = (f"-{name}={value}" for name, value in settings.items())
        return timed(["saga_cmd", "-f=q", "statistics_kriging", 0, *flags]).seconds

    start_up = seconds(2)
    scaled = start_up + (seconds(WINDOW) - start_up) * (job.cells / WINDOW) ** 2
    return Result("SAGA", neighbours, scaled, True, raster_error(job, folder / "saga.sdat"))


def run_gmt(job: Job, folder: Path) -> Result:
    """A spline in tension through the cells' means. It is not Kriging, and gives no variance."""
    low, high = 0.5 * CELL, (job.cells - 0.5) * CELL
    grid = f"-R{low}/{high}/{low}/{high} -I{CELL}"
    steps = f'gmt blockmean "$0" -h1 -i0:2 {grid} | gmt surface {grid} -T0.25 -Ggmt.nc'
    seconds = timed(["sh", "-c", steps, job.write(folder).resolve()], cwd=folder).seconds
    return Result("GMT surface", None, seconds, False, raster_error(job, folder / "gmt.nc"))


def raster_error(job: Job, path: Path) -> float:
    with rasterio.open(path) as raster:
        return error(job, raster.read(1)[::-1])


def results_for(job: Job, folder: Path, programs: list[str], repeats: int) -> Iterator[Result]:
    seconds = timed(job.command(folder), repeats).seconds
    ours = raster_error(job, folder / job.name / "prediction.tif")
    yield Result("nkrige", None, seconds, False, ours)
    if "gstat" in programs:
        yield run_peer("gstat", job, 64, job.cells if job == STANDARD else WINDOW, folder)
        yield run_peer("gstat", job, 16, WINDOW, folder)
    if "GPBoost" in programs:
        yield run_peer("GPBoost", job, 64, WINDOW, folder)
    if "PyKrige" in programs and job.kernel == "exponential":  # It has no Matérn model.
        yield run_peer("PyKrige", job, 64, WINDOW, folder)
    if "SAGA" in programs:
        yield run_saga(job, 64, folder)
        yield run_saga(job, 20, folder)  # Its default.
    if "GMT surface" in programs:
        yield run_gmt(job, folder)


def draw(results: dict[str, list[Result]], path: Path) -> None:
    figure = Figure(figsize=(12, 4), layout="constrained")
    panels = figure.subplots(1, len(results), squeeze=False)[0]
    for axes, (name, rows) in zip(panels, results.items(), strict=True):
        for row in rows:
            colour = f"C{list(CORES).index(row.program)}"
            place = (row.seconds, row.rmse / rows[0].rmse)
            axes.plot(*place, "o", color=colour, mfc="none" if row.scaled else colour, ms=8)
            if row.neighbours not in (None, 64):
                label = str(row.neighbours)
                axes.annotate(label, place, (7, -3), textcoords="offset points", color=colour)
        axes.set(
            title=name, xscale="log", xlim=(1, 5000), xlabel="seconds", ylabel="RMSE over ours"
        )
        axes.margins(y=0.2)
    keys = [Patch(color=f"C{number}", label=name) for number, name in enumerate(CORES)]
    figure.legend(handles=keys, loc="outside upper center", ncols=len(keys), frameon=False)
    figure.supxlabel(
        "Peers krige from 64 neighbours unless marked. Hollow: time scaled from 5 % of the grid.",
        size=9,
    )
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--figure", type=Path)
    parser.add_argument("--programs", nargs="+", choices=list(CORES), default=list(CORES))
    parser.add_argument("--jobs", nargs="+", choices=[job.name for job in JOBS])
    parser.add_argument("--repeats", type=int, default=7)
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    results: dict[str, list[Result]] = {}
    print("| job | program | neighbours | seconds | times ours | RMSE |")
    for job in (each for each in JOBS if not arguments.jobs or each.name in arguments.jobs):
        rows = results[job.name] = []
        for row in results_for(job, arguments.folder, arguments.programs, arguments.repeats):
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
