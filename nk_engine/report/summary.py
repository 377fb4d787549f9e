"""A fitted model in a few lines, for the terminal, the report and the rasters' metadata."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nk_engine.arrays import Floats
from nk_engine.covariance.structures import Structure
from nk_engine.geo.grid import Grid
from nk_engine.geo.space import Space
from nk_engine.model.field import Field
from nk_engine.model.survey import Survey
from nk_engine.options.outputs import Outputs
from nk_engine.prediction.slabs import Slab
from nk_engine.version import VERSION
from nk_engine.wording import counted, listed

_SHOWN_TERMS, _SHOWN_DOMAINS = 8, 4


class Shown(NamedTuple):
    """What was mapped. `preview` holds each layer as (slab, row, column), thinned for a picture."""

    grid: Grid
    outputs: Outputs
    slabs: tuple[Slab, ...]
    preview: dict[str, Floats]

    @property
    def middle(self) -> int:
        """The slab that stands for the map: the fullest, and of those the most central."""
        filled = np.isfinite(self.preview["prediction"]).sum(axis=(1, 2))
        return int(np.lexsort((np.abs(np.arange(len(filled)) - (len(filled) - 1) / 2), -filled))[0])

    def lines(self) -> dict[str, str]:
        return describe_map(self.grid, self.slabs)


def describe_survey(survey: Survey) -> dict[str, str]:
    columns, crs, vertical = survey.columns, survey.space.crs, survey.space.vertical
    lines = {
        "Points": f"{len(survey):,} of {survey.table.total:,} used, "
        f"in {'no CRS' if crs is None else crs.name}",
        "Value": f"{columns.value}, from {survey.values.min():.6g} to {survey.values.max():.6g}",
        "Errors": "none given"
        if columns.error is None
        else f"{columns.error} ({columns.error_type})",
    }
    if vertical is not None and survey.third is not None:
        span = vertical.name(*(float(f"{f(survey.third):.6g}") for f in (np.min, np.max)))
        lines["Vertical"] = f"{columns.third}: {span}"
    if survey.domain is not None:
        lines["Domains"] = f"{survey.domain.name}: {listed(survey.domain.classes or ())}"
    return lines


def describe_map(grid: Grid, slabs: tuple[Slab, ...]) -> dict[str, str]:
    lines = {"Grid": describe_grid(grid)}
    if slabs[0].name:
        names = [each.name for each in slabs]
        shown = names if len(names) <= _SHOWN_TERMS else [*names[:2], "…", names[-1]]
        lines["Interval" if slabs[0].thickness else "Levels"] = ", ".join(shown)
    return lines


def describe(field: Field) -> dict[str, str]:
    """A heading and a line for each part of the model."""
    survey, space = field.survey, field.survey.space
    lines = describe_survey(survey)
    if not field.transform.linear:
        lines["Transform"] = f"{field.transform.describe()}; trend and variogram are in its scale"
    if space.faults is not None:
        worth = (
            f"crossing one counts as up to {_length(space.faults.length)} {space.unit} of distance"
        )
        traces = counted(space.faults.trace_count, "trace")
        lines["Faults"] = f"{traces}; {worth if space.faults.length else 'no throw found'}"
    if field.batched is not None:
        deviation = field.batched.levelling.sd
        found = f"offsets of about {deviation:.3g} taken off" if deviation else "no offsets found"
        lines["Batches"] = f"{len(field.batched.names):,} by {survey.columns.batch}; {found}"
    shown = field.pieces[:_SHOWN_DOMAINS]
    lines |= {
        "Trend": _trend(field),
        "Variogram": "; ".join(
            f"{each.label}: " * bool(field.parts) + describe_covariance(each) for each in shown
        )
        + f"; {len(field.pieces) - len(shown)} more domains" * (len(field.pieces) > len(shown)),
        "Fit": "; ".join(dict.fromkeys(each.fit.method for each in field.pieces)),
        "Method": ", ".join(dict.fromkeys(each.method for each in field.pieces)),
    }
    if field.local_uncertainty:
        lines["Variance"] = "local: larger where the readings nearby are rougher"
    return lines


def describe_covariance(field: Field) -> str:
    structures = [describe_structure(s, field.survey.space) for s in field.covariance.structures]
    return " + ".join([*structures, f"nugget {field.covariance.nugget:.4g}"])


def describe_structure(structure: Structure, space: Space) -> str:
    unit, vertical = space.unit, space.vertical
    text = f"{structure.kernel} (sill {structure.sill:.4g}, range {_length(structure.range)} {unit}"
    if structure.anisotropy < 1.0:
        across = _length(structure.range * structure.anisotropy)
        text += f" towards {structure.azimuth:.0f}° and {across} {unit} across"
    if vertical is not None:
        upright = _length(structure.range * structure.vertical_anisotropy / vertical.factor)
        text += f", {upright} {vertical.unit} vertically"
    if structure.dip:
        text += f", dipping {structure.dip:.0f}° towards {structure.dip_direction:.0f}°"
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
