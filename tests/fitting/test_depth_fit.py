from dataclasses import replace

import numpy as np
import pytest

from nk_engine.covariance.structures import Covariance
from nk_engine.fitting.covariance_fit import fit_covariance
from nk_engine.fitting.diagnostics.empirical_variogram import Pairs
from nk_engine.fitting.trend_estimate import estimate_trend
from nk_engine.kriging.full import FullPredictor
from nk_engine.messages import InputError, Notes
from nk_engine.options.variogram import Variogram
from tests.fitting.fields import field, noise, observe, structure

LAYERS = structure("exponential", 1.0, 600.0, 0.0, 1.0, 0.04)


def holes(count=30, samples=12, seed=0):
    random = np.random.default_rng(seed)
    collars = random.random((count, 1, 3)) * [600.0, 600.0, 8.0]
    return (collars - np.outer(np.arange(samples), [0.0, 0.0, 90.0 / samples])).reshape(-1, 3)


def drilled(*structures, coords=None):
    coords = holes() if coords is None else coords
    return observe(coords, field(coords, *structures) + 0.15 * noise(len(coords)))


def fitted(observations, **held):
    notes = Notes()
    fit = fit_covariance(observations, Variogram(**held), notes, depth=True)
    return fit, " ".join(note.text for note in notes)


def ranges(each):
    return each.range, each.range * each.vertical_anisotropy


def test_level_layers_get_both_ranges_and_are_neither_tilted_nor_taken_for_lines():
    leaning = holes()
    leaning[:, 0] += 0.7 * leaning[:, 2]
    fit, said = fitted(drilled(LAYERS, coords=leaning))
    (found,) = fit.covariance.structures
    assert np.abs(np.log(np.divide(ranges(found), (600, 24)))).max() < np.log(1.7)
    assert found.dip == 0
    assert not said


def test_a_dip_is_found_although_no_layer_lines_up_without_it():
    tilted = replace(LAYERS, dip=20.0, dip_direction=250.0)
    (found,) = fitted(drilled(tilted), kernel="exponential")[0].covariance.structures
    assert found.dip == pytest.approx(20, abs=2)
    assert found.dip_direction == pytest.approx(250, abs=6)


def test_variance_between_layers_is_told_from_variance_between_holes():
    between_layers = structure("matern32", 1.0, 1e6, 0.0, 1.0, 3e-5)
    between_holes = structure("exponential", 1.0, 150.0, 0.0, 1.0, 1e4)
    upright, *_, level = fitted(drilled(between_layers, between_holes))[0].covariance.structures
    assert ranges(upright)[0] < 600 < ranges(upright)[1]
    assert ranges(level)[1] < 90 < 3000 < ranges(level)[0]


def test_the_fit_follows_units_and_ignores_the_origin_and_the_order_of_rows():
    survey = drilled(LAYERS, coords=holes(20))
    moved = replace(survey, coords=(survey.coords + np.array([5e5, 6e6, 300])) * 3.3)
    moved = replace(moved, values=10 * moved.values).take(np.arange(len(survey))[::-1])
    first, second = (fitted(each)[0].covariance.structures[0] for each in (survey, moved))
    np.testing.assert_allclose(np.multiply(ranges(first), 3.3), ranges(second), rtol=1e-4)
    assert second.sill == pytest.approx(100 * first.sill, rel=1e-4)


def test_profiles_a_millionth_as_deep_as_the_survey_is_wide_fit_alike():
    survey = drilled(LAYERS, coords=holes(20))
    thin = replace(survey, coords=survey.coords * [1.0, 1.0, 1e-5])
    first, second = (fitted(each)[0].covariance.structures[0] for each in (survey, thin))
    np.testing.assert_allclose(np.multiply(ranges(first), [1, 1e-5]), ranges(second), rtol=0.1)


def test_skewed_grades_take_their_ranges_from_normal_scores():
    survey = drilled(LAYERS)
    grades = replace(survey, values=np.exp(1.5 * survey.values))
    fit, said = fitted(grades, kernel="exponential")
    model, plain = fit.covariance, fitted(survey, kernel="exponential")[0].covariance
    np.testing.assert_allclose(ranges(model.structures[-1]), ranges(plain.structures[-1]), rtol=0.3)
    assert 0.5 < (model.sill + model.nugget) / grades.values.var() < 2
    assert "--transform auto" in said or "transform=" in said


def test_a_smooth_log_is_not_ranked_and_noise_is_not_taken_for_thin_layers():
    coords = holes(14)
    assert "scores" not in fitted(observe(coords, coords[:, 2] ** 2))[0].method
    fit, said = fitted(observe(coords, noise(len(coords))))
    assert "no spatial structure" in said
    assert fit.covariance.nugget > 0.7


def test_what_is_held_stays_and_the_other_range_is_fitted():
    survey = drilled(LAYERS, coords=holes(16))
    (found,) = fitted(survey, kernel="exponential", range=600)[0].covariance.structures
    assert ranges(found) == (pytest.approx(600), pytest.approx(24, rel=0.4))
    model = fitted(survey, vertical_anisotropy=0.04)[0].covariance
    assert {each.vertical_anisotropy for each in model.structures} == {0.04}
    assert "same range downwards" in fitted(survey, kernel="gaussian", sill=1, range=9, nugget=1)[1]
    with pytest.raises(InputError, match="needs a third coordinate"):
        fit_covariance(survey, Variogram(vertical_anisotropy=0.1), Notes())


@pytest.mark.parametrize(
    ("coords", "message"),
    [
        (holes(1, 60), "in one hole"),
        (holes(3, 30), "only 3"),
        (holes(50, 1) * [1, 1, 0], "one level"),
    ],
)
def test_a_range_that_the_readings_cannot_show_is_reported(coords, message):
    fit, said = fitted(drilled(LAYERS, coords=coords))
    assert message in said
    assert np.isfinite(fit.covariance.scalings(3)).all()


@pytest.mark.parametrize("count", [20, 120])
def test_variograms_across_and_down_holes_each_see_their_own_direction(count):
    coords = holes(count)
    coords[:, 2] = np.round(coords[:, 2] / 7.5) * 7.5
    nothing = np.zeros(len(coords))
    down = Pairs(coords, coords[:, 2], nothing, "down").variogram()
    level = Pairs(coords, coords[:, 2], nothing, "level").variogram()
    np.testing.assert_allclose(down.semivariance, down.distance**2 / 2, rtol=0.15)
    assert level.semivariance.max() < 0.5 * 7.5**2
    assert level.distance.max() > 300
    by_hole = np.repeat(noise(count), 12)
    assert Pairs(coords, by_hole, nothing, "down").variogram().semivariance[0] < 0.02


def test_the_trend_with_depth_of_many_readings_is_near_the_exact_one():
    coords = holes(90, 24)
    design = np.column_stack([np.ones(len(coords)), coords[:, 2] / 50])
    values = np.sin(coords[:, 2] / 4 + coords[:, 0] / 200) + design[:, 1] + noise(len(coords)) / 5
    survey, model = observe(coords, values, design=design), Covariance((LAYERS,), 0.04)
    found, exact = estimate_trend(survey, model), FullPredictor(survey, model).trend
    deviation = np.sqrt(exact.covariance.diagonal())
    assert (np.abs(found.coefficients - exact.coefficients) < 0.3 * deviation).all()
    np.testing.assert_allclose(np.sqrt(found.covariance.diagonal()), deviation, rtol=0.1)
