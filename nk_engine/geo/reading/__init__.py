"""Point tables and polygon layers as they come from the field: read rightly, or refused."""

from nk_engine.geo.reading.labels import as_labels
from nk_engine.geo.reading.options import ReadOptions
from nk_engine.geo.reading.points import read_table
from nk_engine.geo.reading.polygons import holds_polygons, read_polygons
from nk_engine.geo.reading.readings import Readings, read_readings
from nk_engine.geo.reading.table import PointTable

__all__ = [
    "PointTable",
    "ReadOptions",
    "Readings",
    "as_labels",
    "holds_polygons",
    "read_polygons",
    "read_readings",
    "read_table",
]
