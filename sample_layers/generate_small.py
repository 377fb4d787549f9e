"""Make the small synthetic surveys: soil assays, flight lines, a faulted horizon and boreholes.

Run ``python -m sample_layers.generate_small [FOLDER]``. The seeds are fixed.
"""

from __future__ import annotations

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from sample_layers.generate import CORNER, SIZE, Floats, random_surface, write_layer


def soil(folder: Path) -> None:
    """Log-normal copper and zinc, with a detection limit and one misplaced decimal point."""
    rng = np.random.default_rng(1)
    xy = rng.random((700, 2)) * SIZE
    xy = xy[np.abs(xy[:, 1] - 1200 - 0.45 * xy[:, 0]) < 1700][:400].round()
    shared, own = (random_surface(rng, 800.0, 1.5)(xy) for _ in range(2))
    copper = np.exp(3.2 + 1.0 * shared + 0.2 * rng.normal(size=len(xy))).round(1)
    zinc = np.exp(4.3 + 0.4 * shared + 0.4 * own + 0.12 * rng.normal(size=len(xy))).round()
    zinc[57] *= 100
    table = {
        "sample": [f"S{number:03}" for number in range(1, len(xy) + 1)],
        "x": xy[:, 0] + CORNER[0],
        "y": xy[:, 1] + CORNER[1],
        "cu_ppm": np.where(copper < 5, "<5", copper.astype(str)),
        "zn_ppm": zinc.astype(int),
    }
    pd.DataFrame(table).to_csv(folder / "soil.csv", index=False)


def flight_lines(folder: Path) -> None:
    """Lines flown north and three ties, each with a levelling error of its own."""
    rng = np.random.default_rng(2)
    north, east = np.arange(0.0, SIZE[1], 60.0), np.arange(0.0, SIZE[0], 60.0)
    lines = {f"L{n + 1:02}": (np.full_like(north, 100 + 260 * n), north) for n in range(31)}
    lines |= {f"T{n + 1}": (east, np.full_like(east, 700 + 2300 * n)) for n in range(3)}
    table = pd.concat(
        pd.DataFrame({"line": name, "x": x, "y": y}) for name, (x, y) in lines.items()
    )
    xy = (table[["x", "y"]].to_numpy() + rng.normal(0, 4, (len(table), 2))).round()
    offsets = dict(zip(lines, rng.normal(0, 14, len(lines)), strict=True))
    field = 60 * random_surface(rng, 900.0, 2.5)(xy) + rng.normal(0, 1.5, len(xy))
    table = table.assign(x=xy[:, 0] + CORNER[0], y=xy[:, 1] + CORNER[1])
    table = table.assign(nT=(field + table.line.map(offsets)).round(1))
    table.to_csv(folder / "flight_lines.csv", index=False)


def horizon(folder: Path) -> None:
    """The top of a seam in wells, dropped by three faults whose throw dies out towards the tips."""
    rng = np.random.default_rng(3)
    xy = (rng.random((350, 2)) * SIZE).round()
    top = -220 + 0.006 * xy[:, 0] + 12 * random_surface(rng, 2200.0, 2.5)(xy)
    along, traces = np.linspace(-1, 1, 25), []
    for centre, half, throw in (
        (2300 + 3100j, 900 + 2300j, 55),
        (5600 + 3900j, 600 + 1500j, -40),
        (5700 + 1400j, 1600 - 300j, 30),
    ):
        local = (xy @ np.array([1, 1j]) - centre) / half
        across = local.imag - 0.1 * local.real**2
        bell = np.maximum(1 - (local.real / (1 + np.abs(across))) ** 2, 0) ** 2
        top += throw * bell * np.where(across > 0, -0.7, 0.3) * np.exp(-np.abs(across) / 0.7)
        points = centre + half * (along + 0.1j * along**2)
        traces.append(shapely.linestrings(points.real, points.imag))
    wells = {
        "well": [f"W{number:03}" for number in range(1, len(xy) + 1)],
        "top": (top + rng.normal(0, 0.3, len(xy))).round(1),
    }
    write_layer(folder / "wells.gpkg", wells, shapely.points(xy))
    write_layer(folder / "faults.gpkg", {"name": ["West", "East", "South"]}, traces)


def boreholes(folder: Path) -> None:
    """Clay content in 2 m samples down vertical holes, in lenses far wider than they are thick."""
    rng = np.random.default_rng(4)
    collars, ends = (rng.random((60, 2)) * [1200, 900]).round(), rng.integers(12, 21, 60)
    hole = np.repeat(np.arange(60), ends)
    start = 2.0 * np.concatenate([np.arange(each) for each in ends])
    places: Floats = np.column_stack([collars[hole], start + 1])
    waves = rng.standard_t(3, (3, 2000)) / np.array([[450.0], [450.0], [6.0]])
    lenses = np.cos(places @ waves + rng.uniform(0, 2 * np.pi, 2000)).sum(axis=1) / 1000**0.5
    clay = 26 + 0.35 * places[:, 2] + 7 * lenses + rng.normal(0, 1.2, len(hole))
    table = {
        "hole": [f"BH{number + 1:02}" for number in hole],
        "x": places[:, 0] + CORNER[0],
        "y": places[:, 1] + CORNER[1],
        "from": start,
        "to": start + 2,
        "clay": clay.round(1),
    }
    pd.DataFrame(table).to_csv(folder / "boreholes.csv", index=False)


if __name__ == "__main__":
    for make in (soil, flight_lines, horizon, boreholes):
        make(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
