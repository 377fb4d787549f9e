"""``simulate``. It refuses what it can before it computes."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from .options import data_options, grid_options, shared_options


@click.command()
@data_options
@click.option("-o", "--output", required=True, metavar="DIR", help="Folder for realizations.tif.")
@click.option(
    "--realizations", type=int, required=True, metavar="N", help="How many maps, a band each."
)
@click.option(
    "--seed",
    type=int,
    default=0,
    metavar="S",
    help="The same seed gives the same maps. Default: 0.",
)
@grid_options
@shared_options
def simulate(**flags: Any) -> None:
    """Make equally likely maps of the true field, given the data."""
    from ..workflow.joint import require_error_model
    from ..workflow.simulation import Realizations, SimulationRequest, stage_realizations
    from ..workflow.summary import describe, describe_grid
    from ..workflow.targets import plan_cells
    from .arguments import Arguments

    arguments = Arguments(flags)
    folder = Path(flags["output"])
    request, wanted = arguments.grid_request(), arguments.request(SimulationRequest)
    require_error_model(flags["method"], "Simulation")
    stage_realizations(folder, arguments.overwrite, arguments.inputs())
    job = arguments.job()
    layout = plan_cells(job.survey, request, arguments.notes)
    wanted.check_size(layout)
    field = job.fit()
    path = Realizations(field, layout, request, wanted).save(folder, overwrite=arguments.overwrite)
    summary = describe(field) | {
        "Grid": describe_grid(layout),
        "Simulated": f"{wanted.realizations:,} realizations with seed {wanted.seed}",
    }
    arguments.console.done(summary, {"realizations": path})
