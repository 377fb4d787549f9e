"""A legend's classes are round, few, and share the map out, however its values are skewed."""

import numpy as np
import pytest

from qgis_plugin.styling.breaks import MOST_BREAKS, round_breaks

NORMAL = np.sort(np.random.default_rng(0).normal(size=5000))
SHAPES = {
    "even": 50 + 10 * NORMAL,
    "gravity": 979_812.3 + 0.02 * NORMAL,
    "assays": 300 * np.exp(NORMAL),
    "gold": 1e-3 * np.exp(3 * NORMAL),
    "magnetics": 40 * np.sinh(2.5 * NORMAL),
    "sea floor": np.sort(-np.exp(5 + 1.2 * NORMAL)),
    "a spike": np.append(10 + NORMAL, 1e6),
}


@pytest.mark.parametrize("name", SHAPES)
def test_no_class_takes_the_map_and_none_is_empty(name):
    values = SHAPES[name]
    breaks = round_breaks(values.tolist())
    shares = np.histogram(values, [-np.inf, *breaks, np.inf])[0] / len(values)
    assert 4 <= len(breaks) <= MOST_BREAKS and 0 < shares.min() <= shares.max() < 0.36
    # No limit has more than two digits beyond those that tell it from its neighbours.
    gaps = np.minimum(np.diff(breaks, prepend=-np.inf), np.diff(breaks, append=np.inf))
    units = np.array(breaks) / 10.0 ** (np.floor(np.log10(gaps * 1.001)) - 1)
    np.testing.assert_allclose(units, units.round(), atol=1e-3)


def test_even_values_get_even_steps_and_skewed_ones_a_ladder():
    assert round_breaks(SHAPES["even"].tolist()) == [30, 35, 40, 45, 50, 55, 60, 65, 70]
    assert round_breaks(SHAPES["assays"].tolist()) == [
        50,
        70,
        100,
        150,
        200,
        300,
        500,
        700,
        1000,
        1500,
        2000,
    ]


def test_a_map_with_little_or_nothing_on_it():
    assert round_breaks([]) == round_breaks([4.0] * 9) == []
    assert 0 < round_breaks([0.0] * 999 + [1.0])[0] < 1
