import numpy as np
import pytest

from nk_engine.covariance.structures import Covariance, Structure
from nk_engine.kriging.observations import Observations, TrendEstimate
from nk_engine.uncertainty.local_kriging import kd_tree, krige_locally
from tests import oracle


@pytest.mark.parametrize("radius", [None, 0.2])
@pytest.mark.parametrize("error", [0.0, 0.3])
def test_a_window_that_holds_the_whole_survey_is_exact(radius, error):
    rng, k = np.random.default_rng(0), oracle.kernel("matern32", 2.0, 0.3)
    xy, noise, nothing = rng.random((35, 2)), error * rng.random(35), np.ones((35, 0))
    data = Observations(xy, oracle.sample(k, xy, noise, rng), noise, nothing)
    model = Covariance((Structure("matern32", 2.0, 0.3),))
    trend, rows = TrendEstimate(np.zeros(0), np.zeros((0, 0))), np.arange(0, 35, 2)
    radii = None if radius is None else np.full(len(rows), radius)
    found = np.transpose(krige_locally(data, model, trend, kd_tree(xy), rows, radii))
    for row, own in zip(rows, found, strict=True):
        kept = np.linalg.norm(xy - xy[row], axis=1) > (radius or 0.0)
        rest = xy[kept], data.values[kept], noise[kept]
        expected = oracle.krige(k, *rest, xy[[row]], nothing[kept], nothing[:1])
        np.testing.assert_allclose(own, np.ravel(expected), atol=1e-6)
