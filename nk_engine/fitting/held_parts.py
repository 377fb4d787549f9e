"""What a held variogram fixes of the covariance."""

from __future__ import annotations

from nk_engine.covariance.kernels import KERNELS
from nk_engine.covariance.structures import Covariance, Structure
from nk_engine.options.variogram import Variogram


def holds_length(held: Variogram) -> bool:
    return held.lengthscale is not None or held.range is not None


def held_lengthscale(held: Variogram, kernel: str) -> float | None:
    """The lengthscale that `held` fixes for `kernel`, if it fixes one."""
    return held.lengthscale if held.range is None else held.range / KERNELS[kernel].range


def given_covariance(held: Variogram) -> Covariance | None:
    """The covariance that `held` spells out, or None if something is left to fit."""
    if held.kernel is None or held.sill is None or held.nugget is None:
        return None
    lengthscale = held_lengthscale(held, held.kernel)
    ratio = held.anisotropy or 1.0
    if lengthscale is None or (ratio < 1 and held.azimuth is None):
        return None
    azimuth = (held.azimuth or 0.0) % 180 if ratio < 1 else 0.0
    vertical = held.vertical_anisotropy or 1.0
    structure = Structure(held.kernel, held.sill, lengthscale, azimuth, ratio, vertical)
    return Covariance((structure,), held.nugget)
