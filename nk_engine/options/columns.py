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
METRES_IN = {"m": 1.0, "cm": 0.01, "mm": 1e-3, "km": 1e3, "ft": 0.3048, "us-ft": 1200 / 3937}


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
    faults: Any = option(
        "A line layer of faults, across which the field may jump.",
        "LINES",
        python="Lines, or the path of a layer of them, across which the field may jump.",
    )
    domain: CovariateRequest | None = option(
        "Hard boundaries: readings inform only their own class of NAME, a column or a field of "
        "the polygons.",
        "NAME[=POLYGONS]",
        python="Hard boundaries: a column's name, or a mapping from one name to polygons with a "
        "field of that name. Readings inform only their own class.",
    )
    batch: str | None = option(
        "Readings with one value of this column (a line, day or laboratory) share an unknown "
        "offset.",
        "COL",
    )
    z: str | None = option(
        "A third coordinate, positive up: a column, z for the points' own heights, or FROM,TO for "
        "the middle of two columns.",
        "COL",
    )
    depth: str | None = option("As --z, but positive down.", "COL")
    vertical_unit: str | None = option(
        "Unit of --z or --depth. Default: the one that the file states, else the horizontal one.",
        choices=tuple(METRES_IN),
    )
    hole: str | None = option(
        "Each reading's hole or profile, which validation hides whole. Default: found.", "COL"
    )

    @property
    def third(self) -> str | None:
        return self.depth if self.z is None else self.z

    def __post_init__(self) -> None:
        super().__post_init__()
        self._settle_domain()
        self._settle_third()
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

    def _settle_domain(self) -> None:
        given: Any = self.domain
        if given is None or isinstance(given, CovariateRequest):
            return
        if isinstance(given, str):
            name, _, source = given.partition("=")
            given = {name: source} if os.path.exists(source.partition("|")[0]) else given
        requests = covariate_requests(given, True) if isinstance(given, str | Mapping) else ()
        if len(requests) != 1:
            raise InputError(
                '--domain takes one name, or one name with its polygons: {"unit": ...}.'
            )
        object.__setattr__(self, "domain", requests[0])

    def _settle_third(self) -> None:
        for name in ("z", "depth"):
            if isinstance(given := getattr(self, name), tuple | list):
                object.__setattr__(self, name, ",".join(map(str, given)))
        if self.z is not None and self.depth is not None:
            raise InputError("--z and --depth both give the third coordinate. Leave out one.")
