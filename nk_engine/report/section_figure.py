"""A vertical section as a picture."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from nk_engine.arrays import Floats
from nk_engine.geo.sampled_rock import SampledRock
from nk_engine.model.field import Field
from nk_engine.prediction.sections import cut_section
from nk_engine.report.drawing.figure_sheet import (
    NotebookFigure,
    colouring,
    default_style,
    label_axis,
    png,
)
from nk_engine.report.drawing.marks import INK
from nk_engine.report.field_figures import short_name
from nk_engine.report.map_panels import colour_bar
from nk_engine.report.number_text import distance

_MOST_DOTS = 4000


def plot_section(field: Field, vertices: Floats, rock: SampledRock | None = None) -> Figure:
    section, space = cut_section(field, vertices), field.survey.space
    assert space.vertical is not None  # nosec B101
    name = short_name(field)
    figure = NotebookFigure((9.6, 6.4), layout="constrained")
    FigureCanvasAgg(figure)
    upper, lower = figure.subplots(2, sharex=True, sharey=True)
    along, levels, values = section.readings[:: len(section.readings) // _MOST_DOTS + 1].T
    panels = ((upper, "prediction", "values", name), (lower, "sd", "spread", "standard deviation"))
    for axes, layer, ramp, label in panels:
        cells = section.layers[layer]
        if rock is not None:
            cells = np.where(rock.within(section.places).reshape(cells.shape), cells, np.nan)
        bar = colour_bar(cells, label, not field.transform.linear, ramp)
        extent, colours = (
            (0.0, section.length, section.levels[0], section.levels[-1]),
            colouring(bar),
        )
        image = axes.imshow(cells, aspect="auto", origin="lower", extent=extent, **colours)
        if axes is upper:
            edge = 0.4 if len(values) < 500 else 0.1
            axes.scatter(along, levels, 12, values, ec="white", lw=edge, **colours)
        else:
            axes.plot(along, levels, "o", ms=1.5, mew=0, color=INK)
        label_axis(figure.colorbar(image, pad=0.01).ax.yaxis, bar, 2.8)
        axes.set_ylabel(f"{space.vertical.word} ({space.vertical.unit})", parse_math=False)
        axes.set_facecolor("#f1f2f4")
    ends = (section.levels[0], section.levels[-1])
    lower.set(xlim=(0.0, section.length), ylim=ends[::-1] if space.vertical.downward else ends)
    lower.set_xlabel(f"distance along the line ({space.unit})", parse_math=False)
    corridor = distance(section.corridor, space.unit)
    upper.set_title(f"Section, with the readings within {corridor}", parse_math=False)
    return figure


def write_section(
    path: Path, field: Field, vertices: Floats, rock: SampledRock | None = None
) -> None:
    with default_style():
        path.write_bytes(png(plot_section(field, vertices, rock), 140))
