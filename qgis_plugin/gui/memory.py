"""The dialog's settings, kept in the profile for each of the layers last used."""

from __future__ import annotations

import hashlib
import json
from typing import Any

from qgis.core import QgsProject, QgsSettings

_KEY = "NestedKriging/layers"
_LAYERS_KEPT = 30


def key_of(layer: Any) -> str:
    """The same in every project and under any filter. A hash, as a source may hold a password."""
    source = layer.source().partition("|subset=")[0]
    return hashlib.sha256(source.encode("utf-8", "replace")).hexdigest()[:16]


def key_or_none(layer: Any) -> str | None:
    return None if layer is None else key_of(layer)


def layer_with(key: Any) -> Any:
    layers = QgsProject.instance().mapLayers().values()
    return next((each for each in layers if key_of(each) == key), None)


def remembered() -> dict[str, dict[str, Any]]:
    """The latest comes last."""
    try:
        stored = json.loads(QgsSettings().value(_KEY, "{}", type=str))
        return {key: dict(state) for key, state in stored.items()}
    except (ValueError, TypeError, AttributeError):
        return {}


def remember(key: str, state: dict[str, Any]) -> None:
    others = [each for each in remembered().items() if each[0] != key]
    QgsSettings().setValue(_KEY, json.dumps(dict([*others[1 - _LAYERS_KEPT :], (key, state)])))
