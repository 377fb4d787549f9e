"""Transforms of the values, and the way back to a mean and variance in the data's unit."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ..kriging.data import Floats, Observations, Prediction
from ..messages import InputError, Notes

TRANSFORMS = ("none", "log", "box-cox", "yeo-johnson", "auto")

_NODES = 24
_CHUNK = 2048
# Keeps a back-transformed value, and its square, finite.
_LARGEST_EXPONENT = 170.0
_STRONG_SKEW = 2.0


@dataclass(frozen=True)
class Transform:
    """A rising function of the values, under which they are closer to a Gaussian field.

    Box-Cox and Yeo-Johnson apply `power` to ``(value − centre) / scale``, which has no unit.
    Powers stay within [0, 2]: outside it the back-transformed mean does not exist.
    `non_negative` cuts the Yeo-Johnson inverse off at 0.
    """

    name: str = "none"
    power: float = 1.0
    centre: float = 0.0
    scale: float = 1.0
    non_negative: bool = False

    def forward(self, values: Floats) -> Floats:
        if self.name == "none":
            return values
        if self.name == "yeo-johnson":
            ratio = (np.asarray(values) - self.centre) / self.scale
            logs = np.log1p(np.abs(ratio))
            return np.where(ratio >= 0, _bend(logs, self.power), -_bend(logs, 2 - self.power))
        require_positive(self.name, values)
        if self.name == "log":
            return np.log(values)
        return _bend(np.log(values / self.scale), self.power)

    def inverse(self, transformed: Floats) -> Floats:
        if self.name == "none":
            return transformed
        if self.name == "log":
            return np.exp(np.minimum(transformed, _LARGEST_EXPONENT))
        if self.name == "box-cox":
            return self.scale * np.exp(_unbend(transformed, self.power))
        above = np.expm1(_unbend(np.maximum(transformed, 0), self.power))
        if self.non_negative and self.centre == 0:
            return self.scale * above
        below = np.expm1(_unbend(-np.minimum(transformed, 0), 2 - self.power))
        values = self.centre + self.scale * (above - below)
        return np.maximum(values, 0) if self.non_negative else values

    def slope(self, values: Floats) -> Floats:
        """The derivative of `forward`."""
        if self.name == "none":
            return np.ones_like(values)
        if self.name == "log":
            return 1 / values
        ratio = (values - self.centre) / self.scale
        if self.name == "box-cox":
            return ratio ** (self.power - 1) / self.scale
        return (1 + np.abs(ratio)) ** (np.sign(ratio) * (self.power - 1)) / self.scale

    def error_variance(self, values: Floats, variance: Floats) -> Floats:
        """The variance, after `forward`, of errors that have `variance` in the data's unit."""
        if self.name in ("log", "box-cox"):
            # The slope is taken where a log-normal error comes out right, log(1 + sd²/value²).
            # At the value itself it would explode for readings near 0.
            require_positive(self.name, values)
            relative = np.maximum(variance / np.square(values), 1e-300)
            values = values * np.sqrt(relative / np.log1p(relative))
        return variance * self.slope(values) ** 2

    def moments(self, prediction: Prediction) -> Prediction:
        """Mean and variance in the data's unit, from those of a Gaussian in transformed space."""
        if self.name == "none":
            return prediction
        centre, variance = prediction.mean, np.maximum(prediction.variance, 0)
        if self.name == "log":
            mean = self.inverse(centre + variance / 2)
            return Prediction(mean, mean**2 * np.expm1(np.minimum(variance, _LARGEST_EXPONENT)))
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

    def describe(self) -> str:
        if self.name in ("none", "log"):
            return {"none": "none", "log": "natural logarithm"}[self.name]
        return f"{self.name.title()} with power {self.power:g}"

    def to_dict(self) -> dict[str, Any]:
        return {key: value for key, value in asdict(self).items() if key in _FIELDS[self.name]}

    @classmethod
    def from_dict(cls, stored: Any) -> Transform:
        def damaged(fault: str) -> InputError:
            return InputError(f"The model's transform {fault}. Fit the model again.")

        name = stored.get("name") if isinstance(stored, dict) else None
        if not isinstance(name, str) or name not in _FIELDS:
            raise damaged(f"needs a name out of {', '.join(_FIELDS)}")
        if set(stored) != set(_FIELDS[name]):
            raise damaged(f"must have exactly the entries {', '.join(_FIELDS[name])}")
        power, centre, scale = (stored.get(key, getattr(cls, key)) for key in _NUMBERS)
        for key, number in zip(_NUMBERS, (power, centre, scale), strict=True):
            if type(number) not in (int, float) or not abs(number) < 1e300:
                raise damaged(f"needs a finite number for its {key}")
        if not 0 <= power <= 2 or scale <= 0:
            raise damaged("needs a power from 0 to 2 and a scale above 0")
        non_negative = stored.get("non_negative", False)
        if not isinstance(non_negative, bool):
            raise damaged("needs true or false for non_negative")
        return cls(name, float(power), float(centre), float(scale), non_negative)


_NUMBERS = ("power", "centre", "scale")
_FIELDS = {
    "none": ("name",),
    "log": ("name",),
    "box-cox": ("name", "power", "scale"),
    "yeo-johnson": ("name", *_NUMBERS, "non_negative"),
}


def _bend(logs: Floats, power: float) -> Floats:
    """(x**power − 1) / power, from log x."""
    return logs if power == 0 else np.expm1(power * logs) / power


def _unbend(bent: Floats, power: float) -> Floats:
    """The inverse of `_bend`. What lies below its reach gives log 0."""
    if power != 0:
        with np.errstate(divide="ignore"):
            bent = np.log1p(np.maximum(power * bent, -1)) / power
    return np.minimum(bent, _LARGEST_EXPONENT)


def require_positive(name: str, values: Floats) -> None:
    count = int(np.count_nonzero(np.asarray(values) <= 0))
    if count:
        raise InputError(
            f"--transform {name} needs values above 0, but {count:,} of them "
            f"{'is' if count == 1 else 'are'} not (the lowest is {np.min(values):g}). Use "
            "--transform yeo-johnson, which takes any value, or --nodata if they mark gaps."
        )


def choose_transform(
    name: str, observations: Observations, notes: Notes, threads: int = 1
) -> Transform:
    """The transform called `name`, with its power fitted to `observations` in the data's unit."""
    if name not in TRANSFORMS:
        raise InputError(f"--transform {name!r} is unknown. Use {', '.join(TRANSFORMS)}.")
    if name == "none":
        _advise_on_skew(observations.values, notes)
        return Transform()
    if name in ("log", "box-cox"):
        require_positive(name, observations.values)
    if name == "log":
        return Transform("log")
    from .powers import fit_power

    transform = fit_power(name, observations, threads)
    if name == "auto":
        notes.info(f"--transform auto chose: {transform.describe()}.")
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
