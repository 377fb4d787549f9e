"""Nodes spread through the thickness of a depth interval."""

from __future__ import annotations

import math

import numpy as np

from nk_engine.arrays import Floats, Integers
from nk_engine.fitting.ordering import fixed_sample
from nk_engine.model.field import Field
from nk_engine.prediction.areas.node_spacing import (
    NODES_IN_A_RANGE,
    NODES_IN_A_SPACING,
    main_structures,
)
from nk_engine.uncertainty.local_kriging import kd_tree

_UP = 2
_FEWEST, _MOST, _SAMPLE = 8, 64, 500
# The nodes of an area lie at staggered heights, so each needs only this share of a column's.
_SHARE_IN_AREAS = 0.25
_GOLDEN = (math.sqrt(5.0) - 1.0) / 2.0


class DepthNodes:
    """Each place becomes `count` nodes: one, unless the field is at an interval of `thickness`."""

    def __init__(self, field: Field, areas: bool) -> None:
        vertical, self._field = field.survey.space.vertical, field
        self.thickness = 0.0 if vertical is None else vertical.thickness * vertical.factor
        self.count = 1
        if not self.thickness:
            return
        dimension = field.observations.coords.shape[1]
        ranges = self.thickness * max(
            float(np.linalg.norm(each.scaling(dimension)[:, _UP])) * each.lengthscale / each.range
            for each in main_structures(field)
        )
        wanted = max(NODES_IN_A_RANGE * ranges, NODES_IN_A_SPACING * self._readings_down())
        self.count = math.ceil(np.clip(wanted, _FEWEST, _MOST) * (_SHARE_IN_AREAS if areas else 1))
        if ranges > _MOST / 3.0:
            field.notes.warn(
                f"The interval is {ranges:,.0f} times as thick as the shortest vertical range, so "
                "the variance of its mean is overstated. Use a thinner --interval."
            )

    def spread(
        self, coords: Floats, design: Floats, extra: Floats, ranks: Integers | None = None
    ) -> tuple[Floats, Floats, Floats]:
        """Each row's nodes in turn. `ranks` number the rows within their area, to stagger them."""
        if not self.thickness:
            return coords, design, extra
        stagger = np.zeros(len(coords)) if ranks is None else ranks * _GOLDEN
        heights = (np.arange(self.count) + (stagger[:, None] + 0.5) % 1.0) / self.count - 0.5
        coords, design, extra = (np.repeat(each, self.count, 0) for each in (coords, design, extra))
        coords[:, _UP] += self.thickness * heights.ravel()
        for column, term in enumerate(self._field.basis.terms):
            if _UP in term.axes:
                values = coords[:, list(term.axes)].prod(axis=1)
                design[:, column] = (values - term.centre) / term.scale
        return coords, design, extra

    def _readings_down(self) -> float:
        """How many readings of one hole the thickness holds."""
        return self.thickness / (self._field.kept("vertical_step", _vertical_step) or math.inf)


def _vertical_step(field: Field) -> float:
    data = field.observations
    sample = data.coords[fixed_sample(data, _SAMPLE)]
    nearest = kd_tree(data.coords).query(sample, [min(2, len(data))])[1][:, 0]
    return float(np.median(np.abs(data.coords[nearest] - sample)[:, _UP]))
