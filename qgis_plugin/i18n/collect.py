"""Start or update a translation: python qgis_plugin/i18n/collect.py de [--folder FOLDER].

It writes nested_kriging_de.ts for Qt Linguist, and keeps what is translated there already.
"""

from __future__ import annotations

import argparse
import ast
from pathlib import Path
from typing import Any, Iterator
from xml.etree import ElementTree  # nosec B405

HERE = Path(__file__).resolve().parent


def texts() -> dict[str, str]:
    """Each text, and the first file that holds it."""
    found: dict[str, str] = {}
    for path in sorted(HERE.parent.rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            for each in _marked(node):
                if isinstance(getattr(each, "value", getattr(each, "s", None)), str):
                    found.setdefault(
                        ast.literal_eval(each), path.relative_to(HERE.parent).as_posix()
                    )
    return found


def _marked(node: Any) -> Iterator[Any]:
    """The argument of `tr`, and the label, help and choices of an `Option`."""
    name = getattr(node.func, "id", "") if isinstance(node, ast.Call) else ""
    if name == "tr":
        yield node.args[0]
    elif name == "Option":
        yield from node.args[2:4]
        for keyword in node.keywords:
            if keyword.arg == "choices":
                yield from (pair.elts[1] for pair in keyword.value.elts)


def write(path: Path, language: str) -> None:
    known = {}
    if path.exists():
        messages = ElementTree.parse(str(path)).iter("message")  # nosec B314
        known = {each.findtext("source"): each.find("translation") for each in messages}
    root = ElementTree.Element("TS", version="2.1", language=language)
    context = ElementTree.SubElement(root, "context")
    ElementTree.SubElement(context, "name").text = "NestedKriging"
    for text, file in texts().items():
        message = ElementTree.SubElement(context, "message")
        message.tail = "\n"
        ElementTree.SubElement(message, "location", filename=f"../{file}")
        ElementTree.SubElement(message, "source").text = text
        earlier = known.get(text)
        message.append(
            ElementTree.Element("translation", type="unfinished") if earlier is None else earlier
        )
    ElementTree.ElementTree(root).write(str(path), "utf-8", xml_declaration=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("language", help="a code such as de or pt_BR")
    parser.add_argument("--folder", type=Path, default=HERE)
    given = parser.parse_args()
    path = given.folder / f"nested_kriging_{given.language}.ts"
    write(path, given.language)
    print(path)


if __name__ == "__main__":
    main()
