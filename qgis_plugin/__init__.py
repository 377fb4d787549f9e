"""Nested Kriging for QGIS. The geostatistics run in the engine's own process."""

from __future__ import annotations

from typing import Any


def classFactory(iface: Any) -> Any:
    from .plugin import Plugin

    return Plugin(iface)
