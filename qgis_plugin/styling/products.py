"""Result files as layers: their names, their looks and their places in the layer tree."""

from __future__ import annotations

import itertools
import re
from typing import Any, NamedTuple

from qgis.core import (
    QgsLayerTreeLayer,
    QgsProcessingLayerPostProcessorInterface,
    QgsRasterLayer,
    QgsVectorLayer,
)

from ..locale_numbers import figure, localise
from ..project_state import numbered
from ..translation import tr
from .raster_styles import MAGMA, VIRIDIS, Look, apply_look, chance_look, look_of
from .vector_styles import style_contours, style_sites, style_suspects

RESULT = "nested_kriging/result"  # The custom property that holds a layer's role.
_NAMES = {  # From the top down.
    "SUSPECT_POINTS": tr("{value} suspect readings"),
    "CONTOURS": tr("{value} contours"),
    "PREDICTION": tr("{value} prediction"),
    "SD": tr("{value} standard deviation"),
    "EXCEEDANCE": tr("{value} probability above {numbers}"),
    "QUANTILE_MAPS": tr("{value} quantile {numbers}"),
    "VARIANCE": tr("{value} variance"),
}
_NUMBERS = {"EXCEEDANCE": "THRESHOLDS", "QUANTILE_MAPS": "QUANTILES"}
_VECTORS = {"SUSPECT_POINTS": style_suspects, "CONTOURS": style_contours, "SITES": style_sites}
_VERTICAL = ("DEPTH_FIELD", "Z_FIELD", "Z_OF_POINTS")


class Product(NamedTuple):
    """`role` is the parameter's name. With `levels`, each band loads as a layer of that name."""

    role: str
    value: str
    path: str
    name: str
    shown: bool
    look: Look | None = None
    levels: tuple[str, ...] = ()
    verdict: str = ""


def names_are_free(value: str, number: int, taken: set[str]) -> bool:
    own = {numbered(name.format(value=value, numbers=""), number) for name in _NAMES.values()}
    return not own & taken


def free_number(value: str, taken: set[str]) -> int:
    return next(each for each in itertools.count(1) if names_are_free(value, each, taken))


def map_products(
    value: str, paths: dict[str, str], choices: Any, number: int, verdict: str
) -> list[Product]:
    """`paths` holds the published files by role."""
    products, deep = [], any(name in choices for name in _VERTICAL)
    for role in (each for each in _NAMES if each in paths):
        levels = _levels(role, paths, value) if deep else ()
        look = _look(role, paths[role], len(levels) or 1)
        numbers = _listed(choices[_NUMBERS[role]], deep) if role in _NUMBERS else ""
        name = numbered(_NAMES[role].format(value=value, numbers=numbers), number)
        shown = role == "PREDICTION" or role in _VECTORS
        products.append(Product(role, value, paths[role], name, shown, look, levels, verdict))
    return products


def load(product: Product, project: Any, group: Any, position: int = -1) -> list[Any]:
    """Put it into `group`, and return its layers."""
    layer = project.addMapLayer(_opened(product), False)
    group.insertChildNode(position, QgsLayerTreeLayer(layer))
    return dress(layer, product, project)


def dress(layer: Any, product: Product, project: Any) -> list[Any]:
    """Style a loaded layer. Returns it, with the further layers of its levels."""
    _style(layer, product, 1)
    node = None if project is None else project.layerTreeRoot().findLayer(layer.id())
    if node is None:
        return [layer]
    if product.levels:
        return _spread(node, product, project)
    # Results load in no set order, and none may hide the prediction.
    node.setItemVisibilityChecked(product.shown)
    node.setExpanded(product.shown)
    return [layer]


class Styler(QgsProcessingLayerPostProcessorInterface):
    # QGIS keeps only the C++ half of a post-processor alive.
    _alive: list[Styler] = []  # noqa: RUF012

    def __init__(self, product: Product, order: int) -> None:
        super().__init__()
        self.product, self.order = product, order
        Styler._alive.append(self)

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        dress(layer, self.product, context.project())


def _opened(product: Product) -> Any:
    return (QgsVectorLayer if product.look is None else QgsRasterLayer)(product.path, product.name)


def _style(layer: Any, product: Product, band: int) -> None:
    layer.setName(product.levels[band - 1] if product.levels else product.name)
    layer.setCustomProperty(RESULT, product.role)
    about = layer.metadata()
    about.setAbstract(product.verdict)  # So that it stays with the map in a saved project.
    layer.setMetadata(about)
    if product.look is not None:
        apply_look(layer, product.look, band)
    else:
        _VECTORS[product.role](layer)
        if len(product.levels) > 1:
            layer.setSubsetString(f'"band" = {band}')
    layer.triggerRepaint()


def _spread(node: Any, product: Product, project: Any) -> list[Any]:
    """A group in which one level shows at a time, with their common legend under the last."""
    parent, layers = node.parent(), [node.layer()]
    group = parent.insertGroup(parent.children().index(node), product.name)
    for band in range(1, len(product.levels) + 1):
        if band > 1:
            layers.append(project.addMapLayer(_opened(product), False))
            _style(layers[-1], product, band)
        group.addLayer(layers[-1]).setExpanded(band == len(product.levels))
    parent.removeChildNode(node)
    group.setIsMutuallyExclusive(True, 0)
    group.setItemVisibilityChecked(product.shown)
    group.setExpanded(product.role == "PREDICTION")
    return layers


def _look(role: str, path: str, bands: int) -> Look | None:
    if role in _VECTORS:
        return None
    if role == "EXCEEDANCE":
        return chance_look()
    return look_of(path, MAGMA if role in ("SD", "VARIANCE") else VIRIDIS, range(1, bands + 1))


def _levels(role: str, paths: dict[str, str], value: str) -> tuple[str, ...]:
    """The engine's descriptions of the bands, without the "Band 1: " that QGIS puts first."""
    if role == "SUSPECT_POINTS":
        return ()
    layer = QgsRasterLayer(paths["PREDICTION" if role == "CONTOURS" else role], "", "gdal")
    names = []
    for band in range(1, layer.bandCount() + 1):
        name = re.sub(r"^[^:]*\d: ", "", layer.bandName(band))
        parts = re.fullmatch(r"(.*) (?:at|over) ((?:depth|z) .*)", name)
        if parts:  # The level comes first, since the layer panel cuts a long name short.
            what = _NAMES[role].format(value=value) if role == "CONTOURS" else parts[1]
            name = f"{parts[2][0].upper()}{parts[2][1:]}: {what}"
        names.append(localise(name, [value]))
    return tuple(names)


def _listed(numbers: list[float], all_loaded: bool) -> str:
    first, *others = (figure(each, 12) for each in dict.fromkeys(numbers))
    if all_loaded or not others:
        return "; ".join([first, *others])
    return tr("{first} (other bands: {others})").format(first=first, others="; ".join(others))
