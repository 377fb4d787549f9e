"""What every transform offers."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import asdict, dataclass
from typing import Any, ClassVar

import numpy as np

from nk_engine.arrays import Floats
from nk_engine.kriging.observations import Prediction
from nk_engine.messages import InputError

_NODES = 24
_CHUNK = 2048


@dataclass(frozen=True)
class Transform(ABC):
    """A rising function of the values, under which they are closer to a Gaussian field.

    A subclass's fields are its parameters, and are what model.json stores.
    """

    name: ClassVar[str]
    linear: ClassVar[bool] = False
    """Whether means and variances pass through it unchanged."""
    log_normal: ClassVar[bool] = False
    """Whether a Gaussian comes back as a log-normal, whose moments have closed forms."""
    positive_only: ClassVar[bool] = False

    @abstractmethod
    def forward(self, values: Floats) -> Floats: ...

    @abstractmethod
    def inverse(self, transformed: Floats) -> Floats: ...

    @abstractmethod
    def slope(self, values: Floats) -> Floats:
        """The derivative of `forward`."""

    @abstractmethod
    def describe(self) -> str: ...

    @classmethod
    def scaled_to(cls, values: Floats) -> Transform:
        """One that suits the size of `values`. A `power` among its fields is fitted afterwards."""
        return cls()

    def suited_to(self, values: Floats) -> Transform:
        """A saved transform, without any assumption that these `values` contradict."""
        return self

    @property
    def floor(self) -> float:
        """The transformed value below which `inverse` gives 0, if there is one."""
        return -math.inf

    def threshold(self, value: float) -> float:
        """`forward` of a limit, which may lie below all that the transform can give."""
        if self.positive_only and value <= 0.0:
            return -math.inf
        return float(self.forward(np.array([value], dtype=float))[0])

    @classmethod
    def check_domain(cls, values: Floats) -> None:
        count = int(np.count_nonzero(np.asarray(values) <= 0)) if cls.positive_only else 0
        if count:
            raise InputError(
                f"--transform {cls.name} needs values above 0, but {count:,} of them "
                f"{'is' if count == 1 else 'are'} not (the lowest is {np.min(values):g}). Use "
                "--transform yeo-johnson, which takes any value, or --nodata if they mark gaps."
            )

    def error_variance(self, values: Floats, variance: Floats) -> Floats:
        """The variance, after `forward`, of errors that have `variance` in the data's unit."""
        if self.positive_only:
            # The slope is taken where a log-normal error comes out right, log(1 + sd²/value²).
            # At the value itself it would explode for readings near 0.
            self.check_domain(values)
            relative = np.maximum(variance / np.square(values), 1e-300)
            values = values * np.sqrt(relative / np.log1p(relative))
        return variance * self.slope(values) ** 2

    def moments(self, prediction: Prediction) -> Prediction:
        """Mean and variance in the data's unit, from those of a Gaussian in transformed space."""
        centre, variance = prediction.mean, np.maximum(prediction.variance, 0)
        nodes, weights = np.polynomial.hermite_e.hermegauss(_NODES)
        weights = (weights / weights.sum())[:, None]
        middles, deviations = np.ravel(centre), np.sqrt(np.ravel(variance))
        mean, spread = self.inverse(middles), np.empty(len(middles))
        for start in range(0, len(middles), _CHUNK):
            part = slice(start, start + _CHUNK)
            # Measured from the median, so that a variance of 0 returns it exactly.
            offsets = self.inverse(middles[part] + nodes[:, None] * deviations[part]) - mean[part]
            shift = sum(weights * offsets)
            mean[part] += shift
            spread[part] = sum(weights * (offsets - shift) ** 2)
        return Prediction(mean.reshape(np.shape(centre)), spread.reshape(np.shape(centre)))

    def to_dict(self) -> dict[str, Any]:
        return {"name": self.name, **asdict(self)}
