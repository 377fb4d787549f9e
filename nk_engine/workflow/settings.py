"""What the user asked for. Fields carry the names of their command-line flags."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

from ..fitting.held import Variogram
from ..geo.reading.readings import ERROR_TYPES
from ..limits import MAX_COVARIATES, MAX_LAYER_BANDS, MAX_THREADS
from ..messages import InputError, Notes, Progress, no_progress

TRENDS = ("constant", "linear", "quadratic")
COMMITTEES = ("poe", "gpoe", "bcm", "rbcm", "spv")
METHODS = ("auto", "tiled", "pointwise", "full", *COMMITTEES)
VARIANCES = ("field", "measurement")
SUPPORTS = ("point", "cell")


def require_choice(flag: str, given: object, choices: tuple[str, ...]) -> None:
    if given not in choices:
        raise InputError(f"{flag} is one of {', '.join(choices)}, not {given!r}.")


@dataclass(frozen=True)
class CovariateRequest:
    """`source` is a raster, a polygon layer, or None for a column alone."""

    name: str
    source: Any = None
    categorical: bool = False


def covariate_requests(
    given: str | Iterable[str] | Mapping[str, Any] | None, categorical: bool
) -> tuple[CovariateRequest, ...]:
    """From a name, several names, or a mapping of names to sources."""
    if not isinstance(given, Mapping):
        several = isinstance(given, Iterable) and not isinstance(given, str)
        given = dict.fromkeys(given if several else [] if given is None else [given])  # type: ignore[arg-type, list-item]
    return tuple(CovariateRequest(str(name), _anchored(given[name]), categorical) for name in given)


def _anchored(source: Any) -> Any:
    """A path that still holds if the program later changes its folder."""
    is_file = isinstance(source, str | os.PathLike) and os.path.exists(
        str(source).partition("|")[0]
    )
    return os.path.join(os.getcwd(), source) if is_file else source


@dataclass(frozen=True)
class Columns:
    """Which of a layer's fields play which part."""

    value: str
    error: str | None = None
    error_type: str | None = None
    covariates: tuple[CovariateRequest, ...] = ()
    cluster_column: str | None = None

    def __post_init__(self) -> None:
        require_choice("--error-type", self.error_type or "sd", ERROR_TYPES)
        if len(self.covariates) > MAX_COVARIATES:
            raise InputError(
                f"{len(self.covariates)} covariates exceed the limit of {MAX_COVARIATES}. "
                "Keep those that matter most."
            )
        names = [each.name for each in self.covariates]
        for name in names:
            if names.count(name) > 1:
                raise InputError(f"Covariate '{name}' is given twice. Give it once.")


@dataclass(frozen=True)
class ModelSettings:
    """None leaves a choice to the saved `model`, or else to the default."""

    variogram: Variogram = field(default_factory=Variogram)
    trend: str | None = None
    mean: float | None = None
    transform: str | None = None
    method: str = "auto"
    model: str | os.PathLike[str] | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.variogram, Variogram):
            raise InputError('Give the variogram as Variogram(kernel="spherical", range=...).')
        if not isinstance(self.model, str | os.PathLike | None):
            raise InputError("model= takes the path of a model.json. Write one with save().")
        require_choice("--trend", self.trend or "constant", TRENDS)
        require_choice("--method", self.method, METHODS)
        if self.mean is not None and not math.isfinite(self.mean):
            raise InputError(f"--mean must be a finite number, not {self.mean}.")
        if self.model is not None and self.variogram != Variogram():
            raise InputError(
                "--model already sets the variogram. Leave out --kernel, --sill, --range, "
                "--nugget and the like, or leave out --model."
            )


@dataclass(frozen=True)
class Outputs:
    """What to say of each target, beyond its prediction and variance."""

    variance_of: str = "field"
    support: str = "point"
    sd: bool = False
    quantiles: tuple[float, ...] = ()
    exceed: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        require_choice("--variance-of", self.variance_of, VARIANCES)
        require_choice("--support", self.support, SUPPORTS)
        if (self.support, self.variance_of) == ("cell", "measurement"):
            raise InputError(
                "A measurement is made at a point, not over a cell. Leave out --support cell or "
                "--variance-of measurement."
            )
        if not all(0.0 < each < 1.0 for each in self.quantiles):
            raise InputError("--quantile lies between 0 and 1: for the 95th percentile give 0.95.")
        if not all(math.isfinite(each) for each in self.exceed):
            raise InputError("--exceed takes a finite threshold, in the unit of the values.")
        if max(len(self.quantiles), len(self.exceed)) > MAX_LAYER_BANDS:
            raise InputError(f"Give at most {MAX_LAYER_BANDS} quantiles, and as many thresholds.")

    @property
    def groups(self) -> dict[str, list[str]]:
        """The name of each raster, and of the layers that are its bands."""
        groups = {
            "prediction": ["prediction"],
            "variance": ["variance"],
            "sd": ["sd"] if self.sd else [],
            "quantiles": [f"quantile_{each:.12g}" for each in self.quantiles],
            "exceedance": [f"exceed_{each:.12g}" for each in self.exceed],
        }
        return {name: layers for name, layers in groups.items() if layers}

    @property
    def layers(self) -> list[str]:
        return [layer for layers in self.groups.values() for layer in layers]


@dataclass(frozen=True)
class Runtime:
    """`scheduler` is a Dask scheduler's address, or a client."""

    threads: int
    notes: Notes = field(default_factory=Notes)
    progress: Progress = no_progress
    scheduler: Any = None


def thread_count(given: int | None) -> int:
    """`given`, or every core that this process may use."""
    if given is None:
        usable = getattr(os, "sched_getaffinity", None)
        return len(usable(0)) if usable else os.cpu_count() or 1
    if not isinstance(given, Integral) or not 1 <= given <= MAX_THREADS:
        raise InputError(f"--threads is a whole number from 1 to {MAX_THREADS}, not {given!r}.")
    return int(given)
