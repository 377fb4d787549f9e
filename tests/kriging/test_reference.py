"""Answers from the R packages nestedKriging and gstat (see tests/reference/README.md)."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from nk_engine.covariance.structures import Covariance, Structure
from nk_engine.kriging.committees import CommitteePredictor
from nk_engine.kriging.full import FullPredictor
from nk_engine.kriging.observations import Observations, TrendEstimate
from nk_engine.kriging.pointwise import PointwisePredictor

FOLDER = Path(__file__).parents[1] / "reference"
POINTS, TARGETS, EXPECTED = (
    pd.read_csv(FOLDER / f"{name}.csv") for name in ("points", "targets", "expected")
)
CASES = dict(list(EXPECTED.groupby(["method", "kernel", "trend"])))


def design(frame, trend):
    columns = np.column_stack([np.ones(len(frame)), frame.elevation])
    return columns[:, : ["zero", "constant", "elevation"].index(trend)]


@pytest.mark.parametrize(("method", "kernel", "trend"), CASES)
def test_matches_independent_programs(method, kernel, trend):
    data = Observations(
        POINTS[["x", "y"]].to_numpy(),
        POINTS.value.to_numpy(),
        POINTS.error_sd.to_numpy() ** 2,
        design(POINTS, trend),
    )
    covariance, labels = Covariance((Structure(kernel, 4.0, 150.0),)), POINTS.cluster.to_numpy()
    if method == "full":
        predictor = FullPredictor(data, covariance)
    elif method == "nested":
        predictor = PointwisePredictor(data, covariance, labels)
    else:
        no_trend = TrendEstimate(np.empty(0), np.empty((0, 0)))
        predictor = CommitteePredictor(data, covariance, labels, no_trend, method)
    result = predictor.predict(TARGETS[["x", "y"]].to_numpy(), design(TARGETS, trend))
    expected = CASES[method, kernel, trend].sort_values("target")
    np.testing.assert_allclose(result.mean, expected.prediction, rtol=0, atol=1e-7)
    np.testing.assert_allclose(result.variance, expected.variance, rtol=0, atol=1e-7)
