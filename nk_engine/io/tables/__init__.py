"""Point tables and polygon layers as they come from the field: read rightly, or refused."""

from nk_engine.io.tables.layers.provenance import feature_ids, feature_numbers, full_crs
from nk_engine.io.tables.layers.shape_reader import holds_polygons, read_lines, read_polygons
from nk_engine.io.tables.point_reader import read_table
from nk_engine.io.tables.point_table import PointTable
from nk_engine.io.tables.readings import Readings, read_readings
from nk_engine.io.tables.rows.repeat_patterns import hole_column, warn_of_repeats
from nk_engine.io.tables.values.class_labels import as_labels

__all__ = [
    "PointTable",
    "Readings",
    "as_labels",
    "feature_ids",
    "feature_numbers",
    "full_crs",
    "holds_polygons",
    "hole_column",
    "read_lines",
    "read_polygons",
    "read_readings",
    "read_table",
    "warn_of_repeats",
]
