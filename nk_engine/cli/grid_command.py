"""``grid``: a map of one value, or of several from one reading of the file."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any

import click

from nk_engine.cli.flags import data_flags, flags_of, shared_flags
from nk_engine.io.paths import user_path
from nk_engine.messages import InputError, Notes
from nk_engine.options.outputs import GridRequest, Outputs
from nk_engine.options.slices import Slices

if TYPE_CHECKING:
    from nk_engine.cli.arguments import Arguments
    from nk_engine.results.map_files import Destination

_RESERVED_ON_WINDOWS = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)


@click.command()
@data_flags
@click.option("-o", "--output", required=True, metavar="DIR", help="Folder for the results.")
@flags_of(GridRequest, Outputs, Slices)
@shared_flags
def grid(**flags: Any) -> int:
    """Make prediction.tif, variance.tif, model.json and report.html.

    Several values each get a folder of their own.
    """
    from nk_engine.cli.arguments import Arguments
    from nk_engine.results.map_files import Destination

    arguments, values = Arguments(flags), list(dict.fromkeys(flags["value"]))
    for group in (GridRequest, Slices):
        arguments.request(group)
    folder, outputs = user_path(flags["output"]), arguments.request(Outputs)
    folders = [folder / name for name in folder_names(values)] if len(values) > 1 else [folder]
    rest = (arguments.overwrite, not flags["no_report"], arguments.inputs(False), flags["model"])
    destinations = [Destination(each, *rest) for each in folders]
    for each in destinations:
        each.claim(outputs)
    if len(values) == 1:
        _map(arguments, values[0], destinations[0], arguments.notes)
        return 0

    console, failed = arguments.console, []
    arguments.table  # noqa: B018 (a file that cannot be read fails once, for all the values)
    if flags["error"] is not None and flags["error_type"] != "percent":
        arguments.notes.warn(f"The errors in '{flags['error']}' are used for every value.")
    for value, destination in zip(values, destinations, strict=True):
        console.value = value
        try:
            _map(arguments, value, destination, arguments.notes.continued(console.note))
        except InputError as error:
            console.error(error.with_flags)
            failed.append(value)
    return 2 if failed else 0


def folder_names(values: list[str]) -> list[str]:
    """Names that any system accepts, and that differ even where case does not count."""
    names: list[str] = []
    for value in values:
        stem = re.sub(r'[<>:"/\\|?*\x00-\x1f]', "_", value)[:60].strip(" .") or "value"
        stem = "_" + stem if _RESERVED_ON_WINDOWS.fullmatch(stem) else stem
        taken = {each.casefold() for each in names}
        options = (stem if n == 1 else f"{stem}_{n}" for n in range(1, len(values) + 2))
        names.append(next(each for each in options if each.casefold() not in taken))
    return names


def _map(arguments: Arguments, value: str, to: Destination, notes: Notes) -> None:
    from nk_engine.geo.contour_levels import check_interval
    from nk_engine.model.survey import input_files
    from nk_engine.prediction.grids import computed_blocks
    from nk_engine.report.summary import describe, describe_map
    from nk_engine.report.verdict import judge
    from nk_engine.results.map_files import write_map
    from nk_engine.results.map_plan import plan_map
    from nk_engine.validation.cleaning import fitted

    job, outputs = arguments.job(value, notes), arguments.request(Outputs)
    plan = plan_map(job.survey, arguments.request(GridRequest), arguments.request(Slices), notes)
    check_interval(outputs.contours, job.survey.values)
    # Claimed again, since only now are all the inputs and outputs known.
    to = to._replace(inputs=input_files(job.survey, *plan.sources))
    staging = to.claim(outputs, to.others(job.survey, job.settings, plan, outputs))
    field = fitted(job)
    blocks = computed_blocks(field, plan.grid, outputs, plan.slabs, to.report)
    files, assessment = write_map(to, staging, field, plan, outputs, blocks)
    verdict = None if assessment is None else judge(assessment.evidence)
    arguments.console.done(
        describe(field) | describe_map(plan.grid, plan.slabs), files, verdict, value
    )
