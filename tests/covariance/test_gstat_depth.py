"""Three-dimensional Kriging against gstat's, which gstat_depth.R has stored."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from nk_engine import NestedKriging, Variogram
from nk_engine.covariance.structures import Covariance, Structure
from nk_engine.kriging.full import FullPredictor
from tests.fitting.fields import observe

TABLE = pd.read_csv(Path(__file__).with_name("gstat_depth.csv"))
SHOWN, WANTED = TABLE[TABLE.value.notna()], TABLE[TABLE.value.isna()]
XYZ = ["x", "y", "z"]
LEVEL = {
    "kernel": "exponential",
    "sill": 1.3,
    "lengthscale": 250.0,
    "azimuth": 60.0,
    "anisotropy": 0.5,
    "vertical_anisotropy": 0.08,
}


def assert_matches(name, mean, variance):
    np.testing.assert_allclose(mean, WANTED[f"{name}_mean"], rtol=0, atol=1e-9)
    np.testing.assert_allclose(variance, WANTED[f"{name}_variance"], rtol=0, atol=1e-9)


@pytest.mark.parametrize(("name", "trend"), [("ordinary", "constant"), ("trend", None)])
def test_a_held_model_gives_gstats_means_and_variances(name, trend):
    held = Variogram(**LEVEL, nugget=0.1)
    model = NestedKriging(variogram=held, method="full", trend=trend, progress=False)
    found = model.fit(SHOWN[[*XYZ, "value"]], "value", z="z", crs="none").predict(WANTED[XYZ])
    assert_matches(name, found.prediction, found.variance)


def test_so_does_a_dipping_structure_beside_a_level_one():
    dipping = Structure("spherical", 0.8, 500.0, 120.0, 0.7, 0.1, dip=15.0, dip_direction=120.0)
    readings = observe(SHOWN[XYZ].to_numpy(), SHOWN.value.to_numpy())
    predictor = FullPredictor(readings, Covariance((Structure(**LEVEL), dipping), 0.1))
    assert_matches("dipping", *predictor.predict(WANTED[XYZ].to_numpy(), np.ones((len(WANTED), 1))))
