"""What a held variogram fixes of the covariance."""

from __future__ import annotations

from dataclasses import replace

from nk_engine.covariance.kernels import KERNELS
from nk_engine.covariance.structures import Covariance, Structure, require_valid_kernel
from nk_engine.fitting.axes import Axes
from nk_engine.messages import InputError, Notes
from nk_engine.options.variogram import Variogram


def holds_length(held: Variogram) -> bool:
    return held.lengthscale is not None or held.range is not None


def held_lengthscale(held: Variogram, kernel: str) -> float | None:
    """The lengthscale that `held` fixes for `kernel`, if it fixes one."""
    return held.lengthscale if held.range is None else held.range / KERNELS[kernel].range


def checked(held: Variogram, axes: Axes, dimension: int, notes: Notes) -> Variogram:
    """`held` less what has no effect. Refuses what has no meaning along these axes."""
    require_valid_kernel(held.kernel, dimension)
    if held.vertical_anisotropy is not None and not axes.depth:
        raise InputError("--vertical-anisotropy needs a third coordinate: give --z or --depth.")
    if holds_length(held) and held.azimuth is not None and held.anisotropy is None:
        notes.warn(
            "--azimuth has no effect: with --range or --lengthscale the model is isotropic "
            "unless --anisotropy (short range over long) is given too."
        )
        held = replace(held, azimuth=None)
    if axes.depth and held.vertical_anisotropy is None and given_covariance(held) is not None:
        notes.warn(
            "The given model has the same range downwards as across, which layered ground seldom "
            "has. Give --vertical-anisotropy, or leave out part of the model to have it fitted."
        )
        held = replace(held, vertical_anisotropy=1.0)
    return held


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
