"""Hidden readings beside what the map would have said of them."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from nk_engine.arrays import Floats, Integers
from nk_engine.kriging.observations import Prediction
from nk_engine.kriging.repeats import noise_floor, total_noise
from nk_engine.messages import Progress, no_progress
from nk_engine.model.field import Field
from nk_engine.parallel import one_blas_thread
from nk_engine.prediction.errors.estimates import estimate, local_scale
from nk_engine.prediction.targets import TargetBuilder
from nk_engine.uncertainty.local_scale import HiddenRows
from nk_engine.validation.folds import rows_of, share_rounds
from nk_engine.validation.hidden_kriging import HiddenKriging
from nk_engine.validation.scores import Comparison, compare
from nk_engine.validation.suspects import Suspects, find_suspects, threshold

# Only a model that is wrong everywhere has more surprises than this.
_MOST_CANDIDATES = 20_000
# More parts than this share a pass over the local scale, or over a kriged covariate.
_MOST_PASSES = 40
# Fewer readings than this share of a survey are cheaper to hide one by one.
_FEW = 0.1


class Withheld(NamedTuple):
    """Noise-free predictions of hidden readings, in the scale of the observations.

    Each was hidden alone, or with all within its one of `radii`, or with all of its `part`.
    They use the readings' own covariates and the uniform variance: `compare` does the rest.
    """

    mean: Floats
    variance: Floats
    radii: Floats | None = None
    part: Integers | None = None


class Holdout:
    """Rows are the survey's. `twins` of them repeat another, and are hidden with it."""

    def __init__(self, field: Field) -> None:
        self.field = field
        self._kriging = HiddenKriging(field)
        self.twins = len(self._kriging.site) - len(self._kriging.kept)

    def nearest(self, coords: Floats) -> tuple[Integers, Floats]:
        """The reading nearest to each position, and its distance."""
        distance, sites = self._kriging.tree.query(coords)
        return self._kriging.kept[sites], distance

    def spacing(self, rows: Integers) -> Floats:
        """The distance from each of `rows` to the nearest reading that leave-one-out may use."""
        return self._kriging.tree.query(self.field.observations.coords[rows], [2])[0][:, 0]

    @property
    def leave_one_out(self) -> Withheld:
        return Withheld(*self._kriging.leave_one_out)

    def in_holes(self, rows: Integers, radii: Floats | None = None) -> Withheld:
        """Each of a few `rows` by itself, with all hidden that lie within its radius, if any."""
        return Withheld(*self._kriging.in_holes(rows, radii), radii)

    def by_fold(self, folds: Integers, rounds: int, progress: Progress = no_progress) -> Withheld:
        """Every reading from the other folds, in at most `rounds` passes unless Kriging is full."""
        if self.field.method != "full" and folds.max() >= rounds:
            folds = share_rounds(self.field.observations, folds, rounds)
        parts = rows_of(folds)
        mean, variance = self._kriging.in_parts(parts, progress)
        back = np.argsort(np.concatenate(parts))
        return Withheld(mean[back], variance[back], part=folds)

    def run(self, parts: Sequence[Integers], progress: Progress = no_progress) -> Withheld:
        """Hide each part's rows in turn and predict them. The results come end to end."""
        part = np.repeat(np.arange(len(parts)), list(map(len, parts)))
        return Withheld(*self._kriging.in_parts(parts, progress), part=part)

    def compare(self, predicted: Withheld, rows: Integers | slice = slice(None)) -> Comparison:
        """`rows` as they were read, beside what the map expects of a reading with their error."""
        field = self.field
        rows = np.arange(len(field.survey))[rows] if isinstance(rows, slice) else rows
        mean, added = predicted.mean, np.zeros(len(rows))
        for covariate in self._kriged_covariates:
            shift, variance = covariate.effect(predicted, rows)
            mean, added = mean + shift, added + variance
        mapped = Prediction(mean, predicted.variance)
        factor = self._factor(predicted._replace(mean=mean), rows)
        mean, variance = estimate(field, mapped, factor, added).reading
        variance = np.maximum(
            variance + field.stated.error_variance[rows], noise_floor(field.covariance)
        )
        shapes = local_scale(field).shapes(predicted.variance)
        reading = Prediction(mean, variance)
        return compare(field.survey.values[rows], reading, field.transform, shapes, factor)

    def surprising(self, predicted: Withheld, rows: Integers) -> Integers:
        """Those of `rows` that lie improbably far from their predictions, worst first."""
        miss = np.abs(self._as_read(rows) - predicted.mean)
        noise = total_noise(self.field.stated.take(rows), self.field.covariance)
        z = miss / np.sqrt(predicted.variance + noise)
        beyond = np.flatnonzero(z > threshold(len(self._kriging.site)))
        return rows[beyond[np.argsort(-z[beyond])[:_MOST_CANDIDATES]]]

    def suspects(self, candidates: Integers) -> Suspects:
        """Those of the rows `candidates` that are themselves at fault."""
        if not len(candidates):
            return Suspects(candidates, np.zeros(0), np.zeros(0))
        field, sites = self.field, np.unique(self._kriging.site[candidates])
        with one_blas_thread():
            found = find_suspects(
                field.stated.take(self._kriging.kept) if self.twins else field.stated,
                field.covariance,
                field.trend.coefficients,
                sites,
                self._kriging.tree,
            )
        rank = np.full(len(self._kriging.data), -1, dtype=np.int32)
        rank[found.rows] = np.arange(len(found.rows))
        rows = np.flatnonzero(rank[self._kriging.site] >= 0)
        which = rank[self._kriging.site[rows]]
        # Of merged twins, only those that were themselves far off are to blame.
        miss = found.miss[which] + self._as_read(rows) - field.observations.values[rows]
        z = np.abs(miss) / found.deviation[which]
        order = np.argsort(-z)[: np.count_nonzero(z > threshold(len(self._kriging.data)))]
        return Suspects(rows[order], miss[order], found.deviation[which][order])

    def _as_read(self, rows: Integers) -> Floats:
        return self.field.transform.forward(self.field.survey.values[rows]) - self.field.offset

    def _factor(self, predicted: Withheld, rows: Integers) -> Floats:
        """The local factor on each one's sd, in which what was hidden has no say."""
        scale, coords = local_scale(self.field), self.field.observations.coords[rows]
        mean, variance = np.nan_to_num(predicted.mean), np.nan_to_num(predicted.variance)
        if predicted.part is None or scale.is_uniform:
            hidden = HiddenRows(rows, predicted.radii)
            return scale.factor(coords, Prediction(mean, variance), hidden)
        factor = np.empty(len(rows))
        for own in rows_of(predicted.part % _MOST_PASSES):
            there = Prediction(mean[own], variance[own])
            factor[own] = scale.without(rows[own]).factor(coords[own], there)
        return factor

    @cached_property
    def _kriged_covariates(self) -> list[_KrigedCovariate]:
        covariates = self.field.survey.covariates
        classes = frozenset(each.name for each in covariates if each.classes is not None)
        targets = TargetBuilder(self.field, classes)
        return [_KrigedCovariate(self.field, targets, name) for name in targets.kriged]


class _KrigedCovariate:
    """A covariate that the map has to krige. Its value is hidden along with the reading."""

    def __init__(self, field: Field, targets: TargetBuilder, name: str) -> None:
        self._kriged, self._kriging = targets.kriged[name], HiddenKriging(targets.kriged[name])
        column = [term.covariate for term in field.basis.terms].index(name)
        self._slope = field.coefficients[column].estimate
        self._squared_slope = targets.squared_slope(name)
        self._values = field.survey.covariate_values[name]
        own = self._kriged.survey.rows
        self._row_of = np.minimum(np.searchsorted(own, field.survey.rows), len(own) - 1)

    def effect(self, predicted: Withheld, rows: Integers) -> tuple[Floats, Floats]:
        """The change in the predictions of `rows`, and the variance that it adds."""
        own, kriged = self._row_of[rows], self._kriged
        if predicted.part is not None:
            exact = kriged.method == "full"
            parts = rows_of(predicted.part if exact else predicted.part % _MOST_PASSES)
            found = self._kriging.in_parts([own[each] for each in parts])
            mean, variance = np.array(found)[:, np.argsort(np.concatenate(parts))]
        elif predicted.radii is not None or len(rows) < _FEW * len(kriged.survey):
            mean, variance = self._kriging.in_holes(own, predicted.radii)
        else:
            mean, variance = np.array(self._kriging.leave_one_out)[:, own]
        miss = mean + kriged.offset - self._values[rows]
        return self._slope * miss, self._squared_slope * (variance + kriged.covariance.nugget)
