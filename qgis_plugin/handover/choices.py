"""What the user chose, read once on the main thread so that the worker needs no project."""

from __future__ import annotations

import os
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
from ..translation import tr
from .layers import Snapshot, crs_text
from .rasters import RasterSnapshot
from .typed_text import doubts_about, parse_ids, parse_numbers

_LAYERS = ("points", "lines", "polygons", "targets", "table")
# The first of each pair means nothing without the second.
_NEEDS = (("DOMAINS", "DOMAIN_FIELD"), ("JOIN", "JOIN_FIELD"), ("JOIN_FIELD", "JOIN"))
_EITHER = (
    ("DEPTH_FIELD", "Z_FIELD", "Z_OF_POINTS"),
    ("DOMAINS", "POINT_DOMAIN_FIELD"),
    ("LOCAL_GRID", "INPUT_CRS"),
)
# Their flags join several parameters, or are an algorithm's own affair.
_COMPOSED = ("VALUE", "INPUT_CRS", "DEPTH_FIELD", "Z_FIELD", "CONTOUR_INTERVAL")
_DESTINATIONS = ("new ", "extra ")


def is_given(value: Any) -> bool:
    if isinstance(value, QgsProcessingOutputLayerDefinition):  # Batch mode wraps an empty cell.
        return is_given(value.sink.staticValue() or value.sink.expressionString())
    if isinstance(value, (str, list, tuple)):
        return len(value) > 0
    return value is not None and not (hasattr(value, "isNull") and value.isNull())


class Choices:
    """Values by parameter name. What was left empty is absent.

    `values` are the fields to map, and `left_out` holds the ids of the features left out of each.
    """

    def __init__(self, algorithm: Any, options: Sequence[Option], given: Any, context: Any) -> None:
        self.options = {option.name: option for option in options}
        self._values: dict[str, Any] = {}
        self.doubts: list[str] = []
        # Fields need their layers, and the extent needs the CRS.
        for option in sorted(options, key=lambda o: (o.kind == "extent", o.kind not in _LAYERS)):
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
                raise Problem(tr("“{label}” is empty. Choose it.").format(label=option.label))
            if option.name == "LOCAL_GRID":
                self._settle_crs()
        self._check_pairs()
        self.values: list[str] = self.get("VALUES") or [self.get("JOIN_VALUE", self["VALUE"])]
        self.left_out = self._left_out()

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
        words = [f"--value={each}" for each in self.values]
        words += ["--crs=none"] * ("LOCAL_GRID" in self) + ["--z=z"] * ("Z_OF_POINTS" in self)
        if "SAMPLED_GROUND" in self and "MAX_DISTANCE" not in self:
            words.append("--max-distance=auto")
        if "POINT_DOMAIN_FIELD" in self:
            words.append(f"--domain={self['POINT_DOMAIN_FIELD']}")
        for name in {"DEPTH_FIELD", "Z_FIELD"} & set(self._values):
            ends = [self[name], *[self.get("TO_FIELD")] * ("TO_FIELD" in self)]
            words.append(f"--{self.options[name].flag}={','.join(ends)}")
        for name, value in self._values.items():
            option = self.options[name]
            flag = f"--{option.flag}"
            if not option.flag or name in _COMPOSED:
                continue
            if option.kind == "switch":
                words.append(flag)
            elif option.kind in ("extent", "pair"):
                words += [flag, *map(repr, value)]
            elif option.kind == "numbers":
                words += [f"{flag}={each!r}" for each in value]
            elif option.kind == "lines of text":
                words += [f"{flag}={each}" for each in value]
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
        if kind in ("numbers", "pair"):
            return self._numbers(option, raw)
        if kind == "lines of text":
            lines = raw if isinstance(raw, (list, tuple)) else str(raw).splitlines()
            return [str(each).strip() for each in lines if str(each).strip()]
        if kind in ("raster", "rasters"):
            each = raw if isinstance(raw, (list, tuple)) else [raw]
            rasters = [_raster(option, one, context) for one in each]
            return rasters if kind == "rasters" else rasters[0]
        if kind == "crs":
            crs = algorithm.parameterAsCrs(*where)
            if not crs.isValid() and isinstance(raw, str):
                message = tr("“{label}” '{text}' is no known CRS. Give one like EPSG:32633.")
                raise Problem(message.format(label=option.label, text=raw))
            return crs if crs.isValid() else None
        if kind == "extent":
            return self._extent(algorithm, where)
        if kind == "model":
            return os.path.abspath(algorithm.parameterAsFile(*where))
        return {
            "number": algorithm.parameterAsDouble,
            "small number": algorithm.parameterAsDouble,
            "integer": algorithm.parameterAsInt,
            "switch": algorithm.parameterAsBoolean,
            "text": algorithm.parameterAsString,
        }[kind](*where)

    def _field(self, option: Option, name: str) -> str:
        if option.parent not in self:
            layer = self.options[option.parent].label
            message = tr("“{label}” needs a layer under “{layer}”. Choose one.")
            raise Problem(message.format(label=option.label, layer=layer))
        joined = option.parent == "INPUT" and "JOIN" in self
        if joined and self["INPUT"].fields.lookupField(name) < 0:
            return self["JOIN"].field(name)
        return self[option.parent].field(name)

    def _numbers(self, option: Option, raw: Any) -> list[float]:
        text = " ".join(map(str, raw)) if isinstance(raw, (list, tuple)) else str(raw)
        self.doubts += doubts_about(text, option.label) if isinstance(raw, str) else []
        numbers = parse_numbers(text, option.label)
        if option.kind == "pair" and len(numbers) not in (0, 2):
            message = tr("“{label}” takes two numbers, such as 0 30, not '{text}'.")
            raise Problem(message.format(label=option.label, text=text))
        return numbers

    def _check_pairs(self) -> None:
        labels = {name: option.label for name, option in self.options.items()}
        vertical = "Z_FIELD" if "Z_FIELD" in self else "DEPTH_FIELD"
        for one, other in (*_NEEDS, ("TO_FIELD", vertical)):
            if one in self and other not in self:
                message = tr("“{one}” needs “{other}”. Choose that too, or clear “{one}”.")
                raise Problem(message.format(one=labels[one], other=labels[other]))
        for names in _EITHER:
            chosen = [labels[name] for name in names if name in self]
            if len(chosen) > 1:
                message = tr("“{one}” and “{other}” exclude each other. Clear one of them.")
                raise Problem(message.format(one=chosen[0], other=chosen[1]))

    def _left_out(self) -> dict[str, set[int]]:
        label, points = self.options["LEAVE_OUT"].label, self["INPUT"]
        lists = parse_ids(self.get("LEAVE_OUT", ""), self.values, label)
        every = set().union(*lists.values())
        absent = every - set(points.by_id(every)) if every else set()
        if absent:
            message = tr("“{layer}” has no feature id {id}. Correct “{label}”.")
            raise Problem(message.format(layer=points.name, id=min(absent), label=label))
        if len(set(map(frozenset, lists.values()))) > 1 and "JOIN" in self:
            message = tr("With a joined table, “{label}” takes one list for all the values.")
            raise Problem(message.format(label=label))
        return lists

    def _split(self, option: Option, text: str) -> list[str]:
        whole = option.parent in self and text in self[option.parent].fields.names()
        return [text] if whole else [name for name in text.split(";") if name]

    def _settle_crs(self) -> None:
        points = self["INPUT"]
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
            raise Problem(
                tr("“Extent” encloses no area in the map's CRS. Draw it again, or clear it.")
            )
        return (box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum())


def _snapshot(option: Option, algorithm: Any, raw: Any, context: Any) -> Snapshot:
    choice = raw if isinstance(raw, QgsProcessingFeatureSourceDefinition) else None
    source = raw if choice is None else choice.source.value(context.expressionContext())[0]
    layer = algorithm.parameterAsVectorLayer({option.name: source}, option.name, context)
    if not isinstance(layer, QgsVectorLayer) or not layer.isValid():
        message = tr("The layer under “{label}” cannot be opened. Check its source.")
        raise Problem(message.format(label=option.label))
    if not layer.isSpatial() and option.kind != "table":
        message = tr(
            "“{layer}” is a table without geometry. Open Raster ▸ Nested Kriging and press “Make "
            "points”, or run “Create points layer from table”."
        )
        raise Problem(message.format(layer=layer.name()))
    return Snapshot(layer, choice)


def _raster(option: Option, raw: Any, context: Any) -> RasterSnapshot:
    layer = QgsProcessingUtils.mapLayerFromString(raw, context) if isinstance(raw, str) else raw
    if not hasattr(layer, "bandCount"):
        message = tr("'{text}', under “{label}”, cannot be opened as a raster. Check it.")
        raise Problem(message.format(text=raw, label=option.label))
    return RasterSnapshot(layer, context)
