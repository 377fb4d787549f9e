"""Map panels: a raster with the points on it, and the misses where they happened."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm, Normalize

from nk_engine.arrays import Floats
from nk_engine.report.figure_sheet import INK, Panel, turn_labels

# More points than this would hide the prediction that they are drawn on.
MOST_COLOURED_POINTS = 600
MOST_POINTS = 20_000


class Frame(NamedTuple):
    """West, south, east and north, and the unit that they are in."""

    bounds: tuple[float, float, float, float]
    unit: str
    geographic: bool = False

    @property
    def stretch(self) -> float:
        """How much longer on the ground a step north is than a step east."""
        middle = math.radians(self.bounds[1] + self.bounds[3]) / 2
        return 1.0 / max(math.cos(middle), 0.2) if self.geographic else 1.0

    @property
    def shape(self) -> float:
        west, south, east, north = self.bounds
        return float(np.clip(self.stretch * (north - south) / (east - west), 0.35, 1.25))


def frame_around(xy: Floats, unit: str, geographic: bool) -> Frame:
    low, high = xy.min(axis=0), xy.max(axis=0)
    margin = 0.04 * float((high - low).max()) or 1.0
    return Frame((*(low - margin), *(high + margin)), unit, geographic)  # type: ignore[arg-type]


def raster_panel(
    title: str,
    label: str,
    frame: Frame,
    cells: Floats,
    *,
    colours: str = "viridis",
    xy: Floats | None = None,
    readings: Floats | None = None,
    skewed: bool = False,
    limits: tuple[float, float] | None = None,
    ratio: float | None = None,
    scale_of: Floats | None = None,
    lines: Sequence[Floats] = (),
) -> Panel:
    """Points at `xy` take the colours of their `readings`, or else are dots.

    With a `ratio`, the colours reach that many times above and below 1.
    """

    def draw(axes: Axes) -> Any:
        norm = (
            Normalize(*limits)
            if limits
            else colour_scale(cells if scale_of is None else scale_of, skewed)
        )
        norm = LogNorm(1.0 / ratio, ratio) if ratio else norm
        west, south, east, north = frame.bounds
        image = axes.imshow(
            cells,
            cmap=colours,
            norm=norm,
            extent=(west, east, south, north),
            origin="upper",
            interpolation="nearest",
        )
        if xy is not None and readings is not None:
            size = float(np.clip(3000 / len(xy), 7, 26))
            shown = np.clip(readings, norm.vmin, norm.vmax)
            axes.scatter(
                xy[:, 0], xy[:, 1], size, shown, cmap=colours, norm=norm, ec="white", lw=0.5
            )
        elif xy is not None:
            size = float(np.clip(60 / math.sqrt(len(xy)), 0.7, 3.5))
            axes.plot(*xy.T, "o", ms=size, mew=0, color=INK)
        if lines:
            axes.add_collection(LineCollection(lines, colors="black", linewidths=0.8))
        _dress(axes, frame)
        return image

    return Panel(title, draw, frame.shape, label)


def misses_panel(frame: Frame, xy: Floats, z: Floats, suspects: Floats) -> Panel:
    """`suspects` holds the positions to ring."""

    def draw(axes: Axes) -> Any:
        order = np.argsort(np.abs(z))
        x, y = xy[order].T
        size = float(np.clip(12_000 / len(z), 5, 30))
        edge = 0.3 if len(z) <= MOST_COLOURED_POINTS else 0.0
        dots = axes.scatter(x, y, size, z[order], cmap="RdBu_r", vmin=-3, vmax=3, ec=INK, lw=edge)
        ring = 10 if len(suspects) <= 30 else 5
        axes.plot(*suspects.T, "o", ms=ring, mfc="none", mec="black", mew=ring / 10)
        _dress(axes, frame)
        axes.set_facecolor("#d9dde1")
        return dots

    label = "reading less prediction, in standard deviations"
    return Panel("Where the misses are", draw, frame.shape, label)


def colour_scale(cells: Floats, skewed: bool) -> Normalize:
    """Colours that a few extreme cells cannot use up."""
    values = cells[np.isfinite(cells)]
    if not len(values):
        return Normalize(0.0, 1.0)
    low, high = np.percentile(values[:: len(values) // 100_000 + 1], [0.5, 99.5])
    if high <= low:
        low, high = values.min(), values.max()
    if high - low <= 1e-11 * abs(high):
        margin = 0.01 * abs(high) or 1.0
        return Normalize(low - margin, high + margin)
    return LogNorm(low, high) if skewed and 0.0 < 8.0 * low < high else Normalize(low, high)


def _dress(axes: Axes, frame: Frame) -> None:
    """True to scale. A very thin map is widened with empty ground, to keep its axes legible."""
    west, south, east, north = frame.bounds
    across = max(east - west, (north - south) * frame.stretch / frame.shape)
    up = across * frame.shape / frame.stretch
    axes.set_xlim((west + east - across) / 2, (west + east + across) / 2)
    axes.set_ylim((south + north - up) / 2, (south + north + up) / 2)
    axes.set_aspect("auto")
    axes.set_facecolor("#f1f2f4")
    turn_labels(axes)
    names = ("longitude", "latitude") if frame.geographic else ("east", "north")
    axes.set_xlabel(f"{names[0]} ({frame.unit})", parse_math=False, fontsize=9, labelpad=2)
    axes.set_ylabel(f"{names[1]} ({frame.unit})", parse_math=False, fontsize=9)
