"""The search among kernels, anisotropy and a second structure, by penalised likelihood."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

from nk_engine.arrays import Floats
from nk_engine.covariance.kernels import KERNELS
from nk_engine.covariance.structures import Covariance
from nk_engine.fitting.held_parts import holds_length
from nk_engine.fitting.likelihood.restricted import ConditionalLikelihood, Likelihood
from nk_engine.fitting.scaled_readings import Survey
from nk_engine.fitting.search.family import Anisotropy, Family, Form
from nk_engine.fitting.search.optimise import SLACK, Optimum, maximise
from nk_engine.fitting.search.starting_models import (
    first_guess,
    imitation,
    with_longer,
    with_shorter,
)
from nk_engine.options.variogram import Variogram

ANY_ANISOTROPY: tuple[Anisotropy, ...] = ("none", "shared", "separate")

# From rough to smooth, the order in which the search steps between kernels.
_LADDER = sorted(KERNELS, key=lambda name: (KERNELS[name].smoothness, KERNELS[name].reach))
_IN_SUMS = [name for name in _LADDER if KERNELS[name].in_sums]

# Beyond this many points, with Gaussian tails, a narrow win is seldom luck: the handicaps shrink,
# except for the steps beyond Matérn 3/2.
_CAUTIOUS_POINTS = 250
# Heavy tails multiply them, but not without end: one reading can make the tails what it likes.
_MOST_CAUTION = 8.0

# A gain in log-likelihood over pure noise that pure noise seldom gives.
_EVIDENCE_OF_STRUCTURE = 2.0

# Numbers of points. With fewer than the last, finding no structure is no proof of noise.
_LEAST_FOR_ANISOTROPY, _LEAST_FOR_SUMS, _LEAST_FOR_NOISE = 20, 40, 100
# From this many terms, a sum is varied only if it has won back half of its parameters' penalty.
_COSTLY_TERMS = 2000


def tail_weight(residuals: Floats) -> float:
    """The variance of the squared residuals, over that for Gaussian ones."""
    squares = residuals**2
    return float(squares.var() / (2 * squares.mean() ** 2 + 1e-300))


def dispersion(residuals: Floats) -> float:
    """How many times more than for Gaussian data the likelihood varies by chance.

    Tails a little heavier than Gaussian, which small samples show by luck, still count as 1.
    """
    return max(1.0, tail_weight(residuals) - 1)


def _share_of_handicap(count: int, tails: float) -> float:
    """How much of a kernel's handicap applies: less with many readings, unless tails are heavy.

    The floor of a fifth, and the ramp from 1.25 to 1.75 in `tail_weight`, were chosen on the
    hold-outs of docs/measurements. Gaussian samples seldom exceed 1.25.
    """
    for_few_readings, for_heavy_tails = _CAUTIOUS_POINTS / count, 2 * (tails - 1.25)
    return min(1.0, max(0.2, for_few_readings, for_heavy_tails))


class Search:
    """Fits candidates one change away from the best so far, until none is better.

    `held` is in the survey's units. `allowed` is the anisotropy to look for where `held` leaves
    it open, and `on_fit` is called after each candidate. `structured` says whether the best
    beats pure noise.
    """

    _tolerance = 0.03

    def __init__(
        self,
        survey: Survey,
        likelihood: Likelihood,
        held: Variogram,
        allowed: tuple[Anisotropy, ...],
        on_fit: Callable[[], None],
        scale_errors: bool = False,
    ) -> None:
        self.likelihood, self._held, self._on_fit = likelihood, held, on_fit
        self._scale_errors, self.axes, self._pilot = scale_errors, survey.axes, survey.pilot
        self.spacing, self.usual_error = survey.spacing(), survey.usual_error()
        self.exaggeration = survey.exaggeration
        self.fits: dict[Form, Optimum] = {}
        self.dispersion = self._caution = 1.0
        terms = len(likelihood.points)
        self._penalty = max(1.0, 0.2 * math.log(terms))
        self._modes = allowed
        if held.anisotropy is not None:
            self._modes = ("none",) if held.anisotropy == 1 else ("shared",)
        elif held.azimuth is not None:
            self._modes = ("shared",)
        elif holds_length(held) or terms < _LEAST_FOR_ANISOTROPY:
            self._modes = ("none",)
        self._fit_first_kernels()
        self.structured = self._beats_noise()
        if self.structured or terms < _LEAST_FOR_NOISE:
            self._climb(1)
            if not holds_length(held) and terms >= _LEAST_FOR_SUMS:
                self._fit_sums()
            self.structured = self.structured or self._beats_noise()
        elif not holds_length(held):
            self._fit_flat()

    def score(self, fit: Optimum) -> float:
        return fit.evaluation.value - self._cost(fit.family)

    def best(self, structures: int | None = None) -> Optimum:
        rivals = [fit for form, fit in self.fits.items() if structures in (None, len(form.kernels))]
        return max(rivals, key=self.score)

    def rule_out(self, anisotropy: Anisotropy) -> None:
        self.fits = {form: fit for form, fit in self.fits.items() if form.anisotropy != anisotropy}

    def start_like(self, model: Covariance, kernels: tuple[str, ...]) -> Covariance:
        """Where to start a fit of other `kernels` from a `model` that fits."""
        return imitation(model, kernels, self.spacing, self.usual_error)

    def _cost(self, family: Family) -> float:
        handicap = 0.0
        for kernel in () if self._held.kernel else family.form.kernels:
            # Among smooth kernels a tie costs the rougher little, and the smoother its coverage.
            extra = max(KERNELS[kernel].handicap - KERNELS["matern32"].handicap, 0.0)
            handicap += (
                self._caution * (KERNELS[kernel].handicap - extra) + max(self._caution, 1.0) * extra
            )
        return self.dispersion * self._penalty * len(family) + handicap

    def _fit_first_kernels(self) -> None:
        held = self._held
        turning = held.azimuth is None and self._modes == ("shared",)
        for azimuth in (10.0, 70.0, 130.0) if turning else (0.0,):
            start = self._first_guess(azimuth=azimuth)
            dipping = (0,) if start.structures[0].dip else ()
            form = Form((held.kernel or "exponential",), self._modes[0], dipping)
            self._fit(form, self._nearer(form, start))
        self._judge_tails()
        if held.kernel is None:
            self._fit_like(self.best(), form._replace(kernels=("matern32",)))
            self._judge_tails()

    def _nearer(self, form: Form, guess: Covariance) -> Covariance:
        """The first steps from a guess are long, and a quarter of many terms shows their way."""
        whole = self.likelihood
        if not isinstance(whole, ConditionalLikelihood) or len(whole.points) < 2 * _COSTLY_TERMS:
            return guess
        family = Family(form, self._held, self._scale_errors, axes=self.axes)
        fit = maximise(whole.thinned(4), family, guess, 0.5)
        return fit.covariance if fit else guess

    def _first_guess(self, nugget: float = 0.1, azimuth: float = 0.0) -> Covariance:
        guess = first_guess(nugget, azimuth)
        if self._pilot is None:
            return guess
        return replace(self._pilot, structures=guess.structures, nugget=nugget)

    def _judge_tails(self) -> None:
        residuals = self.best().evaluation.residuals
        tails = max(1.0, tail_weight(residuals))
        self.dispersion = dispersion(residuals)
        self._caution = _share_of_handicap(len(residuals), tails) * min(tails, _MOST_CAUTION)

    def _beats_noise(self) -> bool:
        best = self.best()
        family = Family(Form(("exponential",)), Variogram(sill=1e-12, range=1.0))
        needed = best.evaluation.value - _EVIDENCE_OF_STRUCTURE
        noise = maximise(self.likelihood, family, first_guess(1.0), 0.05, needed)
        return noise is None or noise.evaluation.value < needed

    def _fit_flat(self) -> None:
        """A range below the spacing would pass noise off as a field, with a spike at each point."""
        family = Family(next(iter(self.fits)), self._held, axes=self.axes)
        family.limit("range", 0.1, 1.0)
        if self.axes.depth and self._held.vertical_anisotropy is None:
            family.limit("vertical", 1.0, 3.0)
        fit = maximise(self.likelihood, family, self._first_guess(1.0), self._tolerance)
        if fit is not None:
            self.fits = {family.form: fit}

    def _fit_sums(self) -> None:
        single = self.best()
        (kernel,), mode, _ = single.family.form
        shorter, longer = (
            with_shorter(single.covariance, self.spacing),
            with_longer(single.covariance),
        )
        if self._held.kernel is not None:
            sums = [(kernel, kernel)] * 2
        elif KERNELS[kernel].rough:
            sums = [("matern32", "exponential"), ("exponential", "matern32")]
        else:
            smooth = kernel if kernel in _IN_SUMS else "matern52"
            sums = [("exponential", smooth), (smooth, "matern32")]
        for kernels, start in zip(sums, (shorter, longer), strict=True):
            self._fit(Form(kernels, mode), start, simpler=single)
        self._climb(2)

    def _fit(
        self,
        form: Form,
        start: Covariance,
        rival: Optimum | None = None,
        simpler: Optimum | None = None,
    ) -> None:
        """Given up once it cannot beat a `rival`, or if costly, must stay idle beside `simpler`."""
        family = Family(form, self._held, self._scale_errors, axes=self.axes)
        to_beat = -math.inf if rival is None else self.score(rival) + self._cost(family)
        if simpler is not None and len(self.likelihood.points) >= _COSTLY_TERMS:
            to_beat = self._least_to_vary(family, simpler) + SLACK
        fit = maximise(self.likelihood, family, start, self._tolerance * self.dispersion, to_beat)
        if fit and (form not in self.fits or fit.height > self.fits[form].height + 1e-3):
            self.fits[form] = fit
        self._on_fit()

    def _fit_like(self, rival: Optimum, form: Form) -> None:
        start = rival.covariance
        if form.kernels != rival.family.form.kernels:
            start = self.start_like(start, form.kernels)
        self._fit(form, start, rival)

    def _climb(self, structures: int) -> None:
        tried = set(self.fits)
        while any(len(form.kernels) == structures for form in self.fits):
            best = self.best(structures)
            form = next((f for f in self._neighbours(best.family.form) if f not in tried), None)
            if form is None or (structures > 1 and self._idle(best, self.best(structures - 1))):
                return
            tried.add(form)
            self._fit_like(best, form)

    def _idle(self, fit: Optimum, simpler: Optimum) -> bool:
        """Whether a sum fits so little better than one with a structure less that it is left be."""
        return fit.evaluation.value < self._least_to_vary(fit.family, simpler)

    def _least_to_vary(self, family: Family, simpler: Optimum) -> float:
        wanted = 0.5
        if len(self.likelihood.points) >= _COSTLY_TERMS:
            wanted = max(wanted, 0.5 * self._penalty * (len(family) - len(simpler.family)))
        return simpler.evaluation.value + wanted * self.dispersion

    def _neighbours(self, form: Form) -> Iterator[Form]:
        ladder = _LADDER if len(form.kernels) == 1 else _IN_SUMS
        ladder = [name for name in ladder if KERNELS[name].most_axes >= self.likelihood.dimension]
        for index, kernel in enumerate(() if self._held.kernel else form.kernels):
            rung = ladder.index(kernel)
            for other in ladder[max(rung - 1, 0) : rung] + ladder[rung + 1 : rung + 2]:
                kernels = (*form.kernels[:index], other, *form.kernels[index + 1 :])
                yield form._replace(kernels=kernels)
        for mode in self._modes:
            if mode != "separate" or len(form.kernels) > 1:
                yield form._replace(anisotropy=mode)
