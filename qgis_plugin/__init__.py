"""Nested Kriging for QGIS. The geostatistics run in the engine's own process."""

from __future__ import annotations

from typing import Any

from . import translation


def classFactory(iface: Any) -> Any:
    translation.install()
    from .plugin import Plugin

    return Plugin(iface)
