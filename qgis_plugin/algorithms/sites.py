"""The algorithm that plans the next trip."""

from __future__ import annotations

from typing import Any

from ..handover.files import ResultFiles
from ..handover.result_layers import write_waypoints
from ..handover.run import Run
from ..options import result_options as results
from ..options.catalogue import SHARED
from ..options.data_options import READINGS
from ..options.geology_options import LEVEL
from ..options.outputs import GPX, SITES
from ..problems import Problem
from ..project_state import free_name
from ..styling.products import Product
from ..translation import tr
from .base import EngineAlgorithm


class Suggest(EngineAlgorithm):
    command = "suggest"
    title = tr("Suggest where to sample next")
    purpose = tr(
        "Ranks the places where a new reading would do most for the map. With a threshold, it "
        "looks for those that best settle where the value is above it."
    )
    options = (
        *READINGS,
        results.SITE_COUNT,
        results.THRESHOLDS,
        *results.GRID,
        *SHARED,
        LEVEL,
        SITES,
        GPX,
    )

    def compute(self, run: Run, parameters: Any, context: Any) -> dict[str, Any]:
        files, value = ResultFiles(run), run.choices.values[0]
        path = self.destination(SITES, parameters, context, needed=True)
        files.claim(SITES, path)
        waypoints = self.destination(GPX, parameters, context, needed=False)
        if waypoints and not run.choices["INPUT"].crs.isValid():
            message = tr("A GPS needs a CRS, and the points have none. Clear “{label}”.")
            raise Problem(message.format(label=GPX.label))
        if waypoints:
            files.claim(GPX, waypoints)
        run.execute("suggest", ["--output=sites.gpkg"])
        made = {"SITES": run.folder / "sites.gpkg", "GPX": run.folder / "sites.gpx"}
        if waypoints:
            write_waypoints(made["SITES"], made["GPX"], context.transformContext())
        name = free_name(tr("{value} next sites").format(value=value), self.layer_names)
        self.styling = [lambda: [Product("SITES", value, path, name, True)]]
        return files.publish(made)
