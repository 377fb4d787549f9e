"""The report's sections on what not every model has: uneven ground, domains and batches."""

from __future__ import annotations

import math

import numpy as np

from nk_engine.arrays import Floats
from nk_engine.geo.space import reprojection
from nk_engine.messages import Notes
from nk_engine.model.field import Field
from nk_engine.parallel import in_order
from nk_engine.prediction.domain_split import DomainSplit
from nk_engine.prediction.errors.estimates import local_scale, sd_factor
from nk_engine.prediction.evaluation import FACTOR, spread_out
from nk_engine.prediction.targets import TargetBuilder
from nk_engine.report import charts
from nk_engine.report.field_figures import roughness_panel
from nk_engine.report.number_text import beside, number, percent
from nk_engine.report.page import Section, picture
from nk_engine.report.summary import Shown
from nk_engine.validation.boundary_test import without_boundaries
from nk_engine.validation.checks import Assessment
from nk_engine.validation.scores import root_mean_square
from nk_engine.validation.trials import Trial

_LISTED_DOMAINS, _LISTED_BATCHES = 30, 10
# Cells across the picture of roughness. Where they did not come with the map there are fewer, since
# in a large survey each of them then costs a tile of its own.
_WITH_THE_MAP, _FINE, _COARSE, _LARGE_SURVEY = 300, 100, 40, 20_000


def further_sections(field: Field, shown: Shown, assessment: Assessment) -> list[Section]:
    sections = []
    if field.local_uncertainty and assessment.trial is not None:
        sections.append(_roughness(field, shown, assessment.trial))
    if field.parts:
        sections.append(_domains(field, assessment.trial))
    if field.batched is not None:
        sections.append(_batches(field))
    return sections


def _roughness(field: Field, shown: Shown, trial: Trial) -> Section:
    title = "Rough and quiet ground"
    if all(local_scale(each).is_uniform for each in field.pieces):
        text = "The readings are about equally rough everywhere, so one variogram serves them all."
        return Section("roughness", title, [text])
    text = (
        "The readings differ from their neighbours more in some places than in others, and the "
        "stated uncertainty follows that. The table tests it on hidden readings, each placed by "
        "what the others say of its ground."
    )
    compared = trial.comparison
    fifths = np.array_split(np.argsort(compared.factor, kind="stable"), 5)
    grounds = {"Quietest fifth": fifths[0], "Between": np.concatenate(fifths[1:4])}
    table = [
        [
            name,
            number(root_mean_square((compared.mean - compared.observed)[rows])),
            percent(float(np.mean(np.abs(compared.normal_score[rows]) < 0.6745))),
            percent(float(compared.covered[rows].mean())),
        ]
        for name, rows in (grounds | {"Roughest fifth": fifths[4]}).items()
        if len(rows)
    ]
    heading = ["Ground", "Typical miss", "Inside the 50\u00a0% range", "Inside the 95\u00a0% range"]
    panel = roughness_panel(shown.grid, _factors(field, shown))
    caption = "Orange ground is rougher than the survey as a whole, and purple ground quieter."
    return Section("roughness", title, [text], [picture(panel, caption)], [heading, *table])


def _factors(field: Field, shown: Shown) -> Floats:
    """The local sd over the uniform one, on a coarse copy of the map."""
    grid, mapped = shown.grid, shown.preview["prediction"][shown.middle]
    if FACTOR in shown.preview:
        step = math.ceil(max(mapped.shape) / _WITH_THE_MAP)
        return shown.preview[FACTOR][shown.middle, ::step, ::step]
    field = shown.slabs[shown.middle].of(field).with_notes(Notes())
    step = math.ceil(max(mapped.shape) / (_FINE if len(field.survey) < _LARGE_SURVEY else _COARSE))
    filled = np.isfinite(mapped[::step, ::step])
    west, south, east, north = grid.bounds
    down, across = (np.argwhere(filled) + 0.5).T / np.array(filled.shape)[:, None]
    centres = np.column_stack([west + across * (east - west), north - down * (north - south)])
    xy, found = reprojection(grid.crs, field.survey.space.crs)(centres), np.full(len(down), np.nan)
    for number_of_piece, rows in DomainSplit(field).split(xy):
        piece = field.pieces[number_of_piece]
        usable, coords, design, _ = TargetBuilder(piece).at(xy[rows])
        found[rows] = spread_out(_factors_on_threads(piece, coords, design), usable)
    return spread_out(found, filled)


def _factors_on_threads(field: Field, coords: Floats, design: Floats) -> Floats:
    threads = field.runtime.threads
    parts = np.array_split(np.arange(len(coords)), threads)
    factors = in_order(lambda rows: sd_factor(field, coords[rows], design[rows]), parts, threads)
    return np.concatenate(list(factors))


def _domains(field: Field, trial: Trial | None) -> Section:
    paragraphs = ["Each domain is mapped from its own readings alone, with its own mean and sill."]
    heading = ["Domain", "Readings", "Average", "Sill", "Nugget"]
    table = [
        [
            str(part.label),
            f"{len(part.survey):,}",
            *map(number, (part.survey.values.mean(), part.covariance.sill, part.covariance.nugget)),
        ]
        for part in field.parts[:_LISTED_DOMAINS]
    ]
    if trial is not None and field.survey.domains is not None and len(field.parts) > 1:
        trials = without_boundaries(field, trial)
        misses = [each.comparison.mean - each.comparison.observed for each in trials]
        paragraphs.append(_whether_it_helps(trials, [root_mean_square(each) for each in misses]))
        heading += ["Typical miss", "Without boundaries"]
        for code, row in enumerate(table):
            own = field.survey.domains[trials[0].rows] == code
            row += [number(root_mean_square(each[own])) if own.any() else "–" for each in misses]
    return Section("domains", "Domains", paragraphs, table=[heading, *table])


def _whether_it_helps(trials: tuple[Trial, Trial], misses: list[float]) -> str:
    """Judged by CRPS, which also rewards a sill that suits each domain."""
    gains = trials[1].comparison.crps - trials[0].comparison.crps
    doubt = 2.0 * float(gains.std()) / math.sqrt(len(gains))
    change = percent(abs(gains.mean()) / (float(trials[1].comparison.crps.mean()) or 1.0))
    with_them, without = map(number, misses)
    figures = f"Hidden readings were missed by {with_them} with them and {without} without"
    if gains.mean() > doubt:
        return f"The boundaries help. {figures}, and CRPS is {change} better."
    if gains.mean() < -doubt:
        return (
            f"The boundaries do harm. {figures}, and CRPS is {change} worse: the values carry on "
            "across them. Leave out --domain, or give the classes as a covariate."
        )
    return f"The boundaries make no clear difference. {figures}."


def _batches(field: Field) -> Section:
    assert field.batched is not None  # nosec B101
    (levelling, names, codes), column = field.batched, field.survey.columns.batch
    if not levelling.sd:
        text = f"The {len(names):,} batches of {column} show no offsets, and none was taken off."
        return Section("batches", "Batches", [text])
    scale = "" if field.transform.linear else ", in the transformed scale"
    text = (
        f"Each batch of {column} reads high or low by an offset, typically {number(levelling.sd)}"
        f"{scale}. The map is at their average level, and its uncertainty includes theirs. The "
        "largest are listed here, and all of them in offsets.csv."
    )
    offsets, errors, counts = levelling.offsets, levelling.standard_errors, np.bincount(codes)
    table = [
        [str(names[i]), f"{counts[i]:,}", beside(offsets[i], errors[i]), number(errors[i], 2)]
        for i in np.argsort(-np.abs(offsets))[:_LISTED_BATCHES]
    ]
    caption = "Bars reach two standard errors. An offset is clear if its bar misses 0."
    return Section(
        "batches",
        "Batches",
        [text],
        [picture(charts.offsets_panel(offsets, errors), caption)],
        [["Batch", "Readings", "Offset", "Standard error"], *table],
    )
