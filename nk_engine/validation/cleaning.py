"""Fit a survey, without its suspect readings if that was asked for."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from nk_engine.messages import Notes
from nk_engine.model.field import Field
from nk_engine.model.job import Job
from nk_engine.model.survey import Dropped, fingerprint
from nk_engine.validation.suspects import Suspects, threshold
from nk_engine.validation.trials import Trials
from nk_engine.wording import counted

_MOST_ROUNDS, _LISTED = 8, 10
# Gross errors inflate the model and hide lesser ones, so the search is repeated. On a merely skewed
# survey that would never end: unless the last round shrank the variogram by this factor, a further
# suspect must miss by this many times the usual threshold.
_UNMASKED = 2.0
# If more than this share is contradicted, the model is at fault and not the readings.
_LARGEST_SHARE = 0.2


def fitted(job: Job) -> Field:
    if job.settings.suspects != "drop":
        return job.fit()
    notes, saved, whole = job.runtime.notes, job.saved, fingerprint(job.survey)
    # A search under the final model could end elsewhere, and a saved model must repeat its run.
    if saved is not None and saved.before_dropping == whole:
        dropped = saved.dropped
        gone = np.isin(job.survey.rows, () if dropped is None else dropped.rows)
        field = _quietly(job, np.flatnonzero(~gone))
    else:
        field, dropped = _searched(job)
    field = replace(field, survey=replace(field.survey, dropped=dropped, before_dropping=whole))
    if dropped is not None:
        _report(job, dropped)
    else:
        notes.info("No reading was left out as a suspect.")
    for note in field.notes:
        notes.add(note)
    return field.with_notes(notes)


def _searched(job: Job) -> tuple[Field, Dropped | None]:
    notes, kept = job.runtime.notes, np.arange(len(job.survey))
    field = _quietly(job, kept)
    rounds: list[Dropped] = []
    least = 0.0
    while len(rounds) < _MOST_ROUNDS and np.ptp(field.survey.values) > 0.0:
        found = Trials(field).suspects()
        clear = np.abs(found.miss) > least * found.deviation
        found = Suspects._make(each[clear] for each in found)
        if not len(found.rows):
            break
        if len(kept) - len(found.rows) < (1.0 - _LARGEST_SHARE) * len(job.survey):
            notes.warn(
                f"{len(found.rows):,} suspects were kept: with so many, the model is at fault and "
                "not the readings. Try --transform auto, or leave the variogram to be fitted."
            )
            break
        rounds.append(described(field, found))
        kept = np.delete(kept, found.rows)
        before, field = field, _quietly(job, kept)
        alike = before.transform == field.transform and _noise(before) < _UNMASKED * _noise(field)
        least = _UNMASKED * threshold(len(kept)) if alike else 0.0
    return field, Dropped._make(map(np.concatenate, zip(*rounds, strict=True))) if rounds else None


def described(field: Field, suspects: Suspects) -> Dropped:
    """The suspects by their rows in the table, with what their neighbours suggest."""
    observed, transform = field.survey.values[suspects.rows], field.transform
    transformed = transform.forward(observed)
    if field.batched is not None and field.has_offsets:  # Back to what the file says.
        transformed = (
            transformed + field.batched.levelling.offsets[field.batched.codes[suspects.rows]]
        )
        observed = transform.inverse(transformed)
    expected = transform.inverse(transformed - suspects.miss)
    rows = field.survey.rows[suspects.rows]
    return Dropped(rows, observed, expected, suspects.miss / suspects.deviation)


def _quietly(job: Job, kept: np.ndarray) -> Field:
    """Only the last fit's notes are worth hearing."""
    survey = job.survey if len(kept) == len(job.survey) else job.survey.take(kept)
    return replace(job, survey=survey, runtime=replace(job.runtime, notes=Notes())).fit()


def _noise(field: Field) -> float:
    """The variogram at about the readings' spacing."""
    width = float(np.ptp(field.observations.coords[:, :2], axis=0).max())
    lag = np.array([0.5 * width / len(field.survey) ** 0.5])
    return float(np.mean([each.covariance.semivariance(lag)[0] for each in field.pieces]))


def _report(job: Job, dropped: Dropped) -> None:
    listed = [
        f"{job.survey.table.describe_row(row)} ({observed:.6g}, not about {expected:.4g})"
        for row, observed, expected, _ in zip(*(each[:_LISTED] for each in dropped), strict=True)
    ]
    more = len(dropped.rows) - len(listed)
    job.runtime.notes.warn(
        f"Left out {counted(len(dropped.rows), 'suspect reading')}, contradicted by the "
        f"neighbours: {'; '.join(listed)}{f'; and {more:,} more' if more else ''}."
    )
