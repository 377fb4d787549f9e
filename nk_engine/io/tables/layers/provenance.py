"""What a result must hand back as its source had it: the features' ids and the whole CRS."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from nk_engine.io.tables.point_table import PointTable

if TYPE_CHECKING:
    from pyproj import CRS

HAS_IDS = "nk_engine.index_holds_feature_ids"
FULL_CRS = "nk_engine.full_crs"


def feature_ids(source: PointTable | pd.DataFrame) -> pd.Index | None:
    """The id of each row, named as its column, if the source is a file that stores ids.

    The points of one MultiPoint share theirs.
    """
    if isinstance(source, PointTable):
        records = source.records
        return pd.Index(records.row_numbers, name=records.id_column) if records.id_column else None
    return source.index if source.attrs.get(HAS_IDS) else None


def feature_numbers(layer: pd.DataFrame) -> pd.Index:
    """What messages call the features: their ids, else their places from 1."""
    return layer.index if layer.attrs.get(HAS_IDS) else pd.RangeIndex(1, len(layer) + 1)


def full_crs(source: PointTable | pd.DataFrame) -> CRS | None:
    """The source's `crs` with its vertical part, if it had one."""
    kept = source.full_crs if isinstance(source, PointTable) else source.attrs.get(FULL_CRS)
    return source.crs if kept is None else kept
