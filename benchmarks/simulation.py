"""Time, memory and accuracy of simulation and block Kriging, on synthetic surveys.

python -m benchmarks.simulation [speed] [sampling] [blocks]
"""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from nk_engine import KrigingWarning, NestedKriging, Variogram
from nk_engine.arrays import Floats
from nk_engine.covariance.spectra import Spectrum, evaluate
from nk_engine.covariance.structures import Covariance, Structure
from nk_engine.kriging.block_kriging import Blocks, block_means
from nk_engine.kriging.full import FullPredictor
from nk_engine.kriging.observations import Observations

SIDE = 10_000.0
NOISE_SD = 0.1
CRS = "EPSG:32631"
KERNELS = {"exponential": 1000.0, "matern32": 600.0, "spherical": 1500.0}


def survey(count: int, model: Covariance) -> pd.DataFrame:
    """Uniform points in a square of 10 km, with noisy readings of one field."""
    random = np.random.default_rng(0)
    xy = random.uniform(0.0, SIDE, (count, 2))
    field = evaluate([Spectrum(model, 2, 10.0, SIDE).draw(random)], xy)[0]
    values = 10.0 + field + NOISE_SD * random.standard_normal(count)
    return pd.DataFrame({"x": xy[:, 0], "y": xy[:, 1], "z": values, "sd": NOISE_SD})


def fitted(points: pd.DataFrame, kernel: str) -> NestedKriging:
    variogram = Variogram(kernel=kernel, sill=1.0, lengthscale=KERNELS[kernel], nugget=0.0)
    return NestedKriging(variogram, progress=False).fit(points, "z", error="sd", crs=CRS)


def model_of(kernel: str) -> Covariance:
    return Covariance((Structure(kernel, 1.0, KERNELS[kernel]),))


def measure(words: list[str]) -> tuple[float, float, float]:
    """Wall seconds, processor seconds and peak megabytes of one command. Not on Windows."""
    start = time.perf_counter()
    process = subprocess.Popen([sys.executable, "-m", "nk_engine", *words])
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(f"nkrige {' '.join(words)} failed")
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    return time.perf_counter() - start, usage.ru_utime + usage.ru_stime, megabytes


def speed() -> None:
    """Whole commands on 100,000 points and 500 × 500 cells."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        survey(100_000, model_of("exponential")).to_csv(folder / "points.csv", index=False)
        whole = [shapely.box(0.0, 0.0, SIDE, SIDE)]
        corners = np.indices((30, 30)).reshape(2, -1) * SIDE / 30
        small = shapely.buffer(shapely.points(corners.T + SIDE / 60), SIDE / 100)
        for label, shapes in (("whole", whole), ("small", small)):
            gpd.GeoSeries(shapes, crs=CRS).to_file(folder / f"{label}.gpkg")
        data = [str(folder / "points.csv"), "--value=z", "--error=sd", f"--crs={CRS}"]
        data += ["--quiet", "--overwrite", "--no-report"]
        grid = ["--cell=20", "--bounds", "0", "0", "10000", "10000", "-o", str(folder / "out")]
        table = ["-o", str(folder / "means.csv"), "--at"]
        held = ["--kernel=exponential", "--lengthscale=1000", "--nugget=0"]
        plain, logs = [*held, "--sill=1"], [*held, "--sill=0.01", "--transform=log"]
        runs = {
            "grid, variogram fitted": ["grid", *grid],
            "100 realizations, variogram fitted": ["simulate", *grid, "--realizations=100"],
            "grid": ["grid", *grid, *plain],
            "100 realizations": ["simulate", *grid, *plain, "--realizations=100"],
            "cell means": ["grid", *grid, *plain, "--support=cell"],
            "cell means, logs": ["grid", *grid, *logs, "--support=cell"],
            "900 small polygons": ["predict", *table, str(folder / "small.gpkg"), *plain],
            "one polygon over all": ["predict", *table, str(folder / "whole.gpkg"), *plain],
        }
        # Compiles what has not been compiled yet.
        measure(["simulate", *data, *grid, "--realizations=1"])
        print(f"{'':36}{'wall s':>8}{'cpu s':>8}{'MB':>8}")
        for label, (command, *flags) in runs.items():
            wall, processor, megabytes = measure([command, *data, *flags])
            print(f"{label:36}{wall:8.1f}{processor:8.1f}{megabytes:8.0f}", flush=True)


def sampling(count: int = 200) -> None:
    """Realizations against the Kriging mean and covariance. Sampling error gives 1, 1, 1, 0."""
    print(f"{'':14}{'mean':>10}{'variance':>10}{'covariance':>12}{'kurtosis':>10}")
    for kernel in KERNELS:
        model = fitted(survey(3000, model_of(kernel)), kernel)
        bounds = (7500.0, 7500.0, 10_500.0, 10_500.0)
        maps = model.grid(75.0, bounds=bounds)
        samples = model.simulate(count, seed=1, cell=75.0, bounds=bounds).values
        errors = ((samples - maps.prediction) / np.sqrt(maps.variance)).reshape(count, -1)
        rows, columns = np.indices(maps.shape).reshape(2, -1) + 0.5
        centres = np.column_stack([bounds[0] + 75.0 * columns, bounds[3] - 75.0 * rows])
        scale = np.sqrt(maps.variance.ravel())
        expected = model.error_covariance(centres) / np.outer(scale, scale)
        scores = (errors.T @ errors / count - expected) / np.sqrt((1.0 + expected**2) / count)
        mean = np.sqrt(count * np.mean(errors.mean(axis=0) ** 2))
        variance = np.mean(errors**2)
        covariance = np.sqrt(np.mean(scores[np.abs(expected) > 0.1] ** 2))
        kurtosis = np.mean(errors**4) / variance**2 - 3.0
        print(f"{kernel:14}{mean:10.3f}{variance:10.3f}{covariance:12.3f}{kurtosis:10.3f}")


def exact_means(points: pd.DataFrame, kernel: str, squares: Floats, side: int) -> Floats:
    """Full block Kriging on `side` × `side` nodes, for rows of west, south, east and north."""
    ones = np.ones((len(points), 1))
    data = Observations(points[["x", "y"]].values, points.z.values, points.sd.values**2, ones)
    along = (np.indices((side, side)).reshape(2, -1).T + 0.5) / side
    nodes = (squares[:, None, :2] + along * (squares[:, 2:] - squares[:, :2])[:, None]).reshape(
        -1, 2
    )
    starts, shares = side**2 * np.arange(len(squares) + 1), np.full(len(nodes), side**-2.0)
    blocks = Blocks(nodes, np.ones((len(nodes), 1)), shares, starts)
    return np.array(block_means(FullPredictor(data, model_of(kernel)), blocks))


def blocks() -> None:
    """`tiled` means of 1,000 points against full Kriging on a much finer lattice of nodes."""
    print(f"{'':24}{'spacings':>9}{'rms error, sd':>15}{'variance ratio':>16}{'worst':>7}")
    spacing = SIDE / 1000**0.5
    for kernel in KERNELS:
        points = survey(1000, model_of(kernel))
        model = fitted(points, kernel)
        for size, across, side in ((160, 6, 24), (500, 6, 32), (2000, 3, 64), (10_000, 1, 256)):
            low = (SIDE - size * across) / 2
            bounds = (low, low, SIDE - low, SIDE - low)
            rows, columns = np.indices((across, across)).reshape(2, -1)
            corner = low + size * np.column_stack([columns, across - 1 - rows])
            squares = np.hstack([corner, corner + size])
            mean, variance = exact_means(points, kernel, squares, side)
            maps = model.grid(size, bounds=bounds, support="cell")
            frame = model.predict(gpd.GeoSeries(shapely.box(*squares.T), crs=CRS))
            for label, found in (("cells", maps), ("polygons", frame)):
                error = np.sqrt(np.mean((np.ravel(found.prediction) - mean) ** 2 / variance))
                ratio = np.ravel(found.variance) / variance
                worst = ratio[np.abs(ratio - 1.0).argmax()]
                print(
                    f"{kernel:14}{label:10}{size / spacing:9.1f}{error:15.2f}"
                    f"{ratio.mean():16.3f}{worst:7.2f}"
                )


def main() -> None:
    parts = {"speed": speed, "sampling": sampling, "blocks": blocks}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="|".join(parts))
    chosen = parser.parse_args().parts or list(parts)
    if set(chosen) - set(parts):
        parser.error(f"The parts are {', '.join(parts)}.")
    warnings.simplefilter("ignore", KrigingWarning)
    for name in chosen:
        parts[name]()


if __name__ == "__main__":
    main()
