"""Chart panels: variograms, the two plots of a cross-validation, and the batches' offsets."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nk_engine.arrays import Floats, Integers
from nk_engine.report.drawing.marks import (
    BLUE,
    INK,
    PALE_BLUE,
    RED,
    Axis,
    Dots,
    Line,
    Panel,
    broken_line,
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
    most = max(each.pairs.max(initial=1) for each in curves)
    alike = all(np.allclose(each.model[1:], curves[0].model[1:], 1e-2, 0.0) for each in curves)
    dots, lines = [], []
    for curve, (colour, marker) in zip(curves, _STYLES, strict=False):
        area = (8 + 36 * np.sqrt(curve.pairs / most)) * (1.0 if len(curves) == 1 else 0.6)
        where = (curve.distance / scale, curve.semivariance)
        dots.append(Dots(*where, np.sqrt(area), colour, label=curve.label, marker=marker))
        # The last direction mirrors the second, whose curve it would hide.
        lines.append(
            Line(curve.model_distance / scale, curve.model, colour, dashed=curve is curves[-1])
        )
    if alike:
        lines = [lines[0]._replace(colour=INK, label="model", dashed=False)]
    seen = np.concatenate([each.semivariance for each in curves])
    modelled, top = max(each.model.max() for each in curves), seen.max(initial=0.0)
    # A model far above the dots is cut off, so that they can still be read.
    top = max(top, min(modelled, 3 * top)) if top > 1e-3 * modelled else modelled
    return Panel(
        title,
        Axis(0.0, reach / scale, f"distance between readings ({unit})"),
        Axis(1.1 * seen.min(initial=0.0), 1.12 * top or 1.0, "semivariance"),
        [*lines, *dots],
    )


def scatter_panel(
    name: str, observed: Floats, predicted: Floats, suspects: tuple[Floats, Floats], skewed: bool
) -> Panel:
    """`suspects` holds the readings and predictions to ring."""
    both = np.concatenate([observed, predicted, *suspects])
    low, high = float(np.nanmin(both)), float(np.nanmax(both))
    log = skewed and 0.0 < 10.0 * low < high
    flat = high - low <= 1e-11 * abs(high)
    margin = (0.01 * abs(high) or 1.0) if flat else 0.05 * (high - low)
    ends = (low / 1.2, high * 1.2) if log else (low - margin, high + margin)
    size = float(np.clip(70 / math.sqrt(len(observed)), 1.8, 5.5))
    marks: list[Dots | Line] = [
        Dots(predicted, observed, size, BLUE, opacity=0.55),
        Line(ends, ends, width=1.0, label="perfect prediction"),
    ]
    if len(suspects[0]):
        marks.append(Dots(suspects[1], suspects[0], 7.0, None, RED, 1.0, "suspect"))
    x, y = (Axis(*ends, f"{kind} {name}", log) for kind in ("predicted", "measured"))
    return Panel("Readings against predictions", x, y, marks)


def histogram_panel(z: Floats) -> Panel:
    width = 1.0 if len(z) < 60 else 0.5 if len(z) < 1000 else 0.25
    edges = np.arange(-_WIDEST_MISS - width / 2, _WIDEST_MISS + width, width)
    found = 100 * np.histogram(np.clip(z, -_WIDEST_MISS, _WIDEST_MISS), edges)[0] / len(z)
    along = np.linspace(edges[0], edges[-1], 200)
    expected = 100 * width * np.exp(-0.5 * along**2) / math.sqrt(2 * math.pi)
    steps = (np.repeat(edges, 2), np.pad(np.repeat(found, 2), 1))
    return Panel(
        "Misses against those expected",
        Axis(edges[0], edges[-1], "reading less prediction, in standard deviations"),
        Axis(0.0, 1.05 * max(found.max(), expected.max()), "% of readings"),
        [
            Line(*steps, PALE_BLUE, label="found", filled=True),
            Line(along, expected, label="expected"),
        ],
    )


def offsets_panel(offsets: Floats, errors: Floats) -> Panel:
    order, ends = np.arange(1.0, len(offsets) + 1), (0.0, len(offsets) + 1.0)
    size = float(np.clip(40 / len(offsets) ** 0.5, 1.5, 5))
    bars = [
        np.array([[n, o - 2 * e], [n, o + 2 * e]])
        for n, o, e in zip(order, offsets, errors, strict=True)
    ]
    widest = 1.05 * float((np.abs(offsets) + 2 * errors).max())
    return Panel(
        "Offsets",
        Axis(*ends, "batches, in the order of their names", whole=True),
        Axis(-widest, widest, "offset"),
        [
            Line(ends, (0.0, 0.0), width=0.8),
            broken_line(bars, PALE_BLUE, size / 3),
            Dots(order, offsets, size, BLUE, label="offset"),
        ],
    )
