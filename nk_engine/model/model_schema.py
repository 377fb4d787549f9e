"""The entries of model.json that are read back, with the values that each may take."""

from typing import Annotated, Any, Literal

from msgspec import Meta, Struct

from nk_engine.covariance.kernels import KERNELS
from nk_engine.limits import MAX_STRUCTURES
from nk_engine.options.columns import ERROR_TYPES
from nk_engine.options.model_settings import TRENDS

FORMAT_VERSION = 1

# Each bound keeps the arithmetic finite, and refuses NaN.
Number = Annotated[float, Meta(ge=-1e100, le=1e100)]
Size = Annotated[float, Meta(ge=0.0, le=1e100)]


class Header(Struct):
    format_version: Annotated[int, Meta(ge=1)]


class StoredStructure(Struct):
    kernel: Literal[tuple(KERNELS)]  # type: ignore[valid-type]
    sill: Annotated[float, Meta(ge=1e-100, le=1e100)]
    lengthscale: Annotated[float, Meta(ge=1e-30, le=1e30)]
    azimuth: Annotated[float, Meta(ge=-360.0, le=360.0)]
    anisotropy: Annotated[float, Meta(ge=1e-6, le=1.0)]
    range: Size | None = None


class StoredCovariance(Struct):
    nugget: Size
    structures: Annotated[list[StoredStructure], Meta(min_length=1, max_length=MAX_STRUCTURES)]


class StoredCovariate(Struct):
    name: str
    categorical: bool
    source: str | None


class StoredTrend(Struct):
    kind: Literal[TRENDS]  # type: ignore[valid-type]
    covariates: list[StoredCovariate]
    mean: Number | None = None


class StoredUnit(Struct):
    name: str
    metres: Annotated[float, Meta(ge=1e-9, le=1e9)] | None = None


class StoredModel(Struct):
    value: str
    error: str | None
    error_type: Literal[ERROR_TYPES]  # type: ignore[valid-type]
    length_unit: StoredUnit
    transform: dict[str, Any]
    trend: StoredTrend
    covariance: StoredCovariance
