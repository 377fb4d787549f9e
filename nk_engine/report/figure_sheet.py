"""Lay panels out on a figure, without pyplot or a display."""

from __future__ import annotations

import io
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.ticker import Formatter, Locator, LogLocator, MaxNLocator

# In inches. Fixed margins draw in half the time that a layout engine takes.
WIDTH, _LEFT, _RIGHT, _BELOW, _BAR, _TITLE = 4.8, 0.72, 0.2, 0.55, 0.6, 0.3
INNER_WIDTH = WIDTH - _LEFT - _RIGHT
_LEGEND, _CHARACTER = 0.22, 0.072
DPI = 170
INK, BLUE, RED = "#22303c", "#2166ac", "#c2332b"


class Panel(NamedTuple):
    """`shape` is height over width. `draw` returns the colours for a `bar`, or adds a legend."""

    title: str
    draw: Callable[[Axes], Any]
    shape: float = 0.72
    bar: str | None = None


class NotebookFigure(Figure):
    """Shows itself in a notebook even if pyplot has never been imported."""

    def _repr_png_(self) -> bytes:
        return png(self, 110)


class PlainNumbers(Formatter):
    """Ticks written out in full, since an offset in the corner is easily missed."""

    def __call__(self, value: float, pos: int | None = None) -> str:
        return self.format_ticks([value])[0]

    def format_ticks(self, values: Any) -> list[str]:
        largest = max(map(abs, values), default=0.0)
        values = [0.0 if abs(each) < 1e-13 * largest else float(each) for each in values]
        style = ".3g" if largest >= 1e9 and len({f"{v:.3g}" for v in values}) > 1 else ",.12g"
        return [format(each, style).replace("-", "−") for each in values]


class RoomyTicks(Locator):
    """As many round ticks as have room for their labels along `inches`."""

    def __init__(self, inches: float) -> None:
        self._inches = inches

    def __call__(self) -> Any:
        return self.tick_values(*self.axis.get_view_interval())  # type: ignore[union-attr]

    def tick_values(self, vmin: float, vmax: float) -> Any:
        for most in range(7, 0, -1):
            rounded = MaxNLocator(most, steps=[1, 2, 5, 10], min_n_ticks=min(most, 2))
            ticks = np.array(rounded.tick_values(vmin, vmax))
            label = _CHARACTER * max(map(len, PlainNumbers().format_ticks(ticks)))
            along = (ticks - vmin) / (vmax - vmin) * self._inches
            if along[1] - along[0] > label + 0.15:
                break
        # A long label at the very end would run off the figure.
        inset = max(label / 2 - _RIGHT, 0.0) - 1e-9
        return ticks[(along >= inset) & (along <= self._inches - inset)]


def sheet(panels: Sequence[Panel], titles: bool = True) -> Figure:
    """The panels side by side."""
    legend = _LEGEND * any(each.bar is None for each in panels)
    top = (_TITLE if titles else 0.1) + legend
    heights = [each.shape * INNER_WIDTH + _BELOW + _BAR * (each.bar is not None) for each in panels]
    width, height = WIDTH * len(panels), max(heights) + top
    figure = NotebookFigure((width, height))
    figure.set_layout_engine("none")
    FigureCanvasAgg(figure)

    def place(left: float, bottom: float, across: float, up: float) -> Axes:
        axes = figure.add_axes((left / width, bottom / height, across / width, up / height))
        axes.tick_params(labelsize=9, length=2.5)
        return axes

    for column, panel in enumerate(panels):
        left, tall = column * WIDTH + _LEFT, panel.shape * INNER_WIDTH
        axes = place(left, height - top - tall, INNER_WIDTH, tall)
        for axis, inches in ((axes.xaxis, INNER_WIDTH), (axes.yaxis, tall)):
            axis.set_major_locator(RoomyTicks(inches))
            axis.set_major_formatter(PlainNumbers())
        colours = panel.draw(axes)
        if titles:
            axes.set_title(panel.title, fontsize=11, y=1.0, pad=6 + 72 * legend, parse_math=False)
        if panel.bar is not None:
            _colour_bar(colours, place(left, height - top - tall - 0.64, INNER_WIDTH, 0.11), panel)
    return figure


def _colour_bar(colours: Any, axes: Axes, panel: Panel) -> None:
    low, high = colours.get_clim()
    ticks = log_ticks(low, high) if isinstance(colours.norm, LogNorm) else RoomyTicks(INNER_WIDTH)
    bar = axes.figure.colorbar(
        colours, cax=axes, orientation="horizontal", ticks=ticks, format=PlainNumbers()
    )
    bar.minorticks_off()
    axes.set_xlabel(panel.bar or "", parse_math=False)


def turn_labels(axes: Axes) -> None:
    """Long numbers only fit the left margin on their side."""
    axes.tick_params(axis="y", labelrotation=90)
    for label in axes.get_yticklabels():
        label.set_verticalalignment("center")


def log_ticks(low: float, high: float) -> Locator:
    return LogLocator(subs=(1, 2, 5) if high < 100 * low else (1,), numticks=6)


def drawable(text: str, otherwise: str) -> str:
    """The user's `text`, shortened, or `otherwise` if the font lacks any of its characters."""
    font = get_font(findfont(FontProperties()))
    text = " ".join(text.split())
    if not text or not text.isprintable() or not all(font.get_char_index(ord(c)) for c in text):
        return otherwise
    return text if len(text) <= 26 else text[:25] + "…"


def png(figure: Figure, dpi: int = DPI) -> bytes:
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
