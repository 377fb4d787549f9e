"""``suggest``. It refuses what it can before it computes."""

from __future__ import annotations

from typing import Any

import click

from nk_engine.cli.flags import data_flags, flags_of, shared_flags
from nk_engine.io.paths import user_path
from nk_engine.options.outputs import GridRequest, SiteRequest
from nk_engine.options.slices import Slices


@click.command()
@data_flags
@click.option(
    "-o", "--output", required=True, metavar="FILE", help="A .gpkg, .csv, .gpx, ... file."
)
@flags_of(SiteRequest, GridRequest, Slices)
@shared_flags
def suggest(**flags: Any) -> None:
    """Rank the sites where new readings would improve the map most."""
    from nk_engine.cli.arguments import Arguments
    from nk_engine.io.result_tables import check_table_path, write_table
    from nk_engine.io.waypoints import check_waypoint_crs
    from nk_engine.prediction.next_sites.suggested_sites import check_sites, suggest_sites
    from nk_engine.report.summary import describe, describe_map
    from nk_engine.results.map_plan import plan_map
    from nk_engine.results.side_tables import write_side_tables
    from nk_engine.validation.cleaning import fitted

    arguments = Arguments(flags)
    path, wanted = user_path(flags["output"]), arguments.request(SiteRequest)
    request, slices = arguments.request(GridRequest), arguments.request(Slices)
    check_table_path(path)
    beside = arguments.beside(path)
    staging = arguments.staging(path, *beside.values())
    job = arguments.job()
    check_waypoint_crs(path, job.survey.space.crs)
    plan = plan_map(job.survey, request, slices, arguments.notes)
    check_sites(flags["method"], plan.grid, plan.slabs, wanted)
    field = fitted(job)
    sites = suggest_sites(field, plan.grid, plan.slabs, wanted)
    with staging:
        write_table(sites, staging.path(path), arguments.notes)
        files = {"sites": path} | write_side_tables(field, beside, staging)
    removed, left = sites["variance_removed"].sum(), sites["variance_left"].iloc[-1]
    share = f"{100.0 * removed / (removed + left):.3g} %"
    outcome = {"Sites": f"{len(sites):,}, which remove {share} of the map's mean variance"}
    arguments.console.done(describe(field) | describe_map(plan.grid, plan.slabs) | outcome, files)
