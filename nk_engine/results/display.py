"""Headed lines as a terminal or a notebook shows them."""

from __future__ import annotations

from collections.abc import Mapping
from html import escape


def text_table(lines: Mapping[str, str]) -> str:
    return "\n".join(f"{heading:<10} {line}" for heading, line in lines.items())


def html_table(title: str, lines: Mapping[str, str]) -> str:
    # The class keeps a notebook from reading dollar signs in users' text as mathematics.
    rows = "".join(
        f'<tr><th style="text-align:left">{escape(heading)}</th>'
        f'<td style="text-align:left">{escape(line)}</td></tr>'
        for heading, line in lines.items()
    )
    caption = f'<caption style="text-align:left"><b>{escape(title)}</b></caption>'
    return f'<table class="tex2jax_ignore mathjax_ignore">{caption}{rows}</table>'
