"""From a point layer to a survey."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from nk_engine.arrays import Booleans, Integers
from nk_engine.geo.space import space_of
from nk_engine.io.covariates import Covariate, PolygonSource, classes_of, read_covariate
from nk_engine.io.tables import PointTable, read_readings, warn_of_repeats
from nk_engine.messages import InputError, Notes
from nk_engine.model.survey import Survey, groups_of, named_groups
from nk_engine.model.third_coordinate import read_third, vertical_of
from nk_engine.options.columns import Columns, CovariateRequest


def load_survey(table: PointTable, columns: Columns, notes: Notes) -> Survey:
    columns = _as_found(table, columns)
    readings = read_readings(table, columns.value, columns.error, columns.error_type or "sd", notes)
    table.share_memory({columns.value: readings.values})
    usable = np.ones(len(readings.rows), dtype=bool)
    third = None
    if columns.third is not None:
        third = read_third(table, columns.third, notes)[readings.rows]
        usable &= _present(f"Column '{columns.third}'", "Fill its column.", third, notes)
    read = [_read(each, "covariate", table, readings.rows, notes) for each in columns.covariates]
    if columns.domain is not None:
        read.append(_read(columns.domain, "domain", table, readings.rows, notes))
        if not isinstance(read[-1][1], PolygonSource | None):
            raise InputError("--domain takes polygons, not a raster. Polygonize the raster first.")
    for _, _, values in read:
        usable &= ~pd.isna(values)
    if not usable.any():
        raise InputError("No point has a value for every covariate. Leave some of them out.")

    chosen = slice(None) if usable.all() else usable  # A slice spares copying a large survey.
    encoded = [_encoded(name, source, values[chosen]) for name, source, values in read]
    domain, domains = encoded.pop() if columns.domain is not None else (None, None)
    rows = readings.rows[chosen]
    xy = table.xy if len(rows) == len(table) else table.xy[rows]
    space = space_of(xy, table.crs, notes)
    down_holes = False
    if third is None:
        modelled = [each for each in (columns.batch, domain and domain.name) if each]
        modelled += [table.find(each.name) or each.name for each in columns.covariates]
        values = readings.values[chosen]
        down_holes = warn_of_repeats(table, rows, values, columns.value, notes, modelled)
    else:
        third = third[chosen]
        space = replace(space, vertical=vertical_of(table, columns, third, space, notes))
    survey = Survey(
        table,
        columns,
        rows,
        xy,
        space,
        readings.values[chosen],
        readings.error_variance[chosen],
        tuple(covariate for covariate, _ in encoded),
        {covariate.name: values for covariate, values in encoded},
        None if columns.cluster_column is None else groups_of(table, columns.cluster_column, rows),
        third,
        domain,
        domains,
        None if columns.batch is None else named_groups(table, columns.batch, rows),
        down_holes=down_holes,
    )
    if survey.batches is not None:
        from nk_engine.fitting.batches.joint_fit import check_batches

        check_batches(survey.batches.codes)
    if columns.faults is not None:
        from nk_engine.model.fault_reader import with_faults

        return with_faults(survey, notes)
    return survey


def _as_found(table: PointTable, columns: Columns) -> Columns:
    if columns.error is None and columns.error_type not in (None, "sd"):
        raise InputError("--error-type describes the --error column. Name that column too.")
    if columns.third is None and (columns.hole or columns.vertical_unit):
        flag = "--hole" if columns.hole else "--vertical-unit"
        raise InputError(f"{flag} is for three dimensions. Give --z or --depth too.")
    named = {role: getattr(columns, role) for role in ("value", "error", "batch", "hole")}
    found: dict[str, Any] = {role: name and table.column(name) for role, name in named.items()}
    for request in (*columns.covariates, *filter(None, [columns.domain])):
        if table.find(request.name) == found["value"]:
            raise InputError(f"'{found['value']}' cannot be its own covariate. Leave it out.")
        if found["batch"] and table.find(request.name) == found["batch"]:
            raise InputError(
                f"'{found['batch']}' cannot be both --batch, whose offsets are taken off the map, "
                "and a covariate or domain, whose levels are in it. Leave out one."
            )
    return replace(columns, **found, error_type=columns.error_type or "sd")


def _read(
    request: CovariateRequest, role: str, table: PointTable, rows: Integers, notes: Notes
) -> tuple[str, Any, Any]:
    name = request.name
    if role == "domain" and request.source is None:
        table.column(name)
    source, values = read_covariate(name, request.source, request.categorical, table, rows, notes)
    cure = "Fill its column." if request.source is None else "Check its extent and its CRS."
    _present(f"{role.title()} '{name}'", cure, values, notes)
    return name, source, values


def _encoded(name: str, source: Any, values: Any) -> tuple[Covariate, Any]:
    classes = classes_of(name, values) if values.dtype == object else None
    covariate = Covariate(name, source, classes)
    return covariate, covariate.encode(values)


def _present(what: str, cure: str, values: Any, notes: Notes) -> Booleans:
    present = ~pd.isna(values)
    if not present.any():
        raise InputError(f"{what} has no value at any of the points. {cure}")
    if not present.all():
        notes.warn(
            f"Left out {np.count_nonzero(~present):,} of {len(present):,} points that have no "
            f"value for {what[0].lower()}{what[1:]}."
        )
    return present
