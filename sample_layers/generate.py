"""Make the synthetic sample layers: a ground survey of gamma dose rate, and the truth behind it.

Run ``python sample_layers/generate.py [FOLDER]``. The seed is fixed. Nothing here uses nk_engine,
so the true field is an independent check on it.
"""

from __future__ import annotations

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
import shapely
from affine import Affine
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Surface = Callable[[Floats], Floats]

SEED = 1896
CRS = "EPSG:32631"
CORNER = np.array([520_000.0, 5_020_000.0])
SIZE = np.array([8000.0, 6000.0])
CELL = 25.0
# Dose rates in nSv/h.
BACKGROUND = {"granite": 155.0, "gneiss": 118.0, "schist": 98.0, "basalt": 66.0}
DOSE_A_METRE, FIELD_SD, FIELD_LENGTHSCALE = 0.09, 14.0, 330.0
INSTRUMENT_SD = {"spectrometer": 3.0, "scintillometer": 12.0}


def random_surface(rng: np.random.Generator, lengthscale: float, smoothness: float) -> Surface:
    """A Matérn field of unit variance, as a sum of waves that can be evaluated anywhere."""
    waves = 4000
    spread = np.sqrt(rng.chisquare(2 * smoothness, waves) / (2 * smoothness))
    frequencies = rng.normal(size=(2, waves)) / (lengthscale * spread)
    phases = rng.uniform(0, 2 * np.pi, waves)

    def surface(xy: Floats) -> Floats:
        parts = np.array_split(xy, len(xy) // 2000 + 1)
        sums = [np.cos(part @ frequencies + phases).sum(axis=1) for part in parts]
        return np.concatenate(sums) * np.sqrt(2 / waves)

    return surface


def blob(rng: np.random.Generator, centre: Any, radii: Any, roughness: float) -> Any:
    angles = np.linspace(0, 2 * np.pi, 240, endpoint=False)
    ripples = sum(rng.normal() / k * np.cos(k * angles + rng.uniform(0, 7)) for k in range(2, 12))
    outline = np.column_stack([np.cos(angles), np.sin(angles)]) * radii
    return shapely.Polygon(centre + outline * (1 + roughness * np.asarray(ripples))[:, None])


def make_geology(rng: np.random.Generator) -> dict[str, Any]:
    sheet = shapely.box(0, 0, *SIZE)
    bodies = {
        "basalt": blob(rng, (6100, 4300), (850, 650), 0.22),
        "granite": blob(rng, (2900, 3500), (1600, 1250), 0.2),
        "schist": blob(rng, (6500, 300), (4300, 2300), 0.15),
        "gneiss": sheet,
    }
    geology, older = {}, sheet
    for rock, body in bodies.items():
        geology[rock], older = older.intersection(body), older.difference(body)
    return geology


def make_stations(rng: np.random.Generator, boundary: Any) -> pd.DataFrame:
    """Walked traverses, spot readings between them, and some stations read again."""
    parts = []
    for number, north in enumerate(np.arange(450, 5700, 235.0), start=1):
        east = np.arange(rng.uniform(0, 30), SIZE[0], 30.0)
        wander = np.convolve(rng.normal(size=len(east) + 40), np.hanning(41), "valid") * 9
        instrument = "spectrometer" if number % 3 == 0 else "scintillometer"
        track = {
            "x": east + rng.normal(0, 2, len(east)),
            "y": north + wander + 0.04 * (east - 4000),
        }
        parts.append(pd.DataFrame(track).assign(line=f"T{number:02}", instrument=instrument))
    spots = pd.DataFrame(rng.uniform(0, 1, (520, 2)) * SIZE, columns=["x", "y"])
    stations = pd.concat([*parts, spots.assign(line="spot", instrument="spectrometer")]).round(1)
    lake = blob(rng, (5000, 2300), (520, 400), 0.2)
    stations = stations[shapely.contains_xy(boundary.difference(lake), stations.x, stations.y)]
    stations = stations.assign(station=[f"S{number:04}" for number in range(1, len(stations) + 1)])
    repeats = stations.iloc[np.sort(rng.choice(len(stations), 200, replace=False))]
    return pd.concat([stations, repeats.assign(instrument="spectrometer")], ignore_index=True)


def write_raster(path: Path, values: Floats, description: str) -> None:
    profile = {
        "driver": "GTiff",
        "height": values.shape[0],
        "width": values.shape[1],
        "count": 1,
        "dtype": "float32",
        "crs": CRS,
        "transform": Affine(CELL, 0, CORNER[0], 0, -CELL, CORNER[1] + SIZE[1]),
        "compress": "deflate",
        "predictor": 3,
    }
    with rasterio.open(path, "w", **profile) as raster:
        raster.write(values.astype("float32"), 1)
        raster.set_band_description(1, description)


def write_layer(path: Path, fields: Any, shapes: Any) -> None:
    path.unlink(missing_ok=True)
    moved = shapely.transform(shapes, lambda xy: xy + CORNER)
    gpd.GeoDataFrame(fields, geometry=moved, crs=CRS).to_file(path, VERSION="1.2")


def generate(folder: Path) -> None:
    rng = np.random.default_rng(SEED)
    relief, anomaly = random_surface(rng, 900.0, 1.5), random_surface(rng, FIELD_LENGTHSCALE, 1.5)
    geology = make_geology(rng)
    boundary = blob(rng, SIZE / 2, (3750, 2750), 0.08).intersection(shapely.box(50, 50, *SIZE - 50))

    def terrain_and_dose(xy: Floats) -> tuple[Floats, Any, Floats]:
        elevation = 720 + 95 * relief(xy) + 0.02 * (xy[:, 1] - xy[:, 0])
        rock = np.full(len(xy), "gneiss", dtype=object)
        for name, shape in geology.items():
            rock[shapely.contains_xy(shape, *xy.T)] = name
        background = np.array([BACKGROUND[name] for name in rock])
        return (
            elevation,
            rock,
            background + DOSE_A_METRE * (elevation - 700) + FIELD_SD * anomaly(xy),
        )

    east, north = np.meshgrid(*(np.arange(CELL / 2, side, CELL) for side in SIZE))
    elevation, _, dose = terrain_and_dose(np.column_stack([east.ravel(), north[::-1].ravel()]))
    write_raster(folder / "dem.tif", elevation.reshape(east.shape), "elevation")
    write_raster(folder / "true_dose.tif", dose.reshape(east.shape), "true dose rate (nSv/h)")

    survey = make_stations(rng, boundary)
    xy = survey[["x", "y"]].to_numpy()
    elevation, rock, dose = terrain_and_dose(xy)
    # Counting errors grow with the square root of the rate.
    error = np.round(survey.instrument.map(INSTRUMENT_SD) * np.sqrt(dose / 110), 1)
    table = survey[["station", "line", "instrument"]].assign(
        dose=np.round(dose + error * rng.normal(size=len(dose)), 1),
        dose_sd=error,
        elevation=elevation.round(1),
        rock=rock,
    )
    write_layer(folder / "survey.gpkg", table, shapely.points(xy))
    positions = np.round(xy + CORNER, 1)
    table.assign(x=positions[:, 0], y=positions[:, 1]).to_csv(folder / "survey.csv", index=False)
    write_layer(folder / "geology.gpkg", {"rock": list(geology)}, list(geology.values()))
    write_layer(folder / "boundary.gpkg", {"name": ["Survey area"]}, [boundary])


if __name__ == "__main__":
    generate(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
