"""A field whose readings are levelled, batch by batch."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from nk_engine.arrays import Integers
from nk_engine.fitting.batches.levelling import Levelling
from nk_engine.kriging.observations import Prediction
from nk_engine.model.field import Batched, Field


def levelled(field: Field, batched: Batched) -> Field:
    """`field` with the offsets taken off, and their uncertainty in its design."""
    levelling, codes, survey = batched.levelling, batched.codes, field.survey
    if not batched.columns:
        return replace(field, batched=batched)
    values = field.transform.inverse(
        field.transform.forward(survey.values) - levelling.offsets[codes]
    )
    if field.transform.positive_only:  # An offset can take a reading below the transform's reach.
        values = np.maximum(values, 1e-6 * survey.values.min())
    return replace(
        field,
        survey=replace(survey, values=values),
        basis=replace(field.basis, padding=batched.columns),
        observations=levelling.widened(levelling.levelled(field.observations, codes), codes),
        batched=batched,
    )


def with_shared_offsets(part: Field, whole: Batched, rows: Integers) -> Field:
    """A domain's field, fitted to readings that were levelled with all the others."""
    codes, design = whole.codes[rows], part.observations.design
    # Least squares stands in for the domain's own estimate, which only counts far from readings.
    on_trend: Any = np.linalg.lstsq(design, whole.levelling.loadings[codes], rcond=None)[0]
    batched = Batched(replace(whole.levelling, on_trend=on_trend), whole.names, codes)
    return replace(
        part,
        basis=replace(part.basis, padding=whole.columns),
        observations=batched.levelling.widened(part.observations, codes),
        batched=batched,
    )


def predict_without(field: Field, hidden: Integers) -> Prediction:
    """The rows `hidden` from the others, levelled afresh so that they have no say in the offsets.

    The result is comparable with `field.observations`, and NaN where the trend is left open.
    """
    from nk_engine.fitting.batches.joint_fit import level

    assert field.batched is not None  # nosec B101
    (before, names, codes), data = field.batched, field.observations
    design = data.design[:, : -field.batched.columns]
    shown = np.delete(np.arange(len(data)), hidden)
    sizes, directions = np.linalg.eigh(design[shown].T @ design[shown])
    seen = sizes > 1e-9 * sizes.max(initial=0.0)
    predictable = np.abs(design[hidden] @ directions[:, ~seen]).max(axis=1, initial=0.0) < 1e-6
    raw = replace(
        data, values=data.values + before.offsets[codes], design=design @ directions[:, seen]
    )
    rest = raw.take(shown)
    after: Levelling = level(rest, codes[shown], field.covariance, before.sd, len(names))
    own = replace(
        field.on_rows(shown),
        observations=after.widened(after.levelled(rest, codes[shown]), codes[shown]),
        batched=Batched(after, names, codes[shown]),
    )
    targets = after.widened(raw.take(hidden), codes[hidden])
    mean, variance = own.predictor.predict(targets.coords, targets.design)
    mean = mean + (after.offsets - before.offsets)[codes[hidden]]
    return Prediction(*np.where(predictable, (mean, variance), np.nan))
