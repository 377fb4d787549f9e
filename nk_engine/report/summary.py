"""A fitted model in a few lines, for the terminal, the report and the rasters' metadata."""

from __future__ import annotations

from nk_engine.covariance.structures import Structure
from nk_engine.geo.grid import Grid
from nk_engine.model.field import Field
from nk_engine.model.survey import Survey
from nk_engine.options.outputs import Outputs
from nk_engine.version import VERSION

_SHOWN_TERMS = 8


def describe_survey(survey: Survey) -> dict[str, str]:
    columns, crs = survey.columns, survey.space.crs
    return {
        "Points": f"{len(survey):,} of {len(survey.table):,} used, "
        f"in {'no CRS' if crs is None else crs.name}",
        "Value": f"{columns.value}, from {survey.values.min():.6g} to {survey.values.max():.6g}",
        "Errors": "none given"
        if columns.error is None
        else f"{columns.error} ({columns.error_type})",
    }


def describe(field: Field) -> dict[str, str]:
    """A heading and a line for each part of the model."""
    survey = field.survey
    lines = describe_survey(survey)
    if not field.transform.linear:
        lines["Transform"] = f"{field.transform.describe()}; trend and variogram are in its scale"
    structures = [
        describe_structure(each, survey.space.unit) for each in field.covariance.structures
    ]
    return lines | {
        "Trend": _trend(field),
        "Variogram": " + ".join([*structures, f"nugget {field.covariance.nugget:.4g}"]),
        "Fit": field.fit.method,
        "Method": field.method,
    }


def describe_structure(structure: Structure, unit: str) -> str:
    text = f"{structure.kernel} (sill {structure.sill:.4g}, range {_length(structure.range)} {unit}"
    if structure.anisotropy < 1.0:
        across = _length(structure.range * structure.anisotropy)
        text += f" towards {structure.azimuth:.0f}° and {across} {unit} across"
    return text + ")"


def describe_grid(grid: Grid) -> str:
    size = f"{grid.cell_width:g}"
    if grid.cell_height != grid.cell_width:
        size += f" × {grid.cell_height:g}"
    crs = "no CRS" if grid.crs is None else grid.crs.name
    return f"{grid.width:,} × {grid.height:,} cells of {size} {grid.unit}, in {crs}"


def raster_tags(field: Field, outputs: Outputs, command: str) -> dict[str, str]:
    lines = describe(field) | {
        "variance_of": outputs.variance_of,
        "support": outputs.support,
        "command": command,
        "version": VERSION,
    }
    return {f"NKRIGE_{heading.upper()}": line for heading, line in lines.items()}


def _length(length: float) -> str:
    return f"{float(f'{length:.4g}'):,.0f}" if 1e3 <= length < 1e12 else f"{length:.4g}"


def _trend(field: Field) -> str:
    if field.settings.mean is not None:
        return f"known mean {field.settings.mean:.10g}"
    terms = [
        f"{each.term} {each.estimate:.{7 if i == 0 else 4}g} ± {each.standard_error:.2g}"
        for i, each in enumerate(field.coefficients)
    ]
    more = [f"{len(terms) - _SHOWN_TERMS} more terms"] * (len(terms) > _SHOWN_TERMS)
    return "; ".join(terms[:_SHOWN_TERMS] + more)
