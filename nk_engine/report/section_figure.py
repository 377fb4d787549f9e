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
from nk_engine.report.figure_sheet import (
    INK,
    NotebookFigure,
    PlainNumbers,
    default_style,
    drawable,
    png,
)
from nk_engine.report.map_panels import colour_scale
from nk_engine.report.number_text import distance

_MOST_DOTS = 4000


def plot_section(field: Field, vertices: Floats, rock: SampledRock | None = None) -> Figure:
    section, space = cut_section(field, vertices), field.survey.space
    assert space.vertical is not None
    name = drawable(str(field.survey.columns.value), "value")
    figure = NotebookFigure((9.6, 6.4), layout="constrained")
    FigureCanvasAgg(figure)
    upper, lower = figure.subplots(2, sharex=True, sharey=True)
    along, levels, values = section.readings[:: len(section.readings) // _MOST_DOTS + 1].T
    panels = (
        (upper, "prediction", "viridis", name),
        (lower, "sd", "Oranges", "standard deviation"),
    )
    for axes, layer, colours, label in panels:
        cells = section.layers[layer]
        if rock is not None:
            cells = np.where(rock.within(section.places).reshape(cells.shape), cells, np.nan)
        norm = colour_scale(cells, not field.transform.linear)
        extent = (0.0, section.length, section.levels[0], section.levels[-1])
        image = axes.imshow(cells, colours, norm, aspect="auto", origin="lower", extent=extent)
        if axes is upper:
            shown = np.clip(values, norm.vmin, norm.vmax)
            edge = 0.4 if len(shown) < 500 else 0.1
            axes.scatter(along, levels, 12, shown, cmap=colours, norm=norm, ec="white", lw=edge)
        else:
            axes.plot(along, levels, "o", ms=1.5, mew=0, color=INK)
        figure.colorbar(image, pad=0.01, format=PlainNumbers()).set_label(label, parse_math=False)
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
