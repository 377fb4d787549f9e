"""Polygon means and error covariances of a field whose domains are independent."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from nk_engine.arrays import Floats, Integers
from nk_engine.geo.space import reprojection
from nk_engine.io.result_tables import to_geodataframe
from nk_engine.io.tables import as_labels, read_polygons
from nk_engine.io.tables.column_names import find_name
from nk_engine.kriging.observations import Prediction
from nk_engine.model.break_lines import domain_shapes
from nk_engine.model.field import Field
from nk_engine.options.outputs import Outputs
from nk_engine.prediction.areas.averaging import area_layers
from nk_engine.prediction.areas.polygon_means import polygon_moments
from nk_engine.prediction.domain_split import DomainSplit, require_domain_map
from nk_engine.prediction.joint_errors import check_covariance, covariance_at
from nk_engine.prediction.target_tables import covariate_columns, read_targets

if TYPE_CHECKING:
    from geopandas import GeoDataFrame

# As for a polygon that lies partly where a covariate is missing.
_LEAST_COVER = 0.5
_SLIVER = 1e-6


def covariance_between(field: Field, source: Any) -> Floats:
    """The (q, q) covariance of the errors at point targets; NaN for those with no prediction."""
    table, xy = read_targets(source, field.survey, field.notes)
    check_covariance(field, len(xy))
    if not field.parts:
        return covariance_at(field, xy, covariate_columns(table, field))
    matrix, domains = np.diag(np.full(len(xy), np.nan)), DomainSplit(field, table)
    for number, rows in domains.split(xy):
        part = field.parts[number]
        columns = {name: each[rows] for name, each in covariate_columns(table, part).items()}
        matrix[np.ix_(rows, rows)] = covariance_at(part, xy[rows], columns)
    domains.report("targets")
    unknown = np.isnan(matrix.diagonal())
    matrix[unknown] = matrix[:, unknown] = np.nan
    return matrix


def polygons_across_domains(field: Field, source: Any, outputs: Outputs) -> GeoDataFrame:
    """Each polygon is cut along the boundaries, and its pieces are weighed by area."""
    import shapely

    layer = read_polygons(source, field.notes)
    whole = shapely.area(np.array(layer.geometry.values, dtype=object))
    layers = {name: np.full(len(layer), np.nan) for name in outputs.layers}
    cover, mean, variance, pieces = np.zeros((4, len(layer)))
    for part, (rows, shapes) in zip(field.parts, _pieces(field, layer), strict=True):
        if not len(rows):
            continue
        own = layer.iloc[rows].copy()
        own[layer.geometry.name] = shapes
        evaluator, means = polygon_moments(part, own, outputs)
        known = np.isfinite(means.mean)
        rows, share = rows[known], shapely.area(shapes[known]) / whole[rows[known]]
        for name, values in area_layers(evaluator, means).items():
            layers[name][rows] = values[known]
        cover[rows] += share
        mean[rows] += share * means.mean[known]
        variance[rows] += share**2 * means.variance[known]
        pieces[rows] += 1
    if (cut := pieces > 1).any():
        together = Prediction(mean[cut] / cover[cut], variance[cut] / cover[cut] ** 2)
        for name, values in area_layers(evaluator, together).items():
            layers[name][cut] = values
    for values in layers.values():
        values[cover < _LEAST_COVER] = np.nan
    _report(field, cover[whole > 0])
    return to_geodataframe(layer, layers, field.notes)


def _pieces(field: Field, layer: GeoDataFrame) -> list[tuple[Integers, Any]]:
    """For each domain, the polygons that reach into it and their pieces there."""
    import shapely

    survey, shapes = field.survey, np.array(layer.geometry.values, dtype=object)
    assert survey.domain is not None  # nosec B101
    column = find_name(survey.domain.name, list(layer.columns))
    if survey.domain.source is None and column is not None:
        labels = as_labels(layer[column])
        chosen = [np.flatnonzero(labels == part.label) for part in field.parts]
        return [(rows, shapes[rows]) for rows in chosen]
    require_domain_map(survey)
    grounds, crs = domain_shapes(survey)
    move, found = reprojection(crs, layer.crs or survey.space.crs), []
    for part in field.parts:
        ground = grounds[str(part.label)]
        if move is not np.asarray and not ground.is_empty:
            ground = shapely.transform(ground.segmentize(ground.length / 2000), move)
        ground = shapely.make_valid(ground)
        shapely.prepare(ground)
        rows = np.flatnonzero(shapely.intersects(ground, shapes))
        cut, inside = shapes[rows], shapely.contains(ground, shapes[rows])
        # Buffering by nothing drops the lines and points of a mere touch.
        cut[~inside] = shapely.buffer(shapely.intersection(cut[~inside], ground), 0.0)
        real = shapely.area(cut) > _SLIVER * shapely.area(shapes[rows])
        found.append((rows[real], cut[real]))
    return found


def _report(field: Field, cover: Floats) -> None:
    total = f"of {len(cover):,} polygons"
    if count := np.count_nonzero(cover < _LEAST_COVER):
        field.notes.warn(f"{count:,} {total} lie mostly outside the sampled domains: no mean.")
    if count := np.count_nonzero((cover >= _LEAST_COVER) & (cover < 1.0 - 1e-3)):
        field.notes.warn(
            f"{count:,} {total} lie partly outside the sampled domains. Each has the mean over "
            "the rest of it."
        )
