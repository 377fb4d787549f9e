"""From places to the layers that the user asked for, in the data's unit."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

import numpy as np

from nk_engine.arrays import Booleans, Floats
from nk_engine.kriging.observations import Prediction
from nk_engine.model.field import Field
from nk_engine.model.methods import announce_cost, seconds_a_target
from nk_engine.options.outputs import Outputs
from nk_engine.parallel import Tally
from nk_engine.prediction.dask_cluster import cores, sharing
from nk_engine.prediction.errors.estimates import Estimate, estimate, local_scale
from nk_engine.prediction.targets import TargetBuilder
from nk_engine.transforms.ground import ground_moments, ground_threshold, ground_value
from nk_engine.uncertainty.error_shape import Shapes

Layers = dict[str, Floats]
FACTOR = "factor"
"""The layer of the local sd over the uniform one, which is for the report and not for a file."""
# A block should end this soon, for progress to move and Ctrl-C to act.
_BLOCK_SECONDS = 3.0


class Evaluator:
    """Predicts blocks of targets, from any number of threads.

    `threads` is how many blocks are worth having in flight, and `block_targets` their best size.
    """

    def __init__(self, field: Field, outputs: Outputs, given: frozenset[str] = frozenset()) -> None:
        self.field, self.outputs = field, outputs
        self.scale = local_scale(field)
        self.targets = TargetBuilder(field, given)
        self.predict: Callable[[Floats, Floats], Prediction] = field.predictor.predict
        self.threads = cores(field.runtime)
        seconds = seconds_a_target(field.method, len(field.survey))
        self.block_targets = int(np.clip(_BLOCK_SECONDS / seconds, 256, 512**2))
        self.tally = Tally()
        self._typical_error = 0.0
        if outputs.variance_of == "measurement":
            self._typical_error = float(np.median(field.stated.error_variance))

    def at(
        self,
        xy: Floats,
        columns: Mapping[str, Floats] | None = None,
        error_variance: Callable[[Floats], Floats] | None = None,
        with_factor: bool = False,
    ) -> Layers:
        """Each layer at `xy` in the survey's CRS, NaN where nothing can be said.

        `error_variance` gives new readings' errors from their values, NaN where it is not known.
        """
        targets = self.targets.at(xy, columns)
        if not len(targets.coords):
            names = [*self.outputs.layers, *[FACTOR] * with_factor]
            return {name: np.full(len(xy), np.nan) for name in names}
        field, outputs = self.field, self.outputs
        predicted = self.predict(targets.coords, targets.design)
        factor = self.scale.factor(targets.coords, predicted)
        found = estimate(field, predicted, factor, targets.covariate_variance)
        found = Estimate._make(spread_out(each, targets.usable) for each in found)
        more = {FACTOR: found.factor} if with_factor else {}
        shaped = bool(outputs.quantiles or outputs.exceed)
        if outputs.variance_of == "field":
            shapes = self.scale.field_shapes(found.uniform) if shaped else None
            return self.layers(Prediction(found.mean, found.variance), found.nugget, shapes) | more
        mean, variance = found.reading
        variance += self._error_at(mean, error_variance)
        if field.batched is not None:
            variance += field.batched.levelling.sd**2
        shapes = self.scale.shapes(found.uniform) if shaped else None
        return self.layers(Prediction(mean, variance), shapes=shapes) | more

    def unused_at_points(self) -> list[object]:
        """What `at` never reads, given no errors. That is over half of a survey's bytes."""
        field, survey = self.field, self.field.survey
        readings = [survey.rows, survey.xy, survey.values, survey.error_variance]
        tiled = [*readings, survey.covariate_values, field.observations]
        return self.scale.only_for_hiding() + tiled * (field.method == "tiled")

    def layers(
        self, transformed: Prediction, nugget: Floats | None = None, shapes: Shapes | None = None
    ) -> Layers:
        """The layers for a distribution in the transformed scale, offset included.

        `nugget` is the noise that it leaves out, and that the true value is a mean over.
        """
        transform, outputs, shapes = self.field.transform, self.outputs, shapes or Shapes()
        nugget = np.zeros(1) if nugget is None else nugget
        mean, variance = ground_moments(transform, transformed, nugget)
        if (mean < 0.0).any():
            self.tally.add("negative")
        values = [mean, variance]
        if outputs.sd:
            values.append(np.sqrt(variance))
        if outputs.quantiles or outputs.exceed:
            from scipy.special import ndtr, ndtri

            deviation = np.sqrt(transformed.variance)
            for level in outputs.quantiles:
                quantile = transformed.mean + shapes.error(ndtri(level)) * deviation
                values.append(ground_value(transform, quantile, nugget))
            for threshold in outputs.exceed:
                margin = ground_threshold(transform, threshold, nugget) - transformed.mean
                with np.errstate(divide="ignore", invalid="ignore"):
                    chance = ndtr(-shapes.score(margin / deviation))
                values.append(np.where(deviation == 0.0, margin < 0.0, chance))
        return dict(zip(outputs.layers, values, strict=True))

    def _error_at(
        self, mean: Floats, error_variance: Callable[[Floats], Floats] | None
    ) -> Floats | float:
        if error_variance is None:
            return self._typical_error
        transform = self.field.transform
        values = transform.inverse(mean)
        if transform.positive_only:
            values = np.maximum(values, self.field.survey.values.min() * 1e-3)
        own = transform.error_variance(values, error_variance(values))
        return np.where(np.isnan(own), self._typical_error, own)


@contextmanager
def evaluating(
    field: Field, outputs: Outputs, count: int, what: str, given: frozenset[str] = frozenset()
) -> Iterator[Evaluator]:
    """An evaluator for `count` targets called `what`, on the cluster if there is one."""
    runtime = field.runtime
    with sharing(runtime):
        announce_cost(field.method, len(field.survey), count, cores(runtime), field.notes)
        evaluator = Evaluator(field, outputs, given)
        yield evaluator
    evaluator.targets.report(what)
    values = field.survey.values
    if evaluator.tally["negative"] and values.min() >= 0.0:
        cure = "log" if values.min() > 0.0 else "yeo-johnson"
        field.notes.warn(
            f"Some {what} are predicted below 0, though no reading is. If the quantity cannot be "
            f"negative, use --transform {cure}."
        )


def spread_out(values: Floats, where: Booleans) -> Floats:
    """`values` placed where `where` is true, among NaNs."""
    if where.all():
        return values.reshape(where.shape)
    out = np.full(where.shape, np.nan)
    out[where] = values
    return out
