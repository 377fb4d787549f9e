"""What a run must know of the open project: whether it is still the same one, and its names."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsProject
from qgis.PyQt.QtCore import QObject

_closed = [0]
_connections: list[Any] = []


def watch() -> None:
    _connections.append(QgsProject.instance().cleared.connect(_count))


def stop_watching() -> None:
    """At exit QGIS deletes the project first, and asking for it then would crash."""
    while _connections:
        QObject.disconnect(_connections.pop())


def _count() -> None:
    _closed[0] += 1


def serial() -> int:
    """It changes when a project is closed. QGIS reuses one object for every project."""
    return _closed[0]


def names_in(project: Any) -> set[str]:
    return set() if project is None else {each.name() for each in project.mapLayers().values()}


def numbered(name: str, number: int) -> str:
    return name if number == 1 else f"{name} ({number})"


def free_name(name: str, taken: set[str]) -> str:
    number = 1
    while numbered(name, number) in taken:
        number += 1
    return numbered(name, number)


def results_folder() -> Path | None:
    """Beside the project's file, if it has one."""
    home = QgsProject.instance().absolutePath()
    return Path(home) / "kriging" if home else None
