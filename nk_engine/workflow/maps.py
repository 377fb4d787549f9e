"""Prediction and variance on a grid, computed block by block into memory or into files."""

from __future__ import annotations

import itertools
import math
import os
from collections.abc import Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..geo.geotiff import geotiff_writer, storage_type
from ..geo.grid import Block, Grid
from ..geo.layout import GridRequest
from ..geo.space import reprojection
from ..geo.staging import Staging
from ..kriging.data import Floats
from ..limits import MAX_CELLS_IN_MEMORY
from ..messages import InputError
from .command import command_line
from .evaluation import Layers, evaluating, spread_out
from .field import Field
from .model_file import write_model
from .parallel import in_order
from .settings import Outputs
from .summary import raster_tags
from .survey import input_files

if TYPE_CHECKING:
    from affine import Affine
    from matplotlib.figure import Figure
    from pyproj import CRS

_RASTERS = ("prediction", "variance", "sd", "quantiles", "exceedance")
_PREVIEW_CELLS = 900


def stage_maps(
    folder: Path, outputs: Outputs, report: bool, overwrite: bool, inputs: list[Path], model: Any
) -> Staging:
    """Claim a run's files in `folder`. Those of an earlier run must not stay beside them."""
    finals = [folder / f"{name}.tif" for name in outputs.groups]
    finals += [folder / "report.html"] * report
    stale = [folder / f"{name}.tif{part}" for name in _RASTERS for part in ("", ".aux.xml", ".ovr")]
    stale.append(folder / "report.html")
    if not _is_reused(folder / "model.json", model):
        finals.append(folder / "model.json")
    return Staging(finals, overwrite=overwrite, inputs=inputs, stale=stale)


def _is_reused(path: Path, model: Any) -> bool:
    """A model that is read from the output folder is an input, and stays as it is."""
    return (
        model is not None
        and os.path.exists(path)
        and os.path.exists(model)
        and path.samefile(model)
    )


def block_side(grid: Grid, targets: int, threads: int) -> int:
    """A power of two that holds at most `targets` cells, and leaves work for every thread."""
    side = 2 ** int(math.log2(targets) / 2)
    while side > 16:
        # Several blocks a thread share the work evenly, but small ones set up tiles twice.
        wanted = threads * (6 if side > 256 else 2)
        if math.ceil(grid.height / side) * math.ceil(grid.width / side) >= wanted:
            break
        side //= 2
    return side


class Maps:
    """The rasters of one grid, north-up, with NaN for nodata.

    Nothing is computed until it is asked for. `save` streams to disk in little memory, while
    `prediction`, `variance` and `layers` hold whole arrays.
    """

    def __init__(self, field: Field, grid: Grid, request: GridRequest, outputs: Outputs) -> None:
        self._field, self._grid, self._request, self._outputs = field, grid, request, outputs
        self._layers: Layers | None = None

    @property
    def shape(self) -> tuple[int, int]:
        return self._grid.shape

    @property
    def transform(self) -> Affine:
        return self._grid.transform

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """West, south, east and north."""
        return self._grid.bounds

    @property
    def crs(self) -> CRS | None:
        return self._grid.crs

    @property
    def prediction(self) -> Floats:
        return self.layers["prediction"]

    @property
    def variance(self) -> Floats:
        return self.layers["variance"]

    @property
    def layers(self) -> dict[str, Floats]:
        """Every array by name, such as "variance", "sd", "quantile_0.95" or "exceed_500"."""
        if self._layers is None:
            names = self._outputs.layers
            if self._grid.cells * len(names) > 2 * MAX_CELLS_IN_MEMORY:
                raise InputError(
                    f"{self._grid.cells:,} cells in {len(names)} layers are too many to hold in "
                    "memory. Use save(), which writes block by block, or a larger cell."
                )
            layers = {name: np.empty(self.shape) for name in names}
            for block, values in self._blocks():
                for name in names:
                    layers[name][block] = values[name]
            self._layers = layers
        return self._layers

    def plot(self) -> Figure:
        """The prediction beside its standard deviation."""
        from .reporting import plot_maps

        return plot_maps(self._field, self._grid, self.layers)

    def save(
        self, folder: str | os.PathLike[str], *, overwrite: bool = False, report: bool = True
    ) -> dict[str, Path]:
        """Write the GeoTIFFs, model.json and report.html into `folder`, and return their paths."""
        field, grid, folder = self._field, self._grid, Path(folder)
        sources = (self._request.like, self._request.mask)
        inputs = input_files(field.survey.table.path, field.survey.columns, *sources)
        staging = stage_maps(folder, self._outputs, report, overwrite, inputs, field.settings.model)
        paths = {name: folder / f"{name}.tif" for name in self._outputs.groups}
        command = command_line("grid", field, self._request, self._outputs, output=folder)
        with staging:
            preview = self._write_rasters({n: staging.path(p) for n, p in paths.items()}, command)
            paths["model"] = folder / "model.json"
            if not _is_reused(paths["model"], field.settings.model):
                write_model(field, staging.path(paths["model"]), folder)
            if report:
                from .reporting import write_report

                paths["report"] = folder / "report.html"
                page = staging.path(paths["report"])
                write_report(page, field, grid, self._outputs, preview, command)
        return paths

    def _write_rasters(self, paths: dict[str, Path], command: str) -> Layers:
        """Returns every layer thinned to a size that suits a picture."""
        field, grid, groups = self._field, self._grid, self._outputs.groups
        dtype, value = storage_type(field.survey.values), field.survey.columns.value
        step = math.ceil(max(grid.shape) / _PREVIEW_CELLS)
        thinned = (math.ceil(grid.height / step), math.ceil(grid.width / step))
        preview = {name: np.full(thinned, np.nan) for name in self._outputs.layers}
        with ExitStack() as stack:
            blocks = stack.enter_context(closing(self._blocks()))
            # Started first, so that a refusal comes early and the threads work while files open.
            first = next(blocks)
            tags, writers = raster_tags(field, self._outputs, command), {}
            for name, path in paths.items():
                bands = [f"{value} {layer}" for layer in groups[name]]
                writers[name] = stack.enter_context(geotiff_writer(path, grid, bands, dtype, tags))
            for block, layers in itertools.chain([first], blocks):
                for name, write in writers.items():
                    write(block, np.array([layers[each] for each in groups[name]], dtype=dtype))
                own = tuple(slice(-each.start % step, None, step) for each in block)
                place = tuple(
                    slice(-(-each.start // step), -(-each.stop // step)) for each in block
                )
                for name, values in layers.items():
                    preview[name][place] = values[own]
        return preview

    def _blocks(self) -> Any:
        if self._layers is None:
            return _computed_blocks(self._field, self._grid, self._outputs)
        held = self._layers.items()
        return ((each, {n: v[each] for n, v in held}) for each in self._grid.blocks(512))


def _computed_blocks(field: Field, grid: Grid, outputs: Outputs) -> Iterator[tuple[Block, Layers]]:
    to_survey = reprojection(grid.crs, field.survey.space.crs)
    with evaluating(field, outputs, grid.cells, "cells") as evaluator:

        def compute(block: Block) -> tuple[Block, Layers]:
            kept = grid.kept(block)
            centres = grid.centres(block)
            centres = centres.reshape(-1, 2) if kept.all() else centres[kept]
            if outputs.support == "cell":
                from .areas import cell_means

                layers = cell_means(evaluator, grid, centres)
            else:
                layers = evaluator.at(to_survey(centres))
            return block, {name: spread_out(values, kept) for name, values in layers.items()}

        targets = evaluator.block_targets // (16 if outputs.support == "cell" else 1)
        blocks = grid.blocks(block_side(grid, max(targets, 16), evaluator.threads))
        field.runtime.progress("Kriging", 0.0)
        anything = False
        for done, result in enumerate(in_order(compute, blocks, evaluator.threads), start=1):
            anything = anything or not np.isnan(result[1]["prediction"]).all()
            yield result
            field.runtime.progress("Kriging", done / len(blocks))
    if not anything:
        raise InputError(
            "No cell of the grid could be predicted. Check that the mask and the covariates' "
            "rasters or polygons cover it."
        )
