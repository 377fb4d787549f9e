"""Panels side by side on a Matplotlib figure, without pyplot or a display."""

from __future__ import annotations

import io
import itertools
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font

from nk_engine.report.drawing.marks import (
    BAR,
    BELOW,
    INNER_WIDTH,
    LEFT,
    LEGEND,
    WIDTH,
    Axis,
    Cells,
    Dots,
    Line,
    Panel,
)
from nk_engine.report.drawing.ticks import ticks

_TITLE = 0.3


class NotebookFigure(Figure):
    """Shows itself in a notebook even if pyplot has never been imported."""

    def _repr_png_(self) -> bytes:
        return png(self, 110)


def sheet(panels: Sequence[Panel]) -> Figure:
    legend = LEGEND * any(each.bar is None for each in panels)
    top = _TITLE + legend
    heights = [each.shape * INNER_WIDTH + BELOW + BAR * (each.bar is not None) for each in panels]
    width, height = WIDTH * len(panels), max(heights) + top
    figure = NotebookFigure((width, height))
    figure.set_layout_engine("none")
    FigureCanvasAgg(figure)

    def place(left: float, bottom: float, across: float, up: float) -> Axes:
        axes = figure.add_axes((left / width, bottom / height, across / width, up / height))
        axes.tick_params(labelsize=9, length=2.5)
        return axes

    for column, panel in enumerate(panels):
        left, tall = column * WIDTH + LEFT, panel.shape * INNER_WIDTH
        axes = place(left, height - top - tall, INNER_WIDTH, tall)
        _draw(axes, panel, tall)
        axes.set_title(panel.title, fontsize=11, y=1.0, pad=6 + 72 * legend, parse_math=False)
        if panel.bar is not None:
            bar = place(left, height - top - tall - 0.64, INNER_WIDTH, 0.11)
            figure.colorbar(ScalarMappable(**colouring(panel.bar)), bar, orientation="horizontal")
            label_axis(bar.xaxis, panel.bar, INNER_WIDTH)
    return figure


def colouring(bar: Axis) -> dict[str, Any]:
    norm = (LogNorm if bar.log else Normalize)(bar.low, bar.high, clip=bar.log)
    return {"norm": norm, "cmap": ListedColormap(bar.colours(256) / 255.0)}


def label_axis(drawn: Any, axis: Axis, inches: float) -> None:
    found = ticks(axis, inches)
    drawn.set_ticks(list(found), list(found.values()))
    drawn.set_ticks([], minor=True)
    drawn.set_label_text(_drawable(axis.label), parse_math=False, fontsize=9.5)


def _draw(axes: Axes, panel: Panel, tall: float) -> None:
    colours = {} if panel.bar is None else colouring(panel.bar)
    for order, each in enumerate(panel.marks, start=1):
        if isinstance(each, Cells):
            west, south, east, north = each.bounds
            extent = (west, east, south, north)
            axes.imshow(
                each.values, extent=extent, origin="upper", interpolation="nearest", **colours
            )
        elif isinstance(each, Dots):
            _draw_dots(axes, each, colours, order)
        else:
            _draw_line(axes, each, order)
    for drawn, axis, inches in ((axes.xaxis, panel.x, INNER_WIDTH), (axes.yaxis, panel.y, tall)):
        axes.set(**{f"{drawn.axis_name}scale": "log" if axis.log else "linear"})
        label_axis(drawn, axis, inches)
    axes.set(xlim=panel.x[:2], ylim=panel.y[:2], aspect="auto")
    if any(len(each.get_text()) > 5 for each in axes.get_yticklabels()):
        for label in axes.get_yticklabels():
            label.set(rotation=90, verticalalignment="center")
    if panel.ground is not None:
        axes.set_facecolor(panel.ground)
        return
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#8888", lw=0.3)
    axes.set_axisbelow(True)
    spacing: Any = {
        "handlelength": 1.2,
        "handletextpad": 0.3,
        "columnspacing": 0.9,
        "borderaxespad": 0,
    }
    axes.legend(
        loc="lower right", bbox_to_anchor=(1, 1), ncols=5, fontsize=8.5, frameon=False, **spacing
    )


def _draw_dots(axes: Axes, dots: Dots, colours: dict[str, Any], order: int) -> None:
    one_colour = dots.colour is None or isinstance(dots.colour, str)
    fill = {"facecolors": dots.colour or "none"} if one_colour else {"c": dots.colour, **colours}
    axes.scatter(
        dots.x,
        dots.y,
        np.square(dots.size),
        marker=dots.marker,
        edgecolors=dots.edge,
        linewidths=dots.edge_width,
        alpha=dots.opacity,
        label=dots.label or None,
        zorder=order,
        **fill,
    )


def _draw_line(axes: Axes, line: Line, order: int) -> None:
    style: dict[str, Any] = {"color": line.colour, "label": line.label or None, "zorder": order}
    if line.filled:
        axes.fill(line.x, line.y, lw=0, **style)
    else:
        axes.plot(line.x, line.y, "--" if line.dashed else "-", lw=line.width, **style)


def _drawable(text: str) -> str:
    """With a word in place of each run of characters that the font lacks."""
    font = get_font(findfont(FontProperties()))
    runs = itertools.groupby(text, lambda c: c.isprintable() and font.get_char_index(ord(c)) > 0)
    return "".join("".join(run) if known else "value" for known, run in runs)


def png(figure: Figure, dpi: int) -> bytes:
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=dpi, metadata={"Software": None})
    return picture.getvalue()


@contextmanager
def default_style() -> Iterator[None]:
    """The report looks the same whatever style its user has set for other plots."""
    defaults: Any = matplotlib.rcParamsDefault
    looks = {"axes", "figure", "font", "grid", "image", "legend", "lines", "patch", "savefig"}
    looks |= {"markers", "scatter", "text", "xtick", "ytick"}
    with matplotlib.rc_context({k: defaults[k] for k in defaults if k.split(".")[0] in looks}):
        yield
