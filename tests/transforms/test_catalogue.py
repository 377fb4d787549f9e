import json

import numpy as np
import pytest
from scipy import integrate, stats

from nk_engine.fitting.transform_choice import choose_transform
from nk_engine.kriging.observations import Prediction
from nk_engine.messages import Notes
from nk_engine.transforms.catalogue import BoxCox, Identity, Log, YeoJohnson, transform_from
from tests.fitting.fields import field, noise, observe, scattered, structure
from tests.refusals import refused

BENT = [
    Log(),
    BoxCox(0.0, scale=3.0),
    BoxCox(0.4, scale=3.0),
    YeoJohnson(0.3, 1.0, 2.0),
    YeoJohnson(2.0, 4.0, 2.0),
    YeoJohnson(0.0, 0.0, 2.0, non_negative=True),
]
VALUES = np.array([0.01, 0.5, 3.0, 40.0])


@pytest.fixture(scope="module")
def gaussian():
    coords = scattered(400)
    return coords, field(coords, structure("exponential", 1, 40)) + 0.2 * noise(400)


def chosen(name, coords, values):
    return choose_transform(name, observe(coords, values), Notes())


def test_the_curves_match_scipy():
    np.testing.assert_allclose(BENT[2].forward(VALUES), stats.boxcox(VALUES / 3, 0.4))
    np.testing.assert_allclose(BENT[3].forward(VALUES), stats.yeojohnson((VALUES - 1) / 2, 0.3))


@pytest.mark.parametrize("transform", [Identity(), *BENT])
def test_round_trips_and_small_errors(transform):
    bent = transform.forward(VALUES)
    exact = transform.moments(Prediction(bent, np.zeros(4)))
    np.testing.assert_allclose(exact.mean, VALUES)
    assert not exact.variance.any()
    step = 1e-6 * VALUES
    expected = (transform.forward(VALUES + step) - bent) ** 2
    np.testing.assert_allclose(transform.error_variance(VALUES, step**2), expected, rtol=1e-4)
    assert not transform.error_variance(VALUES, np.zeros(4)).any()
    assert transform_from(json.loads(json.dumps(transform.to_dict()))) == transform


@pytest.mark.parametrize("transform", BENT)
def test_moments_match_numerical_integration(transform):
    z = np.linspace(-10, 10, 20_001)
    values, density = transform.inverse(0.7 + 0.8 * z), stats.norm.pdf(z)
    mean = integrate.trapezoid(values * density, z)
    variance = integrate.trapezoid((values - mean) ** 2 * density, z)
    found = transform.moments(Prediction(np.array([0.7]), np.array([0.64])))
    np.testing.assert_allclose(np.ravel(found), [mean, variance], rtol=5e-3)


@pytest.mark.parametrize("transform", BENT)
def test_wild_predictions_stay_finite(transform):
    found = transform.moments(Prediction(np.array([-900.0, 0, 900]), np.array([1e4, 1e6, -1e-18])))
    assert np.isfinite(found).all()
    assert (found.variance >= 0).all()
    assert (found.mean >= 0).all() or (
        transform.name == "yeo-johnson" and not transform.non_negative
    )


def test_an_error_larger_than_its_value_is_log_normal():
    assert Log().error_variance(np.array([1.0]), np.array([99.0])) == pytest.approx(np.log(100))


def test_auto_prefers_none_and_log_where_they_are_true(gaussian):
    coords, values = gaussian
    assert chosen("auto", coords, 20 + values).name == "none"
    assert chosen("auto", coords, values).name == "none"
    assert chosen("auto", coords, np.exp(values)).name == "log"


def test_a_strong_gradient_with_a_skewed_histogram_is_left_alone(gaussian):
    coords, values = gaussian
    hill = 10 + values + 60 * np.exp(-((coords - 45) ** 2).sum(axis=1) / 1200)
    assert stats.skew(hill) > 1.5
    assert chosen("auto", coords, hill).name == "none"


@pytest.mark.parametrize("name", ["box-cox", "yeo-johnson", "auto"])
def test_the_power_is_recovered_in_any_unit(gaussian, name):
    coords, values = gaussian
    squares = (values - values.min() + 0.3) ** 2
    first, second = chosen(name, coords, squares), chosen(name, coords, squares * 1e-9)
    assert first.power == pytest.approx(0.1 if name == "yeo-johnson" else 0.5, abs=0.2)
    np.testing.assert_allclose(first.forward(squares), second.forward(squares * 1e-9), atol=1e-9)


def test_zeros_beside_spikes_get_a_transform_that_never_goes_negative(gaussian):
    coords, values = gaussian
    transform = chosen("auto", coords, np.maximum(np.expm1(2 * values), 0))
    assert transform.name == "yeo-johnson"
    assert transform.inverse(np.array([-5.0])) == 0


@pytest.mark.parametrize("name", ["box-cox", "yeo-johnson", "auto"])
@pytest.mark.parametrize("values", [[1.0, 2.0], [5.0] * 30])
def test_too_little_to_judge_leaves_the_values_straight(name, values):
    assert getattr(chosen(name, scattered(len(values)), np.array(values)), "power", 1) == 1


@pytest.mark.parametrize("name", ["log", "box-cox"])
def test_values_that_are_not_positive_are_refused_with_the_cure(name):
    with refused(r"2 of them.*yeo-johnson"):
        chosen(name, scattered(4), np.array([1.0, 0, -2, 3]))


def test_only_strongly_skewed_values_get_advice(gaussian):
    coords, values = gaussian
    for data, advised in ((values, False), (np.exp(2 * values), True)):
        notes = Notes()
        choose_transform("none", observe(coords, data), notes)
        assert any("--transform log" in note.text for note in notes) == advised


@pytest.mark.parametrize(
    "stored",
    [
        "log",
        {"name": "auto"},
        {"name": ["log"]},
        {"name": "log", "power": 1},
        {"name": "box-cox", "power": 0.5},
        {"name": "box-cox", "power": -1, "scale": 1},
        {"name": "box-cox", "power": True, "scale": 1},
        {"name": "box-cox", "power": 1, "scale": float("nan")},
        {"name": "yeo-johnson", "power": 1, "scale": 1, "centre": 0, "non_negative": 1},
    ],
)
def test_a_damaged_transform_is_refused(stored):
    with refused("transform"):
        transform_from(stored)
