"""Whole runs of this working tree beside those of an earlier commit, taken in turns.

python -m benchmarks.speed.against_commit COMMIT WORK_FOLDER [--data FOLDER] [--rows ...]

The data folder holds meuse.csv and osborne-magnetic.csv.xz. Without it those rows are left out.
"""

from __future__ import annotations

import argparse
import compileall
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from benchmarks.speed.jobs import CELL, STANDARD, Cost, Job, grid_command, summary, timed

ROOT = Path(__file__).parents[2]
TENFOLD = Job("tenfold", points=1_000_000, cells=3162)
TEN_MILLION = Job("ten-million", points=10_000_000, cells=5000)
POSITIVE = Job("positive", points=25_000, cells=500, positive=True)
WARM_UP = Job("warm-up", points=4000, cells=200)


class Tree(NamedTuple):
    """A copy of the source, and the folders for its runs."""

    source: Path
    work: Path
    data: Path

    def run(self, command: list[object], **environment: str) -> Cost:
        return timed(command, 1, self.source, PYTHONPATH=str(self.source), **environment)


def meuse(tree: Tree) -> Cost:
    flags = ("--value=zinc", "--crs=EPSG:28992")
    return tree.run(grid_command(tree.data / "meuse.csv", tree.work / "meuse", *flags))


def osborne(tree: Tree) -> Cost:
    points, flags = tree.data / "osborne-magnetic.csv.xz", ("--value=total_field_anomaly_nt",)
    return tree.run(grid_command(points, tree.work / "osborne", *flags, "--cell=50"))


def first_run(tree: Tree) -> Cost:
    with tempfile.TemporaryDirectory() as empty:
        cold, warm = (tree.run(STANDARD.by_default(tree.work), NUMBA_CACHE_DIR=empty) for _ in "12")
    return _less(cold, warm)


def log_cell_means(tree: Tree) -> Cost:
    def gridding(*flags: str) -> Cost:
        command = POSITIVE.command(tree.work, "--support=cell", *flags)
        few_cells = [*command, "--bounds", 0, 0, 4 * CELL, 4 * CELL]
        tree.run(few_cells)  # Compiles whatever only this row uses.
        return _less(tree.run(command), tree.run(few_cells))

    return _over(gridding("--transform=log"), gridding())


def growth(tree: Tree) -> Cost:
    return _over(*(tree.run(job.by_default(tree.work)) for job in (TENFOLD, STANDARD)))


def _less(whole: Cost, part: Cost) -> Cost:
    return Cost(whole.seconds - part.seconds, whole.megabytes, whole.cpu_seconds - part.cpu_seconds)


def _over(top: Cost, bottom: Cost) -> Cost:
    return Cost(top.seconds / bottom.seconds, top.megabytes, top.cpu_seconds / bottom.cpu_seconds)


class Row(NamedTuple):
    title: str
    measure: Callable[[Tree], Cost]
    unit: str = " s"


ROWS = {
    "meuse": Row("Meuse, 155 points, defaults", meuse),
    "given": Row(
        "Standard job, model given, no report", lambda tree: tree.run(STANDARD.command(tree.work))
    ),
    "standard": Row(
        "Standard job with its fit and report",
        lambda tree: tree.run(STANDARD.by_default(tree.work)),
    ),
    "osborne": Row("Osborne at 50 m, defaults", osborne),
    "ten-million": Row(
        "Ten million points onto 25 million cells, defaults",
        lambda tree: tree.run(TEN_MILLION.by_default(tree.work)),
    ),
    "first-run": Row("Extra time of the first run, compiling", first_run),
    "log-cells": Row("Cell means with a log transform, over plain ones", log_cell_means, " ×"),
    "growth": Row("Ten times the points and cells, over the standard job", growth, " ×"),
}


def check_out(commit: str, work: Path) -> Path:
    git = ["git", "-C", str(ROOT)]
    name = subprocess.check_output([*git, "rev-parse", "--short", commit], text=True).strip()
    folder = work / f"source-{name}"
    if not (folder / "nk_engine").exists():
        folder.mkdir(exist_ok=True)
        archive = subprocess.check_output([*git, "archive", commit, "nk_engine"])
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    return folder


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    parser.add_argument("folder", type=Path)
    parser.add_argument("--data", type=Path)
    parser.add_argument("--rows", nargs="+", choices=list(ROWS), default=list(ROWS))
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    work, data = arguments.folder.resolve(), (arguments.data or Path()).resolve()
    work.mkdir(parents=True, exist_ok=True)
    trees = [Tree(each, work, data) for each in (check_out(arguments.commit, work), ROOT)]
    for tree in trees:
        compileall.compile_dir(tree.source / "nk_engine", quiet=1)  # As pip does on installing.
        tree.run(WARM_UP.by_default(work))

    print(f"| run | {arguments.commit} | now | ratio | ratio of CPU time |\n|{' --- |' * 5}")
    for name in arguments.rows:
        if arguments.data is None and name in ("meuse", "osborne"):
            continue
        row, costs = ROWS[name], {tree: [] for tree in trees}  # type: ignore[var-annotated]
        for repeat in range(arguments.repeats):
            # In turns, so that a busy spell on the machine falls on both alike.
            for tree in trees[:: -1 if repeat % 2 else 1]:
                costs[tree].append(row.measure(tree))
        then, now = map(summary, costs.values())
        cells = (f"{each.seconds:.1f}{row.unit}, {each.megabytes:,.0f} MB" for each in (then, now))
        # Of neighbouring runs, since the machine's speed drifts more than two such differ.
        ratio = summary([_over(new, old) for old, new in zip(*costs.values(), strict=True)])
        ratios = (f"{each:.2f}" for each in (ratio.seconds, ratio.cpu_seconds))
        print("|", " | ".join([row.title, *cells, *ratios]), "|", flush=True)


if __name__ == "__main__":
    main()
