"""Conditional realizations on a grid, computed block by block into memory or into a file."""

from __future__ import annotations

import os
from collections.abc import Generator
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from nk_engine.arrays import Floats
from nk_engine.geo.grid import Block
from nk_engine.io.geotiff import geotiff_writer, storage_type
from nk_engine.io.paths import user_path
from nk_engine.io.staging import Staging
from nk_engine.limits import MAX_CELLS_IN_MEMORY
from nk_engine.messages import InputError
from nk_engine.model.field import Field
from nk_engine.model.survey import input_files
from nk_engine.options.outputs import Outputs, SimulationRequest
from nk_engine.report.summary import describe_map, raster_tags
from nk_engine.results.display import html_table, text_table
from nk_engine.results.map_plan import MapPlan
from nk_engine.results.repeat_command import command_line

if TYPE_CHECKING:
    from affine import Affine
    from pyproj import CRS

_FILE = "realizations.tif"
_MOST_BANDS = 65_535


def stage_realizations(folder: Path, overwrite: bool, inputs: list[Path]) -> Staging:
    return Staging([folder / _FILE], overwrite=overwrite, inputs=inputs)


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

    def __init__(self, field: Field, plan: MapPlan, wanted: SimulationRequest) -> None:
        from nk_engine.prediction.joint_errors import require_error_model

        require_error_model(field.method, "Simulation")
        wanted.check_size(plan.cells)
        self._field, self._plan, self._grid, self._wanted = field, plan, plan.grid, wanted
        self._values: Floats | None = None

    @property
    def transform(self) -> Affine:
        return self._grid.transform

    @property
    def crs(self) -> CRS | None:
        return self._grid.crs

    @property
    def values(self) -> Floats:
        """(realizations, rows, columns) in the data's unit; with levels, those come second."""
        count, plan = self._wanted.realizations, self._plan
        if self._values is None:
            if count * plan.cells > 2 * MAX_CELLS_IN_MEMORY:
                raise InputError(
                    f"{count:,} realizations of {plan.cells:,} cells are too many to hold in "
                    "memory. Use save(), which writes block by block, or a larger cell."
                )
            values = np.empty((count, len(plan.slabs), *plan.grid.shape))
            for slab, first, block, part in self._blocks():
                values[first : first + len(part), slab, block.rows, block.columns] = part
            self._values = values
        return self._values if plan.has_levels else self._values[:, 0]

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
        """Write realizations.tif into `folder`, a band for each, and return its path."""
        field, plan, folder = self._field, self._plan, user_path(folder)
        inputs = input_files(field.survey, *plan.sources, field.settings.model)
        requests = (plan.request, self._wanted, plan.slices)
        command = command_line("simulate", field, *requests, output=folder)
        tags = raster_tags(field, Outputs(), command) | {"NKRIGE_SEED": str(self._wanted.seed)}
        count, dtype = self._wanted.realizations, storage_type(field.survey.values)
        names = [f"{field.survey.columns.value} realization {k}" for k in range(1, count + 1)]
        bands = [slab.label(name) for slab in plan.slabs for name in names]
        if len(bands) > _MOST_BANDS:
            raise InputError(
                f"A GeoTIFF holds {_MOST_BANDS:,} bands. Ask for fewer levels at a time."
            )
        with (
            stage_realizations(folder, overwrite, inputs) as staging,
            closing(self._blocks()) as blocks,
            geotiff_writer(
                staging.path(folder / _FILE), self._grid, bands, dtype, tags, field.runtime.threads
            ) as write,
        ):
            for slab, first, block, values in blocks:
                write(block, values, slab * count + first)
        return folder / _FILE

    def __repr__(self) -> str:
        return f"Realizations\n{text_table(self._lines())}"

    def _repr_html_(self) -> str:
        return html_table("Realizations", self._lines())

    def _lines(self) -> dict[str, str]:
        return {
            "Value": str(self._field.survey.columns.value),
            **describe_map(self._grid, self._plan.slabs),
            "Simulated": f"{self._wanted.realizations:,} with seed {self._wanted.seed}",
        }

    def _blocks(self) -> Generator[tuple[int, int, Block, Floats]]:
        from nk_engine.prediction.realization_blocks import (
            MOST_IN_A_BATCH,
            WRITTEN_SIDE,
            realization_blocks,
        )

        if self._values is None:
            yield from realization_blocks(self._field, self._grid, self._wanted, self._plan.slabs)
            return
        for slab in range(len(self._plan.slabs)):
            for first in range(0, len(self._values), MOST_IN_A_BATCH):
                batch = self._values[first : first + MOST_IN_A_BATCH, slab]
                for block in self._grid.blocks(WRITTEN_SIDE):
                    yield slab, first, block, batch[:, block.rows, block.columns]
