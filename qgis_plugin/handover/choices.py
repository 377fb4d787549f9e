"""What the user chose, read once on the main thread so that the worker needs no project."""

from __future__ import annotations

import os
import re
from typing import Any, Sequence

from qgis.core import (
    QgsCsException,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingUtils,
    QgsProperty,
    QgsVectorLayer,
)

from ..options.option import Option
from ..problems import Problem
from .layers import Snapshot, crs_text
from .rasters import RasterSnapshot

_LAYERS = ("points", "polygons", "targets")
_DESTINATIONS = ("new ", "extra ")


def is_given(value: Any) -> bool:
    if isinstance(value, QgsProcessingOutputLayerDefinition):  # Batch mode wraps an empty cell.
        return is_given(value.sink.staticValue() or value.sink.expressionString())
    if isinstance(value, (str, list, tuple)):
        return len(value) > 0
    return value is not None and not (hasattr(value, "isNull") and value.isNull())


def parse_numbers(text: str, label: str) -> list[float]:
    """A comma between digits separates only where it cannot be a decimal comma."""
    words: list[str] = []
    for word in re.split(r"[\s;]+|(?<!\d),|,(?!\d)", text.replace("−", "-")):
        pieces = word.split(",")
        words += pieces if all("." in piece for piece in pieces) else [word]
    try:
        return [float(word) for word in words if word]
    except ValueError:
        raise Problem(
            f"“{label}” takes numbers with a decimal point, separated by spaces, not '{text}'."
        ) from None


class Choices:
    """Values by parameter name. What was left empty is absent."""

    def __init__(self, algorithm: Any, options: Sequence[Option], given: Any, context: Any) -> None:
        self.options = {option.name: option for option in options}
        self._values: dict[str, Any] = {}
        for option in sorted(options, key=lambda each: each.kind == "extent"):
            raw = given.get(option.name, option.default)
            if isinstance(raw, QgsProperty):
                raw = raw.value(context.expressionContext(), option.default)[0]
            if option.kind.startswith(_DESTINATIONS):
                continue
            if is_given(raw):
                value = self._read(option, algorithm, ({option.name: raw}, option.name, context))
                if is_given(value) and value is not False:
                    self._values[option.name] = value
            if option.required and option.name not in self._values:
                raise Problem(f"“{option.label}” is empty. Choose it.")
            if option.name == "LOCAL_GRID":
                self._settle_crs()

    def __contains__(self, name: str) -> bool:
        return name in self._values

    def __getitem__(self, name: str) -> Any:
        return self._values[name]

    def get(self, name: str, default: Any = None) -> Any:
        return self._values.get(name, default)

    def input_files(self) -> list[str]:
        layers = [v for v in self._values.values() if isinstance(v, (Snapshot, RasterSnapshot))]
        layers += self.get("COVARIATE_RASTERS", []) + self.get("CLASS_RASTERS", [])
        return [path for path in (*(each.path for each in layers), self.get("MODEL")) if path]

    def flags(self) -> list[str]:
        """Those that need no file. `--flag=value` lets a value begin with a dash."""
        words = ["--crs=none"] * ("LOCAL_GRID" in self)
        for name, value in self._values.items():
            option = self.options[name]
            flag = f"--{option.flag}"
            if not option.flag or name == "INPUT_CRS":
                continue
            if option.kind == "switch":
                words.append(flag)
            elif option.kind == "extent":
                words += [flag, *map(repr, value)]
            elif option.kind == "numbers":
                words += [f"{flag}={each!r}" for each in value]
            elif option.kind == "crs":
                words.append(f"{flag}={crs_text(value)}")
            elif isinstance(value, (str, int, float)):
                words.append(f"{flag}={value}")
        return words

    def _read(self, option: Option, algorithm: Any, where: tuple[Any, str, Any]) -> Any:
        kind, raw, context = option.kind, where[0][option.name], where[2]
        if kind in _LAYERS:
            return _snapshot(option, algorithm, raw, context)
        if kind == "field":
            return self._field(option, algorithm.parameterAsString(*where))
        if kind == "fields":
            names = raw if isinstance(raw, (list, tuple)) else self._split(option, str(raw))
            return list(dict.fromkeys(self._field(option, str(name)) for name in names))
        if kind == "choice":
            return option.choices[algorithm.parameterAsEnum(*where)][0]
        if kind == "numbers":
            text = " ".join(map(str, raw)) if isinstance(raw, (list, tuple)) else str(raw)
            return parse_numbers(text, option.label)
        if kind in ("raster", "rasters"):
            each = raw if isinstance(raw, (list, tuple)) else [raw]
            rasters = [_raster(option, one, context) for one in each]
            return rasters if kind == "rasters" else rasters[0]
        if kind == "crs":
            crs = algorithm.parameterAsCrs(*where)
            if not crs.isValid() and isinstance(raw, str):
                raise Problem(
                    f"“{option.label}” '{raw}' is no known CRS. Give one like EPSG:32633."
                )
            return crs if crs.isValid() else None
        if kind == "extent":
            return self._extent(algorithm, where)
        if kind == "model":
            return os.path.abspath(algorithm.parameterAsFile(*where))
        return {
            "number": algorithm.parameterAsDouble,
            "variance": algorithm.parameterAsDouble,
            "integer": algorithm.parameterAsInt,
            "switch": algorithm.parameterAsBoolean,
            "text": algorithm.parameterAsString,
        }[kind](*where)

    def _field(self, option: Option, name: str) -> str:
        if option.parent not in self:
            layer = self.options[option.parent].label
            raise Problem(f"“{option.label}” needs a layer under “{layer}”. Choose one.")
        return self[option.parent].field(name)

    def _split(self, option: Option, text: str) -> list[str]:
        whole = option.parent in self and text in self[option.parent].fields.names()
        return [text] if whole else [name for name in text.split(";") if name]

    def _settle_crs(self) -> None:
        points = self["INPUT"]
        if "LOCAL_GRID" in self and "INPUT_CRS" in self:
            raise Problem("A local grid has no CRS. Clear “Points' CRS” or “Local grid (no CRS)”.")
        if "LOCAL_GRID" in self:
            points.assign_crs(type(points.crs)())
        elif "INPUT_CRS" in self:
            points.assign_crs(self["INPUT_CRS"])

    def _extent(self, algorithm: Any, where: tuple[Any, str, Any]) -> tuple[float, ...]:
        """In the grid's CRS, or in degrees if the engine is to choose that CRS."""
        crs = self.get("GRID_CRS", self["INPUT"].crs)
        try:
            box = algorithm.parameterAsExtent(*where, crs)
        except QgsCsException:
            box = None
        if box is None or box.isEmpty() or not box.isFinite():
            raise Problem("“Extent” encloses no area in the map's CRS. Draw it again, or clear it.")
        return (box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum())


def _snapshot(option: Option, algorithm: Any, raw: Any, context: Any) -> Snapshot:
    choice = raw if isinstance(raw, QgsProcessingFeatureSourceDefinition) else None
    source = raw if choice is None else choice.source.value(context.expressionContext())[0]
    layer = algorithm.parameterAsVectorLayer({option.name: source}, option.name, context)
    if not isinstance(layer, QgsVectorLayer) or not layer.isValid():
        raise Problem(f"The layer under “{option.label}” cannot be opened. Check its source.")
    if not layer.isSpatial():
        raise Problem(
            f"“{layer.name()}” is a table without geometry. Add it with Layer ▸ Add Layer ▸ Add "
            "Delimited Text Layer and name its X and Y, or run “Create points layer from table”."
        )
    return Snapshot(layer, choice, context)


def _raster(option: Option, raw: Any, context: Any) -> RasterSnapshot:
    layer = QgsProcessingUtils.mapLayerFromString(raw, context) if isinstance(raw, str) else raw
    if not hasattr(layer, "bandCount"):
        raise Problem(f"'{raw}', under “{option.label}”, cannot be opened as a raster. Check it.")
    return RasterSnapshot(layer, context)
