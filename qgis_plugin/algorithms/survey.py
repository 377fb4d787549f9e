"""The algorithms that describe a survey without mapping it."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingOutputNumber, QgsProcessingOutputString

from ..handover.files import ResultFiles
from ..handover.run import Run
from ..options import result_options as results
from ..options.data_options import READINGS
from .base import SHARED, EngineAlgorithm

_NUMBERS = {
    "FEATURE_COUNT": "Points read",
    "POINT_COUNT": "Points that can be used",
    "MINIMUM": "Lowest value",
    "MEAN_VALUE": "Mean value",
    "MAXIMUM": "Highest value",
    "COLUMNS": "Columns of the grid",
    "ROWS": "Rows of the grid",
    "CELL": "Cell size of the grid",
}
_TEXTS = {"UNIT": "Unit of the cell size", "CRS": "CRS of the grid"}


class Fit(EngineAlgorithm):
    command = "fit"
    title = "Fit a model"
    purpose = (
        "Fits the trend and the variogram, and saves them. Give the file to the other algorithms "
        "as their saved model, so that they all use the same one."
    )
    options = (*READINGS, *SHARED, results.OUTPUT_MODEL)

    def compute(self, run: Run, parameters: Any, context: Any) -> dict[str, Any]:
        files, option = ResultFiles(run), results.OUTPUT_MODEL
        files.claim(option, "model.json", self.destination(option, parameters, context, True))
        run.execute("fit", ["--output=model.json"])
        return files.publish()


class Inspect(EngineAlgorithm):
    command = "inspect"
    title = "Inspect points and grid"
    purpose = (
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
            run.feedback.pushInfo(f"{label}: {outputs[name] if outputs[name] != '' else 'none'}")
        return outputs
