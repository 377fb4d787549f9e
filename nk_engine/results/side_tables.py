"""The lists that go with a result: suspect readings, and the batches' offsets."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from nk_engine.io.staging import Staging
from nk_engine.messages import Notes
from nk_engine.model.field import Field
from nk_engine.model.survey import Dropped
from nk_engine.validation.cleaning import described
from nk_engine.validation.suspects import Suspects

if TYPE_CHECKING:
    from geopandas import GeoDataFrame
    from pandas import DataFrame

SIDE_TABLES = {"suspects": "suspects.gpkg", "offsets": "offsets.csv"}


def suspect_layer(field: Field, kept: Suspects | None = None) -> GeoDataFrame:
    """Those that were left out, and then the `kept` ones."""
    from nk_engine.io.result_tables import to_geodataframe

    table = field.survey.table
    nothing = Dropped(np.zeros(0, dtype=np.int64), *np.zeros((3, 0)))
    dropped = field.survey.dropped or nothing
    both = zip(dropped, nothing if kept is None else described(field, kept), strict=True)
    rows, observed, expected, z = map(np.concatenate, both)
    columns = {
        "feature": np.asarray(table.records.row_numbers[rows]),
        "observed": observed,
        "expected": expected,
        "zscore": z,
        "dropped": np.arange(len(rows)) < len(dropped.rows),
    }
    return to_geodataframe(table, columns, Notes(), rows)


def offset_table(field: Field) -> DataFrame:
    """Each batch's `readings`, `offset` and its `standard_error`, in the transform's scale."""
    from pandas import DataFrame, Index

    assert field.batched is not None  # nosec B101
    levelling, names, codes = field.batched
    columns = {
        "readings": np.bincount(codes, minlength=len(names)),
        "offset": levelling.offsets,
        "standard_error": levelling.standard_errors,
    }
    return DataFrame(columns, Index(names, name="batch"))


def write_side_tables(
    field: Field, paths: Mapping[str, Path], staging: Staging, kept: Suspects | None = None
) -> dict[str, Path]:
    """Those of `paths` that there is something to write to."""
    written = {}
    if "suspects" in paths and (field.survey.dropped or (kept and len(kept.rows))):
        from nk_engine.io.result_tables import write_table

        written["suspects"] = paths["suspects"]
        write_table(suspect_layer(field, kept), staging.path(paths["suspects"]), Notes())
    if "offsets" in paths and field.batched is not None:
        from nk_engine.io.spreadsheets import write_delimited

        written["offsets"] = paths["offsets"]
        write_delimited(offset_table(field).reset_index(), staging.path(paths["offsets"]), Notes())
    return written
