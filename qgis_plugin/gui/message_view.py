"""What the engine said, with problems first in the eye."""

from __future__ import annotations

from html import escape
from typing import Any

from qgis.PyQt.QtGui import QPalette
from qgis.PyQt.QtWidgets import QTextBrowser

from ..translation import tr

# In the order shown. Each has its heading, and its colour on a light and on a dark theme.
_RED, _AMBER, _GREEN = ("#b3261e", "#ff8a80"), ("#9a5b00", "#ffc46b"), ("#1b6e3c", "#7fdc9f")
_LEVELS = {
    "error": (tr("Problem:"), _RED),
    "bad": ("", _RED),
    "caution": ("", _AMBER),
    "good": ("", _GREEN),
    "plain": ("", ("#000000", "#ffffff")),
    "warning": (tr("Warning:"), _AMBER),
}


def colour_of(level: str, widget: Any) -> str:
    dark = widget.palette().color(QPalette.ColorRole.Base).lightness() < 128
    return _LEVELS[level][1][dark]


class MessageView(QTextBrowser):
    def __init__(self) -> None:
        super().__init__()
        self.setMinimumHeight(3 * self.fontMetrics().height())
        self.setPlaceholderText(tr("Messages appear here."))

    def show_messages(self, messages: list[tuple[str, str]]) -> None:
        order, lines = list(_LEVELS), []
        for level, text in sorted(messages, key=lambda each: [*order, each[0]].index(each[0])):
            body = escape(text).replace("\n", "<br>")
            if level in _LEVELS:
                heading = f"<b>{_LEVELS[level][0]}</b> " * bool(_LEVELS[level][0])
                body = f'<span style="color: {colour_of(level, self)}">{heading}{body}</span>'
            lines.append(f'<p style="margin: 0 0 2px 0">{body}</p>')
        self.setHtml("".join(lines))
