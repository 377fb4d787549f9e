"""Map panels: a raster with the points on it, and the misses where they happened."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nk_engine.arrays import Floats
from nk_engine.report.drawing.marks import INK, Axis, Cells, Dots, Line, Panel, broken_line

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
    frame: Frame,
    cells: Floats,
    bar: Axis,
    *,
    xy: Floats | None = None,
    readings: Floats | None = None,
    lines: Sequence[Floats] = (),
) -> Panel:
    """Points at `xy` take the colours of their `readings`, or else are dots."""
    marks: list[Cells | Dots | Line] = [Cells(cells, frame.bounds)]
    if xy is not None and readings is not None:
        size = math.sqrt(np.clip(3000 / len(xy), 7, 26))
        marks.append(Dots(xy[:, 0], xy[:, 1], size, readings, "#fff", 0.5))
    elif xy is not None:
        size = float(np.clip(60 / math.sqrt(len(xy)), 0.7, 3.5))
        marks.append(Dots(xy[:, 0], xy[:, 1], size, INK))
    if lines:
        marks.append(broken_line(lines, "#000", 0.8))
    return Panel(title, *_axes(frame), marks, frame.shape, bar, "#f1f2f4")


def misses_panel(frame: Frame, xy: Floats, z: Floats, suspects: Floats) -> Panel:
    """`suspects` holds the positions to ring."""
    order, ring = np.argsort(np.abs(z)), 10.0 if len(suspects) <= 30 else 5.0
    size = math.sqrt(np.clip(12_000 / len(z), 5, 30))
    edge = 0.3 if len(z) <= MOST_COLOURED_POINTS else 0.0
    marks = [
        Dots(xy[order, 0], xy[order, 1], size, z[order], INK, edge),
        Dots(suspects[:, 0], suspects[:, 1], ring, None, "#000", ring / 10),
    ]
    bar = Axis(-3.0, 3.0, "reading less prediction, in standard deviations", ramp="misses")
    return Panel("Where the misses are", *_axes(frame), marks, frame.shape, bar, "#d9dde1")


def colour_bar(cells: Floats, label: str, skewed: bool, ramp: str = "values") -> Axis:
    """Colours that a few extreme cells cannot use up."""
    values = cells[np.isfinite(cells)]
    if not len(values):
        return Axis(0.0, 1.0, label, ramp=ramp)
    low, high = np.percentile(values[:: len(values) // 100_000 + 1], [0.5, 99.5])
    if high <= low:
        low, high = values.min(), values.max()
    if high - low <= 1e-11 * abs(high):
        margin = 0.01 * abs(high) or 1.0
        low, high = low - margin, high + margin
    return Axis(float(low), float(high), label, bool(skewed and 0.0 < 8.0 * low < high), ramp)


def _axes(frame: Frame) -> tuple[Axis, Axis]:
    """True to scale. A very thin map is widened with empty ground, to keep its axes legible."""
    west, south, east, north = frame.bounds
    across = max(east - west, (north - south) * frame.stretch / frame.shape)
    up = across * frame.shape / frame.stretch
    names = ("longitude", "latitude") if frame.geographic else ("east", "north")
    return (
        Axis((west + east - across) / 2, (west + east + across) / 2, f"{names[0]} ({frame.unit})"),
        Axis((south + north - up) / 2, (south + north + up) / 2, f"{names[1]} ({frame.unit})"),
    )
