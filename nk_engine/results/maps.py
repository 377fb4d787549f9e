"""Prediction and variance on a grid, computed block by block into memory or into files."""

from __future__ import annotations

import itertools
import math
import os
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from nk_engine.arrays import Floats
from nk_engine.geo.grid import Grid
from nk_engine.io.geotiff import geotiff_writer, storage_type
from nk_engine.io.staging import Staging
from nk_engine.limits import MAX_CELLS_IN_MEMORY
from nk_engine.messages import InputError
from nk_engine.model.field import Field
from nk_engine.model.model_file import write_model
from nk_engine.model.survey import input_files
from nk_engine.options.outputs import GridRequest, Outputs
from nk_engine.prediction.evaluation import Layers
from nk_engine.prediction.grids import computed_blocks
from nk_engine.report.summary import describe_grid, raster_tags
from nk_engine.results.display import html_table, text_table
from nk_engine.results.repeat_command import command_line

if TYPE_CHECKING:
    from affine import Affine
    from matplotlib.figure import Figure
    from pyproj import CRS
    from xarray import Dataset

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


class Maps:
    """The rasters of one grid, north-up, with NaN for nodata.

    Nothing is computed until it is asked for. `save` streams to disk in little memory, while
    `prediction`, `variance` and `layers` hold whole arrays.

    Examples
    --------
    >>> maps = model.grid(cell=500)
    >>> maps.prediction.shape == maps.shape
    True
    >>> sorted(maps.save(folder, report=False))
    ['model', 'prediction', 'variance']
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

    def to_xarray(self) -> Dataset:
        """Every layer as a variable over `y` and `x`, with the CRS where rioxarray looks for it.

        Examples
        --------
        >>> model.grid(cell=500).to_xarray().prediction.dims
        ('y', 'x')
        """
        from nk_engine.io.xarray_rasters import to_dataset

        return to_dataset(self._grid, self.layers, str(self._field.survey.columns.value))

    def __repr__(self) -> str:
        return f"Maps\n{text_table(self._lines())}"

    def _repr_html_(self) -> str:
        return html_table("Maps", self._lines())

    def _lines(self) -> dict[str, str]:
        return {
            "Value": str(self._field.survey.columns.value),
            "Grid": describe_grid(self._grid),
            "Layers": ", ".join(self._outputs.layers),
        }

    def plot(self) -> Figure:
        """The prediction beside its standard deviation."""
        from nk_engine.report.assembly import plot_maps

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
                from nk_engine.report.assembly import write_report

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
            return computed_blocks(self._field, self._grid, self._outputs)
        held = self._layers.items()
        return ((each, {n: v[each] for n, v in held}) for each in self._grid.blocks(512))
