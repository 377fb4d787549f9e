"""The automatic covariance fit: choose a model, fit it, and say what is doubtful about it."""

from __future__ import annotations

from dataclasses import replace

from nk_engine.fitting.axes import Axes
from nk_engine.fitting.fit_result import Fit
from nk_engine.fitting.held_parts import checked, given_covariance
from nk_engine.kriging.observations import Observations
from nk_engine.messages import InputError, Notes, Progress, no_progress
from nk_engine.options.variogram import Variogram


def fit_covariance(
    observations: Observations,
    held: Variogram,
    notes: Notes,
    *,
    isotropic_only: bool = False,
    depth: bool = False,
    fault_axes: int = 0,
    fault_length: float | None = None,
    may_be_lines: bool = True,
    spikes: bool = False,
    threads: int = 1,
    progress: Progress = no_progress,
) -> Fit:
    """Fit whatever `held` leaves open. With `isotropic_only`, no anisotropy is looked for.

    `depth`, `fault_axes`, `fault_length` and `may_be_lines` describe the coordinates: see `Axes`.
    With `spikes`, and nothing held, lone spikes may be given less weight: see `Fit.spikes`.
    """
    axes = Axes(depth, fault_axes, fault_length, may_be_lines=may_be_lines)
    held = checked(held, axes, observations.coords.shape[1], notes)
    given = given_covariance(held)
    if given is not None and (not fault_axes or fault_length is not None):
        return Fit(given, "given", fault_length=fault_length)
    count, trends = observations.design.shape
    if count < 3 or count <= trends:
        if given is not None:
            return Fit(given, "given", fault_length=given.structures[0].range)
        points = f"{count} point{'' if count == 1 else 's'}"
        cause = f"{points} cannot" if count < 3 else f"{points} with {trends} trend terms cannot"
        raise InputError(
            f"{cause} show how the values vary with distance. Add points, or give the whole "
            "model: --kernel, --sill, --range and --nugget (with --anisotropy, also --azimuth)."
        )
    from nk_engine.fitting.automatic import fit_automatically  # Numba and SciPy are slow to import.

    by_likelihood = replace(held, likelihood="auto") if held.likelihood == "loo" else held
    fit = fit_automatically(
        observations, by_likelihood, notes, isotropic_only, threads, progress, axes
    )
    if held.likelihood == "loo":
        from nk_engine.fitting.refinements.loo_descent import fit_by_left_out_error

        return fit_by_left_out_error(observations, fit, held, axes, notes)
    if spikes and held == Variogram():
        from nk_engine.fitting.refinements.spikes import resist_spikes

        return resist_spikes(observations, fit, notes, axes, threads)
    return fit
