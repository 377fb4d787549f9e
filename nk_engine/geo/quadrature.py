"""Nodes and areas that stand for a polygon: the pieces into which a lattice cuts it."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from nk_engine.arrays import Floats

# A piece with more corners is cut to each box on the way down, to keep the last cuts cheap.
_SIMPLE_CORNERS = 64
_QUARTERS = np.array([[0, 0], [1, 0], [0, 1], [1, 1]])


def step_for(shape: Any, count: float) -> float:
    """The lattice step that cuts `shape` into about `count` pieces, even if it is a sliver."""
    import shapely

    # A ragged outline is long without needing more pieces than its hull does.
    covers = (shape, shape.convex_hull, shapely.convex_hull(shapely.get_parts(shape)))
    return min(
        max(math.sqrt(shapely.area(each).sum() / count), shapely.length(each).sum() / (2 * count))
        for each in covers
    )


def lattice_pieces(shape: Any, step: float) -> tuple[Floats, Floats]:
    """The centroid and area of each piece, for a lattice no coarser than `step`.

    Boxes are quartered only along the outline, so empty parts of the bounds cost nothing.
    """
    import shapely

    origin, far = np.reshape(shape.bounds, (2, 2))
    counts = np.maximum(np.ceil((far - origin) / step - 1e-6), 1.0)
    sides = (far - origin) / counts
    # In lattice units about its own corner, where boxes are exact. This also makes it our copy.
    pieces = np.array([shapely.transform(shape, lambda xy: (xy - origin) / sides)])
    if not pieces[0].is_valid:
        pieces = shapely.buffer(shapely.make_valid(pieces), 0.0)
    corners, span = np.zeros((1, 2), dtype=np.int64), 2 ** math.ceil(math.log2(counts.max()))
    nodes = []
    while True:
        boxes = shapely.box(*corners.T, *(corners + span).T)
        shapely.prepare(pieces)
        inside = shapely.covers(pieces, boxes)
        if inside.any():
            offsets = np.indices((span, span)).reshape(2, -1).T + 0.5
            nodes.append((corners[inside, None] + offsets).reshape(-1, 2))
        crossed = ~inside & (corners < counts).all(axis=1) & shapely.intersects(pieces, boxes)
        pieces, boxes, corners = pieces[crossed], boxes[crossed], corners[crossed]
        cut = (shapely.get_num_coordinates(pieces) > _SIMPLE_CORNERS) | (span == 1)
        pieces[cut] = shapely.intersection(pieces[cut], boxes[cut])
        if span == 1 or not len(pieces):
            break
        # A cut can leave lines and points beside the areas, and the predicates refuse a mixture.
        mixed = shapely.get_type_id(pieces) == shapely.GeometryType.GEOMETRYCOLLECTION
        pieces[mixed] = shapely.buffer(pieces[mixed], 0.0)
        span //= 2
        corners, pieces = (corners[:, None] + span * _QUARTERS).reshape(-1, 2), pieces.repeat(4)
    areas = shapely.area(pieces)
    kept = areas > 1e-9 * areas.max(initial=float(bool(nodes)))
    whole = np.ones(sum(map(len, nodes)))
    nodes.append(shapely.get_coordinates(shapely.centroid(pieces[kept])))
    return origin + np.concatenate(nodes) * sides, np.append(whole, areas[kept]) * sides.prod()
