"""Where a field may jump: its faults, and the edges of its domains."""

from __future__ import annotations

from typing import Any

import numpy as np

from nk_engine.geo.space import reprojection
from nk_engine.io.tables import read_polygons
from nk_engine.messages import Notes
from nk_engine.model.survey import Survey


def fault_lines(survey: Survey, crs: Any) -> list[Any]:
    """The traces as they were given, in `crs`."""
    faults = survey.space.faults
    return (
        [] if faults is None or not faults.length else _moved(faults.lines, survey.space.crs, crs)
    )


def domain_shapes(survey: Survey) -> tuple[dict[str, Any], Any]:
    """The ground that each class covers, and its CRS. Of overlapping polygons the first counts."""
    import shapely

    assert survey.domain is not None and survey.columns.domain is not None  # nosec B101
    layer = read_polygons(survey.columns.domain.source, Notes())
    shapes = shapely.make_valid(np.array(layer.geometry.values, dtype=object))
    later, earlier = shapely.STRtree(shapes).query(shapes, "intersects")
    overlapping = (earlier < later) & ~shapely.touches(shapes[later], shapes[earlier])
    own = shapes.copy()
    for row, other in zip(later[overlapping], earlier[overlapping], strict=True):
        own[row] = own[row].difference(shapes[other])
    crs = layer.crs or survey.space.crs
    inside = shapely.point_on_surface(own)
    own, inside = own[shapely.area(own) > 0], inside[shapely.area(own) > 0]
    codes = survey.domain.sample(
        reprojection(crs, survey.space.crs)(shapely.get_coordinates(inside))
    )
    labels = survey.domain.classes or ()
    return {label: shapely.union_all(own[codes == code]) for code, label in enumerate(labels)}, crs


def break_lines(survey: Survey, crs: Any) -> list[Any]:
    lines = fault_lines(survey, crs)
    if survey.domain is not None:
        import shapely

        shapes, own = domain_shapes(survey)
        edges = shapely.get_rings(shapely.get_parts(list(shapes.values())))
        lines += _moved([shapely.linestrings(each.coords) for each in edges], own, crs)
    return lines


def _moved(lines: Any, source: Any, target: Any) -> list[Any]:
    import shapely

    move = reprojection(source, target)
    return list(lines if move is np.asarray else shapely.transform(np.array(lines), move))
