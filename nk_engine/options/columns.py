"""Which of a layer's fields play which part."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from dataclasses import MISSING, dataclass
from typing import Any

from nk_engine.limits import (
    MAX_COVARIATES,
)
from nk_engine.messages import InputError
from nk_engine.options.declaration import Options, option

ERROR_TYPES = ("sd", "variance", "percent", "ci95")


@dataclass(frozen=True)
class CovariateRequest:
    """`source` is a raster, a polygon layer, or None for a column alone."""

    name: str
    source: Any = None
    categorical: bool = False


def covariate_requests(given: Any, categorical: bool) -> tuple[CovariateRequest, ...]:
    """From a name, several names, or a mapping of names to sources."""
    if isinstance(given, tuple) and all(isinstance(each, CovariateRequest) for each in given):
        return given
    if not isinstance(given, Mapping):
        several = isinstance(given, Iterable) and not isinstance(given, str)
        given = dict.fromkeys(given if several else [] if given is None else [given])
    return tuple(CovariateRequest(str(name), _anchored(given[name]), categorical) for name in given)


def _anchored(source: Any) -> Any:
    """A path that still holds if the program later changes its folder."""
    is_file = isinstance(source, str | os.PathLike) and os.path.exists(
        str(source).partition("|")[0]
    )
    return os.path.join(os.getcwd(), source) if is_file else source


@dataclass(frozen=True)
class Columns(Options):
    """`categories` are moved to the end of `covariates`, which then holds a request for each."""

    value: str = option("The column to map.", "COL", default=MISSING)
    error: str | None = option("Each reading's measurement error.", "COL")
    error_type: str | None = option(
        "What --error holds: an sd (default), a variance, an sd in % of the value, or the "
        "half-width of a 95 % interval.",
        choices=ERROR_TYPES,
    )
    covariates: tuple[CovariateRequest, ...] = option(
        "A trend covariate: a column, or a raster, or a polygon layer with a field NAME. Text is "
        "categorical.",
        "NAME[=SOURCE]",
        flag="covariate",
        repeatable=True,
        python="Column names, or a mapping from names to sources: a raster (a path, a rasterio "
        "dataset or an xarray DataArray), a polygon layer with a field of that name, or None for "
        "the column alone. Text is categorical.",
    )
    categories: tuple[CovariateRequest, ...] = option(
        "A covariate whose numbers are class codes.",
        "NAME[=SOURCE]",
        flag="category",
        repeatable=True,
        python="As `covariates`, for numeric codes that stand for classes.",
    )
    cluster_column: str | None = option(
        "Your own groups, for pointwise and the comparison methods.", "COL"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        requests = covariate_requests(self.covariates, False)
        object.__setattr__(self, "covariates", requests + covariate_requests(self.categories, True))
        object.__setattr__(self, "categories", ())
        if len(self.covariates) > MAX_COVARIATES:
            raise InputError(
                f"{len(self.covariates)} covariates exceed the limit of {MAX_COVARIATES}. "
                "Keep those that matter most."
            )
        names = [each.name for each in self.covariates]
        for name in names:
            if names.count(name) > 1:
                raise InputError(f"Covariate '{name}' is given twice. Give it once.")
