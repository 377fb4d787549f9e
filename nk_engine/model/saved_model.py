"""Read model.json."""

from __future__ import annotations

import json
import math
import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from nk_engine.covariance.structures import Covariance, Structure
from nk_engine.fitting.fit_result import Fit
from nk_engine.geo.north import Turn, centre_of, turn_between
from nk_engine.geo.space import Space
from nk_engine.io.paths import user_path
from nk_engine.limits import MAX_MODEL_BYTES
from nk_engine.messages import InputError, Notes
from nk_engine.model.field_fit import Known
from nk_engine.model.model_schema import (
    FORMAT_VERSION,
    Header,
    StoredCovariance,
    StoredModel,
    StoredNorth,
    StoredStructure,
)
from nk_engine.model.survey import Dropped
from nk_engine.options.columns import Columns, CovariateRequest
from nk_engine.transforms.base import Transform
from nk_engine.transforms.catalogue import transform_from

# Ranges are rescaled for a change of projection only if it changes distances by this much.
_DISTORTION = 0.02
_READ = "read from the saved model"


@dataclass(frozen=True)
class SavedModel:
    """Trend coefficients are not among this: they are estimated afresh from the points at hand."""

    home: Path
    columns: Columns
    """Sources are as the file names them, from its `home`, and are checked when used."""
    trend: str | None
    mean: float | None
    transform: Transform
    covariance: Covariance
    unit: str
    metres: float | None
    north: StoredNorth | None
    uncertainty: str
    suspects: str
    dropped: Dropped | None
    before_dropping: int | None
    spikes: bool
    fault_length: float | None
    domains: dict[str, Covariance]
    batch_deviation: float | None

    def known_in(self, space: Space, notes: Notes) -> Known:
        turn = self._turn(space, notes)
        length = None if self.fault_length is None else self.fault_length * turn.stretch
        fit = Fit(_turned(self.covariance, turn), _READ, spikes=self.spikes)
        return Known(self.transform, fit, length, self.batch_deviation)

    def domain_fits_in(self, space: Space) -> dict[str, Fit]:
        turn = self._turn(space, Notes())
        return {label: Fit(_turned(each, turn), _READ) for label, each in self.domains.items()}

    def _turn(self, space: Space, notes: Notes) -> Turn:
        models = (self.covariance, *self.domains.values())
        directed = any(s.anisotropy < 1 or s.dip for each in models for s in each.structures)
        if self.north is None and directed:
            notes.warn(
                "The model is in format 1, which does not record the CRS that its azimuths are "
                "in. They are taken to be in that of these points: if it was fitted in another, "
                "fit it again."
            )
        if self.metres is None or space.metres is None:
            if self.metres != space.metres:
                notes.warn(f"The model's ranges, in {self.unit}, are taken to be in {space.unit}.")
            return Turn()
        if self.metres != space.metres:
            notes.info(f"The model's ranges were converted from {self.unit} to {space.unit}.")
        by_unit = Turn(0.0, self.metres / space.metres)
        if self.north is None or self.north.crs is None:
            return by_unit
        crs = _crs(self.north.crs)
        if crs.equals(space.crs, ignore_axis_order=True) and self.north.centre == centre_of(space):
            return by_unit
        turn = turn_between(crs, self.north.centre, space)
        if math.isnan(turn.azimuth):
            notes.warn(f"The points lie outside the model's CRS, {crs.name}. Check its azimuths.")
            return by_unit
        azimuth = turn.azimuth if abs(turn.azimuth) > 1e-6 else 0.0
        if directed and abs(azimuth) >= 0.5:
            notes.info(f"The model's azimuths were turned by {azimuth:+.1f}°, from {crs.name}.")
        if abs(turn.stretch / by_unit.stretch - 1.0) < _DISTORTION:
            return by_unit._replace(azimuth=azimuth)
        notes.info(
            f"The model's ranges were multiplied by {turn.stretch / by_unit.stretch:.3g}, since "
            f"distances here differ so much between {crs.name} and the points' CRS."
        )
        return turn


def _turned(covariance: Covariance, turn: Turn) -> Covariance:
    def moved(each: Structure) -> Structure:
        each = replace(each, lengthscale=each.lengthscale * turn.stretch)
        if each.anisotropy < 1 and turn.azimuth:
            each = replace(each, azimuth=(each.azimuth + turn.azimuth) % 180.0)
        if each.dip and turn.azimuth:
            each = replace(each, dip_direction=(each.dip_direction + turn.azimuth) % 360.0)
        return each

    return replace(covariance, structures=tuple(map(moved, covariance.structures)))


def _crs(text: str) -> Any:
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    try:
        crs = CRS.from_wkt(text)
    except (CRSError, ValueError):
        crs = None
    if crs is None or not crs.axis_info:
        raise InputError("The model's 'crs' is damaged. Fit the model again.")
    return crs


def read_model(path: str | os.PathLike[str]) -> SavedModel:
    path = user_path(path)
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
    return SavedModel(
        home,
        _columns(stored),
        None if stored.trend.kind == "depth" else stored.trend.kind,
        stored.trend.mean,
        transform_from(stored.transform),
        _covariance(stored.covariance),
        stored.length_unit.name,
        stored.length_unit.metres,
        stored.north,
        stored.uncertainty,
        stored.suspects,
        _dropped(stored),
        stored.dropped.fingerprint if stored.dropped else None,
        stored.spikes,
        stored.faults.length if stored.faults else None,
        {k: _covariance(v) for k, v in stored.domain.covariances.items()} if stored.domain else {},
        stored.batch.standard_deviation if stored.batch else None,
    )


def _dropped(stored: StoredModel) -> Dropped | None:
    if stored.dropped is None or not stored.dropped.readings:
        return None
    return Dropped._make(map(np.array, zip(*stored.dropped.readings, strict=True)))


def _columns(stored: StoredModel) -> Columns:
    covariates = tuple(
        CovariateRequest(each.name, each.source, each.categorical)
        for each in stored.trend.covariates
    )
    others: dict[str, Any] = {}
    if vertical := stored.vertical:
        others["z" if vertical.positive == "up" else "depth"] = vertical.column
        others |= {"vertical_unit": vertical.unit, "hole": vertical.hole}
    if stored.faults:
        others["faults"] = stored.faults.source or ""  # Lines given from memory.
    if domain := stored.domain:
        others["domain"] = CovariateRequest(domain.name, domain.source, True)
    if stored.batch:
        others["batch"] = stored.batch.column
    return Columns(stored.value, stored.error, stored.error_type, covariates, **others)


def _covariance(stored: StoredCovariance) -> Covariance:
    return Covariance(tuple(map(_structure, stored.structures)), stored.nugget)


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
