"""What is known at each target in the transformed scale, with the local size of the errors."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from nk_engine.arrays import Floats, release_freed_memory
from nk_engine.kriging.observations import Prediction
from nk_engine.model.field import Field
from nk_engine.options.model_settings import COMMITTEES
from nk_engine.parallel import beside, one_blas_thread

if TYPE_CHECKING:
    from nk_engine.uncertainty.local_scale import LocalScale

# From here on the scale is learnt before the predictor is built, to lower the peak of memory.
_HUGE = 2_000_000


class Estimate(NamedTuple):
    """The noise-free field's `mean` and error `variance`, and the `nugget` there.

    `factor` has been applied to the sd of both. `uniform` is the Kriging variance before that.
    """

    mean: Floats
    variance: Floats
    nugget: Floats
    factor: Floats
    uniform: Floats

    @property
    def reading(self) -> Prediction:
        """A new reading that has no error but the nugget."""
        return Prediction(self.mean, self.variance + self.nugget)


def local_scale(field: Field) -> LocalScale:
    """Learnt on first use. The comparison methods keep the variances that they claim."""
    from nk_engine.uncertainty.local_scale import LocalScale

    if not field.local_uncertainty or field.method in COMMITTEES:
        return LocalScale(field.covariance.nugget)
    return field.kept("local_scale", _learn)


def _learn(field: Field) -> LocalScale:
    from nk_engine.uncertainty.local_scale import LocalScale

    data, threads = field.observations, field.runtime.threads

    def learn() -> LocalScale:
        with one_blas_thread():
            trend = field.trend.coefficients
            return LocalScale.learn(data, field.covariance, trend, _curvature(field), threads)

    if field.method != "tiled":
        return learn()
    if len(data) >= _HUGE:
        scale = learn()
        release_freed_memory()
        return scale
    with beside(learn, threads) as learnt:
        field.predictor  # noqa: B018 (its tiles are laid out, or compiled, meanwhile)
        return learnt()


def estimate(
    field: Field, predicted: Prediction, factor: Floats, covariate_variance: Floats | float = 0.0
) -> Estimate:
    """From what the field's predictor gave. Kriged covariates' errors are not scaled."""
    squared = factor * factor
    return Estimate(
        predicted.mean + field.offset,
        squared * predicted.variance + covariate_variance,
        squared * field.covariance.nugget,
        factor,
        predicted.variance,
    )


def sd_factor(field: Field, coords: Floats, design: Floats) -> Floats:
    """The local sd over the uniform one, at targets as `TargetBuilder.at` gives them."""
    scale = local_scale(field)
    if scale.is_uniform or not len(coords):
        return np.ones(len(coords))
    return scale.factor(coords, field.predictor.predict(coords, design))


def _curvature(field: Field) -> float | None:
    """That of the way back from the transform, among the high readings: 1 for logarithms."""
    if field.transform.linear:
        return None
    step, high = 0.01, np.quantile(field.observations.values, 0.9) + field.offset
    below, at, above = field.transform.inverse(high + step * np.arange(-1.0, 2.0))
    return float(2.0 * (above - 2.0 * at + below) / (step * (above - below) or 1.0))
