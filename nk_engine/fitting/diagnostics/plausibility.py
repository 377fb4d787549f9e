"""A quick test of a model that was given, not fitted, against the readings themselves."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from nk_engine.covariance.structures import Covariance
from nk_engine.fitting.thinning import representative_rows
from nk_engine.kriging.observations import Observations
from nk_engine.kriging.repeats import total_noise
from nk_engine.messages import Notes

_PATCHES, _PATCH_POINTS, _FEWEST_POINTS = 3, 100, 20
# Real fields vary from place to place, so only a gross mismatch is worth a warning.
_GROSS = 10.0


def warn_if_overconfident(observations: Observations, covariance: Covariance, notes: Notes) -> None:
    """Predict readings from their neighbours in a few patches, and compare with the variance."""
    if len(observations) < _FEWEST_POINTS:
        return
    from scipy.linalg import orth

    from nk_engine.kriging.full import FullPredictor

    observations = observations.take(representative_rows(observations.coords))
    axes = observations.coords.T.copy()
    sweep = axes.sum(axis=0)
    ranks = [int((patch + 0.5) * len(sweep) / _PATCHES) for patch in range(_PATCHES)]
    misses = []
    for centre in np.argpartition(sweep, ranks)[ranks]:
        squared = np.add.reduce([(axis - axis[centre]) ** 2 for axis in axes])
        count = min(_PATCH_POINTS, len(squared))
        patch = observations.take(np.argpartition(squared, count - 1)[:count])
        if patch.design.shape[1]:
            patch = replace(patch, design=orth(patch.design, 1e-6))
        mean, variance = FullPredictor(patch, covariance).leave_one_out()
        miss = np.abs(patch.values - mean) / np.sqrt(variance + total_noise(patch, covariance))
        misses.append(miss[np.isfinite(miss)])
    together = np.concatenate(misses)
    factor = np.median(together) / 0.6745 if len(together) else 0.0
    if factor > _GROSS:
        notes.warn(
            f"The given variogram does not suit these readings: they differ from their neighbours "
            f"about {float(f'{factor:.1g}'):,.0f} times more than it allows, so the variance is "
            "far too small and the map may overshoot. Raise --nugget or --sill, or have them "
            "fitted."
        )
