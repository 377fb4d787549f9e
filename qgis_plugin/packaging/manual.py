"""The manual as pages of HTML that need no network, for the plugin's Help button."""

from __future__ import annotations

import posixpath
import re
from html import escape
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

from markdown_it import MarkdownIt

_PICTURES = (".png", ".jpg", ".svg")
_PAGE = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title>
<style>
body {{ font-family: sans-serif; line-height: 1.5; max-width: 56em; margin: auto; padding: 1em; }}
img {{ max-width: 100%; }}
pre {{ background: #f3f3f3; color: #222; padding: 0.7em; overflow-x: auto; }}
table {{ border-collapse: collapse; }}
td, th {{ border: 1px solid #ccc; padding: 4px 8px; text-align: left; vertical-align: top; }}
</style>
</head>
<body>
<p><a href="{top}qgis.html">The QGIS plugin</a> · <a href="{top}index.html">All pages</a></p>
{body}</body>
</html>
"""


def pages(project: Path) -> dict[str, bytes]:
    """Each file of the manual by its name. The README becomes index.html."""
    docs = project / "docs"
    names = {project / "README.md": "index.html"}
    for path in docs.rglob("*"):
        if path.suffix in (".md", *_PICTURES):
            names[path] = re.sub(r"\.md$", ".html", path.relative_to(docs).as_posix())
    return {
        name: _page(path, names).encode() if path.suffix == ".md" else path.read_bytes()
        for path, name in names.items()
    }


def _page(source: Path, names: dict[Path, str]) -> str:
    markdown = MarkdownIt("commonmark", {"html": False}).enable("table")
    tokens = markdown.parse(source.read_text(encoding="utf-8"))
    headings: list[str] = []
    anchors: list[str] = []
    for before, token in zip(tokens, tokens[1:]):
        if before.type == "heading_open":
            headings.append("".join(each.content for each in token.children or ()))
            # As forges name them, so that one link serves both.
            anchor = re.sub(r"[^\w\- ]", "", headings[-1].lower()).replace(" ", "-")
            before.attrSet(
                "id", f"{anchor}-{anchors.count(anchor)}" if anchor in anchors else anchor
            )
            anchors.append(anchor)
        for child in token.children or ():
            for attribute in {"href", "src"} & child.attrs.keys():
                _point_into_the_manual(child, attribute, source, names)
    return _PAGE.format(
        title=escape(headings[0] if headings else source.stem),
        top="../" * names[source].count("/"),
        body=markdown.renderer.render(tokens, markdown.options, {}),
    )


def _point_into_the_manual(link: Any, attribute: str, source: Path, names: dict[Path, str]) -> None:
    address = urlsplit(link.attrs[attribute])
    if address.scheme or not address.path:
        return
    target = names.get((source.parent / unquote(address.path)).resolve())
    if target is None:  # Such as source code, which is not shipped: only the words remain.
        del link.attrs[attribute]
    else:
        path = posixpath.relpath(target, posixpath.dirname(names[source]) or ".")
        link.attrs[attribute] = address._replace(path=path).geturl()
