"""Write model.json."""

from __future__ import annotations

import json
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from nk_engine.io.covariates import source_path
from nk_engine.model.model_schema import FORMAT_VERSION
from nk_engine.version import VERSION

if TYPE_CHECKING:
    from nk_engine.model.field import Field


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
    from nk_engine.fitting.diagnostics.empirical_variogram import empirical_variogram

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
