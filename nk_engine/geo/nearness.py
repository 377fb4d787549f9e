"""Which places are near a survey's readings, in arrays of one, two or three dimensions."""

from __future__ import annotations

import math

import numpy as np
from scipy.spatial import Delaunay, KDTree

from nk_engine.arrays import Booleans, Floats, Integers, bounding_box

_FEW_READINGS = 50_000
_MOST_BOXES = 2**24
_ROWS_AT_A_TIME = 2**18
# A triangulation of this many places takes a few tenths of a second.
_MOST_PLACES = {1: 20_000, 2: 20_000, 3: 8_000}
_FINEST_LATTICE = 2**20


class Nearness:
    """Tests places against one `distance` from the readings at (n, d) `coords`. Exact.

    In a large survey most readings are surrounded by others. They only mark the boxes of a
    lattice, and the search tree holds those at the rim.
    """

    def __init__(self, coords: Floats, distance: float) -> None:
        self.distance = distance
        self._occupied: Booleans | None = None
        dimension = coords.shape[1]
        self._side = 0.5 * distance / math.sqrt(dimension)
        self._low, high = bounding_box(coords)
        counts = np.floor((high - self._low) / self._side) + 1
        if len(coords) > _FEW_READINGS and counts.prod() <= _MOST_BOXES:
            from scipy.ndimage import minimum_filter

            self._counts = counts.astype(np.int64)
            boxes = _box_numbers(coords, self._low, self._side, self._counts)
            self._occupied = np.zeros(self._counts.prod(), dtype=bool)
            self._occupied[boxes] = True
            # The reading nearest to a place in an empty box has an empty box within a diagonal.
            around = 2 * math.ceil(math.sqrt(dimension)) + 1
            inner = minimum_filter(self._occupied.reshape(self._counts), around, mode="constant")
            coords = coords[~inner.ravel()[boxes]]
        self._tree = KDTree(coords, leafsize=32, balanced_tree=False)

    def within(self, coords: Floats) -> Booleans:
        """Whether each place has a reading within the distance. A NaN place has none."""
        return self.distances(coords, self.distance) <= self.distance

    def distances(self, coords: Floats, farthest: float) -> Floats:
        """To the nearest reading, but never under half the distance; inf beyond `farthest`."""
        found = np.full(len(coords), np.inf)
        sought = np.isfinite(coords.sum(axis=1))
        if self._occupied is not None:
            steps = (coords - self._low) / self._side
            rows = np.flatnonzero(((steps >= 0) & (steps < self._counts)).all(axis=1))
            boxes = _box_numbers(coords[rows], self._low, self._side, self._counts)
            rows = rows[self._occupied[boxes]]
            found[rows], sought[rows] = 0.0, False
        bound = farthest * (1 + 1e-9)  # The tree's own bound is exclusive.
        found[sought] = self._tree.query(coords[sought], distance_upper_bound=bound)[0]
        return np.maximum(found, 0.5 * self.distance)


def automatic_distance(coords: Floats) -> float:
    """A distance that bridges the survey's ordinary gaps, and no others. 0 for a single place.

    A gap is an empty ball with a reading at each end of a diameter. From the widest down, the
    first size of gap that is common sets the distance: the spacing of a scatter or of flight
    lines, but not a lake, or the ground between a few clusters.
    """
    places, blur = _thinned(coords)
    if len(places) < 2:
        return 0.0
    middles, radii = _gaps(places)
    widest = radius = radii.max()
    while radius > radii.min():
        radius *= 2**-0.25
        alike = (radii >= radius) & (radii <= 1.7 * radius)
        if _are_common(middles[alike], radius, places):
            # Among few readings, a much wider gap is still only chance.
            widest = radii[radii <= (1.7 + 10.0 / math.sqrt(len(places))) * radius].max()
            break
    # The middle of a square of readings is √2 times as far from them as the middle of a side.
    return round_up(1.5 * widest + blur)


def round_up(distance: float) -> float:
    """To two significant figures, so that the distance reported is the one used."""
    power = math.floor(math.log10(distance)) - 1
    return float(f"{math.ceil(distance / 10.0**power - 1e-6)}e{power}")


def _are_common(middles: Floats, radius: float, places: Floats) -> bool:
    """Whether gaps of about this radius are many, and lie over a fair share of the survey."""
    if not len(middles):
        return False
    # Two lines face each other all along, and two clusters at one spot only.
    spots = _box_counts(middles, radius / 2)
    # A cluster that is tiny beside the gap is one site, sampled several times.
    sites = len(_box_counts(places, radius / 64))
    if len(spots) < 5 or np.minimum(spots, 3).sum() < min(sites / 12, 40):
        return False
    ground = len(_box_counts(np.vstack([places, middles]), 2 * radius))
    return len(_box_counts(middles, 2 * radius)) >= 0.15 * ground


def _gaps(places: Floats) -> tuple[Floats, Floats]:
    """The middle and radius of each edge of the Gabriel graph."""
    tree, (count, dimension) = KDTree(places), places.shape
    if dimension == 1:
        ends = np.column_stack([np.arange(count - 1), np.arange(1, count)])
    elif count <= 10:
        ends = np.column_stack(np.triu_indices(count, 1))
    else:
        # Shaken, since places on a line, a lattice or a sphere have no one triangulation.
        spacing = tree.query(places, k=[2])[0]
        shaken = places + 0.02 * spacing * np.random.default_rng(0).standard_normal(places.shape)
        corners = Delaunay(shaken, qhull_options="QJ").simplices.astype(np.int64)
        first, second = (corners[:, each] for each in np.triu_indices(dimension + 1, 1))
        pairs = np.unique(np.minimum(first, second) * count + np.maximum(first, second))
        ends = np.column_stack(np.divmod(pairs, count))
    middles = places[ends].mean(axis=1)
    radii = np.linalg.norm(places[ends[:, 0]] - middles, axis=1)
    empty = tree.query(middles)[0] >= 0.999 * radii
    return middles[empty], radii[empty]


def _thinned(coords: Floats) -> tuple[Floats, float]:
    """The middles of a lattice's occupied boxes, sorted, and how far a reading is from its own.

    The lattice is as fine as a quick triangulation allows.
    """
    low, high = bounding_box(coords)
    extent, dimension = float((high - low).max()), coords.shape[1]
    if extent == 0.0:
        return np.zeros((1, dimension)), 0.0
    most = _MOST_PLACES[dimension]
    across = _FINEST_LATTICE if len(coords) <= _FEW_READINGS else 2**10
    while True:
        # The odd factor keeps a regular survey off the boxes' edges, where rounding would decide.
        side, counts = 1.000318 * extent / across, np.full(dimension, across)
        boxes = _distinct(_box_numbers(coords, low, side, counts), across**dimension)
        if len(boxes) > most or across == _FINEST_LATTICE:
            break
        across *= 32
    while len(boxes) > most:
        steps = np.unravel_index(boxes, counts)
        boxes = np.unique(np.ravel_multi_index(tuple(each // 2 for each in steps), counts))
        side *= 2
    places = (np.column_stack(np.unravel_index(boxes, counts)) + 0.5) * side
    return places, 0.5 * side * math.sqrt(dimension)


def _distinct(numbers: Integers, limit: int) -> Integers:
    if limit > _MOST_BOXES:
        numbers = np.sort(numbers)
        return numbers[np.append(True, numbers[1:] != numbers[:-1])]
    seen = np.zeros(limit, dtype=bool)
    seen[numbers] = True
    return np.flatnonzero(seen)


def _box_numbers(coords: Floats, low: Floats, side: float, counts: Integers) -> Integers:
    numbers = np.zeros(len(coords), dtype=np.int64)
    for start in range(0, len(coords), _ROWS_AT_A_TIME):
        rows = slice(start, start + _ROWS_AT_A_TIME)
        for axis, count in enumerate(counts):
            numbers[rows] *= count
            numbers[rows] += ((coords[rows, axis] - low[axis]) / side).astype(np.int64)
    return numbers


def _box_counts(places: Floats, side: float) -> Integers:
    """How many places each occupied box holds."""
    low, high = bounding_box(places)
    side = max(side, float((high - low).max()) / _FINEST_LATTICE)
    counts = ((high - low) / side).astype(np.int64) + 1
    return np.unique(_box_numbers(places, low, side, counts), return_counts=True)[1]
