"""The automatic covariance fit: choose a model, fit it, and say what is doubtful about it."""

from __future__ import annotations

from dataclasses import replace

from nk_engine.fitting.fit_result import Fit
from nk_engine.fitting.held_parts import given_covariance, holds_length
from nk_engine.kriging.observations import Observations
from nk_engine.messages import InputError, Notes, Progress, no_progress
from nk_engine.options.variogram import Variogram


def fit_covariance(
    observations: Observations,
    held: Variogram,
    notes: Notes,
    *,
    isotropic_only: bool = False,
    threads: int = 1,
    progress: Progress = no_progress,
) -> Fit:
    """Fit whatever `held` leaves open. With `isotropic_only`, no anisotropy is looked for."""
    if holds_length(held) and held.azimuth is not None and held.anisotropy is None:
        notes.warn(
            "--azimuth has no effect: with --range or --lengthscale the model is isotropic "
            "unless --anisotropy (short range over long) is given too."
        )
        held = replace(held, azimuth=None)
    given = given_covariance(held)
    if given is not None:
        return Fit(given, "given")
    count, trends = observations.design.shape
    if count < 3 or count <= trends:
        points = f"{count} point{'' if count == 1 else 's'}"
        cause = f"{points} cannot" if count < 3 else f"{points} with {trends} trend terms cannot"
        raise InputError(
            f"{cause} show how the values vary with distance. Add points, or give the whole "
            "model: --kernel, --sill, --range and --nugget (with --anisotropy, also --azimuth)."
        )
    from nk_engine.fitting.automatic import fit_automatically  # Numba and SciPy are slow to import.

    return fit_automatically(observations, held, notes, isotropic_only, threads, progress)
