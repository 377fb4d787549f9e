"""``cv``: scores on stdout, and the residuals as a layer."""

from __future__ import annotations

import json
from typing import Any

import click

from nk_engine.cli.flags import data_flags, flags_of, shared_flags
from nk_engine.io.paths import user_path
from nk_engine.options.hiding import ValidationRequest


@click.command()
@data_flags
@click.option(
    "-o", "--output", metavar="FILE", help="Write the residuals: a .gpkg, .csv, ... file."
)
@click.option("--json", "as_json", is_flag=True, help="Print the scores as a JSON object.")
@flags_of(ValidationRequest)
# Scores are always against measurements. Accepting the flag lets one set of flags serve all.
@click.option("--variance-of", type=click.Choice(["field", "measurement"]), hidden=True)
@shared_flags
def cv(**flags: Any) -> None:
    """Test the model by predicting hidden readings from the others."""
    from nk_engine.cli.arguments import Arguments
    from nk_engine.io.result_tables import check_table_path, write_table
    from nk_engine.report.summary import describe
    from nk_engine.results.cross_validation import CrossValidation, facts_of
    from nk_engine.results.display import text_table
    from nk_engine.results.side_tables import write_side_tables
    from nk_engine.validation.cleaning import fitted
    from nk_engine.validation.schemes import cross_validate

    arguments = Arguments(flags)
    request = arguments.request(ValidationRequest)
    files = {} if flags["output"] is None else {"residuals": user_path(flags["output"])}
    beside, staging = {}, None
    for path in files.values():
        check_table_path(path)
        beside = arguments.beside(path)
        staging = arguments.staging(path, *beside.values())
    job = arguments.job()
    if request.group is not None:
        job.survey.table.column(request.group)  # A misspelt name is refused before the fit.
    field = fitted(job)
    result = CrossValidation(cross_validate(field, request))
    facts = facts_of(result)
    if staging is not None:
        with staging:
            write_table(result.residuals, staging.path(files["residuals"]), arguments.notes)
            files |= write_side_tables(field, beside, staging)
    arguments.console.done(describe(field), files)
    if flags["as_json"]:
        click.echo(json.dumps(facts))
    else:
        where = (
            "; see the column 'suspect'" if files else "; -o FILE writes a layer that flags them"
        )
        suspects = f"{facts['suspects']:,}{where}" if facts["suspects"] else "none"
        click.echo(f"{result!r}\n{text_table({'Suspects': suspects})}")
