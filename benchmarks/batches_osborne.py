"""Level the Osborne magnetic survey, and compare its crossovers and hillshades.

python -m benchmarks.batches_osborne DATA_FOLDER WORK_FOLDER
"""

from __future__ import annotations

import resource
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import rasterio
from matplotlib.colors import LightSource
from matplotlib.figure import Figure
from pyproj import Proj
from scipy.spatial import KDTree

VALUE, LINE = "total_field_anomaly_nt", "flight_line"


def crossovers(table: pd.DataFrame) -> pd.DataFrame:
    """The nearest readings of each tie and each line, if they are within 8 m."""
    spread = table.groupby(LINE)[["x", "y"]].transform("std")
    ties, lines = table[spread.y > spread.x], table[spread.y <= spread.x]
    distance, nearest = KDTree(lines[["x", "y"]]).query(ties[["x", "y"]], distance_upper_bound=8)
    found = np.isfinite(distance)
    ties, lines = ties[found], lines.iloc[nearest[found]]
    pairs = {"tie": ties[LINE].array, "line": lines[LINE].array, "distance": distance[found]}
    pairs["misfit"] = ties[VALUE].array - lines[VALUE].array
    return pd.DataFrame(pairs).sort_values("distance").drop_duplicates(["tie", "line"])


def describe(name: str, misfit: pd.Series) -> None:
    size = misfit.abs().median(), np.sqrt((misfit**2).mean())
    print(f"{name}: mean {misfit.mean():.1f}, median size {size[0]:.1f}, RMS {size[1]:.1f} nT")


def grid(points: Path, folder: Path, *flags: str) -> None:
    command = [sys.executable, "-m", "nk_engine", "grid", str(points), "--value", VALUE]
    command += ["--crs", "EPSG:32754", "--cell", "40", "--threads", "1", "--no-report"]
    before = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime
    subprocess.run([*command, "-o", str(folder), "--overwrite", *flags], check=True)
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    print(f"{folder.name}: {used.ru_utime - before:.0f} s of CPU, {used.ru_maxrss / 1e6:.1f} GB")


def draw(work: Path) -> None:
    figure = Figure((16, 10), layout="tight")
    for axes, name in zip(figure.subplots(1, 2), ("plain", "levelled"), strict=True):
        with rasterio.open(work / name / "prediction.tif") as raster:
            values = raster.read(1, masked=True).filled(np.nan)
        shade = LightSource(45, 40).hillshade(np.nan_to_num(values), vert_exag=0.08)
        axes.imshow(shade, cmap="gray")
        axes.set(title=name, xticks=[], yticks=[])
    figure.savefig(work / "hillshades.png", dpi=110)


def main(data: Path, work: Path) -> None:
    table = pd.read_csv(data / "osborne-magnetic.csv.xz")
    table["x"], table["y"] = Proj("EPSG:32754")(table.longitude.array, table.latitude.array)
    points = work / "osborne.csv"
    table[["x", "y", VALUE, LINE]].to_csv(points, index=False, float_format="%.1f")
    if not (work / "plain").exists():
        grid(points, work / "plain")
    grid(points, work / "levelled", "--batch", LINE)
    offsets = pd.read_csv(work / "levelled" / "offsets.csv", index_col=0).offset
    pairs = crossovers(table)
    print(f"{len(pairs):,} crossovers")
    describe("Before", pairs.misfit)
    describe("After", pairs.misfit - pairs.tie.map(offsets) + pairs.line.map(offsets))
    draw(work)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
