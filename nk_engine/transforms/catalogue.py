"""The transforms, one class each."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np
from msgspec import Meta, ValidationError, convert

from nk_engine.arrays import Floats
from nk_engine.kriging.observations import Prediction
from nk_engine.messages import InputError
from nk_engine.transforms.base import Transform

# Keeps a back-transformed value, and its square, finite.
_LARGEST_EXPONENT = 170.0

# What model.json may hold. Outside [0, 2] the back-transformed mean does not exist.
Power = Annotated[float, Meta(ge=0, le=2)]
Scale = Annotated[float, Meta(gt=0, lt=1e300)]
Centre = Annotated[float, Meta(gt=-1e300, lt=1e300)]


@dataclass(frozen=True)
class Identity(Transform):
    name = "none"
    linear = True

    def forward(self, values: Floats) -> Floats:
        return values

    def inverse(self, transformed: Floats) -> Floats:
        return transformed

    def slope(self, values: Floats) -> Floats:
        return np.ones_like(values)

    def error_variance(self, values: Floats, variance: Floats) -> Floats:
        return variance

    def moments(self, prediction: Prediction) -> Prediction:
        return prediction

    def describe(self) -> str:
        return "none"


@dataclass(frozen=True)
class Log(Transform):
    name = "log"
    log_normal = positive_only = True

    def forward(self, values: Floats) -> Floats:
        self.check_domain(values)
        return np.log(values)

    def inverse(self, transformed: Floats) -> Floats:
        return np.exp(np.minimum(transformed, _LARGEST_EXPONENT))

    def slope(self, values: Floats) -> Floats:
        return 1 / values

    def moments(self, prediction: Prediction) -> Prediction:
        variance = np.maximum(prediction.variance, 0)
        mean = self.inverse(prediction.mean + variance / 2)
        return Prediction(mean, mean**2 * np.expm1(np.minimum(variance, _LARGEST_EXPONENT)))

    def describe(self) -> str:
        return "natural logarithm"


@dataclass(frozen=True)
class BoxCox(Transform):
    """Applies `power` to ``value / scale``, which has no unit."""

    name = "box-cox"
    positive_only = True

    power: Power = 1.0
    scale: Scale = 1.0

    @classmethod
    def scaled_to(cls, values: Floats) -> BoxCox:
        return cls(scale=float(np.median(values)))

    def forward(self, values: Floats) -> Floats:
        self.check_domain(values)
        return _bend(np.log(values / self.scale), self.power)

    def inverse(self, transformed: Floats) -> Floats:
        return self.scale * np.exp(_unbend(transformed, self.power))

    def slope(self, values: Floats) -> Floats:
        return (values / self.scale) ** (self.power - 1) / self.scale

    @property
    def floor(self) -> float:
        return -1.0 / self.power if self.power else -math.inf

    def describe(self) -> str:
        return f"Box-Cox with power {self.power:g}"


@dataclass(frozen=True)
class YeoJohnson(Transform):
    """Applies `power` to ``(value − centre) / scale``. `non_negative` cuts the inverse off at 0."""

    name = "yeo-johnson"

    power: Power = 1.0
    centre: Centre = 0.0
    scale: Scale = 1.0
    non_negative: bool = False

    @classmethod
    def scaled_to(cls, values: Floats) -> YeoJohnson:
        """It bends about 0 if the values reach near there, and else about their median."""
        low, high = float(values.min()), float(values.max())
        centre = 0.0 if low - (high - low) <= 0 <= high + (high - low) else float(np.median(values))
        away = np.abs(values[values != centre] - centre)
        scale = float(np.median(away)) if len(away) else abs(centre) or 1.0
        return cls(centre=centre, scale=scale, non_negative=low >= 0)

    def suited_to(self, values: Floats) -> YeoJohnson:
        return replace(self, non_negative=self.non_negative and bool(values.min() >= 0))

    def forward(self, values: Floats) -> Floats:
        ratio = (np.asarray(values) - self.centre) / self.scale
        logs = np.log1p(np.abs(ratio))
        return np.where(ratio >= 0, _bend(logs, self.power), -_bend(logs, 2 - self.power))

    def inverse(self, transformed: Floats) -> Floats:
        above = np.expm1(_unbend(np.maximum(transformed, 0), self.power))
        if self.non_negative and self.centre == 0:
            return self.scale * above
        below = np.expm1(_unbend(-np.minimum(transformed, 0), 2 - self.power))
        values = self.centre + self.scale * (above - below)
        return np.maximum(values, 0) if self.non_negative else values

    def slope(self, values: Floats) -> Floats:
        ratio = (values - self.centre) / self.scale
        return (1 + np.abs(ratio)) ** (np.sign(ratio) * (self.power - 1)) / self.scale

    @property
    def floor(self) -> float:
        return self.threshold(0.0) if self.non_negative else -math.inf

    def threshold(self, value: float) -> float:
        return -math.inf if self.non_negative and value < 0.0 else super().threshold(value)

    def describe(self) -> str:
        return f"Yeo-Johnson with power {self.power:g}"


TRANSFORMS: dict[str, type[Transform]] = {
    kind.name: kind for kind in (Identity, Log, BoxCox, YeoJohnson)
}


def transform_from(stored: Any) -> Transform:
    """The inverse of `Transform.to_dict`."""
    try:
        name = stored.get("name") if isinstance(stored, dict) else None
        if not isinstance(name, str) or name not in TRANSFORMS:
            raise ValueError(f"it needs a name out of {', '.join(TRANSFORMS)}")
        if set(stored) != set(entries := TRANSFORMS[name]().to_dict()):
            raise ValueError(f"it must have exactly the entries {', '.join(entries)}")
        return convert(stored, TRANSFORMS[name])
    except (ValueError, OverflowError, ValidationError) as fault:
        raise InputError(f"The model's transform is damaged: {fault}. Fit it again.") from None


def _bend(logs: Floats, power: float) -> Floats:
    """(x**power − 1) / power, from log x."""
    return logs if power == 0 else np.expm1(power * logs) / power


def _unbend(bent: Floats, power: float) -> Floats:
    """The inverse of `_bend`. What lies below its reach gives log 0."""
    if power != 0:
        with np.errstate(divide="ignore"):
            bent = np.log1p(np.maximum(power * bent, -1)) / power
    return np.minimum(bent, _LARGEST_EXPONENT)
