"""The errors at several targets together, in the data's unit."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from nk_engine.arrays import Floats
from nk_engine.kriging import posterior
from nk_engine.kriging.observations import Prediction, Predictor
from nk_engine.kriging.site_numbers import number_sites
from nk_engine.limits import MAX_COVARIANCE_TARGETS
from nk_engine.messages import InputError
from nk_engine.model.field import Field
from nk_engine.model.methods import announce_cost
from nk_engine.options.model_settings import COMMITTEES
from nk_engine.parallel import blas_threads
from nk_engine.prediction.errors.estimates import Estimate, estimate, local_scale
from nk_engine.prediction.target_tables import covariate_columns, read_targets
from nk_engine.prediction.targets import TargetBuilder
from nk_engine.transforms.base import Transform
from nk_engine.transforms.ground import hermite_series

_STRIP = 256
_MANY_TARGETS = 3000
_MANY_POINTS = 100_000


def require_error_model(method: str, what: str) -> None:
    if method in COMMITTEES:
        raise InputError(
            f"{what} needs the true errors of the predictor, and the variance that --method "
            f"{method} claims is not theirs. Use --method auto, tiled, full or pointwise."
        )


class ErrorSources:
    """The field's own prediction error, and those of kriged covariates, which are independent."""

    def __init__(self, field: Field, targets: TargetBuilder) -> None:
        self.field, self.scale = field, local_scale(field)
        self.covariates = [
            (kriged, targets.squared_slope(name)) for name, kriged in targets.kriged.items()
        ]
        self.predictors = [field.predictor, *(kriged.predictor for kriged, _ in self.covariates)]

    def each(self, coords: Floats, design: Floats) -> Iterator[tuple[Predictor, Floats, float]]:
        """A predictor, its design at `coords` of any shape, and the factor on its variances."""
        yield self.field.predictor, design, 1.0
        places = coords.reshape(-1, coords.shape[-1])
        for kriged, factor in self.covariates:
            own = kriged.basis.matrix(places, {})
            yield kriged.predictor, own.reshape(*coords.shape[:-1], -1), factor

    def matrix(self, coords: Floats, design: Floats, factor: Floats) -> Floats:
        """The (q, q) covariance in transformed space, without the covariates' nuggets."""
        (predictor, _, _), *others = self.each(coords, design)
        total = posterior.error_covariance(predictor, coords, design)
        if not self.scale.is_uniform:
            for row, own in zip(total, factor, strict=True):  # A second matrix may not fit.
                row *= own * factor
        for predictor, own, by in others:
            total += by * posterior.error_covariance(predictor, coords, own)
        return total

    def within(self, coords: Floats, design: Floats, factor: Floats) -> Floats:
        """The same, faster for a few places that lie together."""
        own, *others = (
            by * posterior.covariances_within(predictor, coords[None], terms[None])[0]
            for predictor, terms, by in self.each(coords, design)
        )
        return sum(others, own * np.outer(factor, factor))

    def at(self, coords: Floats, design: Floats, covariate_variance: Floats) -> Estimate:
        """Each target by itself, as on a map."""
        return self.scaled(coords, self.field.predictor.predict(coords, design), covariate_variance)

    def scaled(self, coords: Floats, predicted: Prediction, covariate_variance: Floats) -> Estimate:
        factor = self.scale.factor(coords, predicted)
        return estimate(self.field, predicted, factor, covariate_variance)


class BackTransformed:
    """Correlated Gaussian values taken back to the data's unit.

    Two of them with covariance c then have covariance ``Σ aₙ bₙ cⁿ`` over n ≥ 1, where a and b
    come from the Hermite series of each. `slope` is the first term, and `mean` the one before.
    Given readings, and the covariance of their noise-free part, that is the true values' own.
    """

    def __init__(self, transform: Transform, gaussian: Prediction) -> None:
        self._is_log = transform.log_normal
        if self._is_log:
            self.mean = self.slope = transform.moments(gaussian).mean
            return
        self.mean, terms = hermite_series(transform, gaussian)
        deviation = np.sqrt(gaussian.variance)
        squares = np.square(terms)
        needed = (squares > 1e-10 * squares.sum(axis=0)) & (deviation > 0.0)
        self._terms = terms[: np.flatnonzero(needed.any(axis=1)).max(initial=0) + 1]
        self._scale = np.divide(1.0, deviation, np.zeros_like(deviation), where=deviation > 0.0)
        self.slope = terms[0] * self._scale

    def covariance(self, gaussian: Floats, rows: Any, columns: Any) -> Floats:
        """`gaussian` is between the values `rows` and `columns`, indices that broadcast to it."""
        if self._is_log:
            return self.mean[rows] * self.mean[columns] * np.expm1(np.minimum(gaussian, 170.0))
        correlation = np.clip(gaussian * self._scale[rows] * self._scale[columns], -1.0, 1.0)
        total = np.zeros_like(gaussian)
        for term in self._terms[::-1]:
            total += term[rows] * term[columns]
            total *= correlation
        return total


def error_covariance(field: Field, source: Any) -> Floats:
    """The (q, q) covariance of the errors at point targets; NaN for those with no prediction."""
    table, xy = read_targets(source, field.survey, field.notes)
    check_covariance(field, len(xy))
    return covariance_at(field, xy, covariate_columns(table, field))


def check_covariance(field: Field, targets: int) -> None:
    require_error_model(field.method, "The covariance between targets")
    if targets > MAX_COVARIANCE_TARGETS:
        raise InputError(
            f"A covariance matrix is limited to {MAX_COVARIANCE_TARGETS:,} targets, and there are "
            f"{targets:,}. Give fewer, or use `simulate` for the uncertainty of a whole map."
        )
    _announce(field, targets)


def covariance_at(field: Field, xy: Floats, columns: Mapping[str, Floats]) -> Floats:
    """The same at places as `TargetBuilder.at` takes them, for a field without domains."""
    builder = TargetBuilder(field, frozenset(columns))
    usable, coords, design, covariate_variance = builder.at(xy, columns)
    builder.report("targets")
    if not len(coords):
        return np.full((len(xy), len(xy)), np.nan)

    sources = ErrorSources(field, builder)
    found = sources.at(coords, design, covariate_variance)
    with blas_threads(field.runtime.threads):
        matrix = sources.matrix(coords, design, found.factor)
        if nugget := sum(each.covariance.nugget * factor for each, factor in sources.covariates):
            site = number_sites(coords)
            matrix[site[:, None] == site] += nugget
        np.fill_diagonal(matrix, np.maximum(matrix.diagonal(), 0.0))
        if not field.transform.linear:
            values, every = BackTransformed(field.transform, found.reading), np.arange(len(coords))
            for rows in np.array_split(every, len(every) // _STRIP + 1):
                matrix[rows] = values.covariance(matrix[rows], rows[:, None], every)
    if usable.all():
        return matrix
    out = np.full((len(xy), len(xy)), np.nan)
    out[np.ix_(usable, usable)] = matrix
    return out


def write_covariance(matrix: Floats, path: Path) -> None:
    """A CSV file of numbers alone: a row and a column for each target, empty where unknown."""
    with open(path, "w", encoding="ascii", newline="") as file:
        for row in matrix:
            file.write(",".join(map(repr, row.tolist())).replace("nan", "") + "\n")


def _announce(field: Field, targets: int) -> None:
    runtime, points = field.runtime, len(field.survey)
    if runtime.scheduler is not None:
        field.notes.warn("Covariances are computed on this machine: --scheduler was not used.")
    announce_cost(field.method, points, 3 * targets, runtime.threads, field.notes)
    if targets > _MANY_TARGETS and points > _MANY_POINTS:
        field.notes.warn(
            f"The covariance of {targets:,} targets among {points:,} points can take many minutes: "
            "it grows with the square of the number of readings near any target."
        )
