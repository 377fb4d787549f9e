"""From fault traces as they were digitised to paths, each with the size of its jump along it.

A jump fades towards a free tip. Where a trace ends on another it carries on along that one, both
ways at half strength: stopping dead would pinch the field on the far side of the junction.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import shapely
from shapely.ops import substring

from nk_engine.arrays import Floats, Integers

# The share of a trace's length over which its jump grows from a free tip.
_TAPER = 0.5
# Pieces are one trace if their ends meet and it turns by less than this cosine allows.
_STRAIGHT_ENOUGH = 0.5
# Ends that miss by no more than this share of the shorter piece can be a slip of digitising.
_SLIP = 0.1
MOST_AXES = 3
# Traces nearer each other than this share of the shorter one get different axes, if any is left.
_NEAR = 0.5


class Path(NamedTuple):
    """The jump along `line` is `strength`, fading over `tapers` at its two ends (0: not at all)."""

    line: Any
    strength: float
    tapers: tuple[float, float]
    axis: int

    def jump(self, along: Floats) -> Floats:
        jump = np.full(len(along), self.strength)
        for from_end, taper in zip((along, self.line.length - along), self.tapers, strict=True):
            if taper > 0.0:
                jump *= np.sin(0.5 * np.pi * np.clip(from_end / taper, 0.0, 1.0))
        return jump


def joined_traces(lines: Any, tolerance: float) -> list[Any]:
    """Whole traces, in an order and direction that do not depend on the layer's."""
    pieces = _distinct(lines)
    partner = _partners(pieces, tolerance)
    traces, done = [], set()
    free_first = sorted(range(2 * len(pieces)), key=lambda end: partner[end] >= 0)
    for end in free_first:
        run = []
        while end >= 0 and end // 2 not in done:
            done.add(end // 2)
            run.append(shapely.get_coordinates(pieces[end // 2])[:: -1 if end % 2 else 1])
            end = int(partner[end ^ 1])
        if run:
            traces.append(shapely.linestrings(np.vstack(run + [run[0][:1]] * (end >= 0))))
    return _distinct(traces)


def lay_paths(traces: list[Any], tolerance: float, low: Floats, high: Floats) -> list[Path]:
    """`low` and `high` are the survey's corners: a trace that ends outside was cut off there."""
    tree, axes, paths = shapely.STRtree(traces), _axes(traces), []
    inset = 0.01 * (high - low)
    for number, trace in enumerate(traces):
        points, tapers, axis = shapely.get_coordinates(trace), [0.0, 0.0], int(axes[number])
        for side in () if trace.is_closed else (0, 1):
            end = points[-side]
            host = _host(tree, number, end, min(tolerance, _SLIP * trace.length))
            if host is not None:
                along = host.project(shapely.points(end))
                meeting = shapely.get_coordinates(host.interpolate(along))
                points = np.vstack([points, meeting] if side else [meeting, points])
                paths += _along_host(host, along, trace.length, 1.0 if side else -1.0, axis)
            elif ((end > low + inset) & (end < high - inset)).all():
                tapers[side] = _TAPER * trace.length
        line = shapely.remove_repeated_points(shapely.linestrings(points))
        paths.append(Path(line, 1.0, (tapers[0], tapers[1]), axis))
    return paths


def _distinct(lines: Any) -> list[Any]:
    lines = shapely.normalize(shapely.remove_repeated_points(np.array(lines, dtype=object)))
    by_points = {
        tuple(shapely.get_coordinates(each).ravel()): each for each in lines if each.length
    }
    return [by_points[key] for key in sorted(by_points)]


def _partners(pieces: list[Any], tolerance: float) -> Integers:
    """For ends 2i and 2i + 1 of piece i, the end that each carries on into, or −1."""
    lines = np.repeat(np.array(pieces, dtype=object), 2)
    is_last = np.arange(len(lines)) % 2
    ends, inner = (
        shapely.line_interpolate_point(lines, np.abs(is_last - share), normalized=True)
        for share in (0.0, 0.2)
    )
    outward = shapely.get_coordinates(ends) - shapely.get_coordinates(inner)
    outward /= np.linalg.norm(outward, axis=1, keepdims=True) + 1e-300
    first, second = shapely.STRtree(ends).query(ends, "dwithin", tolerance)
    gap, lengths = shapely.distance(ends[first], ends[second]), shapely.length(lines)
    near = (first != second) & (gap <= _SLIP * np.maximum(lengths[first], lengths[second]))
    near &= ~shapely.is_closed(lines[first]) & ~shapely.is_closed(lines[second])
    first, second, gap = first[near], second[near], gap[near]
    straightness = -(outward[first] * outward[second]).sum(axis=1)
    # Two ends that meet alone are a bend, however sharp.
    alone = np.bincount(first, minlength=len(lines)) == 1
    partner = np.full(len(lines), -1)
    for pair in np.lexsort((-straightness, np.ceil(10.0 * gap / tolerance))):
        a, b = first[pair], second[pair]
        fitting = straightness[pair] > _STRAIGHT_ENOUGH or (alone[a] and alone[b])
        if fitting and partner[a] < 0 and partner[b] < 0:
            partner[a], partner[b] = b, a
    return partner


def _host(tree: Any, number: int, end: Floats, reach: float) -> Any:
    """The nearest other trace that an end lies on, falls just short of, or just overshoots."""
    point = shapely.points(end)
    others = [
        tree.geometries[i] for i in sorted(tree.query(point, "dwithin", reach)) if i != number
    ]
    return min(others, key=point.distance, default=None)


def _along_host(host: Any, along: float, length: float, strength: float, axis: int) -> list[Path]:
    stops = (max(along - length, 0.0), min(along + length, host.length))
    lines = [substring(host, along, stop) for stop in stops if abs(stop - along) > 1e-3 * length]
    return [Path(each, strength / len(lines), (0.0, each.length), axis) for each in lines]


def _axes(traces: list[Any]) -> Integers:
    """Distant traces share an axis. Near ones must not, since their jumps could cancel."""
    lines, axes = np.array(traces, dtype=object), np.full(len(traces), -1)
    lengths, tree = shapely.length(lines), shapely.STRtree(lines)
    for number in np.argsort(-np.round(lengths / lengths.max(), 9), kind="stable"):
        reach = _NEAR * lengths[number]
        near = tree.query(lines[number], "dwithin", reach)
        near = near[axes[near] >= 0]
        harm = 1.0 / (0.02 + shapely.distance(lines[number], lines[near]) / reach) ** 2
        axes[number] = np.argmin(np.round(np.bincount(axes[near], harm, MOST_AXES), 6))
    return axes
