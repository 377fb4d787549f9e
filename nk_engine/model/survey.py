"""From a point layer to clean readings with their covariates."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nk_engine.arrays import Floats, Integers
from nk_engine.geo.space import Space, space_of
from nk_engine.io.covariates import Covariate, classes_of, read_covariate, source_path
from nk_engine.io.tables import PointTable, read_readings
from nk_engine.messages import InputError, Notes
from nk_engine.options.columns import Columns, CovariateRequest


@dataclass(frozen=True)
class Survey:
    """The usable `rows` of `table`. Every array follows them; `columns` has the names as found."""

    table: PointTable
    columns: Columns
    rows: Integers
    xy: Floats
    space: Space
    values: Floats
    error_variance: Floats
    covariates: tuple[Covariate, ...]
    covariate_values: dict[str, Floats]
    clusters: Integers | None

    def __len__(self) -> int:
        return len(self.rows)


def input_files(points: Any, columns: Columns, *others: Any) -> list[Path]:
    """Every file that a run reads, so that no output can replace one."""
    sources = [points, *(each.source for each in columns.covariates), *others]
    return [path for path in map(source_path, sources) if path is not None]


def load_survey(table: PointTable, columns: Columns, notes: Notes) -> Survey:
    if columns.error is None and columns.error_type not in (None, "sd"):
        raise InputError("--error-type describes the --error column. Name that column too.")
    columns = replace(
        columns,
        value=table.column(columns.value),
        error=None if columns.error is None else table.column(columns.error),
        error_type=columns.error_type or "sd",
    )
    readings = read_readings(table, columns.value, columns.error, columns.error_type or "sd", notes)
    usable = np.ones(len(readings.rows), dtype=bool)
    read = []
    for request in columns.covariates:
        if table.find(request.name) == columns.value:
            raise InputError(f"'{columns.value}' cannot be its own covariate. Leave it out.")
        source, values = read_covariate(
            request.name, request.source, request.categorical, table, readings.rows, notes
        )
        usable &= _present(request, values, notes)
        read.append((request.name, source, values))
    if not usable.any():
        raise InputError("No point has a value for every covariate. Leave some of them out.")

    covariates, covariate_values = [], {}
    for name, source, values in read:
        classes = classes_of(name, values[usable]) if values.dtype == object else None
        covariates.append(Covariate(name, source, classes))
        covariate_values[name] = covariates[-1].encode(values[usable])
    rows = readings.rows[usable]
    xy = table.xy[rows]
    return Survey(
        table,
        columns,
        rows,
        xy,
        space_of(xy, table.crs, notes),
        readings.values[usable],
        readings.error_variance[usable],
        tuple(covariates),
        covariate_values,
        None if columns.cluster_column is None else groups_of(table, columns.cluster_column, rows),
    )


def groups_of(table: PointTable, column: str, rows: Integers) -> Integers:
    """A column of group names as numbers from 0."""
    labels = table.labels(column)[rows]
    blank = np.flatnonzero(pd.isna(labels))
    if len(blank):
        raise InputError(
            f"Column '{table.column(column)}' names no group at "
            f"{table.describe_row(rows[blank[0]])} ({len(blank):,} such rows). "
            "Give every point a group."
        )
    return pd.factorize(labels, sort=True)[0].astype(np.int64)


def _present(request: CovariateRequest, values: Any, notes: Notes) -> Any:
    present = ~pd.isna(values)
    if not present.any():
        cure = "Fill its column." if request.source is None else "Check its extent and its CRS."
        raise InputError(f"Covariate '{request.name}' has no value at any of the points. {cure}")
    if not present.all():
        notes.warn(
            f"Left out {np.count_nonzero(~present):,} of {len(present):,} points that have no "
            f"value for covariate '{request.name}'."
        )
    return present
