"""Write model.json."""

from __future__ import annotations

import json
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from nk_engine.covariance.structures import Covariance
from nk_engine.geo.north import centre_of
from nk_engine.io.stored_sources import stored_source
from nk_engine.model.model_schema import FORMAT_VERSION
from nk_engine.model.survey import Survey
from nk_engine.options.columns import METRES_IN
from nk_engine.version import VERSION

if TYPE_CHECKING:
    from nk_engine.model.field import Field


# More would take the file past the size that is read back.
_MOST_DROPPED = 20_000
# Readings enough for the sample of pairs that the variogram's plot is made from.
_PLOTTED = 400_000


def write_model(field: Field, path: Path, home: Path) -> None:
    """`home` is the folder that the file will end in, to which covariates' paths are relative."""
    survey, columns, space = field.survey, field.survey.columns, field.survey.space
    default_trend = (
        "constant" if space.vertical is None or field.settings.mean is not None else "depth"
    )
    covariates = zip(columns.covariates, survey.covariates, strict=True)
    stored = {
        "format_version": FORMAT_VERSION,
        "software": f"nk_engine {VERSION}",
        "value": columns.value,
        "error": columns.error,
        "error_type": columns.error_type,
        "points": len(survey),
        "length_unit": {"name": survey.space.unit, "metres": survey.space.metres},
        "north": {
            "crs": None if space.crs is None else space.crs.to_wkt(),
            "centre": centre_of(space),
        },
        "uncertainty": field.settings.uncertainty,
        "suspects": field.settings.suspects or "keep",
        **_dropped(field.survey),
        "spikes": field.fit.spikes,
        "transform": field.transform.to_dict(),
        "trend": {
            "kind": field.settings.trend or default_trend,
            "mean": None if field.settings.mean is None else float(field.settings.mean),
            "covariates": [
                {
                    "name": request.name,
                    "categorical": covariate.classes is not None,
                    "source": stored_source(request.source, home),
                }
                for request, covariate in covariates
            ],
            "coefficients": [each._asdict() for each in field.coefficients],
        },
        "covariance": _covariance(field.covariance),
        **_geology(field, home),
        "fit": field.fit.method,
        "variogram": _variogram(field.pieces[0]),
        "notes": [note._asdict() for note in field.notes],
    }
    path.write_text(json.dumps(stored, indent=1, allow_nan=False) + "\n", encoding="utf-8")


def _covariance(covariance: Covariance) -> dict[str, Any]:
    structures = [vars(each) | {"range": each.range} for each in covariance.structures]
    return {"nugget": covariance.nugget, "structures": structures}


def _dropped(survey: Survey) -> dict[str, Any]:
    readings = list(zip(*(each.tolist() for each in survey.dropped or ()), strict=True))
    if survey.before_dropping is None or len(readings) > _MOST_DROPPED:
        return {}
    return {"dropped": {"fingerprint": survey.before_dropping, "readings": readings}}


def _geology(field: Field, home: Path) -> dict[str, Any]:
    columns, space = field.survey.columns, field.survey.space
    stored: dict[str, Any] = {}
    if space.vertical is not None:
        stored["vertical"] = {
            "column": columns.third,
            "positive": "down" if space.vertical.downward else "up",
            "unit": space.vertical.unit if space.vertical.unit in METRES_IN else None,
            "hole": columns.hole,
        }
    if space.faults is not None:
        stored["faults"] = {
            "source": stored_source(columns.faults, home),
            "length": space.faults.length,
        }
    if columns.domain is not None:
        stored["domain"] = {
            "name": columns.domain.name,
            "source": stored_source(columns.domain.source, home),
            "covariances": {each.label: _covariance(each.covariance) for each in field.parts},
        }
    if field.batched is not None:
        stored["batch"] = {
            "column": columns.batch,
            "standard_deviation": field.batched.levelling.sd,
        }
    return stored


def _variogram(field: Field) -> dict[str, Any]:
    """Points and curves for a plot, so that a reader needs no geostatistics to draw one."""
    covariance, layered = field.covariance, field.survey.space.vertical is not None
    skewed = min(covariance.structures, key=lambda each: each.anisotropy)
    across = (skewed.azimuth + 90.0) % 180.0
    curves = {
        azimuth: partial(covariance.semivariance, azimuth=azimuth or 0.0)
        for azimuth in ([skewed.azimuth, across] if skewed.anisotropy < 1 else [None])
    }
    found = _plot(field, "level" if layered else None, curves)
    if layered:
        found["vertical"] = _plot(field, "down", {None: covariance.vertical_semivariance})
    return found


def _plot(field: Field, direction: Any, curves: Mapping[float | None, Any]) -> dict[str, Any]:
    from nk_engine.fitting.diagnostics.empirical_variogram import Pairs
    from nk_engine.fitting.thinning import representative_rows

    data = field.observations.take(representative_rows(field.observations.coords, _PLOTTED))
    residuals = data.values - data.design @ field.trend.coefficients
    coords = data.coords if direction is None else data.coords[:, :3]
    seen = Pairs(coords, residuals, data.error_variance, direction).variogram()
    longest = max(each.range for each in field.covariance.structures)
    distances = np.linspace(0.0, 1.0, 60) ** 2 * (seen.distance.max(initial=0.0) or longest)
    return {name: values.tolist() for name, values in seen._asdict().items()} | {
        "curves": [
            {
                "azimuth": azimuth,
                "distance": distances.tolist(),
                "semivariance": curve(distances).tolist(),
            }
            for azimuth, curve in curves.items()
        ]
    }
