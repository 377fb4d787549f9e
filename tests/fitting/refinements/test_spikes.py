from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

from nk_engine import NestedKriging
from nk_engine.covariance.structures import Covariance
from nk_engine.fitting.covariance_fit import fit_covariance
from nk_engine.fitting.refinements.left_out import misses, nearest_others
from nk_engine.fitting.refinements.spikes import find_spikes
from nk_engine.kriging.full import FullPredictor
from nk_engine.messages import Notes
from nk_engine.options.variogram import Variogram
from tests.fitting.fields import dense_matrix, field, fitted, noise, observe, scattered, structure

MODEL = Covariance((structure("exponential", 1.0, 80.0),), 0.05)
PLACES = scattered(600)
TRUTH = field(PLACES, *MODEL.structures)
CLEAN = observe(PLACES[:400], TRUTH[:400] + 0.05**0.5 * noise(400))
SPIKED = replace(CLEAN, values=CLEAN.values + np.r_[8, -6, 7, 9, -8, 6, 10, 7, np.zeros(392)])


def resisting(data, **held):
    notes = Notes()
    fit = fit_covariance(data, Variogram(**held), notes, spikes=True)
    return fit, " ".join(note.text for note in notes)


@cache
def spiked_fit():
    return resisting(SPIKED)


def test_misses_are_those_of_the_dense_inverse():
    data = observe(PLACES[:25], TRUTH[:25], error=np.abs(noise(25)))
    missed, variance = misses(data, MODEL, nearest_others(data.coords, MODEL, np.arange(25), 30))
    inverse = np.linalg.inv(dense_matrix(data.coords, MODEL.structures, 0.05 + data.error_variance))
    assert variance == pytest.approx(1 / inverse.diagonal())
    assert missed[:, -1] == pytest.approx(inverse @ data.values * variance)


def test_spikes_lose_their_weight_and_the_map_comes_near_the_clean_one():
    fit, said = spiked_fit()
    extra = find_spikes(SPIKED, fit.covariance).variance
    assert fit.spikes and "less weight" in said and "lowers the map's mean" in said
    assert set(np.argsort(-extra)[:8]) == set(range(8))

    def error(data, model):
        mean = FullPredictor(data, model).predict(PLACES[400:], np.ones((200, 1))).mean
        return np.linalg.norm(mean - TRUTH[400:])

    softened = error(replace(SPIKED, error_variance=extra), fit.covariance)
    assert softened < 1.15 * error(CLEAN, MODEL)
    assert softened < 0.8 * error(SPIKED, fitted(SPIKED)[0].covariance)


def test_spikes_do_not_depend_on_row_order_origin_or_units():
    order = np.random.default_rng(0).permutation(400)
    moved = observe(SPIKED.coords[order] * 1e3 + 5e6, SPIKED.values[order] * 100 + 7)
    expected = find_spikes(SPIKED, spiked_fit()[0].covariance).variance[order] * 1e4
    found = find_spikes(moved, resisting(moved)[0].covariance).variance
    assert found == pytest.approx(expected, rel=1e-3, abs=1e-2)


@pytest.mark.parametrize(
    "values",
    [
        CLEAN.values,
        CLEAN.values + 20 * np.exp(-((CLEAN.coords / 6) ** 2).sum(axis=1)),
        np.exp(0.7 * TRUTH[:400] + 1.6 * noise(400)),
    ],
    ids=["Gaussian", "a narrow real peak", "nuggety ore"],
)
def test_other_fields_keep_the_plain_fit(values):
    data = replace(CLEAN, values=values)
    assert resisting(data) == fitted(data)


def test_any_held_part_keeps_every_reading_at_full_weight():
    assert not resisting(SPIKED, kernel="exponential")[0].spikes


@pytest.mark.filterwarnings("ignore::nk_engine.messages.KrigingWarning")
def test_a_saved_model_repeats_the_run_and_spikes_stay_suspect(tmp_path):
    table = pd.DataFrame({"x": PLACES[:400, 0], "y": PLACES[:400, 1], "value": SPIKED.values})
    first = NestedKriging(progress=False, threads=1).fit(table, "value", crs="none")
    path = first.save(tmp_path / "model.json")
    again = NestedKriging(model=path, progress=False, threads=1).fit(table, "value", crs="none")
    assert any("less weight" in note for note in first.notes_)
    pd.testing.assert_frame_equal(again.predict(PLACES[400:]), first.predict(PLACES[400:]))
    assert set(first.suspects_.index) >= set(range(8))
