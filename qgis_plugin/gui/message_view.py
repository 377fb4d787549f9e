"""What the engine said, with problems first in the eye."""

from __future__ import annotations

from html import escape

from qgis.PyQt.QtGui import QPalette
from qgis.PyQt.QtWidgets import QTextBrowser

# The heading, and its colour on a light and on a dark theme.
_HEADINGS = {
    "error": ("Problem: ", "#b3261e", "#ff8a80"),
    "warning": ("Warning: ", "#9a5b00", "#ffc46b"),
    "done": ("", "#1b6e3c", "#7fdc9f"),
}


class MessageView(QTextBrowser):
    def __init__(self) -> None:
        super().__init__()
        self.setMinimumHeight(4 * self.fontMetrics().height())
        self.setPlaceholderText("Messages appear here.")

    def show_messages(self, messages: list[tuple[str, str]]) -> None:
        order = list(_HEADINGS)
        dark = self.palette().color(QPalette.ColorRole.Base).lightness() < 128
        lines = []
        for level, text in sorted(messages, key=lambda each: [*order, each[0]].index(each[0])):
            body = escape(text).replace("\n", "<br>")
            if level in _HEADINGS:
                heading, colour = _HEADINGS[level][0], _HEADINGS[level][1 + dark]
                body = f'<span style="color: {colour}"><b>{heading}</b>{body}</span>'
            lines.append(f'<p style="margin: 0 0 2px 0">{body}</p>')
        self.setHtml("".join(lines))
