"""Chart panels: variograms, and the two plots of a cross-validation."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, NullLocator

from nk_engine.arrays import Floats, Integers
from nk_engine.report.figure_sheet import (
    BLUE,
    INK,
    RED,
    Panel,
    PlainNumbers,
    log_ticks,
    turn_labels,
)

# Okabe and Ito's colours, with a marker each for those who cannot tell them apart.
_STYLES = (("#0072b2", "o"), ("#009e73", "s"), ("#d55e00", "^"), ("#cc79a7", "D"))
_WIDEST_MISS = 5.0


class Curve(NamedTuple):
    """An empirical variogram, and the model's at `model_distance`."""

    label: str
    distance: Floats
    semivariance: Floats
    pairs: Integers
    model_distance: Floats
    model: Floats


def variogram_panel(title: str, curves: Sequence[Curve], unit: str) -> Panel:
    reach = float(curves[0].model_distance[-1])
    scale, unit = (1000.0, "km") if unit == "m" and reach >= 10_000 else (1.0, unit)

    def draw(axes: Axes) -> None:
        most = max(each.pairs.max(initial=1) for each in curves)
        alike = all(np.allclose(each.model[1:], curves[0].model[1:], 1e-2, 0.0) for each in curves)
        for curve, (colour, marker) in zip(curves, _STYLES, strict=False):
            size = (8 + 36 * np.sqrt(curve.pairs / most)) * (1.0 if len(curves) == 1 else 0.6)
            axes.scatter(
                curve.distance / scale,
                curve.semivariance,
                size,
                colour,
                marker=marker,
                lw=0,
                label=curve.label,
                zorder=3,
            )
            if not alike:
                # The last direction mirrors the second, whose curve it would hide.
                dash = "--" if curve is curves[-1] else "-"
                axes.plot(curve.model_distance / scale, curve.model, dash, color=colour, lw=1.4)
        if alike:
            first = curves[0]
            axes.plot(first.model_distance / scale, first.model, color=INK, lw=1.4, label="model")
        seen = np.concatenate([each.semivariance for each in curves])
        modelled = max(each.model.max() for each in curves)
        top = seen.max(initial=0.0)
        # A model far above the dots is cut off, so that they can still be read.
        top = max(top, min(modelled, 3 * top)) if top > 1e-3 * modelled else modelled
        axes.set_xlim(0, reach / scale)
        axes.set_ylim(1.1 * seen.min(initial=0.0), 1.12 * top or 1.0)
        axes.set_xlabel(f"distance between readings ({unit})", parse_math=False)
        _finish(axes, "semivariance")

    return Panel(title, draw)


def scatter_panel(
    name: str, observed: Floats, predicted: Floats, suspects: tuple[Floats, Floats], skewed: bool
) -> Panel:
    """`suspects` holds the readings and predictions to ring."""

    def draw(axes: Axes) -> None:
        both = np.concatenate([observed, predicted, *suspects])
        low, high = float(np.nanmin(both)), float(np.nanmax(both))
        if skewed and 0.0 < 10.0 * low < high:
            axes.set(xscale="log", yscale="log")
            for axis in (axes.xaxis, axes.yaxis):
                axis.set_major_locator(log_ticks(low, high))
                axis.set_major_formatter(PlainNumbers())
                axis.set_minor_locator(NullLocator())
            ends = (low / 1.2, high * 1.2)
        else:
            flat = high - low <= 1e-11 * abs(high)
            margin = (0.01 * abs(high) or 1.0) if flat else 0.05 * (high - low)
            ends = (low - margin, high + margin)
        size = float(np.clip(70 / math.sqrt(len(observed)), 1.8, 5.5))
        axes.plot(ends, ends, color=INK, lw=1, label="perfect prediction", zorder=3)
        axes.plot(predicted, observed, "o", ms=size, mew=0, color=BLUE, alpha=0.55)
        if len(suspects[0]):
            axes.plot(suspects[1], suspects[0], "o", ms=7, mfc="none", mec=RED, label="suspect")
        axes.set(xlim=ends, ylim=ends)
        axes.set_xlabel(f"predicted {name}", parse_math=False)
        _finish(axes, f"measured {name}")

    return Panel("Readings against predictions", draw)


def histogram_panel(z: Floats) -> Panel:
    def draw(axes: Axes) -> None:
        width = 1.0 if len(z) < 60 else 0.5 if len(z) < 1000 else 0.25
        edges = np.arange(-_WIDEST_MISS - width / 2, _WIDEST_MISS + width, width)
        counts = np.histogram(np.clip(z, -_WIDEST_MISS, _WIDEST_MISS), edges)[0]
        axes.stairs(100 * counts / len(z), edges, fill=True, color="#8fb8de", label="found")
        along = np.linspace(edges[0], edges[-1], 200)
        expected = 100 * width * np.exp(-0.5 * along**2) / math.sqrt(2 * math.pi)
        axes.plot(along, expected, color=INK, lw=1.4, label="expected")
        axes.set_xlim(edges[0], edges[-1])
        axes.set_xticks([-4, -2, 0, 2, 4])
        axes.set_xlabel("reading less prediction, in standard deviations")
        _finish(axes, "% of readings")

    return Panel("Misses against those expected", draw)


def offsets_panel(offsets: Floats, errors: Floats) -> Panel:
    def draw(axes: Axes) -> None:
        order, size = (
            np.arange(1, len(offsets) + 1),
            float(np.clip(40 / len(offsets) ** 0.5, 1.5, 5)),
        )
        axes.axhline(0.0, color=INK, lw=0.8)
        axes.vlines(order, offsets - 2 * errors, offsets + 2 * errors, color="#8fb8de", lw=size / 3)
        axes.plot(order, offsets, "o", ms=size, mew=0, color=BLUE, label="offset")
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        axes.set_xlabel("batches, in the order of their names")
        _finish(axes, "offset")

    return Panel("Offsets", draw)


def _finish(axes: Axes, label: str) -> None:
    axes.set_ylabel(label, parse_math=False)
    if max(map(len, PlainNumbers().format_ticks(axes.get_yticks())), default=0) > 5:
        turn_labels(axes)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#8888", lw=0.3)
    axes.set_axisbelow(True)
    # Above the plot, since inside it the legend would hide the very outliers that matter.
    axes.legend(
        loc="lower right",
        bbox_to_anchor=(1.0, 1.0),
        ncols=5,
        fontsize=8.5,
        frameon=False,
        borderaxespad=0.0,
        handlelength=1.2,
        handletextpad=0.3,
        columnspacing=0.9,
    )
