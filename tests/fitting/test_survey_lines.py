import numpy as np
import pytest

from nk_engine.fitting.scaled_readings import Survey
from nk_engine.fitting.search.survey_lines import find_lines
from nk_engine.kriging.full import FullPredictor
from tests.fitting.fields import fitted, noise, observe, scattered, waves


def flight_lines(lines=16, readings=160):
    along, line = np.meshgrid(np.linspace(-50, 50, readings), np.arange(lines))
    wobble = 0.1 * np.sin(along / 3 + 7 * line)
    across = (line + 0.5) * 100 / lines - 50 + wobble
    return np.column_stack([along.ravel(), across.ravel()]), line.ravel()


def lines_in(coords):
    survey = Survey.of(observe(coords, noise(len(coords))))
    return find_lines(survey.data.coords, survey.neighbour_sets(4000))


def test_lines_are_found_with_their_direction_and_spacing():
    found = lines_in(flight_lines()[0] @ [[0.8, 0.6], [-0.6, 0.8]])
    assert found.azimuth == pytest.approx(53.1, abs=1)
    assert 16**2 / 2 < found.even < 16**2 * 2


def test_scatter_grids_and_repeats_are_not_lines():
    nodes = np.stack(np.meshgrid(np.arange(40.0), np.arange(40.0)), axis=-1).reshape(-1, 2)
    for coords in (scattered(2000), nodes, np.repeat(scattered(200), 8, axis=0)):
        assert lines_in(coords) is None


def test_levelling_errors_are_not_taken_for_anisotropy_and_the_map_between_lines_holds():
    coords, line = flight_lines()
    values = np.round(100 * waves(coords, 10.0) + 8 * noise(16)[line])
    data = observe(coords, values)
    fit, said = fitted(data, threads=2)
    assert "line spacing" in said
    assert min(each.anisotropy for each in fit.covariance.structures) > 0.6
    targets = scattered(400) * 0.9
    found = FullPredictor(data, fit.covariance).predict(targets, np.ones((400, 1)))
    errors = found.mean - 100 * waves(targets, 10.0)
    assert errors.std() < 13  # The offsets alone leave about 7.
    assert 0.5 < errors.std() / np.sqrt(found.variance.mean()) < 1.6


def test_lines_that_agree_keep_the_model_of_all_their_readings():
    coords, _ = flight_lines(readings=100)
    fit, said = fitted(observe(coords, waves(coords, 10.0) + 0.1 * noise(1600)))
    assert said == ""
    assert fit.covariance.nugget == pytest.approx(0.01, rel=0.15)
