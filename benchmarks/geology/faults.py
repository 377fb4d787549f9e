"""What faults gain and cost: ``python -m benchmarks.geology.faults accuracy|tiled|speed|shade``."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.geology.horizons import CORNER, SIDE, Horizon
from nk_engine import NestedKriging

PLACES = CORNER + SIDE * np.random.default_rng(0).random((5000, 2))


def scores(model: NestedKriging, horizon: Horizon) -> tuple[float, float]:
    """RMSE against the true horizon, and the coverage of the 95 % interval."""
    found, truth = model.predict(PLACES, quantiles=[0.025, 0.975]), horizon.at(PLACES)
    covered = (found["quantile_0.025"] <= truth) & (truth <= found["quantile_0.975"])
    return float(np.sqrt(np.mean((found.prediction - truth) ** 2))), float(covered.mean())


def accuracy() -> None:
    print("| throw | RMSE without | with | ratio, mean | worst | coverage, mean | worst |")
    for throw in (60.0, 15.0, 0.0):
        rows = []
        for seed in range(8):
            horizon = Horizon(seed, throw=throw)
            wells = horizon.wells(400)
            models = (NestedKriging().fit(wells, "top", faults=f) for f in (None, horizon.traces))
            rows.append([each for model in models for each in scores(model, horizon)])
        plain, _, faulted, cover = np.transpose(rows)
        ratio = faulted / plain
        figures = (
            plain.mean(),
            faulted.mean(),
            ratio.mean(),
            ratio.max(),
            cover.mean(),
            cover.min(),
        )
        print(f"| {throw:g} m | {' | '.join(f'{each:.3f}' for each in figures)} |", flush=True)


def tiled() -> None:
    """Mean squared error of `tiled` over that of `full`, with one model."""
    import geopandas as gpd
    import shapely

    for faults, length, with_domains in (
        (3, 6000.0, False),
        (40, 1500.0, False),
        (3, 6000.0, True),
    ):
        ratios = []
        for seed in range(3):
            horizon = Horizon(seed, faults, length=length)
            wells = horizon.wells(2500)
            given: dict[str, Any] = {"faults": horizon.traces}
            if with_domains:
                inside = shapely.Point(CORNER + SIDE / 2).buffer(0.35 * SIDE)
                shapes = [inside, shapely.box(*CORNER, *(CORNER + SIDE)).difference(inside)]
                units = gpd.GeoDataFrame({"unit": ["a", "b"]}, geometry=shapes, crs=wells.crs)
                given["domain"] = {"unit": units}
            model = NestedKriging(method="tiled", uncertainty="uniform").fit(wells, "top", **given)
            with tempfile.TemporaryDirectory() as folder:
                exact = NestedKriging(method="full", model=model.save(Path(folder) / "model.json"))
                exact.fit(wells, "top", **given)
            ratios.append((scores(model, horizon)[0] / scores(exact, horizon)[0]) ** 2)
        print(f"{faults} faults{', two domains' * with_domains}: {np.round(ratios, 3)}", flush=True)


def speed() -> None:
    """100,000 wells onto a million cells, as whole default runs."""
    horizon = Horizon(0, 200, throw=20.0, length=800.0)
    with tempfile.TemporaryDirectory() as folder:
        horizon.wells(100_000).to_parquet(f"{folder}/wells.parquet")
        horizon.traces.to_file(f"{folder}/faults.gpkg")
        command = [sys.executable, "-m", "nk_engine", "grid", f"{folder}/wells.parquet", "--quiet"]
        command += ["--value=top", "--cell=10", "--overwrite", "-o", f"{folder}/out"]
        for extra in ([], ["--faults", f"{folder}/faults.gpkg"]) * 2:
            start = time.perf_counter()
            process = subprocess.Popen([*command, *extra], stderr=subprocess.DEVNULL)
            _, status, usage = os.wait4(process.pid, 0)
            print(
                f"{'200 faults' if extra else 'plain'}: {time.perf_counter() - start:.1f} s, "
                f"{usage.ru_utime + usage.ru_stime:.1f} s of CPU, {usage.ru_maxrss / 1024:.0f} MB, "
                f"status {status}"
            )


def shade() -> None:
    """Write hillshades of the truth and of its maps into hillshade.png."""
    from matplotlib.colors import LightSource
    from matplotlib.figure import Figure

    horizon, figure = Horizon(1), Figure((18, 6), layout="constrained")
    bounds = (*CORNER, *(CORNER + SIDE))
    east, north = np.meshgrid(*[np.arange(10.0, SIDE, 20.0)] * 2)
    surfaces = {"truth": horizon.at(CORNER + np.column_stack([east.ravel(), north[::-1].ravel()]))}
    for count in (400, 4000):
        model = NestedKriging().fit(horizon.wells(count), "top", faults=horizon.traces)
        surfaces[f"{count} wells"] = model.grid(20, bounds=bounds).prediction
    for axes, (title, heights) in zip(figure.subplots(1, 3), surfaces.items(), strict=True):
        shaded = LightSource().hillshade(heights.reshape(east.shape), 30, 20, 20)
        axes.imshow(shaded, cmap="gray")
        axes.set(title=title, xticks=[], yticks=[])
    figure.savefig("hillshade.png", dpi=90)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    {each.__name__: each for each in (accuracy, tiled, speed, shade)}[sys.argv[1]]()
