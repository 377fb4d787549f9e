"""Joint Kriging errors in plain NumPy, and small problems to compare them on."""

import numpy as np

from nk_engine.covariance.structures import Covariance, Structure
from nk_engine.fitting.trend_estimate import estimate_trend
from nk_engine.kriging.cluster_models import kmeans_clusters
from nk_engine.kriging.full import FullPredictor
from nk_engine.kriging.observations import Observations
from nk_engine.kriging.pointwise import PointwisePredictor
from nk_engine.kriging.tiled import TiledPredictor
from tests import oracle

METHODS = ("full", "pointwise", "tiled")
PARTS = (("matern32", 1.0, 0.25, 30.0, 0.5), ("exponential", 0.5, 0.15))
NUGGET = 0.02
MODEL = Covariance(tuple(Structure(*each) for each in PARTS), NUGGET)


def k(a, b):
    return sum(oracle.kernel(*each)(a, b) for each in PARTS)


def linear(xy):
    return np.concatenate([np.ones((*xy.shape[:-1], 1)), xy], axis=-1)


def problem(count=300, seed=0):
    """Noisy readings in the unit square, about a plane."""
    rng = np.random.default_rng(seed)
    xy, errors = rng.random((count, 2)), rng.uniform(0.0, 0.2, count)
    values = linear(xy) @ [3.0, 2.0, -1.0] + oracle.sample(k, xy, errors + NUGGET, rng)
    return Observations(xy, values, errors, linear(xy))


def predictor_for(method, data, model=MODEL):
    if method == "full":
        return FullPredictor(data, model)
    if method == "pointwise":
        return PointwisePredictor(data, model, kmeans_clusters(data.coords, 6))
    return TiledPredictor(data, model, estimate_trend(data, model))


def exact(data, targets):
    noise = data.error_variance + NUGGET
    return oracle.posterior(
        k, data.coords, data.values, noise, targets, data.design, linear(targets)
    )


def errors_of(predictor, targets):
    """The means and true error covariance of whatever weights the predictor uses."""
    data = predictor.observations
    on_values, on_trend, trend = predictor.weights(targets, linear(targets))
    on_values = on_values.toarray() if hasattr(on_values, "toarray") else on_values
    noise = data.error_variance + predictor.covariance.nugget
    everywhere = np.vstack([targets, data.coords])
    joint = k(everywhere, everywhere) + np.diag(np.append(np.zeros(len(targets)), noise))
    errors = np.hstack([np.eye(len(targets)), -on_values])
    mean = on_values @ data.values + on_trend @ trend.coefficients
    return mean, errors @ joint @ errors.T + on_trend @ trend.covariance @ on_trend.T


def assert_sampled_from(samples, mean, covariance):
    """Every mean and covariance of (N, q) `samples` is within sampling error, and none biased."""
    count, variance = len(samples), np.diag(covariance)
    scores = (samples.mean(axis=0) - mean) / np.sqrt(variance / count)
    assert np.abs(scores).max() < 4.5
    centred = samples - mean
    error = np.sqrt((np.outer(variance, variance) + covariance**2) / count)
    scores = (centred.T @ centred / count - covariance) / error
    assert np.abs(scores).max() < 5.5
    assert np.sqrt(np.mean(scores**2)) < 1.3
    # Whitened, all the values are independent, which shows a bias of a few percent.
    white = np.linalg.solve(np.linalg.cholesky(covariance), centred.T)
    assert abs(np.mean(white**2) - 1.0) < 4.5 * np.sqrt(2.0 / white.size) + 0.005
