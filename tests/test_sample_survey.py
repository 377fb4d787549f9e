"""The synthetic survey, scored against its true field."""

import numpy as np
import pytest

from nk_engine import NestedKriging
from tests.scenes import SAMPLES, read_raster

COVARIATES = {"elevation": SAMPLES / "dem.tif", "rock": SAMPLES / "geology.gpkg"}


def score(error, covariates):
    model = NestedKriging().fit(SAMPLES / "survey.gpkg", "dose", error=error, covariates=covariates)
    maps = model.grid(like=SAMPLES / "true_dose.tif", mask=SAMPLES / "boundary.gpkg")
    inside = np.isfinite(maps.prediction)
    misses = (maps.prediction - read_raster(SAMPLES / "true_dose.tif"))[inside]
    return np.sqrt(np.mean(misses**2)), np.mean(
        np.abs(misses) < 1.96 * np.sqrt(maps.variance[inside])
    )


def test_errors_and_covariates_each_help_and_intervals_cover():
    rmse, coverage = score("dose_sd", COVARIATES)
    assert rmse < 0.95 * score(None, COVARIATES)[0]
    assert rmse < 0.95 * score("dose_sd", None)[0]
    assert coverage == pytest.approx(0.95, abs=0.02)
