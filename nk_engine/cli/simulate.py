"""``simulate``. It refuses what it can before it computes."""

from __future__ import annotations

from typing import Any

import click

from nk_engine.cli.flags import data_flags, flags_of, shared_flags
from nk_engine.io.paths import user_path
from nk_engine.options.outputs import GridRequest, SimulationRequest
from nk_engine.options.slices import Slices


@click.command()
@data_flags
@click.option("-o", "--output", required=True, metavar="DIR", help="Folder for realizations.tif.")
@flags_of(SimulationRequest)
@flags_of(GridRequest, Slices)
@shared_flags
def simulate(**flags: Any) -> None:
    """Make equally likely maps of the true field, given the data."""
    from nk_engine.cli.arguments import Arguments
    from nk_engine.prediction.joint_errors import require_error_model
    from nk_engine.report.summary import describe, describe_map
    from nk_engine.results.map_plan import plan_map
    from nk_engine.results.realizations import Realizations, stage_realizations
    from nk_engine.results.side_tables import write_side_tables
    from nk_engine.validation.cleaning import fitted

    arguments = Arguments(flags)
    folder, slices = user_path(flags["output"]), arguments.request(Slices)
    request, wanted = arguments.request(GridRequest), arguments.request(SimulationRequest)
    require_error_model(flags["method"], "Simulation")
    stage_realizations(folder, arguments.overwrite, arguments.inputs())
    beside = arguments.beside(folder / "realizations.tif")
    lists = arguments.staging(*beside.values())
    job = arguments.job()
    plan = plan_map(job.survey, request, slices, arguments.notes)
    wanted.check_size(plan.cells)
    field = fitted(job)
    realizations = Realizations(field, plan, wanted)
    files = {"realizations": realizations.save(folder, overwrite=arguments.overwrite)}
    with lists:
        files |= write_side_tables(field, beside, lists)
    simulated = {"Simulated": f"{wanted.realizations:,} realizations with seed {wanted.seed}"}
    arguments.console.done(describe(field) | describe_map(plan.grid, plan.slabs) | simulated, files)
