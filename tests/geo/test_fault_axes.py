"""The coordinates that faults add, against a direct sum of angles."""

import numpy as np
import pytest
import shapely

from nk_engine.geo.fault_axes import FaultAxes
from nk_engine.geo.fault_network import joined_traces, lay_paths

T = np.linspace(0, 1, 120)
WAVY = np.column_stack([0.2 + 0.5 * T, 0.3 + 0.3 * T + 0.02 * np.sin(25 * T)])
BRANCH = np.array([WAVY[60] + [0.002, -0.002], [0.6, 0.2]])
PLACES = np.random.default_rng(0).random((400, 2))


def paths_of(*lines):
    traces = joined_traces([shapely.LineString(each) for each in lines], 0.02)
    return lay_paths(traces, 0.02, np.zeros(2), np.ones(2))


def axes_of(*lines):
    return FaultAxes.along(paths_of(*lines), (), len(lines))


def test_a_straight_trace_gives_the_weighted_angle():
    (path,) = paths_of([[0.2, 0.3], [0.8, 0.7]])
    knots, along = (np.linspace(0, path.line.length, each) for each in (11, 20_001))
    points = shapely.get_coordinates(path.line.interpolate(along)) @ [1, 1j]
    steps = points - (PLACES @ [1, 1j])[:, None]
    jumps = np.interp(0.5 * (along[1:] + along[:-1]), knots, path.jump(knots))
    expected = np.angle(steps[:, 1:] / steps[:, :-1]) @ jumps / (2 * np.pi)
    np.testing.assert_allclose(FaultAxes.along([path], (), 1).at(PLACES)[:, 0], expected, atol=1e-6)


def test_it_jumps_at_the_traces_and_nowhere_else():
    axes, traces = axes_of(WAVY, BRANCH), shapely.MultiLineString([WAVY, [WAVY[60], BRANCH[1]]])
    jumps = 0
    for north in np.linspace(-0.9, 1.9, 57):
        walk = np.column_stack([np.linspace(-2, 3, 50_001), np.full(50_001, north)])
        bends = np.abs(np.diff(axes.at(walk), 2, axis=0)).max(axis=1)
        assert (traces.distance(shapely.points(walk[1:-1][bends > 1e-4])) < 3e-3).all()
        jumps += (bends > 0.1).any()
    assert jumps >= 6


def test_a_junction_does_not_pinch_the_far_side():
    axes = axes_of([[-0.1, 0.5], [1.1, 0.5]], [[0.5, 0.5], [0.5, 0.1]])
    far, near = (axes.at(np.array([[0.49, y], [0.51, y]])) for y in (0.505, 0.495))
    assert np.abs(np.diff(far, axis=0)).max() < 0.03 and np.abs(np.diff(near, axis=0)).max() > 0.9


@pytest.mark.parametrize(
    "pieces",
    [
        [WAVY[::-1]],
        [WAVY[70:], WAVY[:31][::-1], WAVY[30:71]],
        [WAVY[:50], WAVY[51:]],
        [WAVY, WAVY],
    ],
    ids=["reversed", "in pieces", "with a gap", "twice"],
)
def test_digitising_changes_nothing(pieces):
    np.testing.assert_allclose(axes_of(*pieces).at(PLACES), axes_of(WAVY).at(PLACES), atol=1e-3)


def test_crossing_traces_are_rejoined_and_kept_on_separate_axes():
    middle = [0.5, 0.5]
    ends = ([0.2, 0.3], [0.8, 0.7], [0.3, 0.8], [0.7, 0.2])
    paths = paths_of(*([middle, end] for end in ends))
    assert sorted(each.axis for each in paths) == [0, 1]


def test_a_ring_parts_its_inside_and_a_place_on_it_is_halfway():
    square = [[0.3, 0.3], [0.7, 0.3], [0.7, 0.7], [0.3, 0.7], [0.3, 0.3]]
    found = np.abs(axes_of(square).at(np.array([[0.5, 0.5], [0.9, 0.5], [0.7, 0.53]]))[:, 0])
    np.testing.assert_allclose(found, [1, 0, 0.5], atol=1e-9)
