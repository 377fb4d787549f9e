"""Choose the Kriging method, and say beforehand when it will be slow."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from nk_engine.arrays import Integers
from nk_engine.limits import MAX_CLUSTERS, MAX_FULL_POINTS, MAX_HOURS, MAX_POINTWISE_POINTS
from nk_engine.messages import InputError, Notes
from nk_engine.options.model_settings import COMMITTEES

if TYPE_CHECKING:
    from nk_engine.model.survey import Survey

# Up to here exact Kriging costs about as much a cell as a tile does.
FULL_POINTS = 400
# One ordinary core, for estimates of time.
_FLOPS = 2.5e10
_SLOW_SECONDS = 600.0


def choose_method(method: str, survey: Survey, notes: Notes) -> str:
    """The method to run. It depends on the points alone, so a place always gets one value."""
    count = len(survey)
    if method == "auto":
        method = "full" if count <= FULL_POINTS else "tiled"
    limit = MAX_FULL_POINTS if method == "full" else MAX_POINTWISE_POINTS
    if method != "tiled" and count > limit:
        raise InputError(
            f"--method {method} is limited to {limit:,} points, and there are {count:,}. "
            "Use --method tiled, which is nearly as accurate at any size."
        )
    if survey.clusters is not None:
        if method in ("full", "tiled"):
            notes.warn(f"--cluster-column has no effect on the {method} method.")
        else:
            _check_clusters(survey.clusters)
    return method


def seconds_a_target(method: str, points: int) -> float:
    """A rough cost on one core."""
    if method == "tiled":
        return 2e-6
    if method in COMMITTEES:
        return (4 * points**1.5 + 200 * points) / _FLOPS
    return ((2 if method == "full" else 1) * points**2 + 100 * points) / _FLOPS


def announce_cost(method: str, points: int, targets: int, threads: int, notes: Notes) -> None:
    if method == "tiled" or points <= FULL_POINTS:
        return
    seconds = seconds_a_target(method, points) * targets / threads
    time = f"{seconds / 3600:,.0f} hours" if seconds > 7200 else f"{seconds / 60:.0f} minutes"
    text = (
        f"--method {method} would take about {time} for {targets:,} targets from {points:,} "
        "points. --method tiled is nearly as accurate and thousands of times faster."
    )
    if seconds > MAX_HOURS * 3600:
        raise InputError(f"{text} The limit is {MAX_HOURS} hours.")
    if seconds > _SLOW_SECONDS:
        notes.warn(text)


def _check_clusters(labels: Integers) -> None:
    sizes = np.bincount(labels)
    if len(sizes) > MAX_CLUSTERS or sizes.max() > MAX_FULL_POINTS:
        raise InputError(
            f"--cluster-column gives {len(sizes):,} clusters, the largest of {sizes.max():,} "
            f"points; the limits are {MAX_CLUSTERS:,} and {MAX_FULL_POINTS:,}. Regroup the points, "
            "or leave it out."
        )
