"""Batches through the estimator, against dense Kriging with the offsets in the covariance."""

import json

import numpy as np
import pandas as pd
import pytest

from nk_engine import NestedKriging
from tests import scenes
from tests.refusals import refused

RNG = np.random.default_rng(3)
POINTS, TARGETS = scenes.survey(150), scenes.targets()
DAY = RNG.integers(0, 8, len(POINTS))
POINTS = POINTS.assign(z=POINTS.z + RNG.normal(0, 3, 8)[DAY], day=[f"={each}" for each in DAY])


def dense(rows, xy, deviation, days=None):
    """Of the levelled field, or with `days` of new readings' values on those days."""
    known, same = scenes.xy_of(POINTS)[rows], DAY[rows, None] == DAY[rows]
    among = scenes.K(known, known) + np.diag(POINTS.sd[rows] ** 2 + 0.1) + deviation**2 * same
    cross, prior = scenes.K(known, xy), 4.0
    if days is not None:
        cross, prior = cross + deviation**2 * (DAY[rows, None] == days), prior + deviation**2
    ones = np.ones((len(known), 1))
    right = np.vstack([cross, np.ones(len(xy))])
    solved = np.linalg.solve(np.block([[among, ones], [ones.T, 0]]), right)
    return POINTS.z[rows].to_numpy() @ solved[:-1], prior - (solved * right).sum(axis=0)


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    model = scenes.held().fit(POINTS, "z", error="sd", batch="day")
    path = model.save(tmp_path_factory.mktemp("batch") / "model.json")
    return model, json.loads(path.read_text())["batch"]["standard_deviation"]


def test_the_map_is_of_the_levelled_field_with_the_offsets_uncertainty(fitted):
    model, deviation = fitted
    expected = dense(np.ones(len(POINTS), bool), scenes.xy_of(TARGETS), deviation)
    scenes.assert_predicts(model.predict(TARGETS), expected, 5e-3)


def test_a_hidden_batch_has_no_say_in_its_own_offset(fitted):
    model, deviation = fitted
    found, hidden = model.cross_validate(group="day").residuals, DAY == 2
    mean, variance = dense(~hidden, scenes.xy_of(POINTS)[hidden], deviation, DAY[hidden])
    np.testing.assert_allclose(found.residual[hidden], POINTS.z[hidden] - mean, atol=0.02)
    np.testing.assert_allclose(
        found.variance[hidden], variance + POINTS.sd[hidden] ** 2 + 0.1, 0.01
    )


def test_offsets_are_written_and_names_stay_text(fitted, tmp_path):
    written = pd.read_csv(fitted[0].grid(250).save(tmp_path, report=False)["offsets"])
    np.testing.assert_allclose(written.offset, fitted[0].offsets_.offset)
    assert written.readings.tolist() == np.bincount(DAY).tolist()
    assert not written.batch.str.startswith("=").any()


def test_pairs_without_meaning_are_refused():
    with refused("--method pointwise cannot carry the offsets of --batch"):
        NestedKriging(method="pointwise").fit(POINTS, "z", batch="day")
    with refused("both --batch"):
        NestedKriging().fit(POINTS, "z", batch="day", covariates="day")
