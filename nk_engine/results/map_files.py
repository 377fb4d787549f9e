"""The files of one map, written together."""

from __future__ import annotations

import itertools
import math
import os
from collections import defaultdict
from collections.abc import Generator, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from nk_engine.geo.grid import Block
from nk_engine.io.geotiff import geotiff_writer, storage_type
from nk_engine.io.paths import user_path
from nk_engine.io.rasters import open_raster
from nk_engine.io.staging import Staging
from nk_engine.messages import InputError
from nk_engine.model.break_lines import break_lines
from nk_engine.model.field import Field
from nk_engine.model.model_file import write_model
from nk_engine.model.survey import Survey
from nk_engine.options.model_settings import ModelSettings
from nk_engine.options.outputs import Outputs
from nk_engine.prediction.evaluation import Layers
from nk_engine.report.summary import Shown, raster_tags
from nk_engine.results.map_plan import MapPlan
from nk_engine.results.repeat_command import command_line
from nk_engine.results.side_tables import SIDE_TABLES, write_side_tables
from nk_engine.validation.checks import Assessment

Blocks = Generator[tuple[int, Block, Layers], None, None]

_RASTERS = ("prediction", "variance", "sd", "quantiles", "exceedance")
# Those that only some runs write. An earlier run's must not stay beside a later one's rasters.
_OTHERS = {
    "report": "report.html",
    "contours": "contours.gpkg",
    **SIDE_TABLES,
    "section": "section.png",
}
_OTHERS_TAG = "NKRIGE_OTHER_FILES"
_PREVIEW_CELLS = 900


class Destination(NamedTuple):
    """`model` is the saved model that is being reused, if any."""

    folder: Path
    overwrite: bool
    report: bool
    inputs: list[Path]
    model: Any

    @property
    def reuses_model(self) -> bool:
        """A model that is read from the output folder is an input, and stays as it is."""
        paths = (self.folder / "model.json", user_path(self.model or ""))
        return (
            self.model is not None and all(map(os.path.exists, paths)) and os.path.samefile(*paths)
        )

    def claim(self, outputs: Outputs, others: Iterable[str] = ()) -> Staging:
        """`others` are the further files that the run may write, by their keys."""
        folder = self.folder
        finals = [folder / f"{name}.tif" for name in outputs.groups]
        finals += [folder / "model.json"] * (not self.reuses_model)
        finals += [folder / _OTHERS[name] for name in others]
        stale = [folder / f"{name}.tif" for name in _RASTERS]
        stale += [folder / _OTHERS[name] for name in {"report", *_earlier_others(folder)}]
        return Staging(finals, overwrite=self.overwrite, inputs=self.inputs, stale=stale)

    def others(
        self, survey: Survey, settings: ModelSettings, plan: MapPlan, outputs: Outputs
    ) -> list[str]:
        wanted = {
            "report": self.report,
            "suspects": self.report or settings.suspects == "drop",
            "offsets": survey.batches is not None,
            "contours": outputs.contours is not None,
            "section": plan.section is not None,
        }
        return [name for name, is_wanted in wanted.items() if is_wanted]


def _earlier_others(folder: Path) -> set[str]:
    """What an earlier run says that it wrote. A user's own file of such a name is not ours."""
    if not (folder / "prediction.tif").is_file():
        return set()
    try:
        with open_raster(folder / "prediction.tif", "") as raster:
            return set(raster.tags().get(_OTHERS_TAG, "").split()) & set(_OTHERS)
    except InputError:
        return set()


def write_map(
    to: Destination, staging: Staging, field: Field, plan: MapPlan, outputs: Outputs, blocks: Blocks
) -> tuple[dict[str, Path], Assessment | None]:
    """`staging` is the destination's claim. Returns the paths, and the report's checks."""
    paths = {name: to.folder / f"{name}.tif" for name in outputs.groups}
    command = command_line("grid", field, plan.request, outputs, plan.slices, output=to.folder)
    others = to.others(field.survey, field.settings, plan, outputs)
    with staging, ExitStack() as stack:

        def staged(name: str) -> Path:
            paths[name] = to.folder / _OTHERS[name]
            return staging.path(paths[name])

        rasters = {name: staging.path(path) for name, path in paths.items()}
        if to.report:
            from nk_engine.report.in_stages import StagedReport

            report = StagedReport(field)
            stack.enter_context(report.started())
        # Started first, so that a refusal comes early and the threads work while files open.
        first = next(stack.enter_context(closing(blocks)))
        if to.report:
            report.after_first_block()
        tags = raster_tags(field, outputs, command) | {_OTHERS_TAG: " ".join(others)}
        every = itertools.chain([first], blocks)
        with _rasters_written(rasters, field, plan, outputs, every, tags) as shown:
            if to.report:
                report.after_last_block(shown, command)
        if outputs.contours is not None:
            from nk_engine.io.contour_file import write_contours

            breaks, told = break_lines(field.survey, plan.grid.crs), field.runtime
            files = (rasters["prediction"], staged("contours"))
            write_contours(*files, plan.grid, outputs.contours, told.notes, breaks, told.progress)
        if plan.section is not None:
            from nk_engine.report.section_figure import write_section

            write_section(staged("section"), field, plan.section, plan.slabs[0].rock)
        assessment = report.write(staged("report")) if to.report else None
        beside = {name: to.folder / each for name, each in SIDE_TABLES.items() if name in others}
        paths |= write_side_tables(field, beside, staging, assessment and assessment.suspects)
        paths["model"] = to.folder / "model.json"
        if not to.reuses_model:
            write_model(field, staging.path(paths["model"]), to.folder)
    return paths, assessment


@contextmanager
def _rasters_written(
    paths: dict[str, Path],
    field: Field,
    plan: MapPlan,
    outputs: Outputs,
    blocks: Iterable[tuple[int, Block, Layers]],
    tags: dict[str, str],
) -> Iterator[Shown]:
    """Every cell is written on entering. The files are compressed and closed on leaving."""
    grid, groups, slabs = plan.grid, outputs.groups, plan.slabs
    dtype, value = storage_type(field.survey.values), field.survey.columns.value
    step = math.ceil(max(grid.shape) / _PREVIEW_CELLS * math.sqrt(max(len(slabs) / 8, 1)))
    thinned = (len(slabs), math.ceil(grid.height / step), math.ceil(grid.width / step))
    preview: Layers = defaultdict(lambda: np.full(thinned, np.nan))
    with ExitStack() as stack:
        writers = {}
        for name, path in paths.items():
            bands = [slab.label(f"{value} {layer}") for slab in slabs for layer in groups[name]]
            writers[name] = stack.enter_context(
                geotiff_writer(path, grid, bands, dtype, tags, field.runtime.threads)
            )
        for slab, block, layers in blocks:
            for name, write in writers.items():
                cells = np.array([layers[each] for each in groups[name]], dtype=dtype)
                write(block, cells, slab * len(cells))
            own = tuple(slice(-each.start % step, None, step) for each in block)
            place = tuple(slice(-(-each.start // step), -(-each.stop // step)) for each in block)
            for name, values in layers.items():
                preview[name][slab][place] = values[own]
        yield Shown(grid, outputs, slabs, dict(preview))
