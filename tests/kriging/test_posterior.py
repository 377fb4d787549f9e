import numpy as np
import pytest

from nk_engine.covariance.structures import Covariance, Structure
from nk_engine.kriging import posterior
from nk_engine.kriging.observations import Observations
from nk_engine.kriging.pointwise import PointwisePredictor
from nk_engine.kriging.posterior import covariances_within, error_covariance
from tests import oracle
from tests.joint_oracle import METHODS, errors_of, exact, linear, predictor_for, problem

DATA = problem()
TARGETS = np.random.default_rng(1).uniform(-0.2, 1.2, (90, 2))


def covariance_of(predictor, targets=TARGETS):
    return error_covariance(predictor, targets, linear(targets))


def test_full_gives_the_textbook_covariance():
    found = covariance_of(predictor_for("full", DATA))
    np.testing.assert_allclose(found, exact(DATA, TARGETS)[1], atol=1e-10)


@pytest.mark.parametrize("method", METHODS)
def test_is_the_covariance_of_the_predictors_own_errors(method, monkeypatch):
    monkeypatch.setattr(posterior, "_VALUES", 1000)  # So that every loop runs several times.
    monkeypatch.setattr(posterior, "_SPARSE_RUN", 50)
    predictor = predictor_for(method, DATA)
    found = covariance_of(predictor)
    np.testing.assert_allclose(found, errors_of(predictor, TARGETS)[1], atol=1e-10)
    assert np.array_equal(found, found.T)
    assert np.linalg.eigvalsh(found).min() > 0.0


@pytest.mark.parametrize("method", METHODS)
def test_the_diagonal_is_the_variance_which_a_blend_of_tiles_can_overstate(method):
    predictor = predictor_for(method, DATA)
    ratio = np.diag(covariance_of(predictor)) / predictor.predict(TARGETS, linear(TARGETS)).variance
    assert ratio.max() < 1.0 + 1e-9
    assert ratio.min() > (0.9 if method == "tiled" else 1.0 - 1e-9)


def test_tiled_is_close_to_full():
    expected = exact(DATA, TARGETS)[1]
    scale = np.sqrt(np.outer(np.diag(expected), np.diag(expected)))
    assert np.abs((covariance_of(predictor_for("tiled", DATA)) - expected) / scale).max() < 0.08


@pytest.mark.parametrize("method", METHODS)
def test_groups_are_the_diagonal_blocks(method, monkeypatch):
    monkeypatch.setattr(posterior, "_GROUPED_POSITIONS", 40)
    predictor, groups = predictor_for(method, DATA), TARGETS.reshape(5, 18, 2)
    expected = np.einsum("aiaj->aij", covariance_of(predictor).reshape(5, 18, 5, 18))
    found = covariances_within(predictor, groups, linear(groups))
    np.testing.assert_allclose(found, expected, atol=1e-10)


def test_is_the_papers_conditional_covariance_of_the_aggregated_process():
    """Its five-point example, from the definition: the predictor plus a replicate of its error."""
    x, targets = np.array([[0.1], [0.3], [0.5], [0.7], [0.9]]), np.linspace(0, 1, 12)[:, None]
    k, both = oracle.kernel("gaussian", 1.0, 0.2), np.vstack([targets, x])
    weights = np.zeros((17, 5))
    for row, place in enumerate(both[:, None]):
        sub_models = np.zeros((2, 5))
        for model, own in enumerate((slice(0, 3), slice(3, 5))):
            sub_models[model, own] = np.linalg.solve(k(x[own], x[own]), k(x[own], place))[:, 0]
        shares = np.linalg.solve(sub_models @ k(x, x) @ sub_models.T, sub_models @ k(x, place))
        weights[row] = shares[:, 0] @ sub_models
    shared = weights @ k(x, both)
    prior = k(both, both) + 2 * weights @ k(x, x) @ weights.T - shared - shared.T
    expected = prior[:12, :12] - prior[:12, 12:] @ np.linalg.solve(prior[12:, 12:], prior[12:, :12])

    data = Observations(x, np.zeros(5), np.zeros(5), np.empty((5, 0)))
    model = Covariance((Structure("gaussian", 1.0, 0.2),))
    predictor = PointwisePredictor(data, model, np.array([0, 0, 0, 1, 1]))
    found = error_covariance(predictor, targets, np.empty((12, 0)))
    np.testing.assert_allclose(found, expected, atol=1e-7)
