"""Block Kriging: the mean over each cell of a grid, or over each polygon of a layer."""

from __future__ import annotations

import math
import threading
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from ..geo.grid import Grid
from ..geo.quadrature import lattice_pieces, step_for
from ..geo.reading import PointTable, read_polygons
from ..geo.reading.table import Records
from ..geo.result_tables import to_geodataframe
from ..geo.space import Plane, check_same_ground, reprojection
from ..kriging.blocks import Blocks
from ..kriging.data import Floats, Integers, Prediction
from ..kriging.hierarchy import build_hierarchy
from ..messages import InputError
from .averaging import (
    NODES_IN_A_RANGE,
    NODES_IN_A_SPACING,
    Averager,
    area_layers,
    check_averaging,
    shortest_range,
)
from .cells import CellMeans
from .evaluation import Evaluator, Layers, spread_out
from .field import Field
from .methods import announce_cost
from .parallel import in_order
from .points import covariate_columns
from .settings import Outputs

if TYPE_CHECKING:
    from geopandas import GeoDataFrame

# A polygon's nodes: the fewest, the fewest if they also sample a covariate's source, and the
# most that the range alone, or the readings, can ask for.
_FEWEST, _FEWEST_WITH_SOURCES, _MOST_FOR_RANGE, _MOST = 144, 900, 100_000, 2_000_000
_NEIGHBOURS = 8
_POLYGONS_AT_ONCE = 16
# A polygon gets a mean if the trend has a value over this much of it.
_LEAST_COVER = 0.5

_CELL_MEANS: WeakKeyDictionary[Evaluator, CellMeans] = WeakKeyDictionary()
_SETTING_UP = threading.Lock()


def cell_means(evaluator: Evaluator, grid: Grid, centres: Floats) -> Layers:
    """The layers for the cells at `centres`. A cell is nodata if its centre would be."""
    with _SETTING_UP:
        if evaluator not in _CELL_MEANS:
            check_averaging(evaluator.field, evaluator.outputs)
            _CELL_MEANS[evaluator] = CellMeans(evaluator.field, grid)
        cells = _CELL_MEANS[evaluator]
    if len(centres):
        usable, coords, _, _ = evaluator.targets.at(cells.to_survey(centres))
        if len(coords):
            layers = area_layers(evaluator, cells.at(centres[usable], coords))
            return {name: spread_out(values, usable) for name, values in layers.items()}
    return {name: np.full(len(centres), np.nan) for name in evaluator.outputs.layers}


def predict_polygons(field: Field, source: Any, outputs: Outputs) -> GeoDataFrame:
    """The rows of a polygon layer, in order, with the mean over each and its variance."""
    import shapely

    check_averaging(field, outputs)
    notes, runtime = field.notes, field.runtime
    layer = read_polygons(source, notes)
    columns = covariate_columns(_fields_of(layer, field), field)
    evaluator = Evaluator(field, outputs, frozenset(columns))
    averager, layout = Averager(field, evaluator.targets), NodeLayout(field, layer.crs, columns)
    shapes = np.array(layer.geometry.values, dtype=object)
    present = np.flatnonzero(shapely.area(shapes) > 0.0)
    announce_cost(field.method, len(field.survey), _FEWEST * len(present), runtime.threads, notes)
    # Mean, variance, the share of the area that was used, and whether its nodes were too few.
    results = np.full((4, len(shapes)), np.nan)

    def average(rows: Integers) -> Floats:
        out = np.full((4, len(rows)), np.nan)
        waiting: dict[int, tuple[Floats, ...]] = {}
        for place, row in enumerate(rows):
            xy, shares, out[3, place] = layout.nodes(shapes[row])
            own = {name: np.full(len(xy), each[row]) for name, each in columns.items()}
            usable, coords, design, extra = evaluator.targets.at(xy, own)
            out[2, place] = cover = shares[usable].sum()
            if cover >= _LEAST_COVER:
                waiting[place] = coords, design, shares[usable] / cover, extra
            sizes = [len(each[0]) for each in waiting.values()]
            if sizes and (place == len(rows) - 1 or sum(sizes) > _MOST_FOR_RANGE):
                coords, design, shares, extra = map(
                    np.concatenate, zip(*waiting.values(), strict=True)
                )
                blocks = Blocks(coords, design, shares, np.append(0, np.cumsum(sizes)))
                out[:2, list(waiting)] = averager.of_blocks(blocks, extra)
                waiting.clear()
        return out

    runtime.progress("Averaging", 0.0)
    parts = list(_neighbouring(present, shapely.bounds(shapes[present])))
    for done, result in enumerate(in_order(average, parts, runtime.threads)):
        results[:, parts[done]] = result
        runtime.progress("Averaging", (done + 1) / len(parts))
    _report(field, evaluator, layout, results[2], results[3])
    return to_geodataframe(layer, area_layers(evaluator, Prediction(*results[:2])), notes)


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
        self._readings = KDTree(field.predictor.observations.coords, balanced_tree=False)
        self._range = shortest_range(field)
        sampled = any(
            each.source is not None and np.isnan(columns.get(each.name, np.nan)).any()
            for each in field.survey.covariates
        )
        self._fewest = _FEWEST_WITH_SOURCES if sampled else _FEWEST
        self._reach = float(np.abs(field.observations.coords).max())
        self._reach += max(each.range for each in field.covariance.structures)
        self.any_near = False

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

    def _tangents(self, xy: Floats, nudge: float) -> Floats:
        """The (n, 2, d) change of the engine's coordinates along each of the polygon's axes."""
        if self._as_given:
            return np.eye(2)[None]
        steps = [self._coords(xy + each) - self._coords(xy - each) for each in nudge * np.eye(2)]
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
            self.any_near = True
        distance = self._readings.query(coords[placed], k=[_NEIGHBOURS])[0][:, 0]
        return float(np.average(distance, weights=areas[placed])) * math.sqrt(math.pi / _NEIGHBOURS)


def _fields_of(layer: GeoDataFrame, field: Field) -> PointTable:
    frame = pd.DataFrame(layer.drop(columns=layer.geometry.name)).reset_index(drop=True)
    records = Records(frame, "feature", np.arange(1, len(frame) + 1))
    options = field.survey.table.options
    return PointTable(records, "The polygon layer", None, options, xy=np.zeros((len(frame), 2)))


def _neighbouring(rows: Integers, bounds: Floats) -> Iterator[Integers]:
    if len(rows):
        order = build_hierarchy(bounds[:, :2] + bounds[:, 2:]).order
        # A few polygons may be large ones, and each is then worth a thread.
        size = min(len(rows) // 16 + 1, _POLYGONS_AT_ONCE)
        yield from np.array_split(rows[order], math.ceil(len(rows) / size))


def _report(
    field: Field, evaluator: Evaluator, layout: NodeLayout, cover: Floats, too_few: Floats
) -> None:
    notes, total = field.notes, f"of {len(cover):,} polygons"
    evaluator.targets.report("places sampled in the polygons")
    if count := np.count_nonzero(cover < _LEAST_COVER):
        notes.warn(f"{count:,} {total} lie mostly where the trend has no value, and have no mean.")
    if count := np.count_nonzero((cover >= _LEAST_COVER) & (cover < 1.0 - 1e-9)):
        notes.warn(
            f"{count:,} {total} lie partly where the trend has no value. Each has the mean over "
            f"the rest of it, which is at least {cover[cover >= _LEAST_COVER].min():.0%}."
        )
    if count := np.count_nonzero(too_few == 1.0):
        notes.warn(
            f"{count:,} {total} are so large beside the range, or the readings' spacing, that the "
            "variance of the mean is overstated. Split them to sharpen it."
        )
    if not layout.any_near:
        notes.warn(
            "Every polygon is far outside the survey, so the means are little but the trend. "
            "Check the polygons' CRS."
        )
