import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

from nk_engine.covariance.structures import Covariance, Structure
from nk_engine.uncertainty.hidden_trials import Sites
from nk_engine.uncertainty.roughness import Changes, Roughness
from tests.uncertainty.uneven import MODEL, readings, uneven

NESTED = Covariance((Structure("exponential", 1.0, 0.1), Structure("matern32", 2.0, 0.3)), 0.05)


def dense_z(coords, values, noise, site, window):
    def k(a, b):
        r = cdist(coords[a], coords[b])
        return np.exp(-r / 0.1) + 2 * (1 + 3**0.5 * r / 0.3) * np.exp(-(3**0.5) * r / 0.3)

    cross = k(window, [site])[:, 0]
    weights = np.linalg.solve(k(window, window) + np.diag(noise[window]), cross)
    return (values[site] - weights @ values[window]) / np.sqrt(3 + noise[site] - weights @ cross)


@pytest.mark.parametrize(("count", "dimension", "radius"), [(200, 2, 0), (200, 5, 0), (40, 2, 0.5)])
def test_trials_match_dense_kriging_with_and_without_each_neighbour(count, dimension, radius):
    data = uneven(count, dimension=dimension)
    errors = np.linspace(0, 0.2, count)
    sites = Sites(readings(data.coords, data.values + 7, errors), NESTED, np.array([7.0]))
    trials, row = sites.trials(radius), np.argsort(sites.of_row)
    arrays = (data.coords[row], data.values[row], errors[row] + 0.05)
    for trial in range(0, len(trials.z), 3):
        site, window = trials.sites[trial], trials.window[trial]
        window = window[window >= 0]
        distances = cdist(sites.places[[site]], sites.places)[0]
        assert distances[window].min() > radius
        assert radius or set(window) == set(np.argsort(distances)[1 : len(window) + 1])
        assert trials.z[trial] == pytest.approx(dense_z(*arrays, site, window), abs=1e-7)
        without = dense_z(*arrays, site, window[1:])
        assert trials.z_without[trial, 0] == pytest.approx(without, abs=1e-7)


def test_repeats_try_the_nugget():
    rng = np.random.default_rng(0)
    coords = np.repeat(rng.random((400, 2)), 3, axis=0)
    values = np.repeat(rng.normal(size=400), 3) + 2 * 0.05**0.5 * rng.normal(size=1200)
    trials = Sites(readings(coords, values), MODEL, np.zeros(1)).repeats()
    assert trials.z.std() == pytest.approx(2, rel=0.1)
    assert trials.variance == pytest.approx(1.5 * 0.05)


@pytest.fixture(scope="module")
def surface():
    sites = Sites(uneven(1500), MODEL, np.zeros(1))
    sizes = np.abs(sites.trials(0.0).z)
    return sites, sizes, Roughness(sites.places, sites.reach, sizes, sites.extent)


def test_the_surface_matches_dense_sums_over_its_groups(surface):
    sites, sizes, roughness = surface
    targets, typical = np.random.default_rng(1).uniform(-3, 13, (300, 2)), sizes.mean()
    for radius in roughness._groups.radii:
        group = np.cumsum(sites.reach > 0.8 * radius)
        centres = pd.DataFrame(sites.places).groupby(group).transform("mean").to_numpy()
        assert np.linalg.norm(centres - sites.places, axis=1).max() < 0.8 * radius
        weights = np.maximum(1 - (cdist(targets, centres) / radius) ** 2, 0) ** 3
        typical = (weights @ sizes + 5 * typical) / (weights.sum(axis=1) + 5)
    np.testing.assert_allclose(roughness.at(targets, [5.0])[0], np.log(typical / sizes.mean()))


def test_a_place_gets_the_same_bits_among_any_others_and_the_surface_has_no_step(surface):
    roughness = surface[2]
    line = np.linspace((-2, 1), (12, 8), 20_000)
    along = roughness.at(line, [5.0])[0]
    assert np.array_equal(roughness.at(line[::-997], [5.0])[0], along[::-997])
    assert np.abs(np.diff(along, 2)).max() < 1e-4 < 1 < np.ptp(along)


def test_hiding_for_one_target_equals_recounting_for_all(surface):
    sites, sizes, roughness = surface
    places = sites.places
    hidden, counts = np.arange(700, 720), np.ones(len(sizes))
    counts[hidden] = 0
    changes = Changes(np.zeros(20, dtype=int), hidden, -np.ones(20), -sizes[hidden])
    found = roughness.at(places[[710]], [5.0], changes)
    assert found == pytest.approx(roughness.recounted(counts, sizes).at(places[[710]], [5.0]))
    assert found != pytest.approx(roughness.at(places[[710]], [5.0]))
