"""A survey with its fitted model: everything that predictions are made from."""

from __future__ import annotations

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from nk_engine.covariance.structures import Covariance
from nk_engine.fitting.covariance_fit import fit_covariance
from nk_engine.fitting.diagnostics.plausibility import warn_if_overconfident
from nk_engine.fitting.fit_result import Fit
from nk_engine.fitting.transform_choice import choose_transform
from nk_engine.kriging.observations import Observations, Predictor, TrendEstimate
from nk_engine.kriging.repeats import count_repeats, noise_floor, reconcile_exact
from nk_engine.kriging.trend_basis import Coefficient, TrendBasis, choose_basis
from nk_engine.messages import InputError, Notes
from nk_engine.model.methods import choose_method
from nk_engine.model.survey import Survey
from nk_engine.options.model_settings import ModelSettings, Runtime
from nk_engine.parallel import blas_for_factoring, one_blas_thread
from nk_engine.transforms.base import Transform

if TYPE_CHECKING:
    from nk_engine.model.saved_model import SavedModel


@dataclass(frozen=True)
class Field:
    """`observations` follows the survey's rows, and holds the transformed values less `offset`."""

    survey: Survey
    settings: ModelSettings
    runtime: Runtime
    transform: Transform
    basis: TrendBasis
    offset: float
    observations: Observations
    fit: Fit
    method: str

    @property
    def covariance(self) -> Covariance:
        return self.fit.covariance

    @property
    def notes(self) -> Notes:
        return self.runtime.notes

    @cached_property
    def trend(self) -> TrendEstimate:
        if self.method == "full":
            return self.predictor.trend  # type: ignore[attr-defined]
        from nk_engine.fitting.trend_estimate import estimate_trend

        with one_blas_thread():
            return estimate_trend(self.observations, self.covariance, self.runtime.threads)

    @cached_property
    def predictor(self) -> Predictor:
        return _build_predictor(self)

    @cached_property
    def covariate_fields(self) -> dict[str, Field]:
        """The models of covariates that have had to be kriged, kept for later requests."""
        return {}

    @cached_property
    def derived(self) -> dict[str, Any]:
        """What the layers above have worked out from this field, kept for later requests."""
        return {}

    @property
    def local_uncertainty(self) -> bool:
        return self.settings.uncertainty == "local"

    @property
    def coefficients(self) -> list[Coefficient]:
        return self.basis.coefficients(self.trend, self.offset)


def fit_field(
    survey: Survey, settings: ModelSettings, runtime: Runtime, saved: SavedModel | None = None
) -> Field:
    notes, space = runtime.notes, survey.space
    if settings.uncertainty is None:
        fitted_sill = saved is None and settings.variogram.sill is None
        settings = replace(settings, uncertainty="local" if fitted_sill else "uniform")
    method = choose_method(settings.method, survey, notes)
    coords = space.coords(survey.xy)
    with one_blas_thread():
        basis = _basis(survey, settings, coords, notes)
        raw = Observations(
            coords,
            survey.values,
            survey.error_variance,
            basis.matrix(coords, survey.covariate_values),
        )
        if saved is None:
            transform = choose_transform(settings.transform or "none", raw, notes, runtime.threads)
        else:
            transform = saved.transform
        values = transform.forward(raw.values)
        offset = _offset(values, settings.mean, transform, notes)
        observations = replace(
            raw,
            values=values - offset,
            error_variance=transform.error_variance(raw.values, raw.error_variance),
        )
        if saved is None:
            fit = fit_covariance(
                observations,
                settings.variogram,
                notes,
                isotropic_only=not space.has_one_north,
                threads=runtime.threads,
                progress=runtime.progress,
            )
        else:
            fit = Fit(saved.covariance_in(space, notes), "read from the saved model")
    if not space.has_one_north and any(each.anisotropy < 1 for each in fit.covariance.structures):
        notes.warn("Over so much of the globe, the azimuth holds only near the survey's centre.")
    observations = _reconciled(observations, fit.covariance, notes)
    if not fit.candidates:
        with one_blas_thread():
            warn_if_overconfident(observations, fit.covariance, notes)
    return Field(survey, settings, runtime, transform, basis, offset, observations, fit, method)


def _basis(survey: Survey, settings: ModelSettings, coords: np.ndarray, notes: Notes) -> TrendBasis:
    trend = settings.trend or "constant"
    if settings.mean is not None:
        if trend != "constant" or survey.covariates:
            raise InputError(
                "--mean says that the mean is one known number, which leaves no room for --trend "
                "or covariates. Leave out one or the other."
            )
        return TrendBasis()
    classes = {each.name: each.classes for each in survey.covariates if each.classes is not None}
    axes = survey.space.trend_axes
    return choose_basis(trend, coords, axes, survey.covariate_values, classes, notes)


def _offset(values: np.ndarray, mean: float | None, transform: Transform, notes: Notes) -> float:
    """What to take off the values: the known mean, or a middle value to spare their precision."""
    if mean is None:
        return float(np.median(values))
    if not transform.linear:
        if mean <= 0.0 and transform.positive_only:
            raise InputError(
                f"--mean is in the data's unit, and must be above 0 with --transform "
                f"{transform.name}. For a mean of 0 in log space, give --mean 1."
            )
        notes.info("--mean is in the data's unit: with a transform it is the field's median.")
    return float(transform.forward(np.array([mean], dtype=float))[0])


def _reconciled(observations: Observations, covariance: Covariance, notes: Notes) -> Observations:
    observations, merged = reconcile_exact(observations, covariance)
    repeats = count_repeats(observations.coords)
    if merged:
        notes.warn(
            f"{merged:,} readings with no error and no nugget lie at, or next to, the place of "
            "another. Each such group was merged into its mean. To let them differ, give --error "
            "or leave --nugget to be fitted."
        )
    elif repeats:
        notes.info(f"{repeats:,} readings repeat another's place. All count, by their errors.")
    floor = noise_floor(covariance)
    if (
        floor > 1e-10 * covariance.sill
        and observations.error_variance.min() + covariance.nugget < floor
    ):
        notes.info(f"A jitter of {floor:.2g} in noise variance keeps the Gaussian kernel solvable.")
    return observations


def _build_predictor(field: Field) -> Predictor:
    data, covariance = field.observations, field.covariance
    if field.method == "tiled":
        from nk_engine.kriging.tiled import TiledPredictor

        snap = field.survey.space.snap
        if field.runtime.threads == 1:
            return TiledPredictor(data, covariance, field.trend, snap)
        # The trend and the tiles need nothing of each other.
        with ThreadPoolExecutor(1) as pool:
            return TiledPredictor(data, covariance, pool.submit(lambda: field.trend).result, snap)
    if field.method == "full":
        from nk_engine.kriging.full import FullPredictor

        with blas_for_factoring(len(data), field.runtime.threads):
            full = FullPredictor(data, covariance)
        if full.jitter:
            field.notes.info(f"A jitter of {full.jitter:.2g} was added to keep the model solvable.")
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
    field.notes.info(f"--method {field.method} is for comparison; tiled or full is more accurate.")
    return CommitteePredictor(data, covariance, labels, field.trend, field.method)
