import numpy as np
import pytest
from scipy.spatial import cKDTree

from nk_engine.fitting.ordering import coarse_to_fine, conditioning_sets, sample_ranks
from tests.fitting.fields import noise, observe, scattered


def test_a_leading_part_covers_sparse_ground_as_well_as_dense():
    coords = np.vstack([scattered(5000) / 20, scattered(300, seed=1)])
    order = coarse_to_fine(observe(coords, noise(5300)))
    assert sorted(order) == list(range(5300))
    assert cKDTree(coords[order[:100]]).query(coords)[0].max() < 18


def test_the_reading_that_stands_for_a_site_is_not_its_lowest():
    data = observe(np.repeat(scattered(400), 5, axis=0), noise(2000))
    first = coarse_to_fine(data)[:400]
    assert len(np.unique(first // 5)) == 400
    assert abs(data.values[first].mean()) < 0.2  # The lowest of five averages −1.16.


def test_only_whole_copies_are_dropped():
    coords = np.array([[0.0, 0], [0, 0], [0, 0], [0, 0], [1, 0]])
    data = observe(coords, np.array([1.0, 1, 2, 1, 1]), np.array([0, 0, 0, 0.5, 0]))
    assert set(coarse_to_fine(data, drop_copies=True)) in ({0, 2, 3, 4}, {1, 2, 3, 4})


@pytest.mark.parametrize("count", [32, 62, 63, 124, 3000])
def test_sets_hold_distinct_earlier_points_with_the_nearest_first(count):
    coords = scattered(count)
    for row in conditioning_sets(coords, np.arange(count), 22, 8)[31::7]:
        *members, own = row
        assert len(set(members)) == 30
        assert min(members) >= 0
        assert max(members) < own
        nearest = np.argsort(np.linalg.norm(coords[:own] - coords[own], axis=1))
        assert members[:22] == list(nearest[:22])


def test_a_sample_of_ranks_keeps_the_coarsest_and_reaches_the_finest():
    ranks = sample_ranks(1_000_000, 8000, taper=0.6)
    assert 7900 <= len(ranks) <= 8000
    assert list(ranks[:20]) == list(range(20))
    assert 990_000 < ranks[-1] < 1_000_000
