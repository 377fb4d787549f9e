"""Which readings share a drill hole or a soil profile."""

from __future__ import annotations

import numpy as np

from nk_engine.arrays import Floats, Integers
from nk_engine.io.tables import hole_column
from nk_engine.kriging.site_numbers import number_sites
from nk_engine.model.field import Field
from nk_engine.model.survey import groups_of

_NEIGHBOURS = 4
# Successive samples of a hole are at most this many of the usual steps apart, and no flatter than
# this much across for each unit down.
_LONGEST_STEP, _FLATTEST = 3.0, 2.0
# An unsampled stretch is bridged if the hole carries on within this angle, in radians.
_STRAIGHT = 0.1


def holes_of(field: Field) -> Integers:
    """Each reading's hole, numbered from 0: by the column that names them, else by position."""
    holes, source = field.kept("holes", _holes_and_source)
    field.notes.info(f"Validation hides whole holes: {holes.max() + 1:,}, known by {source}.")
    return holes


def _holes_and_source(field: Field) -> tuple[Integers, str]:
    survey = field.survey
    column = survey.columns.hole or hole_column(survey.table)
    if column and (survey.columns.hole or survey.table.labels(column)[survey.rows].all()):
        return groups_of(survey.table, column, survey.rows), f"'{column}'"
    return holes_by_position(field.observations.coords[:, :3]), "position"


def holes_by_position(coords: Floats) -> Integers:
    """Readings at one map position, or strung steeply and closely, or in line across a gap."""
    from scipy.spatial import KDTree

    place = number_sites(coords)
    points = np.empty((place.max() + 1, 3))
    points[place] = coords
    every, collar = np.arange(len(points)), number_sites(points[:, :2])
    if len(points) < 2 or np.mean(np.bincount(collar)[collar] > 1) > 0.95:
        return collar[place]
    distance, near = KDTree(points).query(points, range(2, min(_NEIGHBOURS + 1, len(points)) + 1))
    step = points[near] - points[:, None]
    linked = np.hypot(step[..., 0], step[..., 1]) <= _FLATTEST * np.abs(step[..., 2])
    linked &= distance <= _LONGEST_STEP * np.quantile(distance[:, 0], 0.9)
    first_at_collar = np.unique(collar, return_index=True)[1][collar]
    own = np.broadcast_to(every[:, None], near.shape)
    run = _joined(len(points), np.r_[every, own[linked]], np.r_[first_at_collar, near[linked]])
    return _joined(run.max() + 1, *_in_line(points, run))[run][place]


def _in_line(points: Floats, run: Integers) -> tuple[Integers, Integers]:
    """Pairs of runs of which one points at the near end of the other."""
    from scipy.spatial import KDTree

    order = np.lexsort((points[:, 2], run))
    starts = np.flatnonzero(np.diff(run[order], prepend=-1))
    bottom, top = points[order[starts]], points[order[np.append(starts[1:], len(run)) - 1]]
    length = np.linalg.norm(top - bottom, axis=1, keepdims=True)
    upward = (top - bottom) / (length + 1e-300)
    pairs = []
    for ends, others, sign in ((top, bottom, 1.0), (bottom, top, -1.0)):
        distance, near = KDTree(others).query(ends, range(1, min(12, len(ends)) + 1))
        ahead = sign * np.einsum("nkd,nd->nk", others[near] - ends[:, None], upward)
        own, which = np.nonzero(ahead > np.cos(_STRAIGHT) * distance)
        nearest = np.unique(own, return_index=True)[1]
        pairs.append((own[nearest], near[own[nearest], which[nearest]]))
    first, second = map(np.concatenate, zip(*pairs, strict=True))
    return first, second


def _joined(count: int, first: Integers, second: Integers) -> Integers:
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    links = coo_array((np.ones(len(first)), (first, second)), shape=(count, count))
    return connected_components(links, directed=False)[1].astype(np.int64)
