"""``predict`` and ``fit``. Each refuses what it can before it computes."""

from __future__ import annotations

from typing import Any

import click

from nk_engine.cli.flags import data_flags, flags_of, shared_flags
from nk_engine.io.paths import user_path
from nk_engine.options.outputs import Outputs
from nk_engine.options.slices import Slices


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
@flags_of(Outputs, Slices)
@shared_flags
def predict(**flags: Any) -> None:
    """Predict at points, or the mean over each polygon."""
    from nk_engine.cli.arguments import Arguments
    from nk_engine.io.result_tables import check_table_path, write_table
    from nk_engine.prediction.rows import at_one_slab, predict_rows
    from nk_engine.prediction.target_tables import open_targets
    from nk_engine.report.summary import describe
    from nk_engine.results.side_tables import write_side_tables
    from nk_engine.validation.cleaning import fitted

    arguments = Arguments(flags)
    path, outputs = user_path(flags["output"]), arguments.request(Outputs)
    slices = arguments.request(Slices)
    check_table_path(path)
    files = {"predictions": path}
    if flags["covariance"] is not None:
        files["covariance"] = user_path(flags["covariance"])
    beside = arguments.beside(path)
    staging = arguments.staging(*files.values(), *beside.values())
    job = arguments.job()
    targets = open_targets(flags["at"], job.survey, arguments.notes)
    field = fitted(job)
    with staging:
        if "covariance" in files:
            from nk_engine.prediction.across_domains import covariance_between
            from nk_engine.prediction.joint_errors import write_covariance

            write_covariance(
                covariance_between(at_one_slab(field, slices), targets),
                staging.path(files["covariance"]),
            )
        write_table(
            predict_rows(field, targets, outputs, slices), staging.path(path), arguments.notes
        )
        files |= write_side_tables(field, beside, staging)
    arguments.console.done(describe(field), files)


@click.command()
@data_flags
@click.option("-o", "--output", required=True, metavar="FILE", help="The model.json to write.")
@shared_flags
def fit(**flags: Any) -> None:
    """Fit a model and save it, for use with --model."""
    from nk_engine.cli.arguments import Arguments
    from nk_engine.model.model_file import write_model
    from nk_engine.report.summary import describe
    from nk_engine.results.side_tables import write_side_tables
    from nk_engine.validation.cleaning import fitted

    arguments = Arguments(flags)
    path = user_path(flags["output"])
    beside = arguments.beside(path)
    staging = arguments.staging(path, *beside.values())
    field = fitted(arguments.job())
    with staging:
        write_model(field, staging.path(path), path.parent)
        files = {"model": path} | write_side_tables(field, beside, staging)
    arguments.console.done(describe(field), files)
