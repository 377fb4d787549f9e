"""``cv``: scores on stdout, and the residuals as a layer."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import click

from .options import data_options, shared_options


@click.command()
@data_options
@click.option(
    "-o", "--output", metavar="FILE", help="Write the residuals: a .gpkg, .csv, ... file."
)
@click.option("--json", "as_json", is_flag=True, help="Print the scores as a JSON object.")
@click.option(
    "--scheme",
    type=click.Choice(["loo", "kfold", "blocks", "group"], case_sensitive=False),
    help="What to hide at a time. Default: as the next three flags imply, else loo (one reading).",
)
@click.option(
    "--folds", type=int, metavar="K", help="Deal readings, blocks or groups into K folds."
)
@click.option(
    "--block-size",
    type=float,
    metavar="DIST",
    help="Hide squares of this side, in the CRS's unit (metres for lon/lat).",
)
@click.option("--group", metavar="COL", help="Hide each site or line that this column names.")
@click.option(
    "--seed", type=int, default=0, metavar="S", help="Seed for dealing folds. Default: 0."
)
# Scores are always against measurements. Accepting the flag lets one set of flags serve all.
@click.option("--variance-of", type=click.Choice(["field", "measurement"]), hidden=True)
@shared_options
def cv(**flags: Any) -> None:
    """Test the model by predicting hidden readings from the others."""
    from ..geo.result_tables import check_table_path, write_table
    from ..geo.staging import Staging
    from ..workflow.summary import as_text, describe
    from ..workflow.validation import ValidationRequest, cross_validate, facts_of
    from .arguments import Arguments

    arguments = Arguments(flags)
    request = arguments.request(ValidationRequest)
    files = {} if flags["output"] is None else {"residuals": Path(flags["output"])}
    stagings = {}
    for path in files.values():
        check_table_path(path)
        stagings[path] = Staging([path], overwrite=arguments.overwrite, inputs=arguments.inputs())
    job = arguments.job()
    if request.group is not None:
        job.survey.table.column(request.group)  # A misspelt name is refused before the fit.
    field = job.fit()
    result = cross_validate(field, request)
    facts = facts_of(result)
    for path, staging in stagings.items():
        with staging:
            write_table(result.residuals, staging.path(path), arguments.notes)
    arguments.console.done(describe(field), files)
    if flags["as_json"]:
        click.echo(json.dumps(facts))
    else:
        where = (
            "; see the column 'suspect'" if files else "; -o FILE writes a layer that flags them"
        )
        suspects = f"{facts['suspects']:,}{where}" if facts["suspects"] else "none"
        click.echo(f"{result!r}\n{as_text({'Suspects': suspects})}")
