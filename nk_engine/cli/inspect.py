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
    """Show how the points are read and what grid they would get.

    Without --value: the sheets, the header, the columns and the first rows.
    """
    if not flags["value"]:
        _show_table(flags)
        return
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
        "rows": survey.table.total,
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


next(each for each in inspect.params if each.name == "value").required = False


def _show_table(flags: dict[str, Any]) -> None:
    from nk_engine.cli.arguments import Arguments
    from nk_engine.cli.inspect_text import as_text
    from nk_engine.io.tables.overview import overview
    from nk_engine.options.reading import ReadOptions

    arguments = Arguments(flags)
    facts = overview(flags["points"], arguments.request(ReadOptions), arguments.notes)
    click.echo(json.dumps(facts) if flags["as_json"] else as_text(facts))
