"""A panel as an SVG picture."""

from __future__ import annotations

import base64
import io
from collections.abc import Iterator
from html import escape
from typing import Any

import numpy as np

from nk_engine.arrays import Floats
from nk_engine.report.drawing import marks
from nk_engine.report.drawing.marks import INK, Axis, Cells, Dots, Line, Panel
from nk_engine.report.drawing.ticks import ticks

_POINTS = 72.0
_LEFT, _ACROSS = marks.LEFT * _POINTS, marks.INNER_WIDTH * _POINTS
_SHADES = 255  # The last of a PNG's 256 colours is kept for nodata.
# Corners, in radii, of the markers that are not round.
_CORNERS = {
    "s": np.array([[-0.9, -0.9], [0.9, -0.9], [0.9, 0.9], [-0.9, 0.9]]),
    "^": np.array([[0.0, -1.2], [1.1, 0.9], [-1.1, 0.9]]),
    "D": np.array([[0.0, -1.25], [1.25, 0.0], [0.0, 1.25], [-1.25, 0.0]]),
}


def as_svg(panel: Panel) -> tuple[str, float, float]:
    """The picture, and its width and height in points."""
    top = _POINTS * (0.1 + marks.LEGEND * (panel.bar is None))
    tall = panel.shape * _ACROSS
    width = _POINTS * marks.WIDTH
    height = top + tall + _POINTS * (marks.BELOW + marks.BAR * (panel.bar is not None))
    box = f'width="{_ACROSS:.1f}" height="{tall:.1f}"'
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width:.1f} {height:.1f}" '
        f'font-family="system-ui,Arial,sans-serif" font-size="9" fill="{INK}" '
        f'text-anchor="middle"><g transform="translate({_LEFT:.1f} {top:.1f})">',
        f'<rect {box} fill="{panel.ground or "#fff"}"/>',
        *_along_bottom(panel.x, tall, grid=0.0 if panel.ground else tall),
        *_up_the_side(panel, tall),
        f"<svg {box}>",  # An inner picture clips what lies outside it.
        *(_mark(each, panel, tall) for each in panel.marks),
        "</svg>",
        _stroke(f"M0 0V{tall:.1f}H{_ACROSS:.1f}" + "V0Z" * bool(panel.ground), INK, 0.7),
        *(_legend(panel) if panel.bar is None else _colour_bar(panel.bar, tall + 38.0)),
        "</g></svg>",
    ]
    return "".join(parts), width, height


def _text(x: float, y: float, words: str, more: str = "") -> str:
    printable = "".join(each if each.isprintable() else " " for each in words)
    return f'<text x="{x:.1f}" y="{y:.1f}" {more}>{escape(printable)}</text>'


def _stroke(path: str, colour: str, width: float, more: str = "") -> str:
    return f'<path d="{path}" fill="none" stroke="{colour}" stroke-width="{width:.2f}" {more}/>'


def _along_bottom(axis: Axis, y: float, grid: float = 0.0) -> Iterator[str]:
    for value, words in ticks(axis, marks.INNER_WIDTH).items():
        x = _ACROSS * float(axis.share(value))
        yield _stroke(f"M{x:.1f} {y:.1f}v-{grid:.1f}", "#d5d9dd", 0.4)
        yield _stroke(f"M{x:.1f} {y:.1f}v2.5", INK, 0.7) + _text(x, y + 13.0, words)
    yield _text(_ACROSS / 2, y + 26.0, axis.label, 'font-size="10"')


def _up_the_side(panel: Panel, tall: float) -> Iterator[str]:
    found = ticks(panel.y, tall / _POINTS)
    # Long numbers only fit the margin on their side.
    turned = max(map(len, found.values()), default=0) > 5
    for value, words in found.items():
        y = tall * (1.0 - float(panel.y.share(value)))
        yield _stroke(f"M0 {y:.1f}h{0.0 if panel.ground else _ACROSS:.1f}", "#d5d9dd", 0.4)
        yield _stroke(f"M0 {y:.1f}h-2.5", INK, 0.7)
        if turned:
            yield _text(-y, -6.0, words, 'transform="rotate(-90)"')
        else:
            yield _text(-5.0, y + 3.0, words, 'text-anchor="end"')
    label_at = -22.0 if turned else -38.0
    yield _text(-tall / 2, label_at, panel.y.label, 'transform="rotate(-90)" font-size="10"')


def _colour_bar(bar: Axis, y: float) -> Iterator[str]:
    box = f'y="{y:.1f}" width="{_ACROSS:.1f}" height="8"'
    yield _image(np.arange(_SHADES, dtype=np.uint8)[None], bar, box)
    yield f'<rect {box} fill="none" stroke="{INK}" stroke-width="0.5"/>'
    yield from _along_bottom(bar, y + 8.0)


def _legend(panel: Panel) -> Iterator[str]:
    """Above the plot, since inside it the legend would hide the very outliers that matter."""
    right = _ACROSS
    for each in reversed([m for m in panel.marks if not isinstance(m, Cells) and m.label]):
        right -= 4.6 * len(each.label)
        yield _text(right, -5.0, each.label, 'text-anchor="start" font-size="8.5"')
        if isinstance(each, Dots):
            yield _dots(each._replace(size=5.0), np.array([right - 6]), np.array([-8.0]), None)
        else:
            yield _stroke(f"M{right - 12:.1f} -8h9", each.colour, 6.0 if each.filled else 1.4)
        right -= 18.0


def _mark(mark: Cells | Dots | Line, panel: Panel, tall: float) -> str:
    given = (mark.bounds[::2], mark.bounds[1::2]) if isinstance(mark, Cells) else (mark.x, mark.y)
    x, y = _ACROSS * panel.x.share(given[0]), tall * (1.0 - panel.y.share(given[1]))
    if isinstance(mark, Cells):
        assert panel.bar is not None  # nosec B101
        box = f'x="{x[0]:.2f}" y="{y[1]:.2f}" width="{x[1] - x[0]:.2f}" height="{y[0] - y[1]:.2f}"'
        return _image(_shades(mark.values, panel.bar), panel.bar, box)
    x, y = np.clip(x, -1e5, 1e5), np.clip(y, -1e5, 1e5)
    if isinstance(mark, Dots):
        return _dots(mark, x, y, panel.bar)
    path = _path(x, y)
    if mark.filled:
        return f'<path d="{path}Z" fill="{mark.colour}"/>'
    return _stroke(path, mark.colour, mark.width, 'stroke-dasharray="5 3"' * mark.dashed)


def _path(x: Floats, y: Floats) -> str:
    drawn = np.isfinite(x + y)
    pens = np.where(np.append(False, drawn[:-1]), "L", "M")[drawn].tolist()
    return "".join(map("{}{:.1f} {:.1f}".format, pens, x[drawn].tolist(), y[drawn].tolist()))


def _dots(dots: Dots, x: Floats, y: Floats, bar: Axis | None) -> str:
    shown = np.isfinite(x + y)
    one_colour = isinstance(dots.colour, str)
    if (
        one_colour
        and isinstance(dots.size, int | float)
        and dots.opacity == 1.0
        and dots.marker == "o"
    ):
        # Thousands of plain dots are one path of round-ended strokes with no length.
        path = "".join(map("M{:.1f} {:.1f}h0".format, x[shown].tolist(), y[shown].tolist()))
        return _stroke(path, dots.colour, float(dots.size), 'stroke-linecap="round"')
    fills: Any = [dots.colour if one_colour else "none"] * len(x)
    if bar is not None and dots.colour is not None and not one_colour:
        palette = ["#" + bytes(each).hex() for each in bar.colours(_SHADES)] + ["none"]
        fills = [palette[each] for each in _shades(dots.colour, bar)]
    radii, shapes = np.broadcast_to(dots.size, x.shape) / 2, []
    for i in np.flatnonzero(shown):
        if dots.marker == "o":
            shape = f'circle cx="{x[i]:.1f}" cy="{y[i]:.1f}" r="{radii[i]:.1f}"'
        else:
            shape = f'path d="{_path(*(_CORNERS[dots.marker] * radii[i] + (x[i], y[i])).T)}Z"'
        shapes.append(f'<{shape} fill="{fills[i]}"/>')
    style = f'stroke="{dots.edge}" stroke-width="{dots.edge_width}" fill-opacity="{dots.opacity}"'
    return f"<g {style}>{''.join(shapes)}</g>"


def _shades(values: Floats, bar: Axis) -> np.ndarray:
    shades = np.clip(bar.share(values) * _SHADES, 0, _SHADES - 1)
    return np.nan_to_num(shades, nan=_SHADES).astype(np.uint8)


def _image(shades: np.ndarray, bar: Axis, box: str) -> str:
    from PIL import Image

    image, stored = Image.fromarray(shades), io.BytesIO()
    image.putpalette(bar.colours(_SHADES).tobytes() + bytes(3))
    image.save(stored, "PNG", transparency=_SHADES, compress_level=3)
    # Few cells are shown as the squares that they are.
    crisp = 'style="image-rendering:pixelated" ' * (max(shades.shape) < 300)
    data = base64.b64encode(stored.getvalue()).decode()
    return f'<image {box} preserveAspectRatio="none" {crisp}href="data:image/png;base64,{data}"/>'
