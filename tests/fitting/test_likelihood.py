from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import block_diag

from nk_engine.covariance.kernels import KERNELS
from nk_engine.covariance.structures import Covariance
from nk_engine.fitting.axes import Axes, Faulted
from nk_engine.fitting.likelihood.conditionals import conditional_weights
from nk_engine.fitting.likelihood.restricted import ConditionalLikelihood, ExactLikelihood
from nk_engine.fitting.likelihood.shapes import moving_shapes, natural_parameters
from nk_engine.fitting.ordering import NOBODY, cluster_sets, conditioning_sets
from tests.fitting.fields import dense_matrix, dense_restricted, structure


def small_survey(count, dimension, trends=2):
    random = np.random.default_rng(count)
    coords = random.uniform(size=(count, dimension))
    columns = np.column_stack([np.ones(count), coords[:, 0], random.normal(size=count)])
    return coords, random.uniform(0, 0.1, count), columns[:, 2 - trends :]


def both_likelihoods(coords, errors, columns):
    """With every earlier point in each set, the product of conditionals is exact too."""
    sets = conditioning_sets(coords, np.arange(len(coords)), len(coords), 0)
    conditional = ConditionalLikelihood(coords, errors, columns, sets)
    return ExactLikelihood(coords, errors, columns), conditional


def two_structures(kernel):
    return Covariance(
        (structure(kernel, 1, 0.9, 30, 0.5), structure("matern32", 0.5, 0.3, 100, 0.7)), 0.1
    )


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize(("dimension", "trends"), [(2, 2), (3, 1), (2, 0), (6, 1)])
def test_value_matches_the_dense_formula(kernel, dimension, trends):
    coords, errors, columns = small_survey(37, dimension, trends)
    model = two_structures(kernel)
    matrix = dense_matrix(coords, model.structures, 2 * errors + 0.1)
    expected = dense_restricted(matrix, columns[:, :-1], columns[:, -1])
    for likelihood in both_likelihoods(coords, errors, columns):
        assert likelihood(model, error_factor=2.0).value == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize(
    "name", ["sill", "lengthscale", "azimuth", "anisotropy", "nugget", "errors"]
)
def test_gradient_matches_differences(kernel, dimension, name):
    def moved(step):
        model = two_structures(kernel)
        first, second = model.structures
        if name == "nugget":
            return replace(model, nugget=0.1 + step), 1.0
        if name == "errors":
            return model, 1.0 + step
        first = replace(first, **{name: getattr(first, name) + step})
        return replace(model, structures=(first, second)), 1.0

    shapes, ends = moving_shapes(dimension, Axes(), False, False), (moved(1e-5), moved(-1e-5))
    change = np.subtract(*(natural_parameters(m, dimension, shapes, f) for m, f in ends))
    for likelihood in both_likelihoods(*small_survey(21, dimension)):
        rise = np.subtract(*(likelihood(m, shapes, f).value for m, f in ends))
        assert likelihood(moved(0)[0], shapes).gradient @ change == pytest.approx(rise, rel=1e-4)


@pytest.mark.parametrize(
    "name", ["lengthscale", "vertical_anisotropy", "dip", "dip_direction", "fault_length"]
)
@pytest.mark.parametrize("axes", [Axes(True, 3), Axes(True, 1), Axes(False, 2)])
def test_value_and_gradient_hold_with_depth_and_faults(axes, name):
    dimension = 2 + axes.depth + axes.faults
    first, second = two_structures("exponential").structures
    if axes.depth:
        first = replace(first, vertical_anisotropy=0.3, dip=20.0, dip_direction=200.0)
        second = replace(second, vertical_anisotropy=4.0)
    elif name not in ("lengthscale", "fault_length"):
        name = "azimuth"
    model = Faulted((first, second), 0.1, axes.faults, 0.4)

    def moved(step):
        if name == "fault_length":
            return replace(model, fault_length=0.4 + step)
        one = replace(first, **{name: getattr(first, name) + step})
        return replace(model, structures=(one, second))

    coords, errors, columns = small_survey(21, dimension)
    matrix = dense_matrix(axes.in_lengths(coords, 0.4), model.structures, errors + 0.1)
    expected = dense_restricted(matrix, columns[:, :-1], columns[:, -1])
    shapes, ends = moving_shapes(dimension, axes, False, axes.depth), (moved(1e-5), moved(-1e-5))
    change = np.subtract(*(natural_parameters(each, dimension, shapes) for each in ends))
    for likelihood in both_likelihoods(coords, errors, columns):
        here = likelihood(model, shapes)
        assert here.value == pytest.approx(expected, abs=1e-6)
        rise = np.subtract(*(likelihood(each).value for each in ends))
        assert here.gradient @ change == pytest.approx(rise, rel=1e-4)


def test_conditional_weights_are_rows_of_the_inverse_factor():
    coords, errors, _ = small_survey(19, 5)
    model, sets = two_structures("matern52"), conditioning_sets(coords, np.arange(19), 19, 0)
    found = np.zeros((19, 20))
    np.put_along_axis(found, sets, conditional_weights(coords, errors, model, sets), axis=1)
    factor = np.linalg.cholesky(dense_matrix(coords, model.structures, errors + 0.1))
    np.testing.assert_allclose(found[:, :19], np.linalg.inv(factor), atol=1e-8)


def test_information_matches_the_trace_formula():
    coords, errors, columns = small_survey(32, 2, trends=0)
    model = Covariance((structure("exponential", 2.0, 0.8),), 0.1)
    inverse = np.linalg.inv(dense_matrix(coords, model.structures, errors + 0.1))
    changes = [np.eye(32), np.diag(errors), dense_matrix(coords, model.structures, 0) / 2]
    expected = [[np.trace(inverse @ a @ inverse @ b) / 2 for a in changes] for b in changes]
    information = both_likelihoods(coords, errors, columns)[1](model).information
    np.testing.assert_allclose(information[:3, :3], expected, rtol=1e-6)


def test_cluster_sets_give_the_sum_of_the_clusters_likelihoods():
    coords, errors, columns = small_survey(90, 2)
    sets = cluster_sets(coords, 25, budget=90)
    order = sets[:, -1]
    clusters = np.split(order, np.flatnonzero(sets[:, -2] == NOBODY)[1:])
    assert sorted(order) == list(range(90))
    assert len(clusters) == 4
    model = two_structures("exponential")
    matrix = block_diag(
        *(dense_matrix(coords[c], model.structures, errors[c] + 0.1) for c in clusters)
    )
    expected = dense_restricted(matrix, columns[order, :-1], columns[order, -1])
    found = ConditionalLikelihood(coords, errors, columns, sets)(model).value
    assert found == pytest.approx(expected, abs=1e-6)


def test_a_thinned_likelihood_is_that_of_its_own_terms():
    coords, errors, columns = small_survey(2100, 2)
    sets = conditioning_sets(coords, np.arange(2100), 5, 0)
    thinned = ConditionalLikelihood(coords, errors, columns, sets).thinned(4)
    assert len(thinned.points) == 512 + 52
    direct = ConditionalLikelihood(coords, errors, columns, sets[thinned.points])
    model = two_structures("exponential")
    assert thinned(model).value == pytest.approx(direct(model).value, abs=1e-9)
