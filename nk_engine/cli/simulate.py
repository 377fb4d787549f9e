"""``simulate``. It refuses what it can before it computes."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from nk_engine.cli.flags import data_flags, flags_of, shared_flags
from nk_engine.options.outputs import GridRequest, SimulationRequest


@click.command()
@data_flags
@click.option("-o", "--output", required=True, metavar="DIR", help="Folder for realizations.tif.")
@flags_of(SimulationRequest)
@flags_of(GridRequest)
@shared_flags
def simulate(**flags: Any) -> None:
    """Make equally likely maps of the true field, given the data."""
    from nk_engine.cli.arguments import Arguments
    from nk_engine.prediction.joint_errors import require_error_model
    from nk_engine.prediction.targets import plan_cells
    from nk_engine.report.summary import describe, describe_grid
    from nk_engine.results.realizations import Realizations, stage_realizations

    arguments = Arguments(flags)
    folder = Path(flags["output"])
    request, wanted = arguments.request(GridRequest), arguments.request(SimulationRequest)
    require_error_model(flags["method"], "Simulation")
    stage_realizations(folder, arguments.overwrite, arguments.inputs())
    job = arguments.job()
    layout = plan_cells(job.survey, request, arguments.notes)
    wanted.check_size(layout.cells)
    field = job.fit()
    path = Realizations(field, layout, request, wanted).save(folder, overwrite=arguments.overwrite)
    summary = describe(field) | {
        "Grid": describe_grid(layout),
        "Simulated": f"{wanted.realizations:,} realizations with seed {wanted.seed}",
    }
    arguments.console.done(summary, {"realizations": path})
