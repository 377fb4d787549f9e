import numpy as np
import pytest
from scipy.linalg import cho_factor, cho_solve

from nk_engine.covariance.structures import Covariance
from nk_engine.fitting import trend_estimate as gls
from tests.fitting.fields import dense_matrix, noise, observe, scattered, structure

MODELS = {
    "rough": Covariance((structure("exponential", 1, 15, 40, 0.6),), 0.04),
    "long and noisy": Covariance((structure("matern32", 1, 150),), 4.0),
    "smooth": Covariance((structure("gaussian", 1, 25),), 1e-4),
}


def covariates(coords):
    x, y = coords.T
    return np.column_stack([np.ones(len(x)), x / 50, np.hypot(x, y) < 12, noise(len(x), 9)])


def dense_trend(data, model):
    matrix = dense_matrix(data.coords, model.structures, data.error_variance + model.nugget)
    factor = cho_factor(matrix, lower=True)
    solved = cho_solve(factor, data.design)
    variance = np.linalg.inv(data.design.T @ solved)
    return variance @ solved.T, variance, np.tril(factor[0])


def test_a_small_survey_is_exact():
    coords = scattered(200)
    data = observe(coords, 979_000 + noise(200), np.linspace(0, 1, 200), covariates(coords))
    weights, variance, _ = dense_trend(data, MODELS["rough"])
    found = gls.estimate_trend(data, MODELS["rough"])
    np.testing.assert_allclose(found.coefficients, weights @ data.values, atol=1e-6)
    np.testing.assert_allclose(found.covariance, variance, atol=1e-9)


@pytest.mark.parametrize("name", MODELS)
def test_a_large_survey_has_nearly_exact_coefficients_and_honest_variances(name):
    coords, model = scattered(2600), MODELS[name]
    data = observe(coords, noise(2600), design=covariates(coords))
    weights, variance, factor = dense_trend(data, model)
    data = observe(coords, factor @ noise(2600), design=data.design)
    found = gls.estimate_trend(data, model)
    ratio = found.covariance.diagonal() / variance.diagonal()
    assert ratio.min() > 0.9  # No estimator beats exact GLS, so less would be a false claim.
    assert ratio.max() < 1.5
    gap = (found.coefficients - weights @ data.values) / np.sqrt(variance.diagonal())
    assert np.abs(gap).max() < 1.5


def test_a_class_of_three_points_among_many_is_seen():
    count = 40_000
    design = np.column_stack([np.ones(count), np.arange(count) < 3])
    data = observe(scattered(count), design @ [5.0, 2.0], design=design)
    model = Covariance((structure("exponential", 1, 30),), 0.01)
    found = gls.estimate_trend(data, model, threads=2)
    np.testing.assert_allclose(found.coefficients, [5, 2], atol=1e-6)
    assert found.covariance[1, 1] < 0.03  # One point alone would give about 0.05.


@pytest.mark.parametrize("count", [150, 1300])
def test_exact_duplicates_under_a_gaussian_kernel_give_the_true_trend(count):
    coords = np.tile(scattered(count), (2, 1))
    design = np.column_stack([np.ones(2 * count), coords[:, 0] / 50])
    model = Covariance((structure("gaussian", 1, 60),))
    found = gls.estimate_trend(observe(coords, design @ [3.0, 1.0], design=design), model)
    np.testing.assert_allclose(found.coefficients, [3, 1], atol=1e-4)
    assert 0.01 < found.covariance[0, 0] < 1


def test_row_order_and_threads_change_nothing():
    coords = np.round(scattered(3000))
    data = observe(coords, noise(3000), design=covariates(coords))
    first = gls.estimate_trend(data, MODELS["rough"])
    second = gls.estimate_trend(data.take(slice(None, None, -1)), MODELS["rough"], threads=3)
    np.testing.assert_allclose(first.coefficients, second.coefficients, rtol=1e-10)


def test_a_known_mean_leaves_nothing_to_estimate():
    data = observe(scattered(5), noise(5), design=np.zeros((5, 0)))
    assert gls.estimate_trend(data, MODELS["rough"]).covariance.shape == (0, 0)
