import numpy as np
import pytest
from scipy import integrate, stats

from nk_engine.fitting.ordering import fixed_sample
from nk_engine.kriging.observations import Observations, Prediction
from nk_engine.transforms.catalogue import BoxCox, Identity, Log, YeoJohnson
from nk_engine.validation.folds import number_blocks, share_rounds
from nk_engine.validation.scores import compare, score
from nk_engine.validation.suspects import threshold

TRANSFORMS = [
    Identity(),
    Log(),
    BoxCox(0.5, scale=2.0),
    YeoJohnson(0.4, centre=1.0, scale=2.0),
    YeoJohnson(0.2, non_negative=True),
]


def at(coords):
    count = len(coords)
    return Observations(coords, np.sin(coords[:, 0]), np.zeros(count), np.ones((count, 1)))


@pytest.mark.parametrize("transform", TRANSFORMS, ids=lambda each: each.describe())
@pytest.mark.parametrize(("centre", "deviation"), [(1.0, 0.3), (0.2, 1.0), (2.0, 0.05)])
def test_crps_is_the_integral_that_defines_it(transform, centre, deviation):
    observed = np.array([0.3, 2.5, 40.0])
    gaussian = Prediction(np.full(3, centre), np.full(3, deviation**2))
    # The back-transformed distribution, as many equally likely values.
    values = transform.inverse(stats.norm.ppf((np.arange(10**5) + 0.5) / 10**5, centre, deviation))
    expected = [stats.energy_distance(values, [each]) ** 2 / 2 for each in observed]
    assert compare(observed, gaussian, transform).crps == pytest.approx(expected, rel=2e-3)


def test_crps_of_a_very_wide_lognormal():
    def squared_gap(log_value, step):
        return (stats.norm.cdf(log_value / 3.0) - step) ** 2 * np.exp(log_value)

    expected = integrate.quad(squared_gap, -40, 1, (0,))[0]
    expected += integrate.quad(squared_gap, 1, 40, (1,))[0]
    found = compare(np.array([np.e]), Prediction(np.zeros(1), np.array([9.0])), Log())
    assert found.crps[0] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("transform", TRANSFORMS[:2], ids=["none", "log"])
def test_a_right_forecast_covers_95_percent_without_bias(transform):
    rng = np.random.default_rng(0)
    centre, deviation = rng.normal(size=40_000), rng.uniform(0.2, 0.8, 40_000)
    observed = transform.inverse(rng.normal(centre, deviation))
    scores = score(compare(observed, Prediction(centre, deviation**2), transform))
    assert scores.cover95 == pytest.approx(0.95, abs=0.004)
    assert scores.z_rms == pytest.approx(1.0, abs=0.01)
    assert abs(scores.bias) < 0.015 * scores.rmse


def test_scores_skip_readings_without_a_prediction():
    gaussian = Prediction(np.array([4.0, np.nan, -1.0]), np.array([1.0, np.nan, 1.0]))
    scores = score(compare(np.array([1.0, 7.0, 0.0]), gaussian, Identity()))
    assert scores[:4] == pytest.approx((2, 5**0.5, 2.0, 1.0))
    assert scores.cover95 == 0.5


def test_a_zero_is_covered_by_an_interval_that_is_cut_off_at_zero():
    gaussian = Prediction(np.array([-3.0]), np.array([1.0]))
    assert compare(np.zeros(1), gaussian, TRANSFORMS[-1]).covered[0] == 1


@pytest.mark.parametrize("count", [100, 10**6])
def test_one_sound_survey_in_twenty_passes_the_threshold(count):
    assert 1 - (1 - 2 * stats.norm.sf(threshold(count))) ** count == pytest.approx(0.05, abs=0.002)


def test_blocks_of_a_lattice_survive_a_shift_and_a_change_of_unit():
    coords = np.mgrid[0:13, 0:9].reshape(2, -1).T * 1.0
    blocks = number_blocks(coords, 4.0)
    assert blocks.max() + 1 == 3 * 2
    assert (number_blocks(coords * 0.3048 + 5e6, 4 * 0.3048) == blocks).all()


def test_neighbouring_lines_never_share_a_round():
    line, along = np.mgrid[0:120, 0:100].reshape(2, -1)
    names = np.random.default_rng(0).permutation(120)
    rounds = share_rounds(at(np.column_stack([along * 5.0, line * 20.0])), names[line], 20)
    of_line = rounds.reshape(120, 100)
    assert (of_line == of_line[:, :1]).all()
    assert min(np.diff(np.flatnonzero(of_line[:, 0] == r)).min() for r in range(20)) >= 8


def test_the_fixed_sample_is_even_and_ignores_row_order():
    data = at(np.mgrid[0:100, 0:100].reshape(2, -1).T * 1.0)
    shuffled = data.take(np.random.default_rng(0).permutation(len(data)))
    sample = data.coords[fixed_sample(data, 1000)]
    assert (sample == shuffled.coords[fixed_sample(shuffled, 1000)]).all()
    assert stats.chisquare(np.histogram2d(*sample.T, 5)[0].ravel()).pvalue > 0.001
