"""Three sets of hold-outs: those that constants were chosen on, spiked copies, and ten others."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.accuracy.surveys import cases, projected
from benchmarks.uncertainty.survey_scores import PEERS, split

Splits = list[tuple[pd.DataFrame, pd.DataFrame]]

_FURTHER = {
    "gemas_ca": ("cr", "clay", "precipitation"),
    "kola_moss_ni": ("co", "elevation"),
    "minnesota_corn": ("elevation",),
    "snake_river_head": ("elevation",),
    "trondelag_pb": ("loi",),
    "windarling_fe": ("al2o3",),
}
_LIKE_OTHERS = ("Meuse log cadmium", "Jura Cr", "Jura Co")
_SPIKED = (
    *("Meuse log zinc", "Swiss rainfall", "Jura Ni", "Alps velocity up"),
    *("kola_moss_ni elevation", "gemas_ca clay", "MODIS"),
)


def thirds(table: pd.DataFrame) -> Splits:
    """A random third is hidden: six times in a small survey, and once in a large one."""
    table = table[["x", "y", "value"]].dropna().groupby(["x", "y"], as_index=False).mean()
    turns = range(6 if len(table) < 260 else 3 if len(table) < 1100 else 1)
    hidden = [np.random.default_rng(t // 3).permutation(len(table)) % 3 == t % 3 for t in turns]
    return [(table[~each], table[each]) for each in hidden]


def _tables(data: Path, work: Path) -> Iterator[tuple[str, pd.DataFrame]]:
    for case in cases(data, work):
        if "covariate" not in case.table and case.name not in (*_LIKE_OTHERS, "Gravity"):
            yield case.name, case.table
    gravity = projected(pd.read_csv(data / "southern-africa-gravity.csv.xz"))
    gravity = gravity[(gravity.x.abs() < 450e3) & (gravity.y.abs() < 350e3)]
    yield "Gravity", gravity.assign(value=gravity.gravity_mgal + 0.2 * gravity.height_sea_level_m)
    yield "Gravity stations' height", gravity.assign(value=gravity.height_sea_level_m)
    for name, columns in _FURTHER.items():
        table = pd.read_csv(data / "surveys" / f"{name}.csv.xz").query("hidden == 0")
        yield from ((f"{name} {each}", table.assign(value=table[each])) for each in columns)
    holes = pd.read_csv(data / "surveys" / "babbitt_cu.csv.xz").groupby("hole")
    yield "Babbitt hole means", holes[["x", "y", "value"]].mean()
    profiles = pd.read_csv(data / "surveys" / "edgeroi_carbon.csv.xz")
    yield "Edgeroi topsoil", profiles.sort_values("z").groupby("hole").last()
    lines = projected(pd.read_csv(data / "osborne-magnetic.csv.xz"))
    lines = lines.assign(value=lines.total_field_anomaly_nt)
    yield "Osborne, a quarter", lines.query("y < 0 and x > 0").sample(4000, random_state=0)
    yield "Osborne, sparse", lines.sample(1000, random_state=0)
    yield "MODIS", pd.read_csv(data / "modis_train.csv.xz").sample(4000, random_state=0)


def _spiked(tuning: dict[str, Splits]) -> Iterator[tuple[str, Splits]]:
    """One reading in forty, shown or hidden, is off by three standard deviations on average."""
    random = np.random.default_rng(0)

    def spoil(table: pd.DataFrame, sd: float, signs: list[int]) -> pd.DataFrame:
        count = len(table)
        blunders = random.exponential(3 * sd, count) * (random.random(count) < 0.025)
        return table.assign(value=table.value + blunders * random.choice(signs, count))

    for name in _SPIKED:
        for kind, signs in (("up", [1]), ("both ways", [-1, 1])):
            pairs = [(a, b, b.value.std()) for a, b in tuning[name][:3]]
            splits = [(spoil(a, sd, signs), spoil(b, sd, signs)) for a, b, sd in pairs]
            yield f"{name}, spiked {kind}", splits


def survey_sets(data: Path, work: Path) -> dict[str, dict[str, Splits]]:
    tuning = {name: thirds(table) for name, table in _tables(data, work)}
    ten = {name: [split(data / "surveys", name)] for name in PEERS}
    return {"tuning": tuning, "spiked": dict(_spiked(tuning)), "ten": ten}
