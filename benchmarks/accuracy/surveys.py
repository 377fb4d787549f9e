"""The public surveys of the hold-out benchmark, each as one plain table with its folds."""

from __future__ import annotations

import subprocess
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from pyproj import Proj

FOLDS = 5


class Case(NamedTuple):
    """`table` has x, y, value, sd, perhaps covariate, and a column fold0… for each repeat.

    Fold −1 is never held out.
    """

    name: str
    table: pd.DataFrame

    def splits(self) -> Iterator[tuple[pd.DataFrame, pd.DataFrame]]:
        for _, folds in self.table.filter(like="fold").items():
            for fold in range(folds.max() + 1):
                yield self.table[folds != fold], self.table[folds == fold]

    def truth(self) -> np.ndarray:
        return np.concatenate([test.value for _, test in self.splits()])


def projected(
    table: pd.DataFrame, east: str = "longitude", north: str = "latitude"
) -> pd.DataFrame:
    """Every tool gets the same plane: azimuthal equidistant about the survey's centre."""
    plane = Proj(proj="aeqd", lon_0=table[east].mean(), lat_0=table[north].mean(), ellps="WGS84")
    x, y = plane(table[east].to_numpy(), table[north].to_numpy())
    return table.assign(x=x, y=y)


def case(
    name: str,
    source: pd.DataFrame,
    value: pd.Series,
    sd: pd.Series | float = 0.0,
    covariate: pd.Series | None = None,
    folds: np.ndarray | None = None,
) -> Case:
    """Five random folds, drawn four times for a small survey. A large one holds out one fold."""
    table = pd.DataFrame({"x": source.x, "y": source.y, "value": value, "sd": sd}, dtype=float)
    if covariate is not None:
        table["covariate"] = covariate
    table = table.dropna().reset_index(drop=True)
    if folds is not None:
        return Case(name, table.assign(fold0=folds))
    for repeat in range(4 if len(table) < 250 else 1):
        drawn = np.random.default_rng(11 + repeat).permutation(len(table)) % FOLDS
        table[f"fold{repeat}"] = drawn if len(table) <= 2000 else np.where(drawn == 0, 0, -1)
    return Case(name, table)


def cases(data: Path, work: Path) -> Iterator[Case]:
    meuse = pd.read_csv(data / "meuse.csv")
    yield case("Meuse zinc", meuse, meuse.zinc)
    yield case("Meuse zinc with dist", meuse, meuse.zinc, covariate=meuse.dist)
    yield case("Meuse log zinc", meuse, np.log(meuse.zinc))
    yield case("Meuse log zinc with dist", meuse, np.log(meuse.zinc), covariate=meuse.dist)
    yield case("Meuse log cadmium", meuse, np.log(meuse.cadmium))
    yield case("Meuse organic matter", meuse, meuse.om)
    yield case("Meuse elevation", meuse, meuse.elev)

    alps = projected(pd.read_csv(data / "alps-gps-velocity.csv.xz"))
    for part in ("up", "east", "north"):
        speed, error = alps[f"velocity_{part}_mmyr"], alps[f"velocity_{part}_error_mmyr"]
        yield case(f"Alps velocity {part}", alps, speed, error)

    gravity = projected(pd.read_csv(data / "southern-africa-gravity.csv.xz"))
    readings, height = gravity.gravity_mgal, gravity.height_sea_level_m
    yield case("Gravity", gravity, readings)
    yield case("Gravity with height", gravity, readings, covariate=height)
    squares = (gravity.x // 50e3 * 1000 + gravity.y // 50e3).factorize()[0]
    hidden = np.random.default_rng(1).permutation(squares.max() + 1)[squares] % FOLDS == 0
    folds = np.where(hidden, 0, -1)
    yield case("Gravity with height 50 km gaps", gravity, readings, covariate=height, folds=folds)

    if not (work / "quakes.csv").exists():
        script = Path(__file__).with_name("export_surveys.R")
        subprocess.run(["Rscript", str(script), str(work)], check=True)
    for name, file, column in _SHIPPED_WITH_R:
        table = pd.read_csv(work / f"{file}.csv")
        if len(table) > 5000:
            table = table.sample(5000, random_state=1)
        if file == "quakes":
            table = projected(table, "x", "y")
        yield case(name, table, table[column])


_SHIPPED_WITH_R = (
    ("Swiss rainfall", "sic97", "rainfall"),
    ("Swiss heights", "swiss_heights", "height"),
    ("German dose rate", "sic2004", "dayx"),
    ("German dose rate with a release", "sic2004", "joker"),
    *((f"Jura {metal}", "jura", metal) for metal in ("Cd", "Co", "Cr", "Cu", "Ni", "Pb", "Zn")),
    ("Walker Lake samples", "walker", "V"),
    ("Walker Lake grid", "walker_all", "V"),
    ("Coal ash", "coalash", "coalash"),
    ("Oxford soil pH", "oxford", "PH1"),
    ("Oxford soil magnesium", "oxford", "MG1"),
    ("Fulmar density", "fulmar", "fulmar"),
    ("Davis heights", "topo", "z"),
    ("Fiji earthquake depth", "quakes", "depth"),
)
