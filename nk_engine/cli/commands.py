"""``grid``, ``predict``, ``fit`` and ``inspect``. Each refuses what it can before it computes."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import click

from .options import data_options, grid_options, layer_options, shared_options


@click.command()
@data_options
@click.option("-o", "--output", required=True, metavar="DIR", help="Folder for the results.")
@grid_options
@click.option(
    "--support",
    type=click.Choice(["point", "cell"]),
    default="point",
    help="The value at each cell's centre (default), or the mean over the cell.",
)
@layer_options
@shared_options
def grid(**flags: Any) -> None:
    """Make prediction.tif, variance.tif, model.json and report.html."""
    from ..workflow.maps import Maps, stage_maps
    from ..workflow.summary import describe, describe_grid
    from ..workflow.targets import plan_cells
    from .arguments import Arguments

    arguments = Arguments(flags)
    folder, report = Path(flags["output"]), not flags["no_report"]
    request, outputs = arguments.grid_request(), arguments.outputs()
    stage_maps(
        folder, outputs, report, arguments.overwrite, arguments.inputs(False), flags["model"]
    )
    job = arguments.job()
    layout = plan_cells(job.survey, request, arguments.notes)
    field = job.fit()
    files = Maps(field, layout, request, outputs).save(
        folder, overwrite=arguments.overwrite, report=report
    )
    arguments.console.done(describe(field) | {"Grid": describe_grid(layout)}, files)


@click.command()
@data_options
@click.option("--at", required=True, metavar="TARGETS", help="Points, or polygons to average over.")
@click.option(
    "-o", "--output", required=True, metavar="FILE", help="A .csv, .gpkg, .xlsx, ... file."
)
@click.option(
    "--covariance",
    metavar="FILE",
    help="Also write, as a CSV, the covariance of the prediction errors between point targets.",
)
@layer_options
@shared_options
def predict(**flags: Any) -> None:
    """Predict at points, or the mean over each polygon."""
    from ..geo.result_tables import check_table_path, write_table
    from ..geo.staging import Staging
    from ..workflow.points import open_targets, predict_rows
    from ..workflow.summary import describe
    from .arguments import Arguments

    arguments = Arguments(flags)
    path, outputs = Path(flags["output"]), arguments.outputs()
    check_table_path(path)
    files = {"predictions": path}
    if flags["covariance"] is not None:
        files["covariance"] = Path(flags["covariance"])
    staging = Staging([*files.values()], overwrite=arguments.overwrite, inputs=arguments.inputs())
    job = arguments.job()
    targets = open_targets(flags["at"], job.survey, arguments.notes)
    field = job.fit()
    with staging:
        if "covariance" in files:
            from ..workflow.joint import error_covariance, write_covariance

            write_covariance(error_covariance(field, targets), staging.path(files["covariance"]))
        write_table(predict_rows(field, targets, outputs), staging.path(path), arguments.notes)
    arguments.console.done(describe(field), files)


@click.command()
@data_options
@click.option("-o", "--output", required=True, metavar="FILE", help="The model.json to write.")
@shared_options
def fit(**flags: Any) -> None:
    """Fit a model and save it, for use with --model."""
    from ..geo.staging import Staging
    from ..workflow.model_file import write_model
    from ..workflow.summary import describe
    from .arguments import Arguments

    arguments = Arguments(flags)
    path = Path(flags["output"])
    staging = Staging([path], overwrite=arguments.overwrite, inputs=arguments.inputs())
    field = arguments.job().fit()
    with staging:
        write_model(field, staging.path(path), path.parent)
    arguments.console.done(describe(field), {"model": path})


@click.command()
@data_options
@grid_options
@click.option("--json", "as_json", is_flag=True, help="Print a JSON object.")
@shared_options
def inspect(**flags: Any) -> None:
    """Show how the points are read and what grid they would get."""
    from ..geo.layout import plan_grid
    from ..workflow.summary import as_text, describe_grid, describe_survey
    from .arguments import Arguments

    arguments = Arguments(flags)
    request = arguments.grid_request()
    survey = arguments.job().survey
    layout = plan_grid(request, survey.xy, survey.space, arguments.notes)
    if not flags["as_json"]:
        click.echo(as_text(describe_survey(survey) | {"Grid": describe_grid(layout)}))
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
