"""Read model.json."""

from __future__ import annotations

import json
import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import msgspec

from nk_engine.covariance.structures import Covariance, Structure
from nk_engine.geo.space import Space
from nk_engine.limits import MAX_MODEL_BYTES
from nk_engine.messages import InputError, Notes
from nk_engine.model.model_schema import (
    FORMAT_VERSION,
    Header,
    StoredCovariate,
    StoredModel,
    StoredStructure,
)
from nk_engine.options.columns import Columns, CovariateRequest
from nk_engine.transforms.base import Transform
from nk_engine.transforms.catalogue import transform_from


@dataclass(frozen=True)
class SavedModel:
    """Trend coefficients are not among this: they are estimated afresh from the points at hand."""

    columns: Columns
    trend: str
    mean: float | None
    transform: Transform
    covariance: Covariance
    unit: str
    metres: float | None

    def covariance_in(self, space: Space, notes: Notes) -> Covariance:
        if self.metres is None or space.metres is None:
            if self.metres != space.metres:
                notes.warn(f"The model's ranges, in {self.unit}, are taken to be in {space.unit}.")
            return self.covariance
        if self.metres != space.metres:
            notes.info(f"The model's ranges were converted from {self.unit} to {space.unit}.")
        factor = self.metres / space.metres
        structures = self.covariance.structures
        scaled = tuple(replace(each, lengthscale=each.lengthscale * factor) for each in structures)
        return replace(self.covariance, structures=scaled)


def read_model(path: str | os.PathLike[str]) -> SavedModel:
    path = Path(path)
    try:
        with path.open("rb") as file:
            content = file.read(MAX_MODEL_BYTES + 1)
    except OSError as error:
        raise InputError(
            f"The model '{path}' cannot be read: {error.strerror}. Check the path."
        ) from None
    try:
        if len(content) > MAX_MODEL_BYTES:
            raise ValueError(f"it is over {MAX_MODEL_BYTES:,} bytes")
        return _parse(json.loads(content), path.parent)
    except InputError:
        raise
    except (ValueError, OverflowError, RecursionError, msgspec.ValidationError) as error:
        raise InputError(
            f"'{path}' is not a usable model: {error}. Give a model.json that nkrige wrote, or "
            "fit the model again."
        ) from None


def _parse(content: Any, home: Path) -> SavedModel:
    version = msgspec.convert(content, Header).format_version
    if version > FORMAT_VERSION:
        raise InputError(
            f"The model has format_version {version}, and this release reads up to "
            f"{FORMAT_VERSION}. Update nk_engine, or fit the model again."
        )
    stored = msgspec.convert(content, StoredModel)
    covariates = tuple(_covariate(each, home) for each in stored.trend.covariates)
    return SavedModel(
        Columns(stored.value, stored.error, stored.error_type, covariates),
        stored.trend.kind,
        stored.trend.mean,
        transform_from(stored.transform),
        Covariance(tuple(map(_structure, stored.covariance.structures)), stored.covariance.nugget),
        stored.length_unit.name,
        stored.length_unit.metres,
    )


def _structure(stored: StoredStructure) -> Structure:
    entries = msgspec.structs.asdict(stored)
    stated_range = entries.pop("range")
    structure = Structure(**entries)
    if stated_range is not None and abs(stated_range / structure.range - 1.0) > 1e-6:
        raise InputError(
            "In the model, a structure's 'range' does not match its kernel and 'lengthscale'. "
            "To edit it, set 'lengthscale' and delete 'range'."
        )
    return structure


def _covariate(stored: StoredCovariate, home: Path) -> CovariateRequest:
    source = None if stored.source is None else os.path.normpath(home.resolve() / stored.source)
    return CovariateRequest(stored.name, source, stored.categorical)
