"""Exact Kriging has two ways to its targets, and each must give the textbook's answer."""

import numpy as np
import pytest

from nk_engine.covariance.structures import Covariance, Structure
from nk_engine.kriging import full
from nk_engine.kriging.observations import Observations
from tests import oracle


@pytest.mark.parametrize("tile_points", [0, 1000])
@pytest.mark.parametrize("count", [2, 17, 131])
def test_points_and_means_match_the_dense_solution(monkeypatch, tile_points, count):
    monkeypatch.setattr(full, "_TILE_POINTS", tile_points)
    rng, k = np.random.default_rng(count), oracle.kernel("matern32", 2.0, 0.3, 40, 0.5)
    xy, targets, noise = rng.random((count, 2)), rng.random((57, 2)), rng.uniform(0, 0.1, count)
    values = oracle.sample(k, xy, noise, rng)
    design, wanted = (np.column_stack([np.ones(len(each)), each[:, 0]]) for each in (xy, targets))
    model = Covariance((Structure("matern32", 2.0, 0.3, 40, 0.5),))
    predictor = full.FullPredictor(Observations(xy, values, noise, design), model)
    expected = oracle.krige(k, xy, values, noise, targets, design, wanted)
    np.testing.assert_allclose(predictor.predict(targets, wanted), expected, atol=1e-9)

    columns, cross = rng.normal(size=(count, 19)), k(targets, xy).reshape(19, 3, -1).mean(axis=1)
    weights = np.linalg.solve(k(xy, xy) + np.diag(noise), cross.T).T
    smoothed, explained = predictor.smooth(targets.reshape(19, 3, 2), columns)
    np.testing.assert_allclose(smoothed, weights @ columns, atol=1e-9)
    np.testing.assert_allclose(explained, (weights * cross).sum(axis=1), atol=1e-9)
