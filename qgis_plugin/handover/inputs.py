"""The chosen layers as files for the engine, and the flags that name them."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any, Callable

from .choices import Choices
from .covariates import chosen_covariates, fields_like, loose, model_names, own_fields
from .layers import Snapshot

_WHOLE_LAYERS = {"MASK": "mask", "FAULTS": "faults", "SECTION": "section"}
# What a place to predict may say of itself, in fields named like the points'.
_OF_TARGETS = ("ERROR", "DEPTH_FIELD", "Z_FIELD", "TO_FIELD", "POINT_DOMAIN_FIELD")


class Inputs:
    def __init__(self, choices: Choices, folder: Path, feedback: Any) -> None:
        self._choices, self._folder, self._feedback = choices, folder, feedback
        self._covariates = chosen_covariates(choices)
        self._exported: dict[str, str] = {}

    def words(self, numbered: bool) -> list[str]:
        choices = self._choices
        words = [self._points(numbered), *self._covariate_flags()]
        for name, flag in _WHOLE_LAYERS.items():
            if name in choices:
                words.append(f"--{flag}={self._vector(choices[name], [])}")
        if "DOMAINS" in choices:
            field = choices["DOMAIN_FIELD"]
            words.append(f"--domain={field}={self._vector(choices['DOMAINS'], [field])}")
        if "JOIN" in choices:
            table = choices["JOIN"]
            fields = self._needed(table)
            words.append(f"--join={self._vector(table, fields, copy=True, shapes=False)}")
        if "LIKE" in choices:
            words.append(f"--like={self._raster(choices['LIKE'])}")
        if "TARGETS" in choices:
            targets = self._vector(choices["TARGETS"], self.target_fields(), True, numbered=True)
            words.append(f"--at={targets}")
        return words

    def point_fields(self) -> list[str]:
        choices = self._choices
        fields = self._needed(choices["INPUT"])
        return [each for each in fields if each != choices.get("JOIN_VALUE")]

    def target_fields(self) -> list[str]:
        names = [each.name for each in self._covariates if each.at_points]
        names += [self._choices[name] for name in _OF_TARGETS if name in self._choices]
        return fields_like(self._choices["TARGETS"], names + model_names(self._choices))

    def names(self) -> list[str]:
        """The user's own words, which may look like numbers."""
        covariates = [each.name for each in self._covariates]
        layers = [self._choices["INPUT"].name, *self._exported.values()]
        return [*layers, *own_fields(self._choices), *covariates]

    def name_layers(self, message: str, escape: Callable[[str], str] = str) -> str:
        for name in sorted(self._exported, key=len, reverse=True):
            label = f"“{escape(self._exported[name])}”"
            for form in (str(self._folder / name), f"./{name}", name):
                for quote in ("'", "&#39;", ""):
                    message = message.replace(f"{quote}{form}{quote}", label)
        return message

    def _needed(self, layer: Snapshot) -> list[str]:
        choices, fields = self._choices, layer.fields.names()
        chosen = own_fields(choices) + [each.name for each in self._covariates if each.at_points]
        conditions = [
            re.split("[=!<>]", each)[0].strip("\"' ") for each in choices.get("WHERE", [])
        ]
        named = fields_like(layer, model_names(choices) + conditions)
        if layer is choices.get("JOIN"):
            named += fields_like(layer, [choices.get("JOIN_FIELD", "")])
        return list(dict.fromkeys([each for each in chosen if each in fields] + named))

    def _points(self, numbered: bool) -> str:
        choices = self._choices
        points, fields = choices["INPUT"], self.point_fields()
        # A field that was not chosen must not stand in for a layer or a height of its name.
        sampled = [each.name for each in self._covariates if not each.at_points]
        sampled += [choices.get("DOMAIN_FIELD", ""), "z" * ("Z_OF_POINTS" in choices)]
        hidden = {loose(each) for each in sampled} & {loose(n) for n in points.fields.names()}
        # A reading that is wrong in one value still serves the others.
        of_all = set.intersection(*choices.left_out.values())
        blanks = {value: ids - of_all for value, ids in choices.left_out.items() if ids - of_all}
        copy = numbered or "JOIN" in choices or bool(hidden or of_all or blanks)
        return self._vector(points, fields, copy, numbered=numbered, without=of_all, blanks=blanks)

    def _covariate_flags(self) -> list[str]:
        words, addresses = [], {}
        for each in self._covariates:
            source = each.source
            if source is not None and id(source) not in addresses:
                names = [other.name for other in self._covariates if other.source is source]
                addresses[id(source)] = (
                    self._vector(source, fields_like(source, names))
                    if isinstance(source, Snapshot)
                    else self._raster(source)
                )
            where = "" if source is None else f"={addresses[id(source)]}"
            words.append(f"--{'category' if each.classes else 'covariate'}={each.name}{where}")
        return words

    def _vector(self, layer: Snapshot, fields: list[str], copy: bool = False, **how: Any) -> str:
        address = None if copy else layer.address(fields)
        if address is not None:
            return address
        name = self._new_name(layer, ".gpkg")
        layer.export(self._folder / name, fields, self._feedback, **how)
        return name

    def _raster(self, layer: Any) -> str:
        if layer.address is not None:
            return layer.address
        name = self._new_name(layer, ".tif")
        layer.export(self._folder / name, self._feedback)
        return name

    def _new_name(self, layer: Any, suffix: str) -> str:
        """After the layer and with no folder, since the rasters' tags quote it."""
        stem = re.sub(r"\W+", "_", layer.name).strip("_")[:40] or "layer"
        name = f"{stem}_in_QGIS{suffix}"
        while (self._folder / name).exists():
            name = f"_{name}"
        self._exported[name] = layer.name
        return name
