"""Coordinates that jump across fault traces and are smooth everywhere else.

Each is the angle that a path subtends, over 2π and weighted by its jump: a double-layer potential.
Since they are only more coordinates, every kernel stays valid.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import shapely

from nk_engine.arrays import Floats, Integers
from nk_engine.covariance.lanes import compiled, inner
from nk_engine.geo.fault_network import Path

# The jump is linear along each of this many pieces of a path.
_PIECES = 10
# In radii of the circle round a path: where a series takes over, and where the function fades out.
_SERIES, _FADING, _GONE = 1.6, 2.0, 5.0
_TERMS = 28
# A place that is this share of a segment's length from it, or less, takes the mean of both sides.
_ON_TRACE = 1e-9


class _Paths(NamedTuple):
    """Positions are complex numbers.

    Piece k of path i has the `vertices` from ``bounds[i, k]`` to ``bounds[i, k + 1]``, which lie
    in the box ``boxes[i, k]``, and the `jumps` at those two places.
    """

    axis: Integers
    centre: Any
    radius: Floats
    moments: Any
    bounds: Integers
    jumps: Floats
    boxes: Floats
    vertices: Any


@dataclass(frozen=True)
class FaultAxes:
    """`length` is the distance that a whole jump stands for. `lines` are in the survey's CRS."""

    paths: _Paths
    lines: tuple[Any, ...]
    trace_count: int
    length: float = 1.0

    @classmethod
    def along(cls, paths: list[Path], lines: tuple[Any, ...], traces: int) -> FaultAxes:
        *columns, vertices = zip(*map(_tabulated, paths), strict=True)
        table = _Paths._make([*map(np.array, columns), np.concatenate(vertices)])
        table.bounds[1:] += np.cumsum([len(each) for each in vertices[:-1]], dtype=int)[:, None]
        return cls(table, lines, traces)

    @property
    def count(self) -> int:
        """With no length there is no jump, and so no axis."""
        return int(self.paths.axis.max()) + 1 if self.length else 0

    def at(self, ground: Floats) -> Floats:
        """The (n, `count`) coordinates of places whose first two are east and north."""
        out = np.zeros((len(ground), self.count))
        if self.length:
            _add_jumps(self.paths, ground[:, 0] + 1j * ground[:, 1], out)
        return self.length * out


def _tabulated(path: Path) -> tuple[Any, ...]:
    points = shapely.get_coordinates(path.line) @ np.array([1.0, 1j])
    along = np.append(0.0, np.cumsum(np.abs(np.diff(points))))
    cuts = np.linspace(0.0, along[-1], _PIECES + 1)
    apart = np.abs(along[:, None] - cuts).min(axis=1) > 1e-7 * along[-1]
    marks = np.union1d(along[apart], cuts)
    vertices, bounds = np.interp(marks, along, points), np.searchsorted(marks, cuts)
    parts = [vertices[first : last + 1] for first, last in itertools.pairwise(bounds)]
    boxes = np.array([[p.real.min(), p.imag.min(), p.real.max(), p.imag.max()] for p in parts])
    boxes += 1e-6 * along[-1] * np.array([-1.0, -1.0, 1.0, 1.0])
    centre = complex(*(boxes[:, :2].min(axis=0) + boxes[:, 2:].max(axis=0)) / 2.0)
    radius, jumps = float(np.abs(vertices - centre).max()), path.jump(cuts)

    nodes, weights = np.polynomial.legendre.leggauss(_TERMS // 2 + 1)
    share, ends = (nodes[:, None] + 1.0) / 2.0, (vertices[bounds] - centre) / radius
    places = ends[:-1] + share * np.diff(ends)
    mass = weights[:, None] / 2.0 * np.diff(ends) * (jumps[:-1] + share * np.diff(jumps))
    moments = (mass * places ** np.arange(_TERMS)[:, None, None]).sum(axis=(1, 2))
    return path.axis, centre, radius, moments, bounds, jumps, boxes, vertices


@compiled
def _add_jumps(paths: _Paths, places: Any, out: Floats) -> None:
    for path in range(len(paths.axis)):
        centre, scale, axis = paths.centre[path], 1.0 / paths.radius[path], paths.axis[path]
        for row in range(len(places)):
            step = (places[row] - centre) * scale
            squared = step.real * step.real + step.imag * step.imag
            if not squared < _GONE**2:
                continue
            if squared < _SERIES**2:
                angle = _near_angle(paths, path, places[row])
            else:
                inverse, series = step.conjugate() * (1.0 / squared), 0j
                for term in range(_TERMS if squared < 9.0 else _TERMS // 2, 0, -1):
                    series = (series + paths.moments[path, term - 1]) * inverse
                t = max((math.sqrt(squared) - _FADING) / (_GONE - _FADING), 0.0)
                angle = -series.imag * (1.0 - t * t * t * (10.0 - t * (15.0 - 6.0 * t)))
            out[row, axis] += angle / (2.0 * math.pi)


@inner
def _near_angle(paths: _Paths, path: int, place: complex) -> float:
    """The imaginary part of ∫ jump dζ / (ζ − place), which has a closed form along each chord."""
    total, start = 0.0, paths.vertices[paths.bounds[path, 0]] - place
    start_log = math.log(start.real * start.real + start.imag * start.imag + 1e-300)
    for piece in range(_PIECES):
        first, last = paths.bounds[path, piece], paths.bounds[path, piece + 1]
        end = paths.vertices[last] - place
        end_log = math.log(end.real * end.real + end.imag * end.imag + 1e-300)
        box = paths.boxes[path, piece]
        if box[0] <= place.real <= box[2] and box[1] <= place.imag <= box[3]:
            # Following every vertex moves the jump from the chord onto the trace itself.
            angle = 0.0
            for vertex in range(first, last):
                angle += _subtended(
                    paths.vertices[vertex] - place, paths.vertices[vertex + 1] - place
                )
        else:
            angle = _subtended(start, end)
        chord, rise = end - start, paths.jumps[path, piece + 1] - paths.jumps[path, piece]
        length = chord.real * chord.real + chord.imag * chord.imag + 1e-300
        jump = paths.jumps[path, piece] - start * chord.conjugate() * (rise / length)
        total += jump.real * angle + jump.imag * 0.5 * (end_log - start_log)
        start, start_log = end, end_log
    return total


@inner
def _subtended(start: complex, end: complex) -> float:
    turn, step = end * start.conjugate(), end - start
    if abs(turn.imag) <= _ON_TRACE * (step.real * step.real + step.imag * step.imag):
        return 0.0
    return math.atan2(turn.imag, turn.real)
