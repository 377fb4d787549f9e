"""The report's sections on what not every model has."""

from __future__ import annotations

from nk_engine.model.field import Field
from nk_engine.report.page import Section
from nk_engine.report.summary import Shown
from nk_engine.validation.checks import Assessment


def further_sections(field: Field, shown: Shown, assessment: Assessment) -> list[Section]:
    return []
