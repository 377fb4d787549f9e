"""``grid``, ``predict`` and ``fit``. Each refuses what it can before it computes."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from nk_engine.cli.flags import data_flags, flags_of, shared_flags
from nk_engine.options.outputs import GridRequest, Outputs


@click.command()
@data_flags
@click.option("-o", "--output", required=True, metavar="DIR", help="Folder for the results.")
@flags_of(GridRequest)
@flags_of(Outputs)
@shared_flags
def grid(**flags: Any) -> None:
    """Make prediction.tif, variance.tif, model.json and report.html."""
    from nk_engine.cli.arguments import Arguments
    from nk_engine.prediction.targets import plan_cells
    from nk_engine.report.summary import describe, describe_grid
    from nk_engine.results.maps import Maps, stage_maps

    arguments = Arguments(flags)
    folder, report = Path(flags["output"]), not flags["no_report"]
    request, outputs = arguments.request(GridRequest), arguments.request(Outputs)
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
@data_flags
@click.option("--at", required=True, metavar="TARGETS", help="Points, or polygons to average over.")
@click.option(
    "-o", "--output", required=True, metavar="FILE", help="A .csv, .gpkg, .xlsx, ... file."
)
@click.option(
    "--covariance",
    metavar="FILE",
    help="Also write, as a CSV, the covariance of the prediction errors between point targets.",
)
@flags_of(Outputs)
@shared_flags
def predict(**flags: Any) -> None:
    """Predict at points, or the mean over each polygon."""
    from nk_engine.cli.arguments import Arguments
    from nk_engine.io.result_tables import check_table_path, write_table
    from nk_engine.io.staging import Staging
    from nk_engine.prediction.rows import predict_rows
    from nk_engine.prediction.target_tables import open_targets
    from nk_engine.report.summary import describe

    arguments = Arguments(flags)
    path, outputs = Path(flags["output"]), arguments.request(Outputs)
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
            from nk_engine.prediction.joint_errors import error_covariance, write_covariance

            write_covariance(error_covariance(field, targets), staging.path(files["covariance"]))
        write_table(predict_rows(field, targets, outputs), staging.path(path), arguments.notes)
    arguments.console.done(describe(field), files)


@click.command()
@data_flags
@click.option("-o", "--output", required=True, metavar="FILE", help="The model.json to write.")
@shared_flags
def fit(**flags: Any) -> None:
    """Fit a model and save it, for use with --model."""
    from nk_engine.cli.arguments import Arguments
    from nk_engine.io.staging import Staging
    from nk_engine.model.model_file import write_model
    from nk_engine.report.summary import describe

    arguments = Arguments(flags)
    path = Path(flags["output"])
    staging = Staging([path], overwrite=arguments.overwrite, inputs=arguments.inputs())
    field = arguments.job().fit()
    with staging:
        write_model(field, staging.path(path), path.parent)
    arguments.console.done(describe(field), {"model": path})
