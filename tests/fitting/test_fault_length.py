from dataclasses import replace

import numpy as np
import pytest

from nk_engine.fitting.covariance_fit import fit_covariance
from nk_engine.messages import InputError, Notes
from nk_engine.options.variogram import Variogram
from tests.fitting.fields import field, noise, observe, scattered, structure

SMOOTH = structure("matern32", 1.0, 60.0)
WHOLE = {"kernel": "matern32", "sill": 1, "range": 60, "nugget": 0.0025}


def faulted(length, count=150, throw=0.0):
    """A field parted by `length`, and shifted by `throw`, along one straight fault."""
    plan = scattered(count)
    jump = 0.5 * np.sign(plan[:, 0] + 0.3 * plan[:, 1])
    values = field(np.column_stack([plan, length * jump]), SMOOTH) + throw * jump
    return observe(np.column_stack([plan, jump]), values + 0.05 * noise(count))


def fitted(observations, fault_length=None, fault_axes=1, depth=False, **held):
    axes = {"fault_axes": fault_axes, "fault_length": fault_length, "depth": depth}
    return fit_covariance(observations, Variogram(**held), Notes(), **axes)


@pytest.mark.parametrize(("count", "held"), [(150, {}), (400, {}), (150, WHOLE)])
def test_the_length_is_recovered(count, held):
    assert 6 < fitted(faulted(12.0, count), **held).fault_length < 24


def test_a_trace_without_throw_leaves_the_plain_fit():
    survey = faulted(0.0)
    fit, plain = fitted(survey), fitted(replace(survey, coords=survey.coords[:, :2]), fault_axes=0)
    assert fit.fault_length == 0
    assert fit.covariance.scalings(2) == pytest.approx(plain.covariance.scalings(2), rel=1e-6)
    assert fitted(survey, **WHOLE).fault_length == 0


def test_a_throw_of_many_sills_is_reached_and_leaves_the_short_lags_alone():
    fit = fitted(faulted(0.0, throw=30.0))
    across, along = fit.covariance.semivariance(np.array([fit.fault_length, 5.0]))
    assert across > 0.1 * 30**2 / 2
    assert along < 0.2


def test_readings_on_one_side_cannot_rule_a_throw_out():
    survey = faulted(0.0)
    assert fitted(survey.take(survey.coords[:, 2] > 0)).fault_length > 10


def test_a_given_length_is_kept_and_the_rest_is_fitted_to_suit_it():
    survey = faulted(12.0)
    fit = fitted(survey, fault_length=12.0, kernel="matern32")
    assert fit.fault_length == 12.0
    assert fit.covariance.structures[-1].range == pytest.approx(60, rel=0.35)


def test_faults_and_depth_are_fitted_together():
    plan = np.repeat(scattered(45), 6, axis=0)
    jump = 0.5 * np.sign(plan[:, 0])
    coords = np.column_stack([plan, np.tile(np.arange(6.0), 45), jump, 0 * jump])
    truth = replace(SMOOTH, vertical_anisotropy=0.05)
    values = field(coords * [1, 1, 1, 15, 1], truth) + 0.05 * noise(270)
    fit = fitted(observe(coords, values), fault_axes=2, depth=True, kernel="matern32")
    assert 7 < fit.fault_length < 30
    assert fit.covariance.structures[-1].vertical_anisotropy == pytest.approx(0.05, rel=0.3)


def test_the_spherical_kernel_is_neither_taken_nor_tried_beyond_three_axes():
    plan = scattered(150)
    coords = np.column_stack([plan, np.sign(plan) / 2])
    values = field(plan, structure("spherical", 1.0, 40.0)) + 3 * coords[:, 2]
    fit = fitted(observe(coords, values), fault_axes=2)
    assert not any("spherical" in each.description for each in fit.candidates)
    with pytest.raises(InputError, match="at most 3 dimensions"):
        fitted(observe(coords, values), fault_axes=2, kernel="spherical")
