"""Nested Kriging for GIS: prediction and variance rasters from point surveys of any size."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from nk_engine.messages import InputError, KrigingWarning
from nk_engine.version import VERSION as __version__

if TYPE_CHECKING:
    from nk_engine.estimator import NestedKriging
    from nk_engine.options.reading import ReadOptions
    from nk_engine.options.variogram import Variogram
    from nk_engine.results.cross_validation import CrossValidation
    from nk_engine.results.maps import Maps
    from nk_engine.results.realizations import Realizations

__all__ = [
    "CrossValidation",
    "InputError",
    "KrigingWarning",
    "Maps",
    "NestedKriging",
    "ReadOptions",
    "Realizations",
    "Variogram",
    "__version__",
]

# Imported on first use, so that `nkrige --help` is instant.
_HOMES = {
    "CrossValidation": "results.cross_validation",
    "Maps": "results.maps",
    "NestedKriging": "estimator",
    "ReadOptions": "options.reading",
    "Realizations": "results.realizations",
    "Variogram": "options.variogram",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'nk_engine' has no attribute {name!r}")
    return getattr(import_module(f"nk_engine.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
