"""The Babbitt assays onto a million cells, beside gstat with 64 neighbours.

python -m benchmarks.speed.drill_holes babbitt_cu.csv.xz WORK_FOLDER [--levels 20]

The file has the columns x, y, z and value. gstat's time is scaled from a sample of the cells.
"""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.speed.jobs import grid_command, timed

# The automatic fit's exponential model.
SILL, LENGTHSCALE, VERTICAL, NUGGET = 0.0763, 68.2, 0.232, 0.129
CELLS = 1_000_000


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("points", type=Path)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--levels", type=int, default=20)
    parser.add_argument("--sample", type=int, default=50_000)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    folder = arguments.folder
    folder.mkdir(parents=True, exist_ok=True)
    # Repeats are averaged, since gstat cannot solve with them.
    table = pd.read_csv(arguments.points).groupby(["x", "y", "z"], as_index=False).value.mean()
    table.to_csv(points := folder / "babbitt.csv", index=False)
    low, high = (each[["x", "y", "z"]].to_numpy() for each in (table.min(), table.max()))
    levels = np.linspace(low[2], high[2], arguments.levels + 2)[1:-1]
    cell = np.sqrt(np.prod((high - low)[:2]) * len(levels) / CELLS)

    command = grid_command(
        points,
        folder / "babbitt",
        *("--value=value", "--z=z", "--crs=none", "--no-report", "--max-distance=1e9"),
        *("--kernel=exponential", f"--sill={SILL}", f"--lengthscale={LENGTHSCALE}"),
        *(f"--vertical-anisotropy={VERTICAL}", f"--nugget={NUGGET}", f"--cell={cell}"),
        *("--bounds", *low[:2], *high[:2], *(f"--level={each}" for each in levels)),
    )
    ours = timed(command, arguments.repeats)

    def gstat(count: int) -> np.ndarray:
        rng = np.random.default_rng(0)
        xy = low[:2] + rng.random((count, 2)) * (high - low)[:2]
        sample = pd.DataFrame({"x": xy[:, 0], "y": xy[:, 1], "z": rng.choice(levels, count)})
        sample.sort_values(["z", "y"]).to_csv(targets := folder / "targets.csv", index=False)
        script = Path(__file__).with_name("gstat_volume.R")
        model = (SILL, LENGTHSCALE, VERTICAL, NUGGET)
        return np.array(timed(["Rscript", script, points, targets, *model, folder / "peer.bin"]))

    start_up = gstat(2)
    seconds, _, cpu = start_up + (gstat(arguments.sample) - start_up) * CELLS / arguments.sample
    print("| program | seconds | CPU seconds | peak memory |")
    print(f"| nkrige | {ours.seconds:.1f} | {ours.cpu_seconds:.1f} | {ours.megabytes:,.0f} MB |")
    print(f"| gstat, scaled | {seconds:.0f} | {cpu:.0f} | |")
    print(f"| ratio | {seconds / ours.seconds:.0f} | {cpu / ours.cpu_seconds:.0f} | |")


if __name__ == "__main__":
    main()
