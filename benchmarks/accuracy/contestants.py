"""Each tool's predictions of held-out readings, with the variance of a new reading."""

from __future__ import annotations

import subprocess
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import norm
from surveys import Case


def scores(truth: np.ndarray, result: pd.DataFrame) -> dict[str, float]:
    """Targets that a tool leaves blank are left out, to its advantage."""
    errors = truth - result["mean"].to_numpy()
    deviation = np.sqrt(np.maximum(result["variance"].to_numpy(), 1e-300))
    z = errors / deviation
    crps = deviation * (z * (2 * norm.cdf(z) - 1) + 2 * norm.pdf(z) - np.pi**-0.5)
    return {
        "rmse": float(np.sqrt(np.nanmean(errors**2))),
        "crps": float(np.nanmean(crps)),
        "cover95": float(np.mean(np.abs(z[np.isfinite(z)]) < 1.959964)),
    }


def nested_kriging(case: Case) -> pd.DataFrame:
    from nk_engine import KrigingWarning, NestedKriging

    parts = []
    for train, test in case.splits():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", KrigingWarning)
            model = NestedKriging(uncertainty="uniform", progress=False).fit(
                train,
                "value",
                error="sd" if train.sd.any() else None,
                covariates="covariate" if "covariate" in train else None,
                crs="none",
            )
            found = model.predict(test.drop(columns="value"), variance_of="measurement")
        parts.append(pd.DataFrame({"mean": found.prediction, "variance": found.variance}))
    return pd.concat(parts)


def gstat(case: Case, work: Path) -> pd.DataFrame:
    source, result = work / "gstat_in.csv", work / "gstat_out.csv"
    # Its fit often fails to converge on distances in metres, so it gets them near 1.
    table, width = case.table, case.table.x.std()
    table.assign(x=table.x / width, y=table.y / width).to_csv(source, index=False)
    script = Path(__file__).with_name("gstat_holdout.R")
    subprocess.run(
        ["Rscript", str(script), str(source), str(result)], check=True, capture_output=True
    )
    return pd.read_csv(result)


def gpboost_model(coords: np.ndarray, smoothness: float, threads: int) -> Any:
    import gpboost

    return gpboost.GPModel(
        gp_coords=coords,
        cov_function="matern",
        cov_fct_shape=smoothness,
        gp_approx="vecchia" if len(coords) > 500 else "none",
        num_neighbors=20,
        num_parallel_threads=threads,
    )


def gpboost_holdout(case: Case, smoothness: float) -> pd.DataFrame:
    def design(table: pd.DataFrame) -> np.ndarray:
        return np.column_stack([np.ones(len(table)), table.filter(["covariate"])])

    parts = []
    for train, test in case.splits():
        centre = train.value.mean()
        model = gpboost_model(train[["x", "y"]].to_numpy(), smoothness, threads=1)
        model.fit(y=train.value.to_numpy() - centre, X=design(train))
        if len(train) > 500:
            model.set_prediction_data(num_neighbors_pred=64)
        found = model.predict(
            gp_coords_pred=test[["x", "y"]].to_numpy(), X_pred=design(test), predict_var=True
        )
        parts.append(pd.DataFrame({"mean": found["mu"] + centre, "variance": found["var"]}))
    return pd.concat(parts)
