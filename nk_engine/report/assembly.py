"""report.html, and its figures for Python."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from nk_engine.arrays import Booleans
from nk_engine.geo.grid import Grid
from nk_engine.model.field import Field
from nk_engine.options.outputs import Outputs
from nk_engine.parallel import one_blas_thread
from nk_engine.prediction.evaluation import Layers
from nk_engine.report.field_figures import (
    layer_panel,
    map_panels,
    validation_panels,
    variogram_panels,
)
from nk_engine.report.figure_sheet import sheet
from nk_engine.report.map_panels import MOST_COLOURED_POINTS, MOST_POINTS
from nk_engine.report.number_text import number
from nk_engine.report.page import Page, Picture, Suspect, picture, render
from nk_engine.report.summary import describe, describe_grid
from nk_engine.validation.checks import check_gaps, check_readings, measure_reach
from nk_engine.validation.evidence import Evidence
from nk_engine.validation.holdout import Holdout
from nk_engine.validation.scores import Comparison
from nk_engine.validation.suspects import Suspects
from nk_engine.version import VERSION

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LISTED_SUSPECTS, _EXTRA_MAPS = 15, 2
_CAPTIONS = {
    "All directions": "Dots come from pairs of readings, larger for more pairs. The model's line "
    "should follow them at short distances, which matter most. Farther out they wander by chance, "
    "but dots that curve ever upwards mean a regional slope, which a trend would take up.",
    "By direction": "Directions are clockwise from north. Where one rises more slowly than the "
    "others, features are drawn out along it.",
    "Close up": "The short distances, which decide the map between the readings.",
    "Readings against predictions": "Each dot is a hidden reading. The closer to the line, the "
    "better.",
    "Misses against those expected": "If the stated uncertainty is right, the bars follow the "
    "curve. A wider spread means that it is too small, a narrower one that it is too large. The "
    "end bars include all beyond them.",
    "Where the misses are": "Red readings were higher than predicted, blue ones lower; suspects "
    "are ringed. The colours should be well mixed. Patches of strong colour mark ground that is "
    "rougher than the model expects.",
}


def plot_maps(field: Field, grid: Grid, layers: Layers) -> Figure:
    return sheet(map_panels(field, grid, layers))


def plot_variogram(field: Field) -> Figure:
    return sheet(variogram_panels(field))


def plot_validation(field: Field, comparison: Comparison, suspect: Booleans) -> Figure:
    rows = np.flatnonzero(suspect)
    worst_first = rows[np.argsort(-np.abs(comparison.z[rows]))]
    return sheet(validation_panels(field, np.arange(len(suspect)), comparison, worst_first))


def write_report(
    path: Path, field: Field, grid: Grid, outputs: Outputs, preview: Layers, command: str
) -> None:
    """`preview` holds every layer, thinned to the size of a picture."""
    survey, progress = field.survey, field.runtime.progress
    progress("Writing the report", 0.0)
    page = Page(
        str(survey.columns.value),
        survey.table.name,
        VERSION,
        command,
        describe(field) | {"Grid": describe_grid(grid)},
        Evidence(len(survey), constant=bool(np.ptp(survey.values) == 0)),
        transformed=not field.transform.linear,
        candidates=field.fit.candidates,
        coefficients=field.coefficients,
    )
    with one_blas_thread():
        with _optional(field, "checks"):
            _add_checks(page, field, grid, preview)
        progress("Writing the report", 0.5)
        with _optional(field, "maps"):
            page.maps = _maps(field, grid, outputs, preview)
        with _optional(field, "variogram"):
            page.variograms = [picture(p, _CAPTIONS[p.title]) for p in variogram_panels(field)]
    page.notes = list(field.notes)
    text = "<!DOCTYPE html><title>No report</title><p>See the warnings that the run printed.</p>"
    with _optional(field, "page"):
        text = render(page)
    Path(path).write_text(text, encoding="utf-8")
    progress("Writing the report", 1.0)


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


def _add_checks(page: Page, field: Field, grid: Grid, preview: Layers) -> None:
    if page.evidence.constant:
        return
    page.evidence = replace(page.evidence, failed=True)  # Until the checks are through.
    holdout, prediction = Holdout(field), preview["prediction"]
    tested, suspects, partial = check_readings(holdout)
    reach, cells = measure_reach(holdout, grid, prediction) or (None, None)
    gaps = check_gaps(holdout, cells) if tested and cells and reach and reach.has_gaps else None
    negative = int((prediction < 0).sum()) if field.survey.values.min() >= 0 else 0
    page.evidence = replace(
        page.evidence,
        failed=False,
        close=tested.check if tested else None,
        gaps=gaps.check if gaps else None,
        reach=reach,
        suspects=len(suspects.rows),
        more_suspects=partial,
        negative_share=negative / max(int(np.isfinite(prediction).sum()), 1),
    )
    if tested:
        page.sampled = len(tested.rows) < len(field.survey)
        page.suspects = _listed(field, suspects)
        panels = validation_panels(field, tested.rows, tested.comparison, suspects.rows)
        page.validation = [picture(each, _CAPTIONS[each.title]) for each in panels]


def _listed(field: Field, suspects: Suspects) -> list[Suspect]:
    survey, transform = field.survey, field.transform
    rows, miss, deviation = Suspects._make(each[:_LISTED_SUSPECTS] for each in suspects)
    observed = survey.values[rows]
    expected = transform.inverse(transform.forward(observed) - miss)
    figures = np.column_stack([survey.xy[rows], observed, expected, miss / deviation]).tolist()
    names = map(survey.table.describe_row, survey.rows[rows])
    return [Suspect(name, *each) for name, each in zip(names, figures, strict=True)]


def _maps(field: Field, grid: Grid, outputs: Outputs, preview: Layers) -> list[Picture]:
    count, name = len(field.survey), field.survey.columns.value
    what = "a new reading" if outputs.variance_of == "measurement" else "the true value"
    if outputs.support == "cell":
        what = "the cell's true mean" if outputs.variance_of == "field" else what
    value = "The best estimate at each place. The most extreme cells share the end colours."
    if count <= MOST_COLOURED_POINTS:
        value += " Circles are the readings, in the same colours."
    spread = f"In about 19 places out of 20, {what} is within twice this of the prediction."
    if not field.transform.linear:
        spread = f"The likely size of the difference between the prediction and {what}."
    if count <= 2 * MOST_POINTS:
        spread += f" Dots mark {'the' if count <= MOST_POINTS else 'a sample of the'} readings."
    prediction, uncertainty = map_panels(field, grid, preview)
    pictures = [picture(prediction, value, f"Predicted {name}"), picture(uncertainty, spread)]
    for level, layer in _first_layers(outputs, "exceedance", outputs.exceed):
        caption = f"The probability that {what} is above {number(level, 12)}."
        panel = layer_panel(field, grid, preview[layer], probability=True)
        pictures.append(picture(panel, caption, f"Chance of exceeding {number(level, 12)}"))
    for level, layer in _first_layers(outputs, "quantiles", outputs.quantiles):
        caption = f"The chance is {100 * level:g}\u00a0% that {what} is below this."
        panel = layer_panel(field, grid, preview[layer], probability=False)
        pictures.append(picture(panel, caption, f"{100 * level:g}\u00a0% quantile"))
    return pictures


def _first_layers(
    outputs: Outputs, group: str, levels: tuple[float, ...]
) -> list[tuple[float, str]]:
    return list(zip(levels, outputs.groups.get(group, []), strict=True))[:_EXTRA_MAPS]
