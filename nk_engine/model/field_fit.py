"""Fit a field to a survey: its transform, trend terms and covariance."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nk_engine.arrays import Floats
from nk_engine.covariance.structures import Covariance, require_valid_kernel
from nk_engine.fitting.batches.levelling import Levelling
from nk_engine.fitting.covariance_fit import fit_covariance
from nk_engine.fitting.diagnostics.plausibility import warn_if_overconfident
from nk_engine.fitting.fit_result import Fit
from nk_engine.fitting.transform_choice import choose_transform
from nk_engine.kriging.observations import Observations
from nk_engine.kriging.repeats import noise_floor, reconcile_exact
from nk_engine.kriging.trend_basis import TrendBasis, choose_basis
from nk_engine.messages import InputError, Notes
from nk_engine.model.batches import levelled
from nk_engine.model.field import Batched, Field
from nk_engine.model.methods import choose_method
from nk_engine.model.survey import Groups, Survey
from nk_engine.options.model_settings import ModelSettings, Runtime
from nk_engine.parallel import beside, one_blas_thread
from nk_engine.transforms.base import Transform

# Repeats of a coarsely rounded value can agree by chance, but not mostly.
_COPIES_BY_CHANCE = 0.5


class Known(NamedTuple):
    """What is not to be fitted again, from a saved model or from the survey as a whole."""

    transform: Transform | None = None
    fit: Fit | None = None
    fault_length: float | None = None
    batch_deviation: float | None = None
    one_of_several: bool = False
    """Whether the field is a domain's, or the one that domains share."""


def fit_field(
    survey: Survey, settings: ModelSettings, runtime: Runtime, known: Known | None = None
) -> Field:
    notes, known = runtime.notes, known or Known()
    method = choose_method(settings.method, survey, notes)
    if method == "tiled" and runtime.threads > 1:
        from nk_engine.kriging.tiled import compile_ahead

        compile_ahead()
    if survey.batches is not None and method not in ("full", "tiled"):
        raise InputError(
            f"--method {method} cannot carry the offsets of --batch. Use tiled or full."
        )
    # The fault axes come without their length, which is fitted with the covariance.
    survey = _with_fault_length(survey, 0.0 if known.fault_length == 0.0 else 1.0)
    space = survey.space
    coords, spatial = space.coords(survey.places), slice(-space.fault_axes or None)
    with one_blas_thread():
        basis = _basis(survey, settings, coords, notes)
        design = basis.matrix(coords, survey.covariate_values)
        raw = Observations(coords, survey.values, survey.error_variance, design)
        transform = known.transform or choose_transform(
            settings.transform or "none",
            replace(raw, coords=coords[:, spatial]),
            notes,
            runtime.threads,
            depth=space.vertical is not None,
        )
        transform = transform.suited_to(raw.values)
        values = transform.forward(raw.values)
        offset = _offset(values, settings.mean, transform, notes)
        errors = transform.error_variance(raw.values, raw.error_variance)
        observations = replace(raw, values=values - offset, error_variance=errors)
        spikes = transform.linear and survey.batches is None and not known.one_of_several
        # Numbering the sites is a long sort, and needs nothing of the fit.
        with beside(lambda: observations.repeats, runtime.threads) as numbered:
            fit, levelling = _fitted(observations, survey, settings, runtime, known, spikes)
            numbered()
    if space.fault_axes:
        length = (fit.fault_length if known.fault_length is None else known.fault_length) or 0.0
        survey = _with_fault_length(survey, length)
        coords[:, -space.fault_axes :] *= length
        observations = replace(observations, coords=coords)  # Its sites are numbered afresh.
        if length == 0.0:
            notes.info("The readings show no throw across the faults, so the map ignores them.")
            observations = replace(observations, coords=np.ascontiguousarray(coords[:, spatial]))
    _check_suits_space(fit.covariance, survey, observations.coords, notes)
    field = Field(survey, settings, runtime, transform, basis, offset, observations, fit, method)
    if fit.spikes:
        from nk_engine.fitting.refinements.spikes import find_spikes

        extra = find_spikes(observations, fit.covariance, runtime.threads).variance
        weighted = replace(observations, error_variance=observations.error_variance + extra)
        field = replace(field, observations=weighted, spike_variance=extra)
    if survey.batches is not None:
        field = _levelled(field, survey.batches, levelling, known)
    observations = _reconciled(field.observations, fit.covariance, notes)
    if not fit.candidates:
        with one_blas_thread():
            plain = replace(observations, design=observations.design[:, : len(basis.terms)])
            warn_if_overconfident(plain, fit.covariance, notes)
    return replace(field, observations=observations)


def _fitted(
    data: Observations,
    survey: Survey,
    settings: ModelSettings,
    runtime: Runtime,
    known: Known,
    may_resist_spikes: bool,
) -> tuple[Fit, Levelling | None]:
    if known.fit is not None:
        return known.fit, None
    space, held = survey.space, settings.variogram
    depth = space.vertical is not None

    def fit(observations: Observations, notes: Notes) -> Fit:
        return fit_covariance(
            observations,
            held,
            notes,
            isotropic_only=not space.has_one_north,
            threads=runtime.threads,
            progress=runtime.progress,
            depth=depth,
            fault_axes=space.fault_axes,
            fault_length=known.fault_length or None,
            spikes=may_resist_spikes,
            may_be_lines=not survey.down_holes,
        )

    if survey.batches is None:
        return fit(data, runtime.notes), None
    from nk_engine.fitting.axes import Axes
    from nk_engine.fitting.batches.joint_fit import fit_with_batches

    axes = Axes(depth, space.fault_axes, known.fault_length or None)
    return fit_with_batches(
        data, survey.batches.codes, held, fit, runtime.notes, runtime.threads, axes
    )


def _levelled(field: Field, batches: Groups, levelling: Levelling | None, known: Known) -> Field:
    from nk_engine.fitting.batches.joint_fit import level

    if levelling is None:
        data, threads = field.observations, field.runtime.threads
        levelling = level(
            data, batches.codes, field.covariance, known.batch_deviation, None, threads
        )
    return levelled(field, Batched(levelling, batches.names, batches.codes))


def _with_fault_length(survey: Survey, length: float) -> Survey:
    space = survey.space
    if space.faults is None:
        return survey
    return replace(survey, space=replace(space, faults=replace(space.faults, length=length)))


def _check_suits_space(
    covariance: Covariance, survey: Survey, coords: Floats, notes: Notes
) -> None:
    for each in covariance.structures:
        require_valid_kernel(each.kernel, coords.shape[1])
        if each.anisotropy < 1 and not survey.space.has_one_north:
            notes.warn(
                "Over so much of the globe, the azimuth holds only near the survey's centre."
            )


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
    space = survey.space
    axes = space.trend_axes + (space.vertical is not None)
    # Left unsaid, the trend of a model in three dimensions follows the depth.
    by_depth = space.vertical is not None and settings.trend is None
    return choose_basis(trend, coords, axes, survey.covariate_values, classes, notes, by_depth)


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
        notes.info("--mean is in the data's unit: with a transform it is the readings' median.")
    return float(transform.forward(np.array([mean], dtype=float))[0])


def _reconciled(observations: Observations, covariance: Covariance, notes: Notes) -> Observations:
    observations, merged = reconcile_exact(observations, covariance)
    repeats = observations.repeats
    if repeats and not merged:
        from nk_engine.uncertainty.copied_rows import first_copies

        copies = np.count_nonzero(first_copies(observations) != np.arange(len(observations)))
        if copies > _COPIES_BY_CHANCE * repeats:
            notes.warn(
                f"{copies:,} rows repeat another's place and value exactly, and each counts as a "
                "fresh reading. If they are copies, remove them: they make the map too sure."
            )
            repeats -= int(copies)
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
