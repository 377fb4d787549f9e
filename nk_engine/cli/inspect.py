"""``inspect``: how the points are read, without a fit."""

from __future__ import annotations

import json
from typing import Any

import click

from nk_engine.cli.flags import data_flags, flags_of, shared_flags
from nk_engine.options.outputs import GridRequest


@click.command()
@data_flags
@flags_of(GridRequest)
@click.option("--json", "as_json", is_flag=True, help="Print a JSON object.")
@shared_flags
def inspect(**flags: Any) -> None:
    """Show how the points are read and what grid they would get."""
    from nk_engine.cli.arguments import Arguments
    from nk_engine.prediction.grid_plan import plan_grid
    from nk_engine.report.summary import describe_grid, describe_survey
    from nk_engine.results.display import text_table

    arguments = Arguments(flags)
    request = arguments.request(GridRequest)
    survey = arguments.job().survey
    layout = plan_grid(request, survey.xy, survey.space, arguments.notes)
    if not flags["as_json"]:
        click.echo(text_table(describe_survey(survey) | {"Grid": describe_grid(layout)}))
        return
    values = survey.values
    facts = {
        "rows": len(survey.table),
        "points": len(survey),
        "value": {"min": values.min(), "mean": values.mean(), "max": values.max()},
        "length_unit": survey.space.unit,
        "grid": {
            "width": layout.width,
            "height": layout.height,
            "cell": layout.cell_width,
            "unit": layout.unit,
            "bounds": layout.bounds,
            "crs": None if layout.crs is None else layout.crs.to_string(),
        },
    }
    click.echo(json.dumps(facts))
