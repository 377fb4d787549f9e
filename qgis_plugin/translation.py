"""The plugin's own words in the user's language, where `i18n/` holds a translation."""

from __future__ import annotations

from pathlib import Path
from typing import Any

CONTEXT = "NestedKriging"
_FOLDER = Path(__file__).resolve().parent / "i18n"
_installed: list[Any] = []


def install() -> None:
    """Call this before any other module is imported: they translate their tables as they load."""
    from qgis.core import QgsApplication
    from qgis.PyQt.QtCore import QTranslator

    translator = QTranslator()
    if translator.load(f"nested_kriging_{QgsApplication.locale()}", str(_FOLDER)):
        QgsApplication.installTranslator(translator)
        _installed.append(translator)


def tr(text: str) -> str:
    """`text` must be a literal, for `i18n/collect.py` to find it. Fill it in with `format`."""
    if not _installed:
        return text
    from qgis.PyQt.QtCore import QCoreApplication

    return QCoreApplication.translate(CONTEXT, text)
