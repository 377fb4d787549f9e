"""What a panel shows. Sizes are in points, and positions in the unit of its axes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from nk_engine.arrays import Floats

INK, BLUE, PALE_BLUE, RED = "#22303c", "#2166ac", "#8fb8de", "#c2332b"
# The layout of a panel, in inches.
WIDTH, LEFT, RIGHT, BELOW, BAR, LEGEND = 4.8, 0.72, 0.2, 0.55, 0.6, 0.22
INNER_WIDTH = WIDTH - LEFT - RIGHT
CHARACTER = 0.072

# Evenly spaced stops of van der Walt and Smith's viridis and magma, and of Brewer's schemes.
RAMPS = {
    "values": "440154 482475 414487 355f8d 2a788e 21918c 22a884 44bf70 7ad151 bddf26 fde725",
    "spread": "fff5eb fee6ce fdd0a2 fdae6a fd8c3b f16813 d84801 a53603 7f2704",
    "misses": "053061 2065ab 4393c3 90c4dd d1e5f0 f7f6f6 fddbc7 f3a481 d6604d b1182b 67001f",
    "chance": "fcfdbf fecf92 fe9f6d f7705c de4968 b5367a 8c2981 641a80 3b0f70 140e36 000004",
    "ratio": "2d004b 532687 8073ac b1aad1 d8daeb f7f7f6 fee0b6 fcb761 e08214 b25706 7f3b08",
}


class Axis(NamedTuple):
    """Also serves a colour bar, which names its `ramp`."""

    low: float
    high: float
    label: str
    log: bool = False
    ramp: str = "values"
    whole: bool = False
    """Whether ticks fall on whole numbers only."""

    def share(self, values: Any) -> Floats:
        """How far along the axis each value lies, from 0 to 1."""
        if not self.log:
            return (np.asarray(values, dtype=float) - self.low) / (self.high - self.low)
        return np.log(np.maximum(values, 1e-300) / self.low) / math.log(self.high / self.low)

    def colours(self, count: int) -> np.ndarray:
        """The ramp as (count, 3) bytes."""
        stops = np.array([list(bytes.fromhex(each)) for each in RAMPS[self.ramp].split()])
        along = np.linspace(0, len(stops) - 1, count)
        channels = [np.interp(along, np.arange(len(stops)), each) for each in stops.T]
        return np.column_stack(channels).round().astype(np.uint8)


class Cells(NamedTuple):
    """A north-up raster between west, south, east and north, coloured by the panel's bar."""

    values: Floats
    bounds: tuple[float, float, float, float]


class Dots(NamedTuple):
    """`colour` is one colour, None for a ring, or values for the panel's bar."""

    x: Floats
    y: Floats
    size: Any
    colour: Any
    edge: str = INK
    edge_width: float = 0.0
    label: str = ""
    marker: str = "o"
    opacity: float = 1.0


class Line(NamedTuple):
    """NaN breaks it. If `filled`, it is the outline of an area."""

    x: Any
    y: Any
    colour: str = INK
    width: float = 1.4
    label: str = ""
    dashed: bool = False
    filled: bool = False


class Panel(NamedTuple):
    """`shape` is height over width. A map has a `bar` and a `ground` colour; a chart a legend."""

    title: str
    x: Axis
    y: Axis
    marks: Sequence[Cells | Dots | Line]
    shape: float = 0.72
    bar: Axis | None = None
    ground: str | None = None


def broken_line(lines: Sequence[Floats], colour: str, width: float) -> Line:
    gap = np.full((1, 2), np.nan)
    x, y = np.vstack([part for line in lines for part in (line, gap)]).T
    return Line(x, y, colour, width)
