"""The algorithms that describe a survey without mapping it."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingOutputNumber, QgsProcessingOutputString

from ..handover.files import ResultFiles
from ..handover.run import Run
from ..locale_numbers import figure
from ..options import result_options as results
from ..options.catalogue import SHARED
from ..options.data_options import READINGS
from ..options.outputs import OUTPUT_MODEL
from ..translation import tr
from .base import EngineAlgorithm

_NUMBERS = {
    "FEATURE_COUNT": tr("Points read"),
    "POINT_COUNT": tr("Points that can be used"),
    "MINIMUM": tr("Lowest value"),
    "MEAN_VALUE": tr("Mean value"),
    "MAXIMUM": tr("Highest value"),
    "COLUMNS": tr("Columns of the grid"),
    "ROWS": tr("Rows of the grid"),
    "CELL": tr("Cell size of the grid"),
}
_TEXTS = {"UNIT": tr("Unit of the cell size"), "CRS": "CRS of the grid"}


class Fit(EngineAlgorithm):
    command = "fit"
    title = tr("Fit a model")
    purpose = tr(
        "Fits the trend and the variogram, and saves them. Give the file to the other algorithms "
        "as their saved model, so that they all use the same one."
    )
    options = (*READINGS, *SHARED, OUTPUT_MODEL)

    def compute(self, run: Run, parameters: Any, context: Any) -> dict[str, Any]:
        files = ResultFiles(run)
        files.claim(OUTPUT_MODEL, self.destination(OUTPUT_MODEL, parameters, context, True))
        run.execute("fit", ["--output=model.json"])
        return files.publish({"OUTPUT_MODEL": run.folder / "model.json"})


class Inspect(EngineAlgorithm):
    command = "inspect"
    title = tr("Inspect points and grid")
    purpose = tr(
        "Tells how many points can be used and what grid they would get. With no cell size, it "
        "suggests one."
    )
    options = (*READINGS, *results.GRID, *SHARED)

    def initAlgorithm(self, configuration: Any = None) -> None:
        super().initAlgorithm()
        for name, label in _NUMBERS.items():
            self.addOutput(QgsProcessingOutputNumber(name, label))
        for name, label in _TEXTS.items():
            self.addOutput(QgsProcessingOutputString(name, label))

    def compute(self, run: Run, parameters: Any, context: Any) -> dict[str, Any]:
        facts = run.execute("inspect", ["--json"]).printed
        value, grid = facts["value"], facts["grid"]
        outputs = {
            "FEATURE_COUNT": facts["rows"],
            "POINT_COUNT": facts["points"],
            "MINIMUM": value["min"],
            "MEAN_VALUE": value["mean"],
            "MAXIMUM": value["max"],
            "COLUMNS": grid["width"],
            "ROWS": grid["height"],
            "CELL": grid["cell"],
            "UNIT": grid["unit"],
            "CRS": grid["crs"] or "",
        }
        for name, label in {**_NUMBERS, **_TEXTS}.items():
            said = figure(outputs[name], 9) if name in _NUMBERS else outputs[name] or tr("none")
            run.feedback.pushInfo(f"{label}: {said}")
        return outputs
