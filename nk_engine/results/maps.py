"""Prediction and variance on a grid, computed block by block into memory or into files."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from nk_engine.arrays import Floats
from nk_engine.geo.contour_levels import check_interval
from nk_engine.io.paths import user_path
from nk_engine.limits import MAX_CELLS_IN_MEMORY
from nk_engine.messages import InputError
from nk_engine.model.field import Field
from nk_engine.model.survey import input_files
from nk_engine.options.outputs import Outputs
from nk_engine.prediction.evaluation import Layers
from nk_engine.prediction.grids import computed_blocks
from nk_engine.report.summary import Shown, describe_map
from nk_engine.report.verdict import Verdict, judge
from nk_engine.results.display import html_table, text_table
from nk_engine.results.map_files import Blocks, Destination, write_map
from nk_engine.results.map_plan import MapPlan
from nk_engine.validation.checks import Assessment

if TYPE_CHECKING:
    from affine import Affine
    from matplotlib.figure import Figure
    from pyproj import CRS
    from xarray import Dataset


class Maps:
    """The rasters of one grid, north-up, with NaN for nodata.

    Nothing is computed until it is asked for. `save` streams to disk in little memory, while
    `prediction`, `variance` and `layers` hold whole arrays. In three dimensions the arrays have a
    first axis for the `levels`.

    Examples
    --------
    >>> maps = model.grid(cell=500)
    >>> maps.prediction.shape == maps.shape
    True
    >>> sorted(maps.save(folder, report=False))
    ['model', 'prediction', 'variance']
    """

    def __init__(self, field: Field, plan: MapPlan, outputs: Outputs) -> None:
        check_interval(outputs.contours, field.survey.values)
        self._field, self._plan, self._grid, self._outputs = field, plan, plan.grid, outputs
        self._slabs: Layers | None = None
        self._assessment: Assessment | None = None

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
    def levels(self) -> tuple[float, ...]:
        """The depths or heights along the arrays' first axis. Empty if they have no such axis."""
        levels = (each.level for each in self._plan.slabs if self._plan.has_levels)
        return tuple(each for each in levels if each is not None)

    @property
    def layers(self) -> dict[str, Floats]:
        """Every array by name, such as "variance", "sd", "quantile_0.95" or "exceed_500"."""
        if self._slabs is None:
            names, plan = self._outputs.layers, self._plan
            if plan.cells * len(names) > 2 * MAX_CELLS_IN_MEMORY:
                raise InputError(
                    f"{plan.cells:,} cells in {len(names)} layers are too many to hold in "
                    "memory. Use save(), which writes block by block, or a larger cell."
                )
            slabs = {name: np.empty((len(plan.slabs), *self.shape)) for name in names}
            for slab, block, values in self._blocks():
                for name in names:
                    slabs[name][slab][block] = values[name]
            self._slabs = slabs
            self._layers = slabs if plan.has_levels else {n: each[0] for n, each in slabs.items()}
        return self._layers

    @property
    def verdict(self) -> Verdict:
        """Whether to trust the map: the `level`, `headline` and `findings` of the report.

        Examples
        --------
        >>> model.grid(cell=200).verdict.level in ("good", "caution", "bad")
        True
        """
        if self._assessment is None:
            from nk_engine.report.assembly import assessed

            field, layers = self._middle()
            self._assessment = assessed(field, self._grid, layers["prediction"])
        return judge(self._assessment.evidence).worded(self._field.runtime.wording)

    def to_xarray(self) -> Dataset:
        """Every layer as a variable over `y` and `x`, with the CRS where rioxarray looks for it.

        Examples
        --------
        >>> model.grid(cell=500).to_xarray().prediction.dims
        ('y', 'x')
        """
        from nk_engine.io.xarray_rasters import to_dataset

        survey = self._field.survey
        levels = (survey.space.vertical, self.levels) if self.levels else None
        return to_dataset(self._grid, self.layers, str(survey.columns.value), levels)

    def __repr__(self) -> str:
        return f"Maps\n{text_table(self._lines())}"

    def _repr_html_(self) -> str:
        return html_table("Maps", self._lines())

    def _lines(self) -> dict[str, str]:
        return {
            "Value": str(self._field.survey.columns.value),
            **describe_map(self._grid, self._plan.slabs),
            "Layers": ", ".join(self._outputs.layers),
        }

    def plot(self) -> Figure:
        """The prediction beside its standard deviation; of several levels, the middle one's."""
        from nk_engine.report.assembly import plot_maps

        field, layers = self._middle()
        return plot_maps(field, self._grid, layers)

    def save(
        self, folder: str | os.PathLike[str], *, overwrite: bool = False, report: bool = True
    ) -> dict[str, Path]:
        """Write the GeoTIFFs, model.json and report.html into `folder`, and return their paths.

        If the report says not to rely on the map, a `KrigingWarning` follows.
        """
        field = self._field
        inputs = input_files(field.survey, *self._plan.sources)
        to = Destination(user_path(folder), overwrite, report, inputs, field.settings.model)
        plan, outputs = self._plan, self._outputs
        staging = to.claim(outputs, to.others(field.survey, field.settings, plan, outputs))
        paths, assessment = write_map(to, staging, field, plan, outputs, self._blocks(report))
        self._assessment = assessment or self._assessment
        if assessment is not None and (verdict := self.verdict).level == "bad":
            worst = verdict.findings[0]
            field.notes.branch().warn(f"{verdict.headline} {worst.title} {worst.text}")
        return paths

    def _middle(self) -> tuple[Field, Layers]:
        layers = {name: each.reshape(-1, *self.shape) for name, each in self.layers.items()}
        middle = Shown(self._grid, self._outputs, self._plan.slabs, layers).middle
        field = self._plan.slabs[middle].of(self._field)
        return field, {name: each[middle] for name, each in layers.items()}

    def _blocks(self, for_report: bool = False) -> Blocks:
        if self._slabs is None:
            slabs = self._plan.slabs
            return computed_blocks(self._field, self._grid, self._outputs, slabs, for_report)
        held = self._slabs.items()
        return (
            (slab, block, {name: each[slab][block] for name, each in held})
            for slab in range(len(self._plan.slabs))
            for block in self._grid.blocks(512)
        )
