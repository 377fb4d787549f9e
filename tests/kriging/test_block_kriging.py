from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from nk_engine.covariance import multipole as summation
from nk_engine.covariance.kernels import KERNELS
from nk_engine.covariance.structures import Covariance, Structure
from nk_engine.kriging import posterior
from nk_engine.kriging.block_kriging import Blocks, SmallBlocks, block_means
from nk_engine.kriging.full import FullPredictor
from nk_engine.kriging.observations import Observations
from tests import oracle
from tests.joint_oracle import METHODS, errors_of, exact, linear, predictor_for, problem

DATA = problem()
FOLDER = Path(__file__).parents[1] / "reference"
POINTS = pd.read_csv(FOLDER / "points.csv")
GSTAT = dict(list(pd.read_csv(FOLDER / "blocks.csv").groupby(["nodes", "kernel", "trend"])))
RULES = {
    "regular": ((np.arange(4) - 1.5) / 2, np.full(4, 0.5)),
    "gauss": np.polynomial.legendre.leggauss(4),
}


def square_nodes(centres, side, along):
    return centres[:, None] + 0.5 * side * np.stack(np.meshgrid(along, along), -1).reshape(-1, 2)


@pytest.mark.parametrize("method", METHODS)
def test_blocks_of_any_size_match_a_dense_calculation(method, monkeypatch):
    monkeypatch.setattr(posterior, "_VALUES", 1000)  # Blocks then straddle runs of weights.
    monkeypatch.setattr(posterior, "_SPARSE_RUN", 50)
    rng, starts = np.random.default_rng(2), np.array([0, 1, 30, 200])
    nodes, shares = rng.uniform(-0.1, 1.1, (200, 2)), rng.random(200)
    summing = np.array([(np.digitize(range(200), starts) == b) * shares for b in (1, 2, 3)])
    summing /= summing.sum(axis=1, keepdims=True)
    predictor = predictor_for(method, DATA)
    found = block_means(predictor, Blocks(nodes, linear(nodes), summing.sum(axis=0), starts))
    mean, covariance = exact(DATA, nodes) if method == "full" else errors_of(predictor, nodes)
    np.testing.assert_allclose(found.mean, summing @ mean, atol=1e-10)
    np.testing.assert_allclose(
        found.variance, np.diag(summing @ covariance @ summing.T), atol=1e-10
    )


@pytest.mark.parametrize("congruent", [False, True])
@pytest.mark.parametrize(
    ("method", "in_sds", "relative"), [("full", 1e-8, 1e-8), ("tiled", 0.5, 0.06)]
)
def test_small_blocks_match_exact_block_kriging(method, in_sds, relative, congruent):
    nodes = square_nodes(np.random.default_rng(4).random((30, 2)), 0.06, RULES["regular"][0])
    found = SmallBlocks(predictor_for(method, DATA)).means(nodes, linear(nodes), congruent)
    mean, covariance = exact(DATA, nodes.reshape(-1, 2))
    variance = np.einsum("aiaj->a", covariance.reshape(30, 16, 30, 16)) / 256
    assert np.abs((found.mean - mean.reshape(30, 16).mean(axis=1)) / variance**0.5).max() < in_sds
    np.testing.assert_allclose(found.variance, variance, rtol=relative)


@pytest.mark.parametrize(("rule", "kernel", "trend"), GSTAT)
def test_matches_gstat(rule, kernel, trend):
    expected, terms = GSTAT[rule, kernel, trend], {"zero": 0, "constant": 1, "linear": 3}[trend]
    origin = POINTS[["x", "y"]].to_numpy().mean(axis=0)
    xy, centres = (each[["x", "y"]].to_numpy() - origin for each in (POINTS, expected))
    data = Observations(xy, POINTS.value.values, POINTS.error_sd.values**2, linear(xy)[:, :terms])
    predictor = FullPredictor(data, Covariance((Structure(kernel, 4.0, 150.0),)))
    along, weights = RULES[rule]
    nodes = square_nodes(centres, 50.0, along)
    flat, shares = nodes.reshape(-1, 2), np.tile(np.outer(weights, weights).ravel() / 4, len(nodes))
    blocks = Blocks(flat, linear(flat)[:, :terms], shares, 16 * np.arange(len(nodes) + 1))
    results = [block_means(predictor, blocks)]
    if rule == "regular":
        results.append(SmallBlocks(predictor).means(nodes, linear(nodes)[:, :, :terms]))
    for found in results:
        # gstat holds its quadrature weights in single precision.
        np.testing.assert_allclose(found.mean, expected.prediction, atol=1e-6, rtol=0)
        np.testing.assert_allclose(found.variance, expected.variance, atol=1e-6, rtol=0)


@pytest.mark.parametrize(("length", "dimension"), [(0.03, 2), (0.5, 2), (20.0, 2), (0.3, 3)])
@pytest.mark.parametrize("kernel", KERNELS)
def test_fast_summation_keeps_a_variance_that_nearly_cancels(
    kernel, length, dimension, monkeypatch
):
    monkeypatch.setattr(summation, "_DIRECT_PLACES", 0)
    monkeypatch.setattr(summation, "_LEAF_PLACES", 60)
    rng = np.random.default_rng(5)
    readings = rng.random((500, dimension))
    # Each reading stands for the nodes around it, as in the mean over a large area.
    nodes = np.repeat(readings, 2, axis=0) + rng.normal(0.0, 0.02, (1000, dimension))
    places, weights = np.vstack([nodes, readings]), np.repeat([1e-3, -2e-3], [1000, 500])
    shape = (40.0, 0.5) if dimension == 2 else ()
    expected = weights @ oracle.kernel(kernel, 3.0, length, *shape)(places, places) @ weights
    model = Covariance((Structure(kernel, 3.0, length, *shape),))
    assert summation.variance_of_sum(model, places, weights) == pytest.approx(
        expected, rel=2e-3, abs=0
    )
