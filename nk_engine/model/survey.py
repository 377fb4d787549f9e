"""Clean readings, with all that is known at each."""

from __future__ import annotations

import zlib
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from nk_engine.arrays import Floats, Integers
from nk_engine.geo.space import Space
from nk_engine.io.addresses import source_path
from nk_engine.io.covariates import Covariate, classes_of
from nk_engine.io.tables import PointTable
from nk_engine.messages import InputError
from nk_engine.options.columns import Columns


class Dropped(NamedTuple):
    """Suspects that were left out: rows of the table, worst first, and what was expected there."""

    rows: Integers
    observed: Floats
    expected: Floats
    z: Floats


class Groups(NamedTuple):
    """Each reading's place among the `names`."""

    codes: Integers
    names: Any

    def take(self, rows: Any) -> Groups:
        used, codes = np.unique(self.codes[rows], return_inverse=True)
        return Groups(codes, self.names[used])


@dataclass(frozen=True)
class Survey:
    """The usable `rows` of `table`. Every array follows them; `columns` has the names as found.

    `third` is the depth or height as it was read. `domains` are places among `domain.classes`.
    """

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
    third: Floats | None = None
    domain: Covariate | None = None
    domains: Floats | None = None
    batches: Groups | None = None
    dropped: Dropped | None = None
    before_dropping: int | None = None
    """The `fingerprint` of the survey in which suspects were looked for."""
    down_holes: bool = False
    """Whether the readings of a flat map were seen to lie one under another."""

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def places(self) -> Floats:
        return self.xy if self.third is None else np.column_stack([self.xy, self.third])

    def take(self, chosen: Integers) -> Survey:
        """Some of the readings, in the same space. Classes that they lack become unknown."""
        covariates = [_among(c, self.covariate_values[c.name][chosen]) for c in self.covariates]
        survey = replace(
            self,
            rows=self.rows[chosen],
            xy=self.xy[chosen],
            values=self.values[chosen],
            error_variance=self.error_variance[chosen],
            covariates=tuple(covariate for covariate, _ in covariates),
            covariate_values={covariate.name: values for covariate, values in covariates},
            third=None if self.third is None else self.third[chosen],
            batches=None if self.batches is None else self.batches.take(chosen),
        )
        if self.clusters is not None:
            clusters = np.unique(self.clusters[chosen], return_inverse=True)[1]
            survey = replace(survey, clusters=clusters)
        if self.domain is not None and self.domains is not None:
            domain, domains = _among(self.domain, self.domains[chosen])
            survey = replace(survey, domain=domain, domains=domains)
        return survey


def fingerprint(survey: Survey) -> int:
    """Tells whether the same values stand in the same rows."""
    return zlib.crc32(survey.values.tobytes(), zlib.crc32(survey.rows.tobytes()))


def _among(covariate: Covariate, values: Floats) -> tuple[Covariate, Floats]:
    if covariate.classes is None:
        return covariate, values
    labels = np.array(covariate.classes, dtype=object)[values.astype(np.int64)]
    covariate = replace(covariate, classes=classes_of(covariate.name, labels))
    return covariate, covariate.encode(labels)


def input_files(survey: Survey, *others: Any) -> list[Path]:
    """Every file that a run reads, so that no output can replace one."""
    columns = survey.columns
    requests = [*columns.covariates, *filter(None, [columns.domain])]
    sources = [*survey.table.inputs, *(each.source for each in requests), columns.faults, *others]
    return [path for path in map(source_path, sources) if path is not None]


def groups_of(table: PointTable, column: str, rows: Integers) -> Integers:
    return named_groups(table, column, rows).codes


def named_groups(table: PointTable, column: str, rows: Integers) -> Groups:
    labels = table.labels(column)[rows]
    blank = np.flatnonzero(pd.isna(labels))
    if len(blank):
        raise InputError(
            f"Column '{table.column(column)}' names no group at "
            f"{table.describe_row(rows[blank[0]])} ({len(blank):,} such rows). "
            "Give every point a group."
        )
    codes, names = pd.factorize(labels, sort=True)
    return Groups(codes.astype(np.int64), np.asarray(names, dtype=object))
