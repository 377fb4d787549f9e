"""The nodes that stand for a polygon, whatever its CRS."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from nk_engine.arrays import Floats
from nk_engine.geo.quadrature import lattice_pieces, step_for
from nk_engine.geo.space import Plane, check_same_ground, reprojection
from nk_engine.kriging.hierarchy import build_hierarchy
from nk_engine.messages import InputError
from nk_engine.model.field import Field
from nk_engine.parallel import Tally
from nk_engine.prediction.areas.node_spacing import (
    NODES_IN_A_RANGE,
    NODES_IN_A_SPACING,
    ReadingDensity,
    crosses_a_fault,
    shortest_range,
)

FEWEST_NODES = 144
# Where nodes also sample a covariate's raster or polygons, or the two sides of a fault.
_FEWEST_WITH_SOURCES = 900
# The most that the range alone, or the readings, can ask for.
_MOST_FOR_RANGE, _MOST = 100_000, 2_000_000


class Nodes(NamedTuple):
    """Positions in the survey's CRS, and each one's share of the area."""

    xy: Floats
    shares: Floats
    too_few: bool


class NodeLayout:
    """Cuts polygons in their own CRS, where their edges are straight, and weighs by true area."""

    def __init__(self, field: Field, crs: Any, columns: dict[str, Floats]) -> None:
        self._space = space = field.survey.space
        if space.crs is None and crs is not None and crs.is_geographic:
            raise InputError(
                "The polygons are in longitude and latitude, but the points have no CRS. "
                "Give --crs."
            )
        check_same_ground("the polygon layer", crs, space.crs, field.notes)
        self._to_survey = reprojection(crs, space.crs)
        self._as_given = isinstance(space, Plane) and (None in (crs, space.crs) or crs == space.crs)
        self._readings = ReadingDensity(field)
        self._range = shortest_range(field)
        sampled = any(
            each.source is not None and np.isnan(columns.get(each.name, np.nan)).any()
            for each in field.survey.covariates
        )
        self._fewest = _FEWEST_WITH_SOURCES if sampled else FEWEST_NODES
        self._reach = float(np.abs(field.observations.coords).max())
        self._reach += max(each.range for each in field.covariance.structures)
        self.tally = Tally()

    def nodes(self, shape: Any) -> Nodes:
        import shapely

        origin, far = np.reshape(shape.bounds, (2, 2))
        inner = shapely.get_coordinates(shape.representative_point())
        nudge = 1e-4 * float((far - origin).max())
        scale = np.linalg.norm(self._tangents(inner, nudge)[0], axis=1)
        if not (scale > 0.0).all():
            return Nodes(np.full((1, 2), np.nan), np.ones(1), False)
        # Stretched so that a step is about as long in the model's unit along both axes.
        local = shapely.transform(shape, lambda xy: (xy - origin) * scale)
        step = step_for(local, self._fewest)
        nodes, areas = lattice_pieces(local, step)
        spacing = self._spacing(origin + nodes / scale, areas)
        for_range = max(self._range / NODES_IN_A_RANGE, step_for(local, _MOST_FOR_RANGE))
        if crosses_a_fault(self._space, self._to_survey(origin + nodes / scale)[None])[0]:
            for_range = min(for_range, step_for(local, _FEWEST_WITH_SOURCES))
        finer = min(for_range, max(spacing / NODES_IN_A_SPACING, step_for(local, _MOST)))
        if finer < step:
            step = finer
            nodes, areas = lattice_pieces(local, step)
        order = build_hierarchy(nodes).order
        nodes, areas = origin + nodes[order] / scale, areas[order]
        if not self._as_given:
            areas = areas * self._stretch(nodes, nudge, scale)
        too_few = step > min(self._range / 3.0, spacing / 1.5)
        return Nodes(self._to_survey(nodes), areas / areas.sum(), too_few)

    def _coords(self, xy: Floats) -> Floats:
        return self._space.coords(self._to_survey(xy))

    def _ground(self, xy: Floats) -> Floats:
        return self._space.ground(self._to_survey(xy))

    def _tangents(self, xy: Floats, nudge: float) -> Floats:
        """The (n, 2, d) change of the ground's coordinates along each of the polygon's axes."""
        if self._as_given:
            return np.eye(2)[None]
        steps = [self._ground(xy + each) - self._ground(xy - each) for each in nudge * np.eye(2)]
        return np.stack(steps, axis=1) / (2.0 * nudge)

    def _stretch(self, xy: Floats, nudge: float, scale: Floats) -> Floats:
        """The true area of a unit of the stretched plane. Where there is no position, 1."""
        tangents = self._tangents(xy, nudge) / scale[:, None]
        (xx, xy_), (_, yy) = np.einsum("nid,njd->ijn", tangents, tangents)
        return np.nan_to_num(np.sqrt(np.maximum(xx * yy - xy_**2, 0.0)), nan=1.0)

    def _spacing(self, xy: Floats, areas: Floats) -> float:
        """The distance between readings, averaged by area since gaps rule a mean's variance."""
        coords = self._coords(xy)
        placed = np.isfinite(coords).all(axis=1)
        if not placed.any():
            return math.inf
        if np.abs(coords[placed]).max(axis=1).min() < 3.0 * self._reach:
            self.tally.add("near")
        return float(np.average(self._readings.spacing(coords[placed]), weights=areas[placed]))
