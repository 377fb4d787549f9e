"""A survey with its fitted model: everything that predictions are made from."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from nk_engine.arrays import Floats, Integers
from nk_engine.covariance.structures import Covariance
from nk_engine.fitting.batches.levelling import Levelling
from nk_engine.fitting.fit_result import Fit
from nk_engine.kriging.observations import Observations, Predictor, TrendEstimate
from nk_engine.kriging.trend_basis import Coefficient, TrendBasis
from nk_engine.messages import Notes
from nk_engine.model.survey import Survey
from nk_engine.options.model_settings import ModelSettings, Runtime
from nk_engine.parallel import Once, beside, blas_for_factoring, one_blas_thread
from nk_engine.transforms.base import Transform


class Batched(NamedTuple):
    """The `levelling` of the batches `names`, and the batch of each observation."""

    levelling: Levelling
    names: Any
    codes: Integers

    @property
    def columns(self) -> int:
        """How many columns at the end of the design carry the offsets' uncertainty."""
        return self.levelling.loadings.shape[1]


@dataclass(frozen=True)
class Field:
    """`observations` follows the survey's rows, and holds the transformed values less `offset`.

    With domains, `parts` holds an independent field for each, in the order of the survey's classes.
    This one then holds only what they share, and predicts nothing itself.
    """

    survey: Survey
    settings: ModelSettings
    runtime: Runtime
    transform: Transform
    basis: TrendBasis
    offset: float
    observations: Observations
    fit: Fit
    method: str
    parts: tuple[Field, ...] = ()
    label: str | None = None
    """The domain that this field is of."""
    batched: Batched | None = None
    """With batches, the survey's values and the observations are levelled."""
    spike_variance: Floats | None = None
    """The noise that lone spikes were given, which the observations' error variance includes."""

    @property
    def covariance(self) -> Covariance:
        return self.fit.covariance

    @property
    def notes(self) -> Notes:
        return self.runtime.notes

    @property
    def pieces(self) -> tuple[Field, ...]:
        """The fields that predict: the domains', or else this one."""
        return self.parts or (self,)

    @property
    def every_row(self) -> Integers:
        """0, 1, 2 and so on. To save memory, the survey's own rows serve if none was left out."""
        every = np.arange(len(self.observations))
        return self.survey.rows if np.array_equal(self.survey.rows, every) else every

    @cached_property
    def rows_of_pieces(self) -> list[Integers]:
        """Each piece's readings, as rows of this field."""
        if not self.parts:
            return [self.every_row]
        return [np.flatnonzero(self.survey.domains == code) for code in range(len(self.parts))]

    @property
    def trend(self) -> TrendEstimate:
        return self.kept("trend", _estimate_trend)

    @property
    def predictor(self) -> Predictor:
        if self.parts:
            raise RuntimeError("A field with domains predicts through its parts")
        return self.kept("predictor", _build_predictor)

    @cached_property
    def derived(self) -> dict[str, Any]:
        """What has been worked out from this field, kept for later requests."""
        return {}

    @property
    def covariate_fields(self) -> dict[str, Field]:
        """The models of covariates that have had to be kriged."""
        return self.derived.setdefault("covariate_fields", {})

    @property
    def local_uncertainty(self) -> bool:
        return self.settings.uncertainty == "local"

    @property
    def coefficients(self) -> list[Coefficient]:
        if not self.parts:
            return self.basis.coefficients(self.trend, self.offset)
        return [
            each._replace(term=f"{part.label}: {each.term}")
            for part in self.parts
            for each in part.coefficients
        ]

    @property
    def stated(self) -> Observations:
        """The observations with their stated errors alone, by which a reading is to be judged."""
        data = self.observations
        if self.spike_variance is None:
            return data
        return replace(
            data, error_variance=np.maximum(data.error_variance - self.spike_variance, 0)
        )

    @property
    def has_offsets(self) -> bool:
        return self.batched is not None and self.batched.columns > 0

    def on_rows(self, rows: Integers) -> Field:
        """A field that can build a predictor from `rows` alone, silently and on one thread."""
        survey, batched = self.survey, self.batched
        if survey.clusters is not None:
            clusters = np.unique(survey.clusters[rows], return_inverse=True)[1]
            survey = replace(survey, clusters=clusters)
        return replace(
            self,
            survey=survey,
            runtime=replace(self.runtime, notes=Notes(), threads=1),
            observations=self.observations.take(rows),
            batched=batched and batched._replace(codes=batched.codes[rows]),
            spike_variance=None if self.spike_variance is None else self.spike_variance[rows],
        )

    def for_request(self) -> Field:
        """The same field, with notes that no other request will see."""
        return self.with_notes(self.notes.branch())

    def with_notes(self, notes: Notes) -> Field:
        parts = tuple(each.with_notes(notes.prefixed(in_domain(each.label))) for each in self.parts)
        return self._view(runtime=replace(self.runtime, notes=notes), parts=parts)

    def at_level(self, level: float | None, thickness: float = 0.0) -> Field:
        """The same field, for which places on the map lie at that depth or height."""
        space = self.survey.space
        if level is None or space.vertical is None:
            return self
        space = replace(space, vertical=replace(space.vertical, level=level, thickness=thickness))
        parts = tuple(each.at_level(level, thickness) for each in self.parts)
        return self._view(survey=replace(self.survey, space=space), parts=parts)

    def _view(self, **changes: Any) -> Field:
        view = replace(self, **changes)
        vars(view)["derived"] = self.derived
        return view

    def kept(self, name: str, make: Callable[[Field], Any]) -> Any:
        """What `make` gave for this field or any view of it, on whichever thread asked first."""
        return self.derived.setdefault(name, Once()).get(partial(make, self))


def in_domain(label: str | None) -> str:
    return f"In domain '{label}': "


def _estimate_trend(field: Field) -> TrendEstimate:
    if field.batched is not None and field.has_offsets:
        data = field.observations
        plain = replace(data, design=data.design[:, : -field.batched.columns])
        trend = replace(field, observations=plain, batched=None).trend
        return field.batched.levelling.widened_trend(trend)
    if field.method == "full":
        return field.predictor.trend  # type: ignore[attr-defined]
    from nk_engine.fitting.trend_estimate import estimate_trend

    with one_blas_thread():
        return estimate_trend(field.observations, field.covariance, field.runtime.threads)


def _build_predictor(field: Field) -> Predictor:
    data, covariance = field.observations, field.covariance
    if field.method == "tiled":
        from nk_engine.kriging.tiled import TiledPredictor

        space = field.survey.space
        tiled = partial(TiledPredictor, snap=space.snap, fault_axes=space.fault_axes)
        # The trend and the tiles need nothing of each other.
        with beside(lambda: field.trend, field.runtime.threads) as trend:
            return tiled(data, covariance, trend)
    if field.method == "full":
        from nk_engine.kriging.full import FullPredictor

        with blas_for_factoring(len(data), field.runtime.threads):
            given = {"trend": field.trend} if field.has_offsets else {}
            full = FullPredictor(data, covariance, **given)
        if full.jitter:
            field.notes.lasting.info(
                f"A jitter of {full.jitter:.2g} was added to keep the model solvable."
            )
        return full

    from nk_engine.kriging.cluster_models import kmeans_clusters
    from nk_engine.kriging.committees import CommitteePredictor
    from nk_engine.kriging.pointwise import PointwisePredictor

    labels = field.survey.clusters
    if labels is None:
        # Each cluster needs enough points to identify the trend by itself.
        most = len(data) // max(4 * data.design.shape[1], 1)
        labels = kmeans_clusters(data.coords, max(min(round(math.sqrt(len(data))), most), 1))
    if field.method == "pointwise":
        return PointwisePredictor(data, covariance, labels)
    field.notes.lasting.info(
        f"--method {field.method} is for comparison; tiled or full is more accurate."
    )
    return CommitteePredictor(data, covariance, labels, field.trend, field.method)
