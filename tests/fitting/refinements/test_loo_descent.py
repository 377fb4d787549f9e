from dataclasses import replace

import numpy as np
import pytest

from nk_engine.fitting.refinements import loo_descent
from nk_engine.kriging.full import FullPredictor
from tests.fitting.fields import field, fitted, noise, numbers, observe, scattered, structure

PLACES = scattered(200)
SMOOTH = field(PLACES, structure("gaussian", 1.0, 40.0)) + 0.1 * noise(200)
# The range is far too short, so that the likelihood and the error disagree about the nugget.
WRONG = {"kernel": "matern52", "range": 25}
ROUGH = observe(PLACES, field(PLACES, structure("exponential", 1.0, 150.0)))


def left_out(data, model):
    """The dense leave-one-out RMSE, and the mean square of its z."""
    mean, variance = FullPredictor(data, model).leave_one_out()
    squares = (data.values - mean) ** 2
    return squares.mean() ** 0.5, np.mean(squares / (variance + model.nugget + data.error_variance))


@pytest.mark.parametrize("drawn", [512, 64], ids=["every term", "sampled terms"])
def test_the_error_falls_below_the_likelihood_s_and_the_variance_matches_it(monkeypatch, drawn):
    monkeypatch.setattr(loo_descent, "_DRAWN", drawn)
    fit = fitted(ROUGH, likelihood="loo", **WRONG)[0]
    error, scale = left_out(ROUGH, fit.covariance)
    assert "leave-one-out" in fit.method
    nuggets = fit.covariance.sill * np.geomspace(1e-3, 1, 30)
    least = min(left_out(ROUGH, replace(fit.covariance, nugget=each))[0] for each in nuggets)
    plain = left_out(ROUGH, fitted(ROUGH, **WRONG)[0].covariance)[0]
    assert error - least < 0.2 * (plain - least)
    assert scale == pytest.approx(1, abs=0.1)


def test_known_errors_are_not_scaled():
    data = observe(PLACES, SMOOTH, error=0.08)
    model = fitted(data, likelihood="loo", kernel="matern52")[0].covariance
    assert left_out(data, model)[1] == pytest.approx(1, abs=0.1)
    assert model.nugget < 0.01


@pytest.mark.parametrize("held", [{"sill": 2.0}, {"nugget": 0.03}, {"nugget": 0.0}, {"range": 70}])
def test_held_parts_stay(held):
    model = fitted(ROUGH, likelihood="loo", kernel="exponential", **held)[0].covariance
    found = {"sill": model.sill, "nugget": model.nugget, "range": model.structures[0].range}
    assert {name: found[name] for name in held} == pytest.approx(held)


def test_row_order_and_units_do_not_matter():
    order = np.random.default_rng(0).permutation(200)
    moved = replace(ROUGH, coords=ROUGH.coords * 10 + 1e5, values=ROUGH.values * 3).take(order)
    first, second = (
        fitted(each, likelihood="loo", kernel="exponential", anisotropy=1)[0]
        for each in (ROUGH, moved)
    )
    expected = numbers(first.covariance) * [9, 10, 1, 1, 9]
    assert numbers(second.covariance) == pytest.approx(expected, rel=1e-3)
