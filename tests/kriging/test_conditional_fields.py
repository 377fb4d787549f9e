from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import kurtosis

from nk_engine.covariance.kernels import KERNELS
from nk_engine.covariance.spectra import Spectrum, evaluate
from nk_engine.covariance.structures import Covariance, Structure
from nk_engine.fitting.trend_estimate import estimate_trend
from nk_engine.kriging.conditional_fields import Ensemble, Simulator
from tests import oracle
from tests.joint_oracle import (
    METHODS,
    MODEL,
    assert_sampled_from,
    errors_of,
    exact,
    k,
    linear,
    predictor_for,
    problem,
)
from tests.oracle import posterior

DATA = problem(150)
_SCATTERED = np.random.default_rng(1).uniform(-0.5, 1.5, (30, 2))
# Far and near, in close pairs, and on readings.
TARGETS = np.vstack([_SCATTERED, _SCATTERED[:10] + 0.01, DATA.coords[:5]])


def simulate(method, numbers, data=DATA, model=MODEL, targets=TARGETS, seed=1):
    predictor = predictor_for(method, data, model)
    simulator = Simulator(predictor, estimate_trend(data, model), 0.01, (seed,))
    ensemble = Ensemble(predictor, map(simulator.draw, numbers), len(numbers))
    return ensemble.at(targets, linear(targets))


def variogram_of(waves, steps):
    """That of one field over all space, which follows from its waves without sampling error."""
    return np.sin(np.pi * steps @ waves[:, : steps.shape[1]].T) ** 2 @ waves[:, 4] ** 2


@pytest.mark.parametrize("dimension", [1, 2, 3])
@pytest.mark.parametrize("kernel", KERNELS)
def test_waves_have_the_kernels_variogram_at_every_scale(kernel, dimension):
    rng = np.random.default_rng(0)
    shape = (70.0, 0.4) if dimension == 2 else ()
    spectrum = Spectrum(Covariance((Structure(kernel, 3.0, 50.0, *shape),)), dimension, 1.0, 500.0)
    steps = rng.normal(size=(24, dimension))
    steps *= (np.geomspace(0.5, 2000.0, 24) / np.linalg.norm(steps, axis=1))[:, None]
    found = np.array([variogram_of(spectrum.draw(rng), steps) for _ in range(40)])
    expected = 3.0 - oracle.kernel(kernel, 3.0, 50.0, *shape)(steps, 0 * steps[:1])[:, 0]
    np.testing.assert_allclose(found.mean(axis=0), expected, rtol=0.04)
    assert np.median(found.std(axis=0) / expected) < 0.06


def test_nested_structures_share_the_waves_and_keep_their_variogram():
    rng, spectrum = np.random.default_rng(0), Spectrum(MODEL, 2, 0.002, 1.0)
    steps = rng.normal(size=(24, 2)) * np.geomspace(0.002, 2.0, 24)[:, None]
    found = np.mean([variogram_of(spectrum.draw(rng), steps) for _ in range(40)], axis=0)
    np.testing.assert_allclose(found, MODEL.sill - k(steps, 0 * steps[:1])[:, 0], rtol=0.03)
    alone = Spectrum(Covariance(MODEL.structures[1:]), 2, 0.002, 1.0)
    assert len(spectrum.draw(rng)) < 1.3 * len(alone.draw(rng))


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_evaluation_is_a_sum_of_cosines(dimension):
    rng = np.random.default_rng(0)
    model = Covariance((Structure("matern32", 1.0, 0.3),))
    waves, places = (
        Spectrum(model, dimension, 0.01, 1.0).draw(rng),
        rng.normal(size=(37, dimension)),
    )
    expected = np.cos(2 * np.pi * (places @ waves[:, :dimension].T + waves[:, 3])) @ waves[:, 4]
    np.testing.assert_allclose(evaluate([waves], places)[0], expected, atol=5e-6, rtol=0)


@pytest.mark.parametrize("method", METHODS)
def test_200_realizations_have_the_kriging_mean_and_covariance(method):
    predictor = predictor_for(method, DATA)
    expected = exact(DATA, TARGETS) if method == "full" else errors_of(predictor, TARGETS)
    assert_sampled_from(simulate(method, range(200)), *expected)


@pytest.mark.parametrize(
    ("kernel", "length"),
    [("exponential", 500.0), ("matern52", 3.0), ("spherical", 0.05), ("gaussian", 0.06)],
)
def test_errors_stay_right_and_gaussian_when_exact_data_leave_almost_nothing(kernel, length):
    data = replace(DATA, values=np.zeros(150), error_variance=np.zeros(150))
    targets = np.random.default_rng(2).random((40, 2))
    found = simulate(
        "full", range(200), data, Covariance((Structure(kernel, 1.0, length),)), targets
    )
    mean, covariance = posterior(
        oracle.kernel(kernel, 1.0, length),
        data.coords,
        data.values,
        1e-12,
        targets,
        data.design,
        linear(targets),
    )
    assert_sampled_from(found, mean, covariance)
    assert abs(kurtosis((found / np.sqrt(np.diag(covariance))).ravel())) < 0.25


@pytest.mark.parametrize("method", METHODS)
def test_realizations_honour_exact_data(method):
    data, model = replace(DATA, error_variance=np.zeros(150)), replace(MODEL, nugget=0.0)
    found = simulate(method, range(3), data, model, data.coords)
    np.testing.assert_allclose(found, np.tile(data.values, (3, 1)), atol=2e-5)


@pytest.mark.parametrize("method", METHODS)
def test_a_realization_depends_on_its_number_and_seed_alone(method):
    every = simulate(method, range(20))
    np.testing.assert_allclose(
        simulate(method, [17], targets=TARGETS[:7]), every[17:18, :7], atol=1e-10
    )
    shuffled = DATA.take(np.random.default_rng(0).permutation(150))
    np.testing.assert_allclose(simulate(method, range(2), shuffled), every[:2], atol=1e-8)
    assert np.abs(simulate(method, [0], seed=2) - every).mean(axis=1).min() > 0.1
