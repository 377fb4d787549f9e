"""``python_peers.py PEER POINTS KERNEL NEIGHBOURS CELLS OUT``: gstat.R for the Python peers."""

from __future__ import annotations

import sys
from typing import Any

import numpy as np
import pandas as pd


def gpboost(points: Any, kernel: str, neighbours: int, cells: Any) -> Any:
    from gpboost import GPModel

    model = GPModel(
        gp_coords=points[["x", "y"]].to_numpy(),
        cov_function="matern",
        cov_fct_shape=0.5 if kernel == "exponential" else 2.5,
        gp_approx="vecchia",
        num_neighbors=20,
        weights=1 / points.sd.to_numpy() ** 2,
    )
    model.set_prediction_data(num_neighbors_pred=neighbours)
    mean = points.value.mean()
    result = model.predict(
        y=points.value.to_numpy() - mean,
        gp_coords_pred=cells,
        cov_pars=np.array([1.0, 1.0, 5000.0]),
        predict_var=True,
        predict_response=False,
    )
    return result["mu"] + mean, result["var"]


def pykrige(points: Any, kernel: str, neighbours: int, cells: Any) -> Any:
    from pykrige.ok import OrdinaryKriging

    # Even its moving window builds the n × n matrix, so it gets only the points near the cells.
    reach = cells.max() + 4000
    near = points[(points.x < reach) & (points.y < reach)]
    # It takes no per-point errors: their mean variance is its nugget.
    parameters = {"psill": 1.0, "range": 15_000.0, "nugget": float(np.mean(near.sd**2))}
    model = OrdinaryKriging(near.x, near.y, near.value, kernel, parameters, exact_values=False)
    return model.execute("points", *cells.T, backend="loop", n_closest_points=neighbours)


def main(peer: str, path: str, kernel: str, neighbours: str, side: str, out: str) -> None:
    centres = (np.arange(int(side)) + 0.5) * 100
    cells = np.column_stack([each.ravel() for each in np.meshgrid(centres, centres)])
    krige = {"GPBoost": gpboost, "PyKrige": pykrige}[peer]
    np.array(krige(pd.read_csv(path), kernel, int(neighbours), cells), dtype=float).tofile(out)


if __name__ == "__main__":
    main(*sys.argv[1:])
