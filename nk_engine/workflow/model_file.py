"""model.json: writing it, and reading it back with every entry checked."""

from __future__ import annotations

import json
import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..fitting.transforms import Transform
from ..geo.covariates import source_path
from ..geo.space import Space
from ..kriging.covariance import KERNELS, Covariance, Structure
from ..limits import MAX_MODEL_BYTES, MAX_STRUCTURES
from ..messages import InputError, Notes
from ..version import VERSION
from .settings import ERROR_TYPES, TRENDS, Columns, CovariateRequest

if TYPE_CHECKING:
    from .field import Field

FORMAT_VERSION = 1
_LARGEST = 1e100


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


def write_model(field: Field, path: Path, home: Path) -> None:
    """`home` is the folder that the file will end in, to which covariates' paths are relative."""
    survey, columns, covariance = field.survey, field.survey.columns, field.covariance
    covariates = zip(columns.covariates, survey.covariates, strict=True)
    stored = {
        "format_version": FORMAT_VERSION,
        "software": f"nk_engine {VERSION}",
        "value": columns.value,
        "error": columns.error,
        "error_type": columns.error_type,
        "points": len(survey),
        "length_unit": {"name": survey.space.unit, "metres": survey.space.metres},
        "transform": field.transform.to_dict(),
        "trend": {
            "kind": field.settings.trend or "constant",
            "mean": None if field.settings.mean is None else float(field.settings.mean),
            "covariates": [
                {
                    "name": request.name,
                    "categorical": covariate.classes is not None,
                    "source": _relative(request.source, home),
                }
                for request, covariate in covariates
            ],
            "coefficients": [each._asdict() for each in field.coefficients],
        },
        "covariance": {
            "nugget": covariance.nugget,
            "structures": [vars(each) | {"range": each.range} for each in covariance.structures],
        },
        "fit": field.fit.method,
        "variogram": _variogram(field),
        "notes": [note._asdict() for note in field.notes],
    }
    path.write_text(json.dumps(stored, indent=1, allow_nan=False) + "\n", encoding="utf-8")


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
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"'{path}' is not a usable model: {error}. Give a model.json that nkrige wrote, or "
            "fit the model again."
        ) from None


def _parse(stored: Any, home: Path) -> SavedModel:
    version = _entry(stored, "format_version", int)
    if version > FORMAT_VERSION:
        raise InputError(
            f"The model has format_version {version}, and this release reads up to "
            f"{FORMAT_VERSION}. Update nk_engine, or fit the model again."
        )
    if version < 1:
        raise ValueError("format_version must be 1 or more")
    trend, unit = _entry(stored, "trend", dict), _entry(stored, "length_unit", dict)
    covariance = _entry(stored, "covariance", dict)
    structures = _entry(covariance, "structures", list)
    if not 1 <= len(structures) <= MAX_STRUCTURES:
        raise ValueError(f"it needs from 1 to {MAX_STRUCTURES} structures")
    columns = Columns(
        _entry(stored, "value", str),
        _entry(stored, "error", str, type(None)),
        _choice(stored, "error_type", ERROR_TYPES),
        tuple(_covariate(each, home) for each in _entry(trend, "covariates", list)),
    )
    return SavedModel(
        columns,
        _choice(trend, "kind", TRENDS),
        None if trend.get("mean") is None else _number(trend, "mean", -_LARGEST),
        Transform.from_dict(stored.get("transform")),
        Covariance(tuple(map(_structure, structures)), _number(covariance, "nugget", 0.0)),
        _entry(unit, "name", str),
        None if unit.get("metres") is None else _number(unit, "metres", 1e-9, 1e9),
    )


def _structure(stored: Any) -> Structure:
    structure = Structure(
        _choice(stored, "kernel", KERNELS),
        _number(stored, "sill", 1 / _LARGEST),
        _number(stored, "lengthscale", 1e-30, 1e30),
        _number(stored, "azimuth", -360.0, 360.0),
        _number(stored, "anisotropy", 1e-6, 1.0),
    )
    if "range" in stored and abs(_number(stored, "range", 0.0) / structure.range - 1.0) > 1e-6:
        raise InputError(
            "In the model, a structure's 'range' does not match its kernel and 'lengthscale'. "
            "To edit it, set 'lengthscale' and delete 'range'."
        )
    return structure


def _covariate(stored: Any, home: Path) -> CovariateRequest:
    source = _entry(stored, "source", str, type(None))
    return CovariateRequest(
        _entry(stored, "name", str),
        None if source is None else os.path.normpath(home.resolve() / source),
        _entry(stored, "categorical", bool),
    )


def _entry(stored: Any, key: str, *kinds: type) -> Any:
    if not isinstance(stored, dict) or key not in stored or type(stored[key]) not in kinds:
        raise ValueError(f"'{key}' is missing or of the wrong type")
    return stored[key]


def _choice(stored: Any, key: str, choices: tuple[str, ...]) -> str:
    if _entry(stored, key, str) not in choices:
        raise ValueError(f"'{key}' must be one of {', '.join(choices)}")
    return stored[key]


def _number(stored: Any, key: str, low: float, high: float = _LARGEST) -> float:
    if not low <= _entry(stored, key, int, float) <= high:
        raise ValueError(f"'{key}' must be a number from {low:g} to {high:g}")
    return float(stored[key])


def _relative(source: Any, home: Path) -> str | None:
    path = source_path(source)
    if path is None or not path.exists():
        return None
    _, separator, layer = str(source).partition("|layername=")
    try:
        path = Path(os.path.relpath(path.resolve(), home.resolve()))
    except ValueError:  # Another drive on Windows.
        path = path.resolve()
    return path.as_posix() + separator + layer


def _variogram(field: Field) -> dict[str, Any]:
    """Points and curves for a plot, so that a reader needs no geostatistics to draw one."""
    from ..fitting.variogram import empirical_variogram

    data, covariance = field.observations, field.covariance
    residuals = data.values - data.design @ field.trend.coefficients
    seen = empirical_variogram(data.coords, residuals, data.error_variance)
    longest = max(covariance.structures, key=lambda each: each.range)
    distances = np.linspace(0.0, 1.0, 60) ** 2 * (seen.distance.max(initial=0.0) or longest.range)
    skewed = min(covariance.structures, key=lambda each: each.anisotropy)
    azimuths = (
        [skewed.azimuth, (skewed.azimuth + 90.0) % 180.0] if skewed.anisotropy < 1 else [None]
    )
    return {name: values.tolist() for name, values in seen._asdict().items()} | {
        "curves": [
            {
                "azimuth": azimuth,
                "distance": distances.tolist(),
                "semivariance": covariance.semivariance(distances, azimuth or 0.0).tolist(),
            }
            for azimuth in azimuths
        ]
    }
