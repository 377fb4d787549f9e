"""The factor on the Kriging sd in each place, and the shape of the errors there."""

from __future__ import annotations

import copy
import math
from typing import NamedTuple

import numpy as np

from nk_engine.arrays import Floats, Integers
from nk_engine.covariance.structures import Covariance
from nk_engine.kriging.observations import Observations, Prediction
from nk_engine.parallel import in_order
from nk_engine.uncertainty.error_shape import KNOTS, Shapes, mix_shapes
from nk_engine.uncertainty.hidden_trials import FEWEST_TRIALS, Sites, Trials, stretched
from nk_engine.uncertainty.local_kriging import kd_tree
from nk_engine.uncertainty.scale_law import Hiding, ScaleLaw

# On the way back from a transform, a larger variance raises the mean without bound. So the
# factor adds at most this much variance, in the unit of natural logarithms.
_MOST_ADDED = 0.5


class HiddenRows(NamedTuple):
    """Targets that are `rows` of the survey, hidden alone or with all within their `radii`."""

    rows: Integers
    radii: Floats | None = None


class LocalScale:
    """A target blends the laws of the two kinds of trial whose Kriging variance brackets its own.

    Without `learn` it is uniform. It is safe to call from several threads, and to pickle.
    """

    def __init__(self, nugget: float) -> None:
        self.nugget = nugget
        self._laws: list[ScaleLaw] = []
        self._trial_coords: list[Floats] = []
        self._metric, self._site_of, self._room = np.empty(0), np.arange(0), math.inf

    @classmethod
    def learn(
        cls,
        readings: Observations,
        covariance: Covariance,
        trend: Floats,
        curvature: float | None = None,
        threads: int = 1,
    ) -> LocalScale:
        """`trend` holds the coefficients. `curvature` is that of the way back from a transform.

        Errors under a transform stay normal: with heavier tails their mean might not exist.
        """
        scale = cls(covariance.nugget)
        if (
            len(readings) < FEWEST_TRIALS
            or not covariance.sill > 0.0
            or not np.ptp(readings.values)
        ):
            return scale
        sites = Sites(readings, covariance, trend)
        if len(sites) < FEWEST_TRIALS:
            return scale

        def law_of(radius: float | None) -> ScaleLaw | None:
            trials = sites.repeats() if radius is None else sites.trials(radius)
            if trials is None or len((trials := _solved(trials)).z) < FEWEST_TRIALS:
                return None
            return ScaleLaw(sites, trials, curvature is None)

        radii = sites.radii()
        repeats, *holes = in_order(law_of, [None, *radii], threads if len(sites) > 2000 else 1)
        laws: list[ScaleLaw] = []
        for law in filter(None, holes):
            if not laws or law.variance > 1.1 * laws[-1].variance:
                laws.append(law)
        if repeats and laws and 0.0 < 1.3 * repeats.variance < laws[0].variance:
            laws.insert(0, repeats)
        if not all(law.is_uniform for law in laws):
            scale._laws, scale._metric, scale._site_of = laws, sites.metric, sites.of_row
            scale._trial_coords = [sites.at(law.sites).coords for law in laws]
            scale._room = _MOST_ADDED / curvature**2 if curvature and curvature > 0 else math.inf
        return scale

    @property
    def is_uniform(self) -> bool:
        return not self._laws

    def factor(
        self, coords: Floats, predicted: Prediction, hidden: HiddenRows | None = None
    ) -> Floats:
        """The factor on the sd of the field's error and of the nugget, at (q, d) `coords`.

        `predicted` is what Kriging gives there. A `hidden` reading has no say in its own factor.
        """
        if self.is_uniform:
            return np.ones(len(coords))
        total = np.zeros(len(coords))
        for index, weights in enumerate(self._weights(predicted.variance)):
            law = self._laws[index]
            if law.constant is not None:
                total += weights * law.constant
            elif len(used := np.flatnonzero(weights > 0.0)):
                hiding = None if hidden is None else self._hiding(index, coords, hidden, used)
                places = stretched(coords.take(used, axis=0), self._metric)
                own = law.log_factor(places, predicted.mean[used], hiding)
                total[used] += weights[used] * own
        if self._room == math.inf:
            return np.exp(total)
        added, room = np.expm1(2.0 * total), self._room / self._reading(predicted.variance)
        return np.sqrt(1.0 + np.where(added > 0.0, room * np.tanh(added / room), added))

    def without(self, rows: Integers) -> LocalScale:
        """The scale for cross-validating `rows` together. Like the variogram, its terms stay."""
        hidden = np.zeros(len(self._site_of), dtype=bool)
        hidden[self._site_of[rows]] = True
        scale = copy.copy(self)
        scale._laws = [law.without(hidden) for law in self._laws]
        return scale

    def only_for_hiding(self) -> list[object]:
        """The large parts that the factor at a new target does not need."""
        return [self._site_of, self._trial_coords, *(law.leaning for law in self._laws)]

    def shapes(self, variance: Floats) -> Shapes:
        """The shapes of new readings' misses, where Kriging gives `variance`."""
        return self._shapes(variance, 1.0, centred=False) if self._is_shaped else Shapes()

    def field_shapes(self, variance: Floats, kept: Floats | float = 1.0) -> Shapes:
        """The same for the true value, or for a mean that has `kept` that share of its variance.

        The trials' shape is partly the nugget's, and averaging brings it nearer to normal.
        """
        if not self._is_shaped:
            return Shapes()
        strength = np.sqrt(kept * variance / self._reading(variance))
        return self._shapes(variance, strength, centred=True)

    @property
    def _is_shaped(self) -> bool:
        return any(not np.array_equal(law.shape, KNOTS) for law in self._laws)

    def _shapes(self, variance: Floats, strength: Floats | float, centred: bool) -> Shapes:
        weights = np.nan_to_num(self._weights(variance) * strength)
        weights = np.vstack([weights, 1.0 - weights.sum(axis=0)])
        return mix_shapes(np.array([*(law.shape for law in self._laws), KNOTS]), weights, centred)

    def _reading(self, variance: Floats) -> Floats:
        return np.maximum(variance + self.nugget, 1e-6 * self._laws[0].variance)

    def _weights(self, variance: Floats) -> Floats:
        """(law, target), which sum to 1 and vary smoothly with the variance."""
        steps = np.arange(len(self._laws))
        known = np.log([law.variance for law in self._laws])
        position = np.interp(np.log(self._reading(variance)), known, steps)
        weights = np.abs(position - steps[:, None].astype(float))
        return np.maximum(np.subtract(1.0, weights, out=weights), 0.0, out=weights)

    def _hiding(self, law: int, coords: Floats, hidden: HiddenRows, used: Integers) -> Hiding:
        sites, tried = self._site_of[hidden.rows[used]], self._laws[law].sites
        if hidden.radii is None:
            trials = np.minimum(np.searchsorted(tried, sites), len(tried) - 1)
            targets = np.flatnonzero(tried[trials] == sites)
            return Hiding(sites, targets, trials[targets])
        holes = kd_tree(self._trial_coords[law]).query_ball_point(coords[used], hidden.radii[used])
        targets = np.repeat(np.arange(len(used)), list(map(len, holes)))
        return Hiding(sites, targets, np.concatenate(holes).astype(np.int64))


def _solved(trials: Trials) -> Trials:
    """Without the trials whose window rounding has made singular."""
    good = np.isfinite(trials.z) & np.isfinite(trials.z_without).all(axis=1)
    return (
        trials
        if good.all()
        else Trials._make([trials.radius, *(each[good] for each in trials[1:])])
    )
