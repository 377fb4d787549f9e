"""report.html, and its figures for Python."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from nk_engine.arrays import Booleans, Floats
from nk_engine.geo.grid import Grid
from nk_engine.model.field import Field
from nk_engine.model.survey import Dropped
from nk_engine.options.outputs import Outputs
from nk_engine.parallel import one_blas_thread
from nk_engine.prediction.evaluation import Layers
from nk_engine.report.drawing.marks import Panel
from nk_engine.report.field_figures import (
    chance_panel,
    layer_panel,
    map_panels,
    validation_panels,
    variogram_panels,
)
from nk_engine.report.further import further_sections
from nk_engine.report.map_panels import MOST_COLOURED_POINTS, MOST_POINTS
from nk_engine.report.number_text import number
from nk_engine.report.page import Page, Picture, Suspect, picture, render
from nk_engine.report.summary import Shown, describe
from nk_engine.validation.checks import Assessment, Tested, assess, check_readings, unassessed
from nk_engine.validation.cleaning import described
from nk_engine.validation.scores import Comparison
from nk_engine.version import VERSION

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LISTED_SUSPECTS, _EXTRA_MAPS, _OTHER_LEVELS, _SHOWN_DOMAINS = 15, 2, 4, 6
_CAPTIONS = {
    "All directions": "Dots come from pairs of readings, larger for more pairs. The model's line "
    "should follow them at short distances, which matter most. Farther out they wander by chance, "
    "but dots that curve ever upwards mean a regional slope, which a trend would take up.",
    "By direction": "Directions are clockwise from north. Where one rises more slowly than the "
    "others, features are drawn out along it.",
    "Across the holes": "Dots come from pairs of readings at about the same level, larger for more "
    "pairs. They decide how far the map carries a hole's values sideways.",
    "Down the holes": "Dots come from pairs of readings one above the other. They decide how "
    "quickly the map changes with depth.",
    "Close up": "The short distances, which decide the map between the readings.",
    "Readings against predictions": "Each dot is a hidden reading. The closer to the line, the "
    "better.",
    "Misses against those expected": "If the stated uncertainty is right, the bars follow the "
    "curve. A wider spread means that it is too small, a narrower one that it is too large. The "
    "end bars include all beyond them.",
    "Where the misses are": "Red readings were higher than predicted, blue ones lower; suspects "
    "are ringed. The colours should be well mixed. Patches of strong colour mark ground that is "
    "rougher than the stated uncertainty allows.",
}


def plot_maps(field: Field, grid: Grid, layers: Layers) -> Figure:
    return _figure(map_panels(field, grid, layers))


def plot_variogram(field: Field) -> Figure:
    return _figure(variogram_panels(field.pieces[0]))


def plot_validation(field: Field, comparison: Comparison, suspect: Booleans) -> Figure:
    rows = np.flatnonzero(suspect)
    worst_first = rows[np.argsort(-np.abs(comparison.z[rows]))]
    return _figure(validation_panels(field, np.arange(len(suspect)), comparison, worst_first))


def _figure(panels: list[Panel]) -> Figure:
    from nk_engine.report.drawing.figure_sheet import sheet

    return sheet(panels)


def assessed(
    field: Field, grid: Grid, prediction: Floats, tested: Callable[[], Tested] | None = None
) -> Assessment:
    assessment = unassessed(field)
    with one_blas_thread(), _optional(field, "checks"):
        assessment = assess(field, grid, prediction, tested or partial(check_readings, field))
    return assessment


def assemble(
    field: Field,
    shown: Shown,
    command: str,
    tested: Callable[[], Tested],
    variograms: Callable[[], list[Picture]],
) -> tuple[Page, Assessment]:
    """The last two give, or wait for, the parts that need no map."""
    middle = shown.preview["prediction"][shown.middle]
    assessment = assessed(shown.slabs[shown.middle].of(field), shown.grid, middle, tested)
    page = Page(
        str(field.survey.columns.value),
        field.survey.table.name,
        VERSION,
        command,
        describe(field) | shown.lines(),
        assessment.evidence,
        field.runtime.wording,
        transformed=not field.transform.linear,
        candidates=() if field.parts else field.fit.candidates,
        coefficients=field.coefficients,
    )
    with one_blas_thread():
        with _optional(field, "checks"):
            _add_checks(page, field, assessment)
        with _optional(field, "maps"):
            page.maps = _maps(field, shown)
        with _optional(field, "variogram"):
            page.variograms = variograms()
        with _optional(field, "further sections"):
            page.sections = further_sections(field, shown, assessment)
    return page, assessment


def write_page(path: Path, field: Field, page: Page) -> None:
    page.notes = list(field.notes)
    text = "<!DOCTYPE html><title>No report</title><p>See the warnings that the run printed.</p>"
    with _optional(field, "page"):
        text = render(page)
    Path(path).write_text(text, encoding="utf-8")


@contextmanager
def _optional(field: Field, part: str) -> Iterator[None]:
    """The rasters may have taken hours, and no fault in a picture of them may cost them."""
    try:
        yield
    except Exception as error:
        field.notes.warn(
            f"The report's {part} could not be completed ({type(error).__name__}: {error}). "
            "The rasters are not affected."
        )


def _add_checks(page: Page, field: Field, assessment: Assessment) -> None:
    _, trial, suspects = assessment
    if field.survey.dropped is not None:
        page.dropped = _listed(field, field.survey.dropped)
        page.dropped_count = len(field.survey.dropped.rows)
    if trial is not None and suspects is not None:
        page.sampled = len(trial.rows) < len(field.survey)
        page.suspects = _listed(field, described(field, suspects))
        panels = validation_panels(field, trial.rows, trial.comparison, suspects.rows)
        page.validation = [picture(each, _CAPTIONS[each.title]) for each in panels]


def _listed(field: Field, readings: Dropped) -> list[Suspect]:
    table, rows = field.survey.table, readings.rows[:_LISTED_SUSPECTS]
    figures = [each[:_LISTED_SUSPECTS] for each in readings[1:]]
    lines = np.column_stack([table.xy[rows], *figures]).tolist()
    return [Suspect(table.describe_row(row), *each) for row, each in zip(rows, lines, strict=True)]


def variogram_pictures(field: Field) -> list[Picture]:
    if not field.parts:
        return [picture(each, _CAPTIONS[each.title]) for each in variogram_panels(field)]
    return [
        picture(each, _CAPTIONS[each.title] if part is field.parts[0] else "", part.label)
        for part in field.parts[:_SHOWN_DOMAINS]
        if len(part.survey) > 10
        for each in variogram_panels(part)[: 1 if field.survey.third is None else 2]
    ]


def _maps(field: Field, shown: Shown) -> list[Picture]:
    grid, outputs, slab = shown.grid, shown.outputs, shown.slabs[shown.middle]
    preview = {name: each[shown.middle] for name, each in shown.preview.items()}
    count, name = len(field.survey), field.survey.columns.value
    what = "a new reading" if outputs.variance_of == "measurement" else "the true value"
    if outputs.support == "cell":
        what = "the cell's true mean" if outputs.variance_of == "field" else what
    value = "The best estimate at each place. The most extreme cells share the end colours."
    if count <= MOST_COLOURED_POINTS and slab.level is None:
        value += " Circles are the readings, in the same colours."
    spread = f"In about 19 places out of 20, {what} is within twice this of the prediction."
    if not field.transform.linear:
        spread = f"The likely size of the difference between the prediction and {what}."
    if count <= 2 * MOST_POINTS:
        spread += f" Dots mark {'the' if count <= MOST_POINTS else 'a sample of the'} readings."
    prediction, uncertainty = map_panels(slab.of(field), grid, preview)
    pictures = [
        picture(prediction, value, slab.label(f"Predicted {name}")),
        picture(uncertainty, spread, slab.label("Uncertainty")),
    ]
    others = [each for each in range(len(shown.slabs)) if each != shown.middle]
    for other in others[:: len(others) // (_OTHER_LEVELS + 1) + 1]:
        levels = shown.preview["prediction"]
        panel = layer_panel(field, grid, levels[other], levels)
        title = shown.slabs[other].label(f"Predicted {name}")
        pictures.append(picture(panel, "The other levels share one scale of colours.", title))
    for level, layer in _first_layers(outputs, "exceedance", outputs.exceed):
        caption = f"The probability that {what} is above {number(level, 12)}."
        panel = chance_panel(grid, preview[layer])
        pictures.append(picture(panel, caption, f"Chance of exceeding {number(level, 12)}"))
    for level, layer in _first_layers(outputs, "quantiles", outputs.quantiles):
        caption = f"The chance is {100 * level:g}\u00a0% that {what} is below this."
        panel = layer_panel(field, grid, preview[layer])
        pictures.append(picture(panel, caption, f"{100 * level:g}\u00a0% quantile"))
    return pictures


def _first_layers(
    outputs: Outputs, group: str, levels: tuple[float, ...]
) -> list[tuple[float, str]]:
    return list(zip(levels, outputs.groups.get(group, []), strict=True))[:_EXTRA_MAPS]
