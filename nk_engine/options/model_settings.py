"""The model to fit, and how to run it."""

from __future__ import annotations

import math
import os
from collections.abc import Callable
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

from nk_engine.limits import (
    MAX_THREADS,
)
from nk_engine.messages import InputError, Notes, Progress, no_progress
from nk_engine.options.declaration import Options, option
from nk_engine.options.variogram import Variogram

TRENDS = ("constant", "linear", "quadratic")
COMMITTEES = ("poe", "gpoe", "bcm", "rbcm", "spv")
METHODS = ("auto", "tiled", "pointwise", "full", *COMMITTEES)
TRANSFORM_NAMES = ("none", "log", "box-cox", "yeo-johnson", "auto")


@dataclass(frozen=True)
class ModelSettings(Options):
    """None leaves a choice to the saved `model`, or else to the default."""

    variogram: Variogram = field(default_factory=Variogram)
    trend: str | None = option(
        "Polynomial in the coordinates, to which covariates add. Default: constant.", choices=TRENDS
    )
    mean: float | None = option("A known mean (simple Kriging).", "M", kind=float)
    transform: str | None = option(
        "For skewed values. Results come back in the data's unit. Default: none.",
        choices=TRANSFORM_NAMES,
    )
    method: str = option(
        "auto is full (exact) for small surveys, else tiled. pointwise is the paper's slow "
        "predictor. poe, gpoe, bcm, rbcm and spv are for comparison: the first four can be "
        "inconsistent, their error not vanishing as the data grow dense.",
        choices=METHODS,
        default="auto",
    )
    uncertainty: str | None = option(
        "local: the variance follows how rough the readings are nearby. Default: local, unless "
        "the sill is given.",
        choices=("local", "uniform"),
    )
    suspects: str | None = option(
        "drop leaves out readings that their neighbours contradict, lists them and fits again. "
        "Default: keep, since an anomaly may be the ore.",
        choices=("keep", "drop"),
    )
    model: str | os.PathLike[str] | None = option(
        "Reuse a model.json instead of fitting a variogram.", "FILE"
    )

    def __post_init__(self) -> None:
        if not isinstance(self.variogram, Variogram):
            raise InputError('Give the variogram as Variogram(kernel="spherical", range=...).')
        if not isinstance(self.model, str | os.PathLike | None):
            raise InputError("model= takes the path of a model.json. Write one with save().")
        super().__post_init__()
        if self.uncertainty == "local" and self.method in COMMITTEES:
            raise InputError(
                f"--method {self.method} is there to show the variance that it claims, which "
                "--uncertainty local would replace. Leave out one or the other."
            )
        if self.mean is not None and not math.isfinite(self.mean):
            raise InputError(f"--mean must be a finite number, not {self.mean}.")
        if self.model is not None and self.variogram != Variogram():
            raise InputError(
                "--model already sets the variogram. Leave out --kernel, --sill, --range, "
                "--nugget and the like, or leave out --model."
            )


@dataclass(frozen=True)
class Runtime(Options):
    threads: int = option("Cores to use. Default: all.", "N", kind=int)
    notes: Notes = field(default_factory=Notes)
    progress: Progress = no_progress
    wording: Callable[[str], str] = str
    """Puts a message, which is written with flags, into the words of whoever will read it."""
    scheduler: Any = option(
        "Predict, simulate and validate on the Dask cluster at this address.",
        "ADDRESS",
        python="A Dask client, cluster or scheduler's address, to predict, simulate "
        "and validate on.",
    )

    def __post_init__(self) -> None:
        object.__setattr__(self, "threads", _thread_count(self.threads))


def _thread_count(given: int | None) -> int:
    """`given`, or every core that this process may use."""
    if given is None:
        usable = getattr(os, "sched_getaffinity", None)
        return len(usable(0)) if usable else os.cpu_count() or 1
    if not isinstance(given, Integral) or not 1 <= given <= MAX_THREADS:
        raise InputError(f"--threads is a whole number from 1 to {MAX_THREADS}, not {given!r}.")
    return int(given)


def default_uncertainty(settings: ModelSettings) -> str:
    fitted_sill = settings.variogram.sill is None
    return "local" if fitted_sill and settings.method not in COMMITTEES else "uniform"
