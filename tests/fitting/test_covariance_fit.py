from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize

import nk_engine.options.reading  # noqa: F401  Messages name its flags.
from nk_engine.fitting.covariance_fit import fit_covariance
from nk_engine.messages import Notes
from nk_engine.options.variogram import Variogram
from tests.fitting.fields import (
    dense_matrix,
    dense_restricted,
    field,
    fitted,
    noise,
    numbers,
    observe,
    scattered,
    structure,
    waves,
)
from tests.refusals import refused

ROUGH = structure("exponential", 1, 40)


def rough_survey(count, seed=0):
    coords = scattered(count, seed)
    return observe(coords, field(coords, ROUGH, seed=seed) + 0.3 * noise(count, seed))


def test_the_fit_reaches_the_top_of_the_dense_likelihood():
    data = rough_survey(250)

    def depth(logs):
        sill, reach, nugget = np.exp(logs)
        matrix = dense_matrix(data.coords, [structure("exponential", sill, reach)], nugget)
        return -dense_restricted(matrix, data.design, data.values)

    model = fitted(data, kernel="exponential", anisotropy=1)[0].covariance
    ours = np.log([model.sill, model.structures[0].range, model.nugget])
    # The weak priors may cost a small part of one unit.
    assert depth(ours) - minimize(depth, ours, method="L-BFGS-B").fun < 0.1


@pytest.mark.parametrize("likelihood", ["auto", "clusters"])
def test_kernel_anisotropy_and_nugget_are_recovered(likelihood):
    coords = scattered(1200)
    values = field(coords, structure("matern32", 4, 30, 120, 0.4)) + 0.3 * noise(1200)
    fit, said = fitted(observe(coords, values), likelihood=likelihood)
    (only,) = fit.covariance.structures
    assert only.kernel == "matern32"
    np.testing.assert_allclose([only.sill, only.range, only.anisotropy], [4, 30, 0.4], rtol=0.3)
    assert fit.covariance.nugget == pytest.approx(0.09, abs=0.045)  # Its sd is about 0.018.
    assert only.azimuth == pytest.approx(120, abs=4)
    assert [each.chosen for each in fit.candidates] == [True] + [False] * (len(fit.candidates) - 1)
    assert fit.candidates[0].description == "matern32, anisotropic"
    assert said == ""


def test_a_short_and_a_long_structure_are_told_apart():
    coords = scattered(1200)
    values = field(coords, structure("matern52", 0.3, 6), structure("matern32", 2, 90))
    short, long = fitted(observe(coords, values, 0.01))[0].covariance.structures
    assert short.range == pytest.approx(6, rel=0.3)
    assert long.range > 40


def test_plain_fields_seldom_get_anisotropy_or_a_second_structure():
    models = [fitted(rough_survey(150, seed))[0].covariance for seed in range(12)]
    assert sum(len(m.structures) == 1 and m.structures[0].anisotropy == 1 for m in models) >= 9


def test_isotropic_only_finds_no_anisotropy():
    coords = scattered(150)
    data = observe(coords, field(coords, structure("exponential", 1, 80, 30, 0.2)))
    model = fit_covariance(data, Variogram(), Notes(), isotropic_only=True).covariance
    assert fitted(data)[0].covariance.structures[0].anisotropy < 0.5
    assert {each.anisotropy for each in model.structures} == {1.0}


def test_dense_noisy_readings_still_show_how_smooth_the_field_is():
    coords = scattered(30_000)
    fit, _ = fitted(observe(coords, waves(coords, 9.0) + 0.7 * noise(30_000)), threads=2)
    assert "local means" in fit.method
    assert fit.covariance.structures[-1].kernel == "matern52"
    assert fit.covariance.nugget == pytest.approx(0.49, rel=0.06)


@pytest.mark.parametrize("side", [12, 35])
def test_row_order_threads_origin_and_units_change_nothing(side):
    # A regular grid with repeats has the most ties for rounding to break.
    nodes = np.stack(np.meshgrid(np.arange(side), np.arange(side)), axis=-1).reshape(-1, 2) * 3.0
    coords = np.vstack([nodes, nodes[::3]])
    values = field(coords, structure("exponential", 1, 50, 70, 0.4)) + 0.3 * noise(len(coords))
    data = observe(coords, values, 0.1)
    expected = numbers(fitted(data)[0].covariance)
    shuffled = data.take(np.random.default_rng(0).permutation(len(data)))
    assert list(numbers(fitted(shuffled, threads=3)[0].covariance)) == list(expected)
    for unit, level in ((1e-9, 0.0), (50.0, 979_000.0)):
        moved = observe(
            coords / 0.3048 + [512_345.6, 7_654_321.9], level + unit * values, 0.1 * unit
        )
        scales = [unit**2, 1 / 0.3048, 1, 1, unit**2]
        np.testing.assert_allclose(numbers(fitted(moved)[0].covariance) / scales, expected, 1e-4)


def test_copies_of_rows_change_nothing():
    data = rough_survey(120)
    doubled = data.take(np.tile(np.arange(120), 2))
    np.testing.assert_allclose(*(numbers(fitted(each)[0].covariance) for each in (data, doubled)))


def test_many_classes_in_the_trend_leave_the_fit_alone():
    data = rough_survey(600)
    classes = np.eye(16)[((data.coords + 50) // 25 @ [4, 1]).astype(int)]
    stepped = replace(data, values=data.values + classes @ (20 * noise(16)), design=classes)
    plain, found = (fitted(each, anisotropy=1)[0].covariance for each in (data, stepped))
    assert found.semivariance(np.array([4.0])) == pytest.approx(
        plain.semivariance(np.array([4.0])), rel=0.1
    )


@pytest.mark.parametrize("count", [3, 4, 8, 19])
@pytest.mark.parametrize("collinear", [False, True])
def test_a_handful_of_points_gives_a_moderate_model_and_a_warning(count, collinear):
    coords = scattered(count)[:, [0, 0 if collinear else 1]]
    values = field(coords, ROUGH)
    fit, said = fitted(observe(coords, values))
    assert 0.1 < fit.covariance.sill / values.var() < 10
    assert 3 < fit.covariance.structures[0].range < 300
    assert "say little" in said


def test_too_few_points_or_places_are_refused_with_the_cure():
    with refused("--kernel, --sill, --range and --nugget"):
        fitted(rough_survey(2))
    with refused("at one place"):
        fitted(observe(np.full((5, 2), 0.1), noise(5)))


@pytest.mark.parametrize("value", [0.0, 1e-9, 979_000.1])
def test_equal_values_get_a_tiny_sill_and_a_warning(value):
    fit, said = fitted(observe(scattered(30), np.full(30, value)))
    assert 0 < fit.covariance.sill < 1e-15 * (value or 1) ** 2
    assert "equal" in said


def test_pure_noise_is_all_nugget():
    fit, said = fitted(observe(scattered(800), noise(800)))
    assert fit.covariance.nugget == pytest.approx(1, rel=0.15)
    assert fit.covariance.sill < 0.1
    assert "no spatial structure" in said


def test_strong_drift_leaves_the_short_lags_right_and_is_reported():
    data = rough_survey(500)
    fit, said = fitted(replace(data, values=data.values + 0.5 * data.coords[:, 0]))
    assert fit.covariance.nugget == pytest.approx(0.09, rel=0.5)
    assert "does not level off" in said


def test_outliers_invent_no_anisotropy_and_are_reported():
    data = rough_survey(500)
    fit, said = fitted(replace(data, values=data.values + 25 * (np.arange(500) < 2)))
    assert [each.anisotropy for each in fit.covariance.structures] == [1.0]
    assert "A few readings differ" in said


@pytest.fixture(scope="module")
def repeats():
    sites = scattered(250)
    return np.tile(sites, (2, 1)), np.tile(field(sites, ROUGH), 2) + 0.2 * noise(500)


@pytest.mark.parametrize(
    ("stated", "held", "verdict"),
    [
        (0.2, {}, None),
        (0.2, {"nugget": 0}, None),
        (0.05, {}, "too small"),
        (0.05, {"nugget": 0}, "too small"),
        (0.5, {}, "too large"),
    ],
)
def test_stated_errors_are_checked_against_the_scatter(repeats, stated, held, verdict):
    fit, said = fitted(observe(*repeats, stated), **held)
    assert verdict in said if verdict else said == ""
    if not held:
        assert fit.covariance.nugget == pytest.approx(max(0.04 - stated**2, 0), abs=0.01)


def test_repeats_that_differ_under_a_zero_nugget_do_not_inflate_the_sill(repeats):
    assert fitted(observe(*repeats), nugget=0)[0].covariance.sill == pytest.approx(1, rel=0.6)


def test_progress_rises_to_one():
    seen = []
    fit_covariance(rough_survey(60), Variogram(), Notes(), progress=lambda _, f: seen.append(f))
    assert seen == sorted(seen)
    assert (seen[0], seen[-1]) == (0, 1)
