"""The entries of model.json that are read back, with the values that each may take."""

from typing import Annotated, Any, Literal

from msgspec import Meta, Struct

from nk_engine.covariance.kernels import KERNELS
from nk_engine.limits import MAX_STRUCTURES
from nk_engine.options.columns import ERROR_TYPES, METRES_IN
from nk_engine.options.model_settings import TRENDS

FORMAT_VERSION = 2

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
    vertical_anisotropy: Annotated[float, Meta(ge=1e-12, le=1e12)] = 1.0
    dip: Annotated[float, Meta(ge=0.0, le=90.0)] = 0.0
    dip_direction: Annotated[float, Meta(ge=-360.0, le=360.0)] = 0.0
    range: Size | None = None


class StoredCovariance(Struct):
    nugget: Size
    structures: Annotated[list[StoredStructure], Meta(min_length=1, max_length=MAX_STRUCTURES)]


class StoredCovariate(Struct):
    name: str
    categorical: bool
    source: str | None


class StoredTrend(Struct):
    kind: Literal[(*TRENDS, "depth")]  # type: ignore[valid-type]
    covariates: list[StoredCovariate]
    mean: Number | None = None


class StoredUnit(Struct):
    name: str
    metres: Annotated[float, Meta(ge=1e-9, le=1e9)] | None = None


class StoredNorth(Struct):
    """What azimuths are measured from: the CRS's grid north, or true north at `centre`."""

    crs: str | None
    centre: tuple[Number, Number]


class StoredVertical(Struct):
    column: str
    positive: Literal["up", "down"]
    unit: Literal[tuple(METRES_IN)] | None  # type: ignore[valid-type]
    hole: str | None


class StoredFaults(Struct):
    source: str | None
    length: Size


class StoredDomain(Struct):
    name: str
    source: str | None
    covariances: dict[str, StoredCovariance]


class StoredBatch(Struct):
    column: str
    standard_deviation: Size


class StoredDropped(Struct):
    """Each of the `readings` is a row from 0, what was observed and expected there, and its z."""

    fingerprint: int
    readings: list[tuple[Annotated[int, Meta(ge=0, le=2**40)], Number, Number, Number]]


class StoredModel(Struct):
    """The entries with a default came with format 2. Each default is what format 1 meant."""

    value: str
    error: str | None
    error_type: Literal[ERROR_TYPES]  # type: ignore[valid-type]
    length_unit: StoredUnit
    transform: dict[str, Any]
    trend: StoredTrend
    covariance: StoredCovariance
    north: StoredNorth | None = None
    uncertainty: Literal["local", "uniform"] = "uniform"
    suspects: Literal["keep", "drop"] = "keep"
    dropped: StoredDropped | None = None
    spikes: bool = False
    vertical: StoredVertical | None = None
    faults: StoredFaults | None = None
    domain: StoredDomain | None = None
    batch: StoredBatch | None = None
