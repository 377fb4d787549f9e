"""The mean over a depth interval, below each of some places."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from nk_engine.arrays import Floats
from nk_engine.prediction.areas.averaging import AreaMeans, Averager, area_layers, check_averaging
from nk_engine.prediction.areas.depth_nodes import DepthNodes
from nk_engine.prediction.areas.node_spacing import FEW_READINGS, ReadingDensity
from nk_engine.prediction.evaluation import Evaluator, Layers, spread_out

_PLACES_AT_ONCE = 4096


class IntervalMeans:
    """Safe to call from several threads."""

    def __init__(self, evaluator: Evaluator) -> None:
        field, self._evaluator = evaluator.field, evaluator
        check_averaging(field, evaluator.outputs)
        self._averager = Averager(field, evaluator.targets)
        self._depths, self._readings = DepthNodes(field, areas=False), ReadingDensity(field)

    def at(self, xy: Floats, columns: Mapping[str, Floats] | None = None) -> Layers:
        """As `Evaluator.at`."""
        usable, coords, design, extra = self._evaluator.targets.at(xy[:, :2], columns)
        out, size = np.empty((len(AreaMeans._fields), len(coords))), self._depths.count
        radius = self._readings.of_height(0.5 * self._depths.thickness)
        fits = self._readings.count(coords, radius) <= FEW_READINGS
        for small in (True, False):
            rows = np.flatnonzero(fits == small)
            for start in range(0, len(rows), _PLACES_AT_ONCE):
                run = rows[start : start + _PLACES_AT_ONCE]
                nodes, terms, added = self._depths.spread(coords[run], design[run], extra[run])
                nodes, terms = (e.reshape(len(run), size, e.shape[1]) for e in (nodes, terms))
                out[:, run] = self._averager.of_equal_nodes(nodes, terms, added, small, True)
        layers = area_layers(self._evaluator, AreaMeans(*out))
        return {name: spread_out(values, usable) for name, values in layers.items()}
