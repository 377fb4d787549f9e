"""Rows that repeat another in full, as when a table was pasted twice."""

from __future__ import annotations

import numpy as np

from nk_engine.arrays import Integers
from nk_engine.kriging.observations import Observations
from nk_engine.kriging.repeats import count_repeats, number_sites


def first_copies(readings: Observations) -> Integers:
    """For each row, the first that has its place, value, error and trend terms."""
    first = np.arange(len(readings))
    if not count_repeats(readings.coords):
        return first
    # Sorting on every column is slow, and only rows that share a place need it.
    site = number_sites(readings.coords)
    rows = np.flatnonzero((np.bincount(site) > 1)[site])
    readings = readings.take(rows)
    table = (readings.coords, readings.values, readings.error_variance, readings.design)
    kind = number_sites(np.column_stack(table))
    earliest = np.full(kind.max() + 1, len(first))
    np.minimum.at(earliest, kind, rows)
    first[rows] = earliest[kind]
    return first
