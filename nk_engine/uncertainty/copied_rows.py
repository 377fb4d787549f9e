"""Rows that repeat another in full, as when a table was pasted twice."""

from __future__ import annotations

import numpy as np

from nk_engine.arrays import Integers
from nk_engine.kriging.observations import Observations
from nk_engine.kriging.site_numbers import number_sites


def sharing_a_place(readings: Observations) -> Integers:
    """The rows of all places that have more than one."""
    if not readings.repeats:
        return np.arange(0)
    return np.flatnonzero((np.bincount(readings.sites) > 1)[readings.sites])


def first_copies(readings: Observations) -> Integers:
    """For each row, the first that has its place, value, error and trend terms."""
    first = np.arange(len(readings))
    # Sorting on every column is slow, and only rows that share a place need it.
    rows = sharing_a_place(readings)
    readings = readings.take(rows)
    table = (readings.coords, readings.values, readings.error_variance, readings.design)
    kind = number_sites(np.column_stack(table))
    earliest = np.full(kind.max(initial=-1) + 1, len(first))
    np.minimum.at(earliest, kind, rows)
    first[rows] = earliest[kind]
    return first
