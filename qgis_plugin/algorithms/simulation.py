"""The algorithm that draws equally likely maps."""

from __future__ import annotations

from typing import Any

from ..handover.files import ResultFiles
from ..handover.run import Run
from ..options import result_options as results
from ..options.catalogue import SHARED
from ..options.data_options import READINGS
from ..options.geology_options import LEVEL
from ..options.outputs import REALIZATION_MAPS
from ..project_state import free_name
from ..styling.products import Product
from ..styling.raster_styles import VIRIDIS, look_of
from ..translation import tr
from .base import EngineAlgorithm


class Simulate(EngineAlgorithm):
    command = "simulate"
    title = tr("Simulate possible maps")
    purpose = tr(
        "Draws maps that all agree with the readings, and are as rough as the real field. A "
        "Kriging map is smooth, and so understates highs and lows: use these for questions such "
        "as the area above a cut-off, and see how the answer varies among them."
    )
    options = (
        *READINGS,
        results.REALIZATIONS,
        results.SEED,
        *results.GRID,
        *SHARED,
        LEVEL,
        REALIZATION_MAPS,
    )

    def compute(self, run: Run, parameters: Any, context: Any) -> dict[str, Any]:
        files, value = ResultFiles(run), run.choices.values[0]
        path = self.destination(REALIZATION_MAPS, parameters, context, needed=True)
        files.claim(REALIZATION_MAPS, path)
        run.execute("simulate", ["--output=results"])
        outputs = files.publish({"REALIZATIONS": run.folder / "results" / "realizations.tif"})
        name = tr("{value} realizations (a band each, {count} in all)")
        name = name.format(value=value, count=run.choices["REALIZATION_COUNT"])
        product = Product("REALIZATIONS", value, path, free_name(name, self.layer_names), True)
        self.styling = [lambda: [product._replace(look=look_of(path, VIRIDIS))]]
        return outputs
