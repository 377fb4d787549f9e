"""Block Kriging: the mean over each polygon of a layer."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from nk_engine.arrays import Floats, Integers
from nk_engine.io.result_tables import to_geodataframe
from nk_engine.io.tables import PointTable, read_polygons
from nk_engine.io.tables.point_table import Records
from nk_engine.kriging.block_kriging import Blocks
from nk_engine.kriging.hierarchy import build_hierarchy
from nk_engine.model.field import Field
from nk_engine.model.methods import announce_cost
from nk_engine.options.outputs import Outputs
from nk_engine.prediction.areas.averaging import AreaMeans, Averager, area_layers, check_averaging
from nk_engine.prediction.areas.depth_nodes import DepthNodes
from nk_engine.prediction.areas.polygon_nodes import FEWEST_NODES, NodeLayout
from nk_engine.prediction.dask_cluster import spread
from nk_engine.prediction.evaluation import Evaluator
from nk_engine.prediction.target_tables import covariate_columns

if TYPE_CHECKING:
    from geopandas import GeoDataFrame

_NODES_AT_ONCE = 100_000
_POLYGONS_AT_ONCE = 16
# A polygon gets a mean if this much of it can be predicted.
_LEAST_COVER = 0.5


def predict_polygons(field: Field, source: Any, outputs: Outputs) -> GeoDataFrame:
    """The rows of a polygon layer, in order, with the mean over each and its variance."""
    layer = read_polygons(source, field.notes)
    evaluator, means = polygon_moments(field, layer, outputs)
    return to_geodataframe(layer, area_layers(evaluator, means), field.notes)


def polygon_moments(
    field: Field, layer: GeoDataFrame, outputs: Outputs
) -> tuple[Evaluator, AreaMeans]:
    """The means in the data's unit, NaN where there is none, and what turns them into layers."""
    import shapely

    check_averaging(field, outputs)
    notes, runtime, depths = field.notes, field.runtime, DepthNodes(field, areas=True)
    columns = covariate_columns(_fields_of(layer, field), field)
    evaluator = Evaluator(field, outputs, frozenset(columns))
    averager, layout = Averager(field, evaluator.targets), NodeLayout(field, layer.crs, columns)
    shapes = np.array(layer.geometry.values, dtype=object)
    present = np.flatnonzero(shapely.area(shapes) > 0.0)
    nodes = FEWEST_NODES * len(present)
    announce_cost(field.method, len(field.survey), nodes, runtime.threads, notes)
    # The means, then the share of the area that was used, and whether its nodes were too few.
    results = np.full((len(AreaMeans._fields) + 2, len(shapes)), np.nan)

    def average(rows: Integers) -> Floats:
        out = np.full((len(results), len(rows)), np.nan)
        waiting: dict[int, tuple[Floats, ...]] = {}
        for place, row in enumerate(rows):
            xy, shares, out[-1, place] = layout.nodes(shapes[row])
            own = {name: np.full(len(xy), each[row]) for name, each in columns.items()}
            usable, coords, design, extra = evaluator.targets.at(xy, own)
            out[-2, place] = cover = shares[usable].sum()
            if cover >= _LEAST_COVER:
                coords, design, extra = depths.spread(coords, design, extra, np.flatnonzero(usable))
                shares = np.repeat(shares[usable] / cover / depths.count, depths.count)
                waiting[place] = coords, design, shares, extra
            sizes = [len(each[0]) for each in waiting.values()]
            if sizes and (place == len(rows) - 1 or sum(sizes) > _NODES_AT_ONCE):
                coords, design, shares, extra = map(
                    np.concatenate, zip(*waiting.values(), strict=True)
                )
                blocks = Blocks(coords, design, shares, np.append(0, np.cumsum(sizes)))
                out[:-2, list(waiting)] = averager.of_blocks(blocks, extra)
                waiting.clear()
        return out

    runtime.progress("Averaging", 0.0)
    parts = list(_neighbouring(present, shapely.bounds(shapes[present])))
    for done, result in enumerate(spread(average, parts, runtime)):
        results[:, parts[done]] = result
        runtime.progress("Averaging", (done + 1) / len(parts))
    _report(field, evaluator, layout, results[-2], results[-1])
    return evaluator, AreaMeans(*results[:-2])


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
        notes.warn(f"{count:,} {total} lie mostly where nothing can be predicted: no mean.")
    if count := np.count_nonzero((cover >= _LEAST_COVER) & (cover < 1.0 - 1e-9)):
        notes.warn(
            f"{count:,} {total} lie partly where nothing can be predicted. Each has the mean "
            f"over the rest of it, which is at least {cover[cover >= _LEAST_COVER].min():.0%}."
        )
    if count := np.count_nonzero(too_few == 1.0):
        notes.warn(
            f"{count:,} {total} are so large beside the range, or the readings' spacing, that the "
            "variance of the mean is overstated. Split them to sharpen it."
        )
    if not layout.tally["near"]:
        notes.warn(
            "Every polygon is far outside the survey, so the means are little but the trend. "
            "Check the polygons' CRS."
        )
