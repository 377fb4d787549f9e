"""Predict every tenth line of the Osborne survey from the rest, beside two simpler models.

python benchmarks/accuracy/flight_lines.py DATA_FOLDER
"""

from __future__ import annotations

import sys
import warnings
from pathlib import Path

import pandas as pd
from contestants import scores
from surveys import projected

from nk_engine import KrigingWarning, NestedKriging, Variogram

MODELS = {
    "automatic": Variogram(),
    "exponential, isotropic": Variogram(kernel="exponential", anisotropy=1),
    "likelihood of clusters": Variogram(likelihood="clusters"),
}


def main(data: Path) -> None:
    warnings.simplefilter("ignore", KrigingWarning)
    table = projected(pd.read_csv(data / "osborne-magnetic.csv.xz"))
    northing = table.groupby("flight_line").y.agg(["mean", "std"])
    east_west = northing[northing["std"] < 300].sort_values("mean").index
    hidden = table.flight_line.isin(east_west[5::10])
    table = table[["x", "y"]].assign(value=table.total_field_anomaly_nt)
    test = table[hidden][::10]
    for name, variogram in MODELS.items():
        model = NestedKriging(variogram, uncertainty="uniform", progress=False)
        model.fit(table[~hidden], "value", crs="none")
        found = model.predict(test[["x", "y"]], variance_of="measurement")
        figures = scores(test.value.to_numpy(), found.rename(columns={"prediction": "mean"}))
        print(name, *(f"{key} {figure:.3f}" for key, figure in figures.items()))
        print(*(note for note in model.notes_ if "lines" in note), sep="\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
