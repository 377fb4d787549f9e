"""The transform that the user named, fitted to the readings."""

from __future__ import annotations

import math

import numpy as np

from nk_engine.arrays import Floats
from nk_engine.fitting.axes import Axes
from nk_engine.kriging.observations import Observations
from nk_engine.messages import Notes
from nk_engine.transforms.base import Transform
from nk_engine.transforms.catalogue import TRANSFORMS

_STRONG_SKEW = 2.0


def choose_transform(
    name: str, observations: Observations, notes: Notes, threads: int = 1, depth: bool = False
) -> Transform:
    """The transform called `name`, with its power fitted to `observations` in the data's unit."""
    # The searches are imported where they are used: they need Numba, which is slow to load.
    if name == "auto":
        from nk_engine.fitting.search.transform_power import best_transform

        transform = best_transform(observations, threads, Axes(depth))
        notes.info(f"--transform auto chose: {transform.describe()}.")
        return transform
    TRANSFORMS[name].check_domain(observations.values)
    transform = TRANSFORMS[name].scaled_to(observations.values)
    if transform.linear:
        _advise_on_skew(observations.values, notes)
    if hasattr(transform, "power"):
        from nk_engine.fitting.search.transform_power import fit_power

        return fit_power(transform, observations, threads, Axes(depth))
    return transform


def _advise_on_skew(values: Floats, notes: Notes) -> None:
    if len(values) < 10 or np.ptp(values) == 0:
        return
    deviations = (values - values.mean()) / np.ptp(values)
    squares = deviations * deviations
    skewness = float((squares * deviations).mean()) / math.sqrt(squares.mean()) ** 3
    if abs(skewness) > _STRONG_SKEW:
        cure = "log or --transform auto" if skewness > 0 and values.min() > 0 else "auto"
        notes.warn(
            f"The values are strongly skewed (skewness {skewness:.1f}), so a few extreme readings "
            f"dominate the map and its variance. Consider --transform {cure}."
        )
