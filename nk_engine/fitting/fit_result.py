"""What a covariance fit returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from nk_engine.covariance.structures import Covariance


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
    """`method` is a short phrase for people. `candidates` come best first.

    With `spikes`, the covariance is of readings that have the noise of `find_spikes` added.
    `light_tails` says that thousands of its residuals showed no sign of any.
    """

    covariance: Covariance
    method: str
    candidates: tuple[Candidate, ...] = ()
    fault_length: float | None = None
    spikes: bool = False
    light_tails: bool = False
