"""Work that is done in runs of rows must not depend on where the runs end."""

import numpy as np
import pytest

from nk_engine.fitting.ordering import fixed_sample
from nk_engine.kriging.observations import Observations
from nk_engine.kriging.site_numbers import number_sites
from nk_engine.validation.exact_holdout import TrendSupport

COUNT = 150_000


@pytest.mark.parametrize("steps", [60, 10**7])
@pytest.mark.parametrize("stray", [0.0, -1e18])
def test_repeats_and_sites_agree_with_sorting_whole_rows(steps, stray):
    coords = np.random.default_rng(0).integers(0, steps, (COUNT, 3)).astype(float)
    coords[-500:] = coords[:500]
    coords[7, 0] = stray  # So far off that rounding ties most of the others.
    places, site = np.unique(coords, axis=0, return_inverse=True)
    assert Observations(coords, *coords.T[:2], coords).repeats == COUNT - len(places)
    assert np.array_equal(number_sites(coords), site.ravel())


def test_a_fixed_sample_leads_any_larger_one_in_any_row_order():
    rng = np.random.default_rng(1)
    data = Observations(rng.random((COUNT, 2)), *rng.random((2, COUNT)), np.ones((COUNT, 1)))
    shuffled = data.take(rng.permutation(COUNT))
    few, many = fixed_sample(data, 500), fixed_sample(shuffled, COUNT - 1)
    assert len(np.unique(many)) == COUNT - 1
    assert np.array_equal(data.values[few], shuffled.values[many[:500]])


def test_only_the_sole_member_of_a_class_is_indispensable():
    design = np.zeros((COUNT, 3))
    design[:, 0], design[100_000, 1], design[[5, 140_000], 2] = 1.0, 1.0, 1.0
    assert np.flatnonzero(TrendSupport(design).indispensable()).tolist() == [100_000]
