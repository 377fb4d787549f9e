"""The search among kernels, anisotropy and a second structure, by penalised likelihood."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ..kriging.covariance import RANGE_IN_LENGTHSCALES, Covariance, Structure
from ..kriging.data import Floats
from .family import Anisotropy, Family, Form
from .held import Variogram, holds_length
from .likelihood import Likelihood
from .optimise import Optimum, maximise

# From rough to smooth. Only those in the middle are used in sums.
_LADDER = ("spherical", "exponential", "matern32", "matern52", "gaussian")
_IN_SUMS = _LADDER[1:4]

# Log-likelihood that a kernel must gain over the rest. The Gaussian overshoots in gaps and
# understates its variance; the spherical's likelihood has many peaks, so it wins by luck.
HANDICAP = {"gaussian": 3.0, "spherical": 1.0}
PENALTY = 1.5

_LEAST_FOR_ANISOTROPY, _LEAST_FOR_SUMS = 20, 40
_TOLERANCE = 0.03


def dispersion(residuals: Floats) -> float:
    """How many times more than for Gaussian data the likelihood varies by chance."""
    squares = residuals**2
    return max(1.0, float(squares.var() / (2 * squares.mean() ** 2 + 1e-300)))


def model(nugget: float, *structures: tuple[float, float]) -> Covariance:
    """A starting point, from (sill, range) pairs. A `Family` takes no notice of the kernel."""
    unit = RANGE_IN_LENGTHSCALES["exponential"]
    return Covariance(
        tuple(Structure("exponential", sill, reach / unit) for sill, reach in structures), nugget
    )


class Search:
    """Fits candidates one change away from the best so far, until none is better.

    `spacing` is the usual distance between neighbours, and `on_fit` is called after each fit.
    """

    def __init__(
        self,
        likelihood: Likelihood,
        held: Variogram,
        spacing: float,
        isotropic_only: bool,
        on_fit: Callable[[], None],
    ) -> None:
        self._likelihood, self._held, self._spacing = likelihood, held, spacing
        self._on_fit = on_fit
        self.fits: dict[Form, Optimum] = {}
        self.dispersion = 1.0
        terms = len(likelihood.points)
        self._modes: tuple[Anisotropy, ...] = ("none", "shared", "separate")
        if held.anisotropy is not None:
            self._modes = ("none",) if held.anisotropy == 1 else ("shared",)
        elif held.azimuth is not None:
            self._modes = ("shared",)
        elif holds_length(held) or isotropic_only or terms < _LEAST_FOR_ANISOTROPY:
            self._modes = ("none",)
        self._sums = not holds_length(held) and terms >= _LEAST_FOR_SUMS

    def cost(self, family: Family) -> float:
        handicap = 0.0 if self._held.kernel else HANDICAP.get(family.form.kernels[0], 0.0)
        return self.dispersion * (PENALTY * len(family) + handicap)

    def score(self, fit: Optimum) -> float:
        return fit.evaluation.value - self.cost(fit.family)

    def best(self, structures: int | None = None) -> Optimum:
        rivals = [fit for form, fit in self.fits.items() if structures in (None, len(form.kernels))]
        # Rounded, so that of two equal models the earlier wins in any unit.
        return max(rivals, key=lambda fit: round(self.score(fit), 4))

    def run(self) -> Optimum:
        for kernel in [self._held.kernel] if self._held.kernel else ["exponential", "matern32"]:
            for start in self._single_starts():
                self._fit(Form((kernel,), self._modes[0]), start, patient=True)
        self.dispersion = dispersion(self.best().evaluation.residuals)
        self._climb(1)
        if self._sums:
            single = self.best()
            for kernels, start in self._sum_starts(single.covariance):
                self._fit(Form(kernels, single.family.form.anisotropy), start, patient=True)
            self._climb(2)
        return self.best()

    def _fit(self, form: Form, start: Covariance, patient: bool = False) -> None:
        family = Family(form, self._held)
        to_beat = -math.inf
        if not patient:
            to_beat = self.score(self.best(len(form.kernels))) + self.cost(family)
        fit = maximise(self._likelihood, family, start, _TOLERANCE * self.dispersion, to_beat)
        if fit is not None and (
            form not in self.fits or fit.height > self.fits[form].height + 1e-3
        ):
            self.fits[form] = fit
        self._on_fit()

    def _single_starts(self) -> list[Covariance]:
        if self.fits and len(self._likelihood.points) > 1000:
            found = self.best().covariance
            first = found.structures[0]
            shorter = replace(first, lengthscale=first.lengthscale / 4)
            return [Covariance((shorter,), found.nugget + 1e-4)]
        starts = [model(0.1, (0.9, 0.4))]
        if self._held.azimuth is None and (self._held.anisotropy or 1) < 1:
            first = starts[0].structures[0]
            starts = [Covariance((replace(first, azimuth=a),), 0.1) for a in (10.0, 70.0, 130.0)]
        return starts

    def _sum_starts(self, single: Covariance) -> Iterator[tuple[tuple[str, ...], Covariance]]:
        """A shorter structure in place of some of the nugget, and a longer one above the sill."""
        found, kernel = single.structures[0], self._held.kernel
        kept = found.kernel if found.kernel in _IN_SUMS else "exponential"
        if found.kernel == "gaussian":
            kept = "matern52"

        def like(sill: float, reach: float) -> Structure:
            return replace(found, sill=sill, lengthscale=found.lengthscale * reach / found.range)

        short = min(4 * self._spacing, found.range / 5)
        rise = float(single.semivariance(np.array([short / 2]), found.azimuth)[0])
        below = like(rise / 2, short), like(found.sill, found.range * 1.5)
        yield (kernel or "matern32", kernel or kept), Covariance(below, single.nugget / 2)
        reach = min(found.range, 0.5)
        above = like(min(found.sill, 1.0) / 2, reach / 2), like(0.5, max(4 * reach, 0.5))
        longer = "matern32" if kept == "exponential" else "exponential"
        yield (kernel or kept, kernel or longer), Covariance(above, single.nugget)

    def _climb(self, structures: int) -> None:
        tried = set(self.fits)
        while any(len(form.kernels) == structures for form in self.fits):
            best = self.best(structures)
            if self.score(best) < self.score(self.best()) - 3 * PENALTY * self.dispersion:
                return
            form = next((f for f in self._neighbours(best.family.form) if f not in tried), None)
            if form is None:
                return
            tried.add(form)
            self._fit(form, _adapted(best.covariance, form))

    def _neighbours(self, form: Form) -> Iterator[Form]:
        ladder = _LADDER if len(form.kernels) == 1 else _IN_SUMS
        for index, kernel in enumerate(() if self._held.kernel else form.kernels):
            rung = ladder.index(kernel)
            for other in ladder[rung + 1 : rung + 2] + ladder[max(rung - 1, 0) : rung]:
                kernels = (*form.kernels[:index], other, *form.kernels[index + 1 :])
                yield form._replace(kernels=kernels)
        for mode in self._modes:
            if mode != "separate" or len(form.kernels) > 1:
                yield form._replace(anisotropy=mode)


def _adapted(covariance: Covariance, form: Form) -> Covariance:
    """A start for `form`. On the same data a smoother kernel finds a shorter range."""
    structures = []
    for structure, kernel in zip(covariance.structures, form.kernels, strict=True):
        step = {"spherical": -0.5, "exponential": 0.0, "matern32": 0.8, "matern52": 1.1}
        change = step.get(structure.kernel, 1.4) - step.get(kernel, 1.4)
        if kernel == "spherical":
            change = -0.4
        structures.append(replace(structure, lengthscale=structure.lengthscale * math.exp(change)))
    return Covariance(tuple(structures), covariance.nugget)
