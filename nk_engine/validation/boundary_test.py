"""Whether hard boundaries predict better than none."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from nk_engine.messages import Notes, no_progress
from nk_engine.model.field import Field
from nk_engine.model.field_fit import Known, fit_field
from nk_engine.validation.checks import check_readings
from nk_engine.validation.trials import Trial, Trials


def without_boundaries(field: Field, trial: Trial) -> tuple[Trial, Trial]:
    """`trial`, and the same test of one field fitted across the domains, on the same readings."""
    survey = replace(field.survey, domain=None, domains=None, batches=None)
    faults = survey.space.faults
    runtime = replace(field.runtime, notes=Notes(), progress=no_progress)
    known = Known(field.transform, None, None if faults is None else faults.length)
    plain = fit_field(survey, field.settings, runtime, known)
    if len(trial.rows) == len(survey) or survey.third is not None:
        other = check_readings(plain).trial
    else:
        other = Trials(plain).run(lambda holdout, _: (trial.rows, holdout.in_holes(trial.rows)))
    _, own, others = np.intersect1d(trial.rows, other.rows, return_indices=True)
    return trial.take(own), other.take(others)
