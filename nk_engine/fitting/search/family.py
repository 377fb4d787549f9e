"""A family of covariances as a vector of free parameters, with bounds and weak priors.

Distances are in survey widths, and variances in that of the trend's residuals.
"""

from __future__ import annotations

import math
from typing import Literal, NamedTuple

import numpy as np

from nk_engine.arrays import Floats
from nk_engine.covariance.kernels import KERNELS
from nk_engine.covariance.structures import Covariance, Structure
from nk_engine.fitting.axes import PLAIN, Axes, Faulted
from nk_engine.fitting.held_parts import held_lengthscale, holds_length
from nk_engine.fitting.likelihood.shapes import Shapes, moving_shapes
from nk_engine.options.variogram import Variogram

SHORTEST_RANGE, LONGEST_RANGE = 1e-6, 30.0
LEAST_NUGGET = 1e-10
USUAL_FAULT_LENGTH = 0.3
_LEAST_ANISOTROPY = 0.05

Anisotropy = Literal["none", "shared", "separate"]


class Form(NamedTuple):
    """What makes one candidate model: its kernels, short range first, and their anisotropy.

    The structures at the places `dipping` share one dip.
    """

    kernels: tuple[str, ...]
    anisotropy: Anisotropy = "none"
    dipping: tuple[int, ...] = ()

    def with_kernels(self, *kernels: str) -> Form:
        dipping = tuple(index for index in self.dipping if index < len(kernels))
        return self._replace(kernels=kernels, dipping=dipping)

    def describe(self) -> str:
        how = {"none": "isotropic", "shared": "anisotropic", "separate": "each anisotropic"}
        return f"{' + '.join(self.kernels)}, {how[self.anisotropy]}" + ", dipping" * bool(
            self.dipping
        )


class _Parameter(NamedTuple):
    """The prior is Gaussian within `width` of `centre`; beyond, `wide_tails` make it Laplace."""

    low: float
    high: float
    centre: float
    width: float
    wide_tails: bool = True


def _logarithmic(low: float, high: float, centre: float, width: float) -> _Parameter:
    return _Parameter(math.log(low), math.log(high), math.log(centre), width)


_MOST_STRETCH = -math.log(_LEAST_ANISOTROPY)
_SILL = _logarithmic(1e-8, 1e6, 0.7, 1.5)
_SHARE = _Parameter(-18, 18, 0, 2)
_RANGE = _logarithmic(SHORTEST_RANGE, LONGEST_RANGE, 0.5, 1.0)
_SHORT_RANGE = _logarithmic(SHORTEST_RANGE, LONGEST_RANGE, 0.1, 2.0)
_ANY_RANGE = _logarithmic(SHORTEST_RANGE, LONGEST_RANGE, 0.3, 2.0)
_NUGGET = _logarithmic(LEAST_NUGGET, 1e3, 0.03, 4.0)
_ERROR_FACTOR = _logarithmic(1e-6, 1e6, 1.0, 3.0)
# Anisotropy is the vector −log(ratio) × (cos, sin)(2 × azimuth), which is smooth at isotropy.
_STRETCH = _Parameter(-_MOST_STRETCH, _MOST_STRETCH, 0, 0.4, wide_tails=False)
_TURN = _Parameter(-math.inf, math.inf, 0, 1e3)
# A throw far beyond the field's own variation needs many survey widths.
_FAULT_LENGTH = _logarithmic(1e-7, 1e3, USUAL_FAULT_LENGTH, 2.0)
# Vertical ranges are in the survey's thicknesses. The longest leave a hole all but constant.
_VERTICAL = _logarithmic(1e-5, 1e3, 0.3, 2.0)
# Dip is the vector tan(dip) × (sin, cos)(direction), in thicknesses over survey widths.
_SLOPE = _Parameter(-1e3, 1e3, 0, 3.0)


class Family:
    """The covariances of one `form` that agree with what is `held`.

    `scale_errors` frees a factor on the known errors. The structures `beside` are added as is.
    """

    def __init__(
        self,
        form: Form,
        held: Variogram,
        scale_errors: bool = False,
        beside: tuple[Structure, ...] = (),
        axes: Axes = PLAIN,
    ) -> None:
        self.form, self.axes, self._held, self._beside = form, axes, held, beside
        self.isotropic = form.anisotropy == "none" and all(each.anisotropy == 1 for each in beside)
        self.scales_errors, count = scale_errors, len(form.kernels)
        free: dict[tuple[str, int], _Parameter] = {}
        for index in range(count):
            if held.sill is None:
                free["sill", index] = _SILL
            elif index:
                free["share", 0] = _SHARE
            if not holds_length(held):
                free["range", index] = _RANGE if index == count - 1 else _SHORT_RANGE
                if axes.depth and count > 1:
                    free["range", index] = _ANY_RANGE
            if axes.depth and held.vertical_anisotropy is None:
                free["vertical", index] = _VERTICAL
        if form.dipping:
            free["slope", 0] = free["slope", 1] = _SLOPE
        if axes.faults and axes.fault_length is None:
            free["faults", 0] = _FAULT_LENGTH
        for index in range({"none": 0, "shared": 1, "separate": count}[form.anisotropy]):
            if held.azimuth is None and held.anisotropy is None:
                free["north", index] = free["diagonal", index] = _STRETCH
            elif held.anisotropy is None:
                free["stretch", index] = _STRETCH._replace(low=0.0)
            elif held.azimuth is None:
                free["turn", index] = _TURN
        if held.nugget is None:
            free["nugget", 0] = _NUGGET
        if scale_errors:
            free["errors", 0] = _ERROR_FACTOR
        self._names = list(free)
        table = np.array(list(free.values()), dtype=float).reshape(-1, 5).T
        self.low, self.high, self._centre, self._width, self._wide_tails = table

    def __len__(self) -> int:
        return len(self._names)

    def shapes(self, dimension: int) -> Shapes:
        axes = Axes(self.axes.depth, self.axes.faults)
        return moving_shapes(dimension, axes, self.isotropic, bool(self.form.dipping))

    def limit(self, name: str, low: float, high: float) -> None:
        """Set the bounds of the first structure's sill or one of its ranges."""
        index = self._names.index((name, 0))
        self.low[index], self.high[index] = math.log(low), math.log(high)

    def prior(self, vector: Floats) -> tuple[float, Floats, Floats]:
        """Its log-density up to a constant, its gradient, and a bound on its curvature."""
        z = (vector - self._centre) / self._width
        softened = np.sqrt(1 + self._wide_tails * z * z)
        curvature = 1 / (softened * self._width**2)
        return -float((z * z / (1 + softened)).sum()), -z * self._width * curvature, curvature

    def error_factor(self, vector: Floats) -> float:
        return math.exp(vector[-1]) if ("errors", 0) in self._names else 1.0

    def covariance(self, vector: Floats) -> Covariance:
        held, free = self._held, dict(zip(self._names, vector.tolist(), strict=True))
        structures = []
        for index, kernel in enumerate(self.form.kernels):
            if held.sill is None:
                sill = math.exp(free["sill", index])
            elif ("share", 0) in free:
                sill = held.sill / (1 + math.exp(free["share", 0] * (1 if index else -1)))
            else:
                sill = held.sill
            azimuth, ratio = self._shape(free, index if self.form.anisotropy == "separate" else 0)
            # The free range is the geometric mean of the two axes', which stretching leaves alone.
            lengthscale = held_lengthscale(held, kernel) or (
                math.exp(free["range", index]) / math.sqrt(ratio) / KERNELS[kernel].range
            )
            upright = self._upright(free, index, lengthscale * KERNELS[kernel].range)
            structures.append(Structure(kernel, sill, lengthscale, azimuth, ratio, *upright))
        nugget = math.exp(free["nugget", 0]) if held.nugget is None else held.nugget
        if not self.axes.faults:
            return Covariance((*structures, *self._beside), nugget)
        length = self.axes.fault_length
        length = math.exp(free["faults", 0]) if length is None else length
        return Faulted((*structures, *self._beside), nugget, self.axes.faults, length)

    def _upright(
        self, free: dict[tuple[str, int], float], index: int, level_range: float
    ) -> tuple[float, ...]:
        """A structure's vertical anisotropy, and its dip and dip direction if it has them."""
        if not self.axes.depth:
            return ()
        thickness = self.axes.thickness
        ratio = self._held.vertical_anisotropy or (
            math.exp(free["vertical", index]) * thickness / level_range
        )
        if index not in self.form.dipping:
            return (ratio,)
        east, north = free["slope", 0], free["slope", 1]
        dip = math.atan(math.hypot(east, north) * thickness)
        return ratio, math.degrees(dip), math.degrees(math.atan2(east, north)) % 360

    def _shape(self, free: dict[tuple[str, int], float], index: int) -> tuple[float, float]:
        if self.form.anisotropy == "none":
            return 0.0, 1.0
        if ("north", index) in free:
            north, diagonal = free["north", index], free["diagonal", index]
            azimuth = math.degrees(math.atan2(diagonal, north)) / 2
            return azimuth % 180, math.exp(-math.hypot(north, diagonal))
        held = self._held
        azimuth = math.degrees(free["turn", index]) if held.azimuth is None else held.azimuth
        return azimuth % 180, held.anisotropy or math.exp(-free["stretch", index])

    def vector(self, covariance: Covariance) -> Floats:
        """The nearest member to a `covariance` with as many structures. Ranges carry over."""
        first, last = covariance.structures[0], covariance.structures[-1]
        known = {
            ("nugget", 0): math.log(max(covariance.nugget, LEAST_NUGGET)),
            ("share", 0): math.log(first.sill / last.sill),
            ("errors", 0): 0.0,
            ("faults", 0): math.log(getattr(covariance, "fault_length", 0) or USUAL_FAULT_LENGTH),
        }
        steepest, thickness = max(covariance.structures, key=lambda s: s.dip), self.axes.thickness
        slope = math.tan(math.radians(steepest.dip)) / thickness
        known["slope", 0] = slope * math.sin(math.radians(steepest.dip_direction))
        known["slope", 1] = slope * math.cos(math.radians(steepest.dip_direction))
        for index, each in enumerate(covariance.structures):
            stretch, turn = -math.log(each.anisotropy), math.radians(each.azimuth)
            known["sill", index] = math.log(each.sill)
            known["range", index] = math.log(each.range) - stretch / 2
            known["vertical", index] = math.log(each.range * each.vertical_anisotropy / thickness)
            known["north", index] = stretch * math.cos(2 * turn)
            known["diagonal", index] = stretch * math.sin(2 * turn)
            known["stretch", index], known["turn", index] = stretch, turn
        return np.clip([known[name] for name in self._names], self.low, self.high)
