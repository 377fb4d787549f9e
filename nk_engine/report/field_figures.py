"""A fitted field's panels, for the report and for Python alike."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from nk_engine.arrays import Floats, Integers, box_sides
from nk_engine.fitting.diagnostics.empirical_variogram import Pairs
from nk_engine.fitting.ordering import fixed_sample
from nk_engine.geo.grid import Grid, unit_of
from nk_engine.geo.space import Globe, near_longitude, reprojection
from nk_engine.kriging.observations import Observations
from nk_engine.model.break_lines import fault_lines
from nk_engine.model.field import Field
from nk_engine.prediction.evaluation import Layers
from nk_engine.report import charts
from nk_engine.report import map_panels as maps
from nk_engine.report.drawing.marks import Axis, Panel
from nk_engine.validation.scores import Comparison

_MOST_CELLS, _VARIOGRAM_POINTS, _MOST_DOTS, _MOST_RINGS = 900, 40_000, 6000, 300
_COMPASS = ("N–S", "NE–SW", "E–W", "SE–NW")


def map_panels(field: Field, grid: Grid, layers: Layers) -> list[Panel]:
    """The prediction and its standard deviation."""
    survey, name, skewed = field.survey, short_name(field), not field.transform.linear
    rows = fixed_sample(field.observations, maps.MOST_POINTS)
    xy = reprojection(survey.space.crs, grid.crs)(survey.xy[rows])
    frame = _frame(grid)
    if grid.unit == "degrees":
        xy = np.column_stack([near_longitude(xy[:, 0], np.mean(grid.bounds[::2])), xy[:, 1]])
    few = len(survey) <= maps.MOST_COLOURED_POINTS and survey.third is None
    lines, uneven = _lines(field, grid), skewed or field.local_uncertainty
    mean, deviation = _thinned(layers["prediction"]), np.sqrt(_thinned(layers["variance"]))
    return [
        maps.raster_panel(
            "Prediction",
            frame,
            mean,
            maps.colour_bar(mean, name, skewed),
            xy=xy if few else None,
            readings=survey.values[rows],
            lines=lines,
        ),
        maps.raster_panel(
            "Uncertainty",
            frame,
            deviation,
            maps.colour_bar(deviation, f"standard deviation of {name}", uneven, "spread"),
            xy=xy if len(survey) <= 2 * maps.MOST_POINTS else None,
            lines=lines,
        ),
    ]


def layer_panel(field: Field, grid: Grid, cells: Floats, scale_of: Floats | None = None) -> Panel:
    """A quantile or a level. The colours suit `scale_of`, if that is given."""
    suited = cells if scale_of is None else scale_of
    bar = maps.colour_bar(suited, short_name(field), not field.transform.linear)
    return maps.raster_panel("", _frame(grid), cells, bar)


def chance_panel(grid: Grid, cells: Floats) -> Panel:
    return maps.raster_panel("", _frame(grid), cells, Axis(0.0, 1.0, "probability", ramp="chance"))


def roughness_panel(grid: Grid, factor: Floats) -> Panel:
    widest = float(np.clip(np.exp(np.nanmax(np.abs(np.log(factor)))), 1.5, 10.0))
    bar = Axis(1 / widest, widest, "size of the errors, against one variogram's", True, "ratio")
    return maps.raster_panel("Rough and quiet ground", _frame(grid), factor, bar)


def variogram_panels(field: Field) -> list[Panel]:
    """Overall; by direction where there is one north; and close up where the range is long."""
    data = field.observations.take(fixed_sample(field.observations, _VARIOGRAM_POINTS))
    covariance, space = field.covariance, field.survey.space
    residuals = data.values - data.design @ field.trend.coefficients
    if space.vertical is not None:
        return _layered_variograms(field, data, residuals)
    longest = max(each.range for each in covariance.structures)
    diagonal = float(np.linalg.norm(box_sides(data.coords)))
    # Far enough to show the sill, but not so far that the rise is squeezed into a corner.
    close = 4.0 * diagonal / math.sqrt(len(data))
    wanted = max(2.0 * longest, close)
    whole = min(wanted, diagonal * (0.5003 if len(data) > 10 else 1.0003)) or longest
    pairs = Pairs(data.coords, residuals, data.error_variance)

    def curve(label: str, azimuth: float | None, reach: float = whole) -> charts.Curve:
        steps = reach * np.linspace(0.0, 1.0, 150) ** 2
        found = pairs.variogram(azimuth, reach)
        # The dots mix the directions of a sector, so the model's curve does too.
        sector = np.arange(0, 180, 15) if azimuth is None else azimuth + np.linspace(-18, 18, 5)
        model = np.mean([covariance.semivariance(steps, float(each)) for each in sector], axis=0)
        return charts.Curve(label, *found, steps, model)

    panels = [charts.variogram_panel("All directions", [curve("readings", None)], space.unit)]
    if space.has_one_north and len(data) > 10:
        main = min(covariance.structures, key=lambda each: each.anisotropy)
        labels, azimuths = list(_COMPASS), np.arange(0.0, 180.0, 45.0)
        if main.anisotropy < 1.0:
            azimuths = (main.azimuth + azimuths) % 180.0
            roles = (" (along)", "", " (across)", "")
            labels = [f"{each:.0f}°{role}" for each, role in zip(azimuths, roles, strict=True)]
        curves = [curve(*each) for each in zip(labels, azimuths, strict=True)]
        panels.append(charts.variogram_panel("By direction", curves, space.unit))
    if whole > 6.0 * close > 0.0:
        near = curve("readings", None, close)
        panels.append(charts.variogram_panel("Close up", [near], space.unit))
    return panels


def _layered_variograms(field: Field, data: Observations, residuals: Floats) -> list[Panel]:
    covariance, space, panels = field.covariance, field.survey.space, []
    assert space.vertical is not None  # nosec B101
    ways: list[tuple[Any, ...]] = [
        ("Across the holes", "level", space.unit, 1.0),
        ("Down the holes", "down", space.vertical.unit, space.vertical.factor),
    ]
    for title, direction, unit, factor in ways:
        found = Pairs(data.coords[:, :3], residuals, data.error_variance, direction).variogram()
        steps = 1.05 * (found.distance.max(initial=0.0) or 1.0) * np.linspace(0.0, 1.0, 150) ** 2
        model = covariance.vertical_semivariance(steps)
        if direction == "level":
            model = np.mean([covariance.semivariance(steps, a) for a in range(0, 180, 15)], axis=0)
        curve = charts.Curve("readings", found.distance / factor, *found[1:], steps / factor, model)
        panels.append(charts.variogram_panel(title, [curve], unit))
    return panels


def _lines(field: Field, grid: Grid) -> list[Floats]:
    if field.survey.space.faults is None:
        return []
    return [np.asarray(each.coords) for each in fault_lines(field.survey, grid.crs)]


def validation_panels(
    field: Field, rows: Integers, comparison: Comparison, suspects: Integers
) -> list[Panel]:
    """`comparison` follows the survey's `rows`. `suspects` are rows of the survey too."""
    known = np.flatnonzero(~np.isnan(comparison.z))
    ringed = known[np.isin(rows[known], suspects[:_MOST_RINGS])]
    shown = np.union1d(
        known[fixed_sample(field.observations.take(rows[known]), _MOST_DOTS)], ringed
    )
    observed, predicted = comparison.observed, comparison.mean
    space = field.survey.space
    xy = field.survey.xy[np.concatenate([rows[shown], suspects[:_MOST_RINGS]])]
    unit = unit_of(space.crs)
    if isinstance(space, Globe) and unit == "degrees":
        xy[:, 0] = near_longitude(xy[:, 0], space.centre[0] if space.radius < 90.0 else 0.0)
    frame = maps.frame_around(xy, unit, unit == "degrees")
    return [
        charts.scatter_panel(
            short_name(field),
            observed[shown],
            predicted[shown],
            (observed[ringed], predicted[ringed]),
            not field.transform.linear,
        ),
        charts.histogram_panel(comparison.normal_score[known]),
        maps.misses_panel(
            frame, xy[: len(shown)], comparison.normal_score[shown], xy[len(shown) :]
        ),
    ]


def short_name(field: Field) -> str:
    name = " ".join(str(field.survey.columns.value).split()) or "value"
    return name if len(name) <= 26 else name[:25] + "…"


def _frame(grid: Grid) -> maps.Frame:
    return maps.Frame(grid.bounds, grid.unit, grid.unit == "degrees")


def _thinned(cells: Floats) -> Floats:
    step = math.ceil(max(cells.shape) / _MOST_CELLS)
    return cells[::step, ::step]
