"""Nested Kriging for GIS: prediction and variance rasters from point surveys of any size."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .messages import InputError, KrigingWarning
from .version import VERSION as __version__

if TYPE_CHECKING:
    from .estimator import NestedKriging
    from .fitting.held import Variogram
    from .geo.reading import ReadOptions
    from .workflow.maps import Maps
    from .workflow.simulation import Realizations
    from .workflow.validation import CrossValidation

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
    "CrossValidation": ".workflow.validation",
    "Maps": ".workflow.maps",
    "NestedKriging": ".estimator",
    "ReadOptions": ".geo.reading",
    "Realizations": ".workflow.simulation",
    "Variogram": ".fitting.held",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'nk_engine' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return list(__all__)
