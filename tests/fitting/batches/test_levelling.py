from dataclasses import replace

import numpy as np
import pytest

from nk_engine.covariance.structures import Covariance
from nk_engine.fitting.batches import comparisons, joint_fit
from nk_engine.fitting.batches.joint_fit import check_batches, fit_with_batches, level
from nk_engine.fitting.covariance_fit import fit_covariance
from nk_engine.kriging.drift import with_trend
from nk_engine.kriging.full import FullPredictor
from nk_engine.messages import InputError, Notes
from nk_engine.options.variogram import Variogram
from tests.fitting.fields import (
    dense_matrix,
    dense_restricted,
    field,
    fitted,
    noise,
    observe,
    scattered,
    structure,
)

MODEL = Covariance((structure("exponential", 1.0, 60.0),), 0.02)


def on_lines(sd, ties=2, lines=12, each=25, axes=2):
    batch = np.repeat(np.arange(lines + ties), each)
    across = np.r_[np.linspace(-50, 50, lines), np.linspace(-30, 30, ties)]
    xy = np.column_stack([np.tile(np.linspace(-50, 50, each), lines + ties), across[batch]])
    xy[batch >= lines] = xy[batch >= lines, ::-1]
    xy = np.column_stack([xy, noise(len(xy), 5)])[:, :axes]
    offsets = sd * noise(lines + ties, 1)
    values = field(xy, *MODEL.structures) + 0.02**0.5 * noise(len(xy)) + offsets[batch]
    return observe(xy, values, design=np.column_stack([np.ones(len(xy)), xy[:, 0] / 50])), batch


def dense_covariance(data, batch, sd):
    plain = dense_matrix(data.coords, MODEL.structures, MODEL.nugget)
    return plain + sd**2 * (batch[:, None] == batch)


def dense_offsets(data, batch, sd):
    inverse, design = np.linalg.inv(dense_covariance(data, batch, sd)), data.design
    inverse -= inverse @ design @ np.linalg.solve(design.T @ inverse @ design, design.T @ inverse)
    cross = sd**2 * np.eye(batch.max() + 1)[batch]
    prior = sd**2 * np.eye(batch.max() + 1)
    return cross.T @ inverse @ data.values, prior - cross.T @ inverse @ cross


def fitted_with_batches(data, batch):
    notes = Notes()
    fit, levelling = fit_with_batches(
        data, batch, Variogram(), lambda each, said: fit_covariance(each, Variogram(), said), notes
    )
    return fit, levelling, " ".join(note.text for note in notes)


@pytest.mark.parametrize("axes", [2, 3])
@pytest.mark.parametrize(("exact_points", "tolerance"), [(1500, 1e-6), (0, 0.03)])
def test_offsets_and_their_errors_are_the_dense_ones(monkeypatch, axes, exact_points, tolerance):
    monkeypatch.setattr(comparisons, "EXACT_POINTS", exact_points)
    data, batch = on_lines(0.5, axes=axes)
    offsets, errors = dense_offsets(data, batch, 0.5)
    found = level(data, batch, MODEL, 0.5)
    assert found.offsets == pytest.approx(offsets, abs=tolerance)
    assert found.loadings @ found.loadings.T == pytest.approx(errors, abs=tolerance / 10)


def test_the_fitted_sd_has_the_highest_dense_likelihood():
    data, batch = on_lines(0.5)
    found = level(data, batch, MODEL, None)
    none, lower, best, higher = (
        dense_restricted(dense_covariance(data, batch, found.sd * factor), data.design, data.values)
        for factor in (0, 0.95, 1, 1.05)
    )
    assert best > max(lower, higher)
    assert found.evidence == pytest.approx(best - none, rel=1e-5)


def test_widened_readings_give_dense_kriging_with_offsets():
    data, batch = on_lines(0.5)
    targets = 1.5 * scattered(30)
    design = np.column_stack([np.ones(30), targets[:, 0] / 50])
    cross = dense_matrix(np.vstack([data.coords, targets]), MODEL.structures, 0)[:-30, -30:]
    system = np.block(
        [[dense_covariance(data, batch, 0.5), data.design], [data.design.T, np.zeros((2, 2))]]
    )
    right = np.vstack([cross, design.T])
    weights = np.linalg.solve(system, right)

    found = level(data, batch, MODEL, 0.5)
    levelled = found.levelled(data, batch)
    full, wide = FullPredictor(levelled, MODEL), found.widened(levelled, batch)
    trend = found.widened_trend(full.trend)
    columns = np.column_stack([wide.values - wide.design @ trend.coefficients, wide.design])
    design = np.pad(design, ((0, 0), (0, 14)))
    mean, variance = with_trend(*full.smooth(targets, columns), design, trend, MODEL)
    assert mean == pytest.approx(weights[:-2].T @ data.values, abs=1e-6)
    assert variance == pytest.approx(1 - (weights * right).sum(axis=0), abs=1e-6)


def test_a_sample_of_terms_knows_less_and_says_so(monkeypatch):
    monkeypatch.setattr(comparisons, "EXACT_POINTS", 0)
    monkeypatch.setattr(joint_fit, "_TERMS", 500)
    data, batch = on_lines(0.5, lines=20, each=35)
    offsets, errors = dense_offsets(data, batch, 0.5)
    found = level(data, batch, MODEL, 0.5)
    wider = found.standard_errors / np.sqrt(errors.diagonal())
    assert wider.min() > 0.99 and np.median(wider) < 1.3
    lost = found.standard_errors**2 - errors.diagonal()
    assert np.mean((found.offsets - offsets) ** 2) < 2 * lost.mean()


def test_few_columns_keep_each_error_and_the_leading_directions(monkeypatch):
    monkeypatch.setattr(joint_fit, "_MOST_COLUMNS", 12)
    data, batch = on_lines(0.5, ties=0, lines=30, each=12)
    errors = dense_offsets(data, batch, 0.5)[1]
    loadings = level(data, batch, MODEL, 0.5).loadings
    sizes, directions = np.linalg.eigh(errors)
    assert loadings.shape == (30, 12)
    assert (loadings**2).sum(axis=1) == pytest.approx(errors.diagonal())
    assert ((directions.T @ loadings) ** 2).sum(axis=1)[-4:] == pytest.approx(sizes[-4:], rel=0.15)


def test_the_covariance_is_that_of_the_levelled_field_and_a_saved_one_repeats_the_offsets():
    data, batch = on_lines(1.0)
    fit, found, said = fitted_with_batches(data, batch)
    lags = np.array([4.0, 9.0])
    for azimuth in (0, 90):
        ratio = fit.covariance.semivariance(lags, azimuth) / MODEL.semivariance(lags, azimuth)
        assert ratio == pytest.approx(1, abs=0.25)
    assert found.sd == pytest.approx(noise(14, 1).std(ddof=1), rel=0.15)
    assert "Levelled 14 batches" in said and "weakly" not in said
    order = np.random.default_rng(0).permutation(len(data))
    again = level(data.take(order), batch[order], fit.covariance, found.sd)
    assert np.array_equal(again.offsets, found.offsets)


def test_without_offsets_the_fit_is_the_plain_one():
    data, batch = on_lines(0.0, each=14)
    fit, found, said = fitted_with_batches(data, batch)
    assert fit.covariance == fitted(data)[0].covariance
    assert not found.offsets.any() and "no evidence" in said


def test_lines_with_no_ties_are_said_to_be_weakly_levelled():
    data, batch = on_lines(0.4, ties=0)
    held, notes = Variogram(kernel="exponential", sill=1, range=60, nugget=0.02), Notes()
    fit_with_batches(data, batch, held, lambda each, said: fit_covariance(each, held, said), notes)
    assert any("weakly" in note.text for note in notes if note.level == "warning")


def test_a_spike_does_not_shift_its_line():
    data, batch = on_lines(0.5)
    crossing = np.argmin(np.hypot(*(data.coords[:300] - [30, 5]).T))
    spiked = replace(data, values=data.values + 30 * (np.arange(len(data)) == crossing))
    clean = level(data, batch, MODEL, 0.5).offsets
    assert np.abs(dense_offsets(spiked, batch, 0.5)[0] - clean).max() > 1
    assert np.abs(level(spiked, batch, MODEL, 0.5).offsets - clean).max() < 0.3


def test_rough_ground_at_one_end_does_not_shift_the_lines():
    data, batch = on_lines(0.5, ties=3, lines=16, each=50)
    rough = 15 * field(data.coords, structure("exponential", 1.0, 15.0), seed=1)
    uneven = replace(data, values=data.values + rough * (data.coords[:, 0] > 25))
    clean = level(data, batch, MODEL, 0.5).offsets[:16]
    found = level(uneven, batch, MODEL, 0.5).offsets[:16]
    unweighted = dense_offsets(uneven, batch, 0.5)[0][:16]
    assert np.std(found - clean) < 0.2 * np.std(unweighted - clean)


def test_a_hidden_batch_keeps_its_prior():
    data, batch = on_lines(0.5)
    found = level(data.take(batch != 13), batch[batch != 13], MODEL, 0.5, batches=14)
    assert (found.offsets[13], found.standard_errors[13]) == pytest.approx((0, 0.5))


@pytest.mark.parametrize(
    ("batch", "words"),
    [([0, 0, 0], "one batch"), ([0, 1, 2], "of its own"), (np.arange(12_000) // 2, "5,000")],
)
def test_batches_that_cannot_be_levelled_are_refused(batch, words):
    with pytest.raises(InputError, match=words):
        check_batches(np.array(batch))
