"""What Bachoc, Durrande, Rullière and Chevalier prove of nested Kriging holds for `pointwise`."""

from dataclasses import replace

import numpy as np
import pytest

from nk_engine.covariance.kernels import KERNELS
from nk_engine.covariance.structures import Covariance, Structure
from nk_engine.kriging.cluster_models import kmeans_clusters
from nk_engine.kriging.observations import Observations
from nk_engine.kriging.pointwise import PointwisePredictor
from tests import oracle

SILL, LENGTH = 2.0, 0.12
TERMS = {"known mean": 0, "constant": 1, "plane": 3}


class Case:
    def __init__(self, kernel="matern32", terms=0, noise=0.0, dimension=2, count=60):
        rng = np.random.default_rng(3)
        self.k, self.terms = oracle.kernel(kernel, SILL, LENGTH), terms
        self.model = Covariance((Structure(kernel, SILL, LENGTH),))
        xy, errors = rng.random((count, dimension)), noise * rng.uniform(0.2, 2.0, count)
        self.data = Observations(xy, oracle.sample(self.k, xy, errors, rng), errors, self.h(xy))
        self.targets = rng.uniform(-0.1, 1.1, (40, dimension))
        self.labels = kmeans_clusters(xy, 4)

    def h(self, xy):
        return np.column_stack([np.ones(len(xy)), xy])[:, : self.terms]

    def nested(self, targets=None, labels=None, data=None):
        targets = self.targets if targets is None else targets
        labels = self.labels if labels is None else labels
        predictor = PointwisePredictor(data or self.data, self.model, labels)
        return predictor.predict(targets, self.h(targets))

    def full(self, rows=slice(None)):
        data, targets = self.data.take(rows), self.targets
        noise = data.error_variance
        return oracle.krige(
            self.k, data.coords, data.values, noise, targets, data.design, self.h(targets)
        )


@pytest.mark.parametrize("terms", TERMS.values(), ids=TERMS)
@pytest.mark.parametrize("kernel", KERNELS)
def test_interpolates_exact_data(kernel, terms):
    case = Case(kernel, terms)
    mean, variance = case.nested(case.data.coords)
    np.testing.assert_allclose(mean, case.data.values, atol=1e-5)
    assert np.all(variance == 0.0)


@pytest.mark.parametrize("noise", [0.0, 0.3])
@pytest.mark.parametrize("terms", TERMS.values(), ids=TERMS)
@pytest.mark.parametrize("kernel", KERNELS)
def test_variance_lies_between_full_kriging_and_the_best_sub_model(kernel, terms, noise):
    case = Case(kernel, terms, noise)
    variance, lowest = case.nested().variance, case.full()[1]
    best = np.min([case.full(case.labels == each)[1] for each in range(4)], axis=0)
    assert np.all(lowest - 1e-6 <= variance)
    assert np.all(variance <= best + 1e-6)
    assert (variance - lowest).max() > 1e-6
    assert (best - variance).max() > 1e-3


def consecutive(case):
    return np.argsort(np.argsort(case.data.coords[:, 0])) // 5


def test_consecutive_clusters_of_a_markov_process_lose_nothing():
    case = Case("exponential", dimension=1, count=20)
    np.testing.assert_allclose(case.nested(labels=consecutive(case)), case.full(), atol=1e-9)


@pytest.mark.parametrize(
    ("kernel", "noise", "swapped"),
    [("exponential", 0.0, True), ("matern32", 0.0, False), ("exponential", 0.3, False)],
    ids=["two points swapped", "another kernel", "noise"],
)
def test_otherwise_something_is_lost(kernel, noise, swapped):
    case = Case(kernel, noise=noise, dimension=1, count=20)
    case.targets = np.linspace(0.0, 1.0, 300)[:, None]
    labels = consecutive(case)
    if swapped:
        pair = np.argsort(case.data.coords[:, 0])[[9, 10]]
        labels[pair] = labels[pair[::-1]]
    assert (case.nested(labels=labels).variance - case.full()[1]).max() > 1e-5


@pytest.mark.parametrize("noise", [0.0, 0.3])
@pytest.mark.parametrize("terms", [0, 1])
@pytest.mark.parametrize("kernel", ["exponential", "matern52"])
def test_one_point_a_cluster_is_full_kriging(kernel, terms, noise):
    case = Case(kernel, terms, noise)
    np.testing.assert_allclose(case.nested(labels=np.arange(60)), case.full(), atol=1e-7)


@pytest.mark.parametrize("kernel", KERNELS)
def test_returns_to_the_prior_far_away(kernel):
    mean, variance = Case(kernel, noise=0.1).nested(np.array([[5.0, 0.5], [-40.0, 3.0], [1e6, 0]]))
    np.testing.assert_allclose(mean, 0.0, atol=1e-9)
    np.testing.assert_allclose(variance, SILL, atol=1e-9)


@pytest.mark.parametrize("noise", [0.0, 0.3])
@pytest.mark.parametrize("seed", range(3))
def test_is_unbiased_for_any_trend_coefficients(seed, noise):
    case = Case(terms=3, noise=noise)
    beta = np.random.default_rng(seed).normal(size=3) * 100.0**seed
    moved = case.nested(data=replace(case.data, values=case.data.values + case.data.design @ beta))
    expected = case.nested().mean + case.h(case.targets) @ beta
    np.testing.assert_allclose(moved.mean, expected, atol=1e-9 * 100.0**seed, rtol=0)
