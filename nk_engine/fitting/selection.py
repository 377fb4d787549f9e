"""The automatic covariance fit: choose a model, fit it, and say what is doubtful about it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

from ..kriging.covariance import Covariance
from ..kriging.data import Observations
from ..messages import InputError, Notes, Progress, no_progress
from .held import Variogram, given_covariance, holds_length


class Candidate(NamedTuple):
    """A model that was tried. `score` is the log-likelihood less a penalty; the highest wins.

    Both compare the candidates of one fit, and mean nothing beyond it.
    """

    description: str
    log_likelihood: float
    parameters: int
    score: float
    chosen: bool


@dataclass(frozen=True)
class Fit:
    """`method` is a short phrase for people. `candidates` come best first."""

    covariance: Covariance
    method: str
    candidates: tuple[Candidate, ...] = ()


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
    from .automatic import fit_automatically  # Numba and SciPy are slow to import.

    return fit_automatically(observations, held, notes, isotropic_only, threads, progress)
