"""Means over polygons, which domains may cut into independent pieces."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from nk_engine.model.field import Field
from nk_engine.options.outputs import Outputs
from nk_engine.prediction.areas.polygon_means import predict_polygons

if TYPE_CHECKING:
    from geopandas import GeoDataFrame


def polygon_rows(field: Field, source: Any, outputs: Outputs) -> GeoDataFrame:
    return predict_polygons(field, source, outputs)
