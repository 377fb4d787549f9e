"""Conditional realizations on a grid, computed block by block into memory or into a file."""

from __future__ import annotations

import math
import os
from collections.abc import Generator, Iterator
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from nk_engine.arrays import Floats
from nk_engine.geo.grid import Block, Grid
from nk_engine.io.geotiff import geotiff_writer, storage_type
from nk_engine.io.staging import Staging
from nk_engine.limits import MAX_CELLS_IN_MEMORY
from nk_engine.messages import InputError
from nk_engine.model.field import Field
from nk_engine.model.methods import announce_cost, seconds_a_target
from nk_engine.model.survey import input_files
from nk_engine.options.outputs import GridRequest, Outputs, SimulationRequest
from nk_engine.parallel import in_order
from nk_engine.report.summary import describe_grid, raster_tags
from nk_engine.results.display import html_table, text_table
from nk_engine.results.repeat_command import command_line

if TYPE_CHECKING:
    from affine import Affine
    from pyproj import CRS

_FILE = "realizations.tif"
# The side of a GeoTIFF's tile: written whole, it is compressed only once.
_WRITTEN_SIDE = 256
_MOST_IN_A_BATCH = 128
_READING_VALUES = 40_000_000


def stage_realizations(folder: Path, overwrite: bool, inputs: list[Path]) -> Staging:
    """Claim the one file in `folder`, and what a GIS has cached about an earlier one."""
    stale = [folder / f"{_FILE}{part}" for part in (".aux.xml", ".ovr")]
    return Staging([folder / _FILE], overwrite=overwrite, inputs=inputs, stale=stale)


class Realizations:
    """Equally likely maps of the true field given the data, north-up, with NaN for nodata.

    Nothing is computed until it is asked for. `save` streams to disk in little memory, while
    `values` holds them all.

    Examples
    --------
    >>> high = model.simulate(20, cell=500).values > survey.dose.median()
    >>> high.mean(axis=(1, 2)).shape  # The share of the area above it, in each realization.
    (20,)
    """

    def __init__(
        self, field: Field, grid: Grid, request: GridRequest, wanted: SimulationRequest
    ) -> None:
        from nk_engine.prediction.joint_errors import require_error_model

        require_error_model(field.method, "Simulation")
        wanted.check_size(grid.cells)
        self._field, self._grid, self._request, self._wanted = field, grid, request, wanted
        self._values: Floats | None = None

    @property
    def transform(self) -> Affine:
        return self._grid.transform

    @property
    def crs(self) -> CRS | None:
        return self._grid.crs

    @property
    def values(self) -> Floats:
        """(realizations, rows, columns), in the data's unit."""
        if self._values is None:
            count, grid = self._wanted.realizations, self._grid
            if count * grid.cells > 2 * MAX_CELLS_IN_MEMORY:
                raise InputError(
                    f"{count:,} realizations of {grid.cells:,} cells are too many to hold in "
                    "memory. Use save(), which writes block by block, or a larger cell."
                )
            values = np.empty((count, *grid.shape))
            for first, block, part in self._blocks():
                values[first : first + len(part), block.rows, block.columns] = part
            self._values = values
        return self._values

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
        """Write realizations.tif into `folder`, a band for each, and return its path."""
        field, survey, folder = self._field, self._field.survey, Path(folder)
        sources = (self._request.like, self._request.mask, field.settings.model)
        inputs = input_files(survey.table.path, survey.columns, *sources)
        command = command_line("simulate", field, self._request, self._wanted, output=folder)
        tags = raster_tags(field, Outputs(), command) | {"NKRIGE_SEED": str(self._wanted.seed)}
        count, dtype = self._wanted.realizations, storage_type(survey.values)
        bands = [f"{survey.columns.value} realization {k}" for k in range(1, count + 1)]
        with (
            stage_realizations(folder, overwrite, inputs) as staging,
            closing(self._blocks()) as blocks,
            geotiff_writer(staging.path(folder / _FILE), self._grid, bands, dtype, tags) as write,
        ):
            for first, block, values in blocks:
                write(block, values, first)
        return folder / _FILE

    def __repr__(self) -> str:
        return f"Realizations\n{text_table(self._lines())}"

    def _repr_html_(self) -> str:
        return html_table("Realizations", self._lines())

    def _lines(self) -> dict[str, str]:
        return {
            "Value": str(self._field.survey.columns.value),
            "Grid": describe_grid(self._grid),
            "Simulated": f"{self._wanted.realizations:,} with seed {self._wanted.seed}",
        }

    def _blocks(self) -> Generator[tuple[int, Block, Floats]]:
        """The number of a first realization, a block, and some realizations' values in it."""
        if self._values is None:
            yield from _computed_blocks(self._field, self._grid, self._wanted)
            return
        for first in range(0, len(self._values), _MOST_IN_A_BATCH):
            batch = self._values[first : first + _MOST_IN_A_BATCH]
            for block in self._grid.blocks(_WRITTEN_SIDE):
                yield first, block, batch[:, block.rows, block.columns]


def _computed_blocks(
    field: Field, grid: Grid, wanted: SimulationRequest
) -> Iterator[tuple[int, Block, Floats]]:
    from nk_engine.prediction.grid_sampler import GridSampler

    runtime, points = field.runtime, len(field.survey)
    if runtime.scheduler is not None:
        field.notes.warn("Simulation runs on this machine's threads: --scheduler was not used.")
    size = int(np.clip(_READING_VALUES // points, 4, _MOST_IN_A_BATCH))
    firsts = range(0, wanted.realizations, size)
    announce_cost(field.method, points, grid.cells * len(firsts), runtime.threads, field.notes)
    runtime.progress("Simulating", 0.0)
    sampler = GridSampler(field, grid, wanted.seed)
    # The threads have no say in the parts, so they cannot change even a result's rounding.
    side = 2 ** int(np.clip(math.log2(2.0 / seconds_a_target(field.method, points)) / 2, 4, 7))
    blocks = grid.blocks(_WRITTEN_SIDE)
    done, anything = 0, False
    for first in firsts:
        numbers = range(first, min(first + size, wanted.realizations))
        sample = sampler.batch(numbers)
        parts = (part for block in blocks for part in _parts(block, side))
        with closing(in_order(sample, parts, runtime.threads)) as results:  # type: ignore[type-var]
            for block in blocks:
                values = np.empty((len(numbers), *block.shape))
                for part in _parts(Block(*(slice(0, each) for each in block.shape)), side):
                    values[:, part.rows, part.columns] = result = next(results)
                    done += result.size
                    runtime.progress("Simulating", done / (wanted.realizations * grid.cells))
                anything = anything or not np.isnan(values[0]).all()
                yield first, block, values
        if not anything:
            raise InputError(
                "No cell of the grid could be simulated. Check that the mask and the covariates' "
                "rasters or polygons cover it."
            )
        if first == 0:
            sampler.targets.report("cells")
        del sample, results  # The next batch needs their memory.


def _parts(block: Block, side: int) -> list[Block]:
    rows, columns = (
        [slice(start, min(start + side, each.stop)) for start in range(each.start, each.stop, side)]
        for each in block
    )
    return [Block(row, column) for row in rows for column in columns]
