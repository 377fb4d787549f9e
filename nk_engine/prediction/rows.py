"""Predictions at the rows of a table or layer."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from nk_engine.arrays import Floats, Integers
from nk_engine.io.result_tables import to_geodataframe
from nk_engine.io.tables import PointTable
from nk_engine.io.tables.readings import as_variance
from nk_engine.kriging.hierarchy import build_hierarchy
from nk_engine.messages import InputError
from nk_engine.model.field import Field
from nk_engine.options.outputs import Outputs
from nk_engine.options.slices import Slices
from nk_engine.prediction.dask_cluster import spread
from nk_engine.prediction.domain_split import DomainSplit, merged
from nk_engine.prediction.evaluation import Layers, evaluating
from nk_engine.prediction.slabs import plan_slabs
from nk_engine.prediction.target_tables import covariate_columns, open_targets, read_targets

if TYPE_CHECKING:
    from geopandas import GeoDataFrame


def predict_rows(
    field: Field, source: Any, outputs: Outputs, slices: Slices | None = None
) -> GeoDataFrame:
    """The rows of `source`, points or polygons, in order and with the layers as new columns."""
    if hasattr(source, "active_geometry_name") and source.empty:
        return source.assign(**dict.fromkeys(outputs.layers, np.nan))
    field = at_one_slab(field, slices or Slices())
    source = open_targets(source, field.survey, field.notes)
    if not isinstance(source, PointTable):
        from nk_engine.prediction.across_domains import polygons_across_domains
        from nk_engine.prediction.areas.polygon_means import predict_polygons

        return (polygons_across_domains if field.parts else predict_polygons)(
            field, source, outputs
        )
    table, xy = read_targets(source, field.survey, field.notes)
    errors = _target_errors(table, field) if outputs.variance_of == "measurement" else None
    _check_near(xy, field)
    domains, parts = DomainSplit(field, table), []
    for number, rows in domains.split(xy):
        piece = field.pieces[number]
        columns = {name: each[rows] for name, each in covariate_columns(table, piece).items()}
        own_errors = None if errors is None else errors[rows]
        parts.append((rows, _layers_at(piece, outputs, xy[rows], columns, own_errors)))
    domains.report("targets")
    return to_geodataframe(table, merged(len(xy), outputs.layers, parts), field.notes)


def at_one_slab(field: Field, slices: Slices) -> Field:
    """The field at the level or interval that was asked for, if any was."""
    if not slices.level and slices.interval is None:
        return field
    slab, *others = plan_slabs(field.survey, slices, field.notes)
    if others:
        raise InputError("Only a grid takes several levels. Give one --level.")
    return slab.of(field)


def _layers_at(
    field: Field, outputs: Outputs, xy: Floats, columns: dict[str, Floats], errors: Floats | None
) -> Layers:
    layers = {name: np.full(len(xy), np.nan) for name in outputs.layers}
    with evaluating(field, outputs, len(xy), "targets", frozenset(columns)) as evaluator:
        vertical, at = field.survey.space.vertical, evaluator.at
        if vertical is not None and vertical.thickness:
            from nk_engine.prediction.areas.interval_means import IntervalMeans

            at = IntervalMeans(evaluator).at  # type: ignore[assignment]

        def predict(rows: Integers) -> Layers:
            own = {name: each[rows] for name, each in columns.items()}
            if errors is None:
                return at(xy[rows], own)
            return at(xy[rows], own, lambda values: _variance(errors[rows], values, field))

        parts = _compact_parts(xy[:, :2], evaluator.block_targets, evaluator.threads)
        results = spread(predict, parts, field.runtime)
        for done, (rows, result) in enumerate(zip(parts, results, strict=True), start=1):
            for name, values in result.items():
                layers[name][rows] = values
            field.runtime.progress("Predicting", done / len(parts))
    return layers


def _compact_parts(xy: Floats, largest: int, threads: int) -> list[Integers]:
    """Rows in groups that lie together, so that few tiles are set up twice."""
    if not len(xy):
        return []
    order = build_hierarchy(np.nan_to_num(xy)).order
    count = max(math.ceil(len(xy) / largest), min(2 * threads, len(xy) // 128), 1)
    return np.array_split(order, count)


def _target_errors(table: PointTable, field: Field) -> Floats | None:
    name = field.survey.columns.error
    if name is None:
        return None
    found = table.find(name) is not None
    errors = table.numbers(name, field.notes) if found else np.full(len(table), np.nan)
    if (errors < 0).any():
        raise InputError(
            f"The targets' error '{name}' is negative at "
            f"{table.describe_row(int(np.argmax(errors < 0)))}. An error is 0 or more: "
            "correct or empty it."
        )
    if np.isnan(errors).any():
        field.notes.info(
            f"{np.isnan(errors).sum():,} targets have no '{name}', and take the survey's "
            "median error."
        )
    return errors


def _variance(errors: Floats, values: Floats, field: Field) -> Floats:
    return as_variance(errors, values, field.survey.columns.error_type or "sd")


def _check_near(xy: Floats, field: Field) -> None:
    coords = field.survey.space.ground(xy[np.isfinite(xy).all(axis=1), :2])
    reach = np.abs(field.observations.coords[:, : coords.shape[1]]).max()
    longest = max(each.range for each in field.covariance.structures)
    if len(coords) and np.abs(coords).max(axis=1).min() > 3.0 * reach + longest:
        field.notes.warn(
            "Every target is far outside the survey, so the predictions are little but the trend. "
            "Check the targets' CRS and the order of their coordinates."
        )
