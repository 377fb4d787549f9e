"""The algorithms that make rasters."""

from __future__ import annotations

from typing import Any

from ..handover.files import ResultFiles
from ..handover.run import Run
from ..options import result_options as results
from ..options.data_options import READINGS
from ..styling.raster_styles import CIVIDIS, MAGMA, VIRIDIS, Look, Styler, look_of
from .base import SHARED, EngineAlgorithm


class RasterAlgorithm(EngineAlgorithm):
    def __init__(self) -> None:
        super().__init__()
        self._looks: dict[str, Look] = {}

    def style(
        self, context: Any, path: str, name: str, ramp: str, shown: bool = False, span: Any = None
    ) -> None:
        if context.willLoadLayerOnCompletion(path):
            self._looks[path] = look_of(path, name, ramp, shown, span)

    def postProcessAlgorithm(self, context: Any, feedback: Any) -> dict[str, Any]:
        for order, (path, look) in enumerate(self._looks.items()):
            if context.willLoadLayerOnCompletion(path):
                details = context.layerToLoadOnCompletionDetails(path)
                details.name, details.forceName = look.name, True
                details.setPostProcessor(Styler(look))
                if hasattr(details, "layerSortKey"):  # QGIS 3.32 and later.
                    details.layerSortKey = len(self._looks) - order
        return {}


class Grid(RasterAlgorithm):
    command = "grid"
    title = "Kriging map"
    purpose = (
        "Makes a map of a value measured at points, and a map of its uncertainty. Only the points "
        "and the value need a choice: the variogram and the grid are worked out for you."
    )
    options = (
        *READINGS,
        *results.GRID,
        *SHARED,
        results.SUPPORT,
        *results.UNCERTAINTY,
        results.PREDICTION,
        results.VARIANCE,
        results.SD,
        results.QUANTILE_MAPS,
        results.EXCEEDANCE,
        results.OUTPUT_MODEL,
        results.REPORT,
    )

    def compute(self, run: Run, parameters: Any, context: Any) -> dict[str, Any]:
        files, paths = ResultFiles(run), {}
        quantiles, limits = (run.choices.get(name) for name in ("QUANTILES", "THRESHOLDS"))
        wanted = [
            (results.PREDICTION, "prediction.tif", True),
            (results.VARIANCE, "variance.tif", True),
            (results.SD, "sd.tif", False),
            *[(results.QUANTILE_MAPS, "quantiles.tif", True)] * bool(quantiles),
            *[(results.EXCEEDANCE, "exceedance.tif", True)] * bool(limits),
            (results.OUTPUT_MODEL, "model.json", False),
            (results.REPORT, "report.html", False),
        ]
        for option, made, needed in wanted:
            path = self.destination(option, parameters, context, needed)
            if path:
                files.claim(option, f"results/{made}", path)
                paths[option.name] = path
        words = ["--sd"] * ("SD" in paths) + ["--no-report"] * ("REPORT" not in paths)
        run.execute("grid", ["--output=results", *words])
        outputs = files.publish()

        value = run.choices["VALUE"]
        self.style(context, paths["PREDICTION"], f"{value} prediction", VIRIDIS, shown=True)
        self.style(context, paths["VARIANCE"], f"{value} variance", MAGMA)
        if "SD" in paths:
            self.style(context, paths["SD"], f"{value} standard deviation", MAGMA)
        if quantiles:
            name = f"{value} quantile {_bands(quantiles)}"
            self.style(context, paths["QUANTILE_MAPS"], name, VIRIDIS)
        if limits:
            name = f"{value} probability above {_bands(limits)}"
            self.style(context, paths["EXCEEDANCE"], name, CIVIDIS, span=(0.0, 1.0))
        return outputs


class Simulate(RasterAlgorithm):
    command = "simulate"
    title = "Simulate possible maps"
    purpose = (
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
        results.REALIZATION_MAPS,
    )

    def compute(self, run: Run, parameters: Any, context: Any) -> dict[str, Any]:
        files, option = ResultFiles(run), results.REALIZATION_MAPS
        path = self.destination(option, parameters, context, needed=True)
        files.claim(option, "results/realizations.tif", path)
        run.execute("simulate", ["--output=results"])
        outputs = files.publish()
        count = run.choices["REALIZATION_COUNT"]
        name = f"{run.choices['VALUE']} realizations (a band each, {count} in all)"
        self.style(context, path, name, VIRIDIS, shown=True)
        return outputs


def _bands(numbers: list[float]) -> str:
    first, *others = (f"{each:g}" for each in dict.fromkeys(numbers))
    return f"{first} (other bands: {', '.join(others)})" if others else first
