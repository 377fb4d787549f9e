"""The algorithms that add fields to features."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import (
    QgsFeatureSink,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingOutputNumber,
    QgsVectorLayer,
    QgsWkbTypes,
)

from ..handover.choices import is_given
from ..handover.files import ResultFiles, refuse_input
from ..handover.layers import ROW, Snapshot
from ..handover.run import Run
from ..handover.writing import FID, joined_fields, new_feature
from ..locale_numbers import figure
from ..options import result_options as results
from ..options.catalogue import SHARED
from ..options.data_options import READINGS
from ..options.geology_options import INTERVAL, LEVEL
from ..options.option import Option
from ..options.outputs import COVARIANCE
from ..problems import Problem
from ..project_state import free_name
from ..translation import tr
from .base import EngineAlgorithm

_TABLE = "results.gpkg"
SCORES = {
    "N": tr("Points checked"),
    "RMSE": tr("Root mean square error"),
    "BASELINE": tr("Root mean square error of the survey's average, to compare with"),
    "MAE": tr("Mean absolute error"),
    "BIAS": tr("Mean error"),
    "CRPS": tr("Continuous ranked probability score"),
    "COVER95": tr("Share of readings inside their 95 % interval"),
    "Z_RMS": tr("Root mean square of the errors in standard deviations (ideally 1)"),
    "SUSPECTS": tr("Readings that look wrong"),
}


class TableAlgorithm(EngineAlgorithm):
    """The results join the features as QGIS holds them, so that every field keeps its type."""

    def check_output(self, run: Run, parameters: Any, context: Any) -> None:
        given = parameters.get("OUTPUT")
        if isinstance(given, QgsProcessingOutputLayerDefinition):
            given = given.sink.valueAsString(context.expressionContext())[0]
        if isinstance(given, str) and len(given) < 1000:
            refuse_input(run, self.options[-1], Path(given))

    def join(
        self, run: Run, layer: Snapshot, sent: list[str], name: str, parameters: Any, context: Any
    ) -> str:
        table = QgsVectorLayer(str(run.folder / _TABLE), "results", "ogr")
        added = _added_fields(table, sent)
        fields = joined_fields(layer.fields, [table.fields().at(index) for index in added])
        # The engine gives each point of a multipoint a row of its own.
        split = QgsWkbTypes.flatType(layer.wkb_type) == QgsWkbTypes.Type.MultiPoint
        shape = QgsWkbTypes.singleType(layer.wkb_type) if split else layer.wkb_type
        new_keys = [QgsFeatureSink.SinkFlag.RegeneratePrimaryKey] * split
        sink, destination = self.parameterAsSink(
            parameters, "OUTPUT", context, fields, shape, layer.crs, *new_keys
        )
        # The engine goes by feature id, which is not always the layer's own order.
        originals, passed, original = layer.features(), {}, None
        for row in table.getFeatures():
            if original is None or original.id() != row[ROW]:
                while row[ROW] not in passed:
                    following = next(originals)
                    passed[following.id()] = following
                original = passed.pop(row[ROW])
            geometry = row.geometry() if split else original.geometry()
            if split:
                geometry.convertToSingleType()
            values = original.attributes() + [row[index] for index in added]
            if not sink.addFeature(new_feature(fields, geometry, values)):
                message = tr(
                    "The results could not be written to '{path}' ({why}). Choose another file or "
                    "format."
                )
                raise Problem(message.format(path=destination, why=sink.lastError()))
        if context.willLoadLayerOnCompletion(destination):
            details = context.layerToLoadOnCompletionDetails(destination)
            details.name, details.forceName = free_name(name, self.layer_names), True
        return destination


class Predict(TableAlgorithm):
    command = "predict"
    title = tr("Predict at points or over polygons")
    purpose = tr(
        "Estimates the value and its variance at other points, or its mean over each polygon. The "
        "result is a copy of that layer with new fields."
    )
    options = (
        *READINGS,
        results.TARGETS,
        LEVEL,
        INTERVAL,
        *SHARED,
        results.WITH_SD,
        *results.UNCERTAINTY,
        COVARIANCE,
        Option("OUTPUT", "new layer", "Predictions", "The places, with prediction and variance."),
    )

    def compute(self, run: Run, parameters: Any, context: Any) -> dict[str, Any]:
        if not is_given(parameters.get("OUTPUT")):
            parameters = {**parameters, "OUTPUT": "TEMPORARY_OUTPUT"}
        self.check_output(run, parameters, context)
        files, matrix = ResultFiles(run), self.destination(COVARIANCE, parameters, context, False)
        if matrix:
            files.claim(COVARIANCE, matrix)
        run.execute(
            "predict", [f"--output={_TABLE}", *["--covariance=covariance.csv"] * bool(matrix)]
        )
        outputs = files.publish({"COVARIANCE": run.folder / "covariance.csv"})
        targets = run.choices["TARGETS"]
        name = tr("{value} at {layer}").format(value=run.choices.values[0], layer=targets.name)
        outputs["OUTPUT"] = self.join(
            run, targets, run.inputs.target_fields(), name, parameters, context
        )
        return outputs


class CrossValidate(TableAlgorithm):
    command = "cv"
    title = tr("Cross-validate")
    purpose = tr(
        "Hides readings and predicts them from the others, to show how accurate the map is. About "
        "95 % should fall inside their 95 % interval. Of two models, prefer the lower errors."
    )
    options = (
        *READINGS,
        *results.VALIDATION,
        *SHARED,
        Option("OUTPUT", "new layer", "Residuals", "The points, with what was predicted for each."),
    )

    def initAlgorithm(self, configuration: Any = None) -> None:
        super().initAlgorithm()
        for name, label in SCORES.items():
            self.addOutput(QgsProcessingOutputNumber(name, label))

    def compute(self, run: Run, parameters: Any, context: Any) -> dict[str, Any]:
        wanted = is_given(parameters.get("OUTPUT"))
        self.check_output(run, parameters, context)
        answer = run.execute("cv", ["--json", *[f"--output={_TABLE}"] * wanted], numbered=wanted)
        outputs = {name: answer.printed[name.lower()] for name in SCORES}
        for name, label in SCORES.items():
            score = outputs[name]
            run.feedback.pushInfo(
                f"{label}: {tr('unknown') if score is None else figure(score, 6)}"
            )
        if wanted:
            points = run.choices["INPUT"]
            name = tr("{value} cross-validation").format(value=run.choices.values[0])
            outputs["OUTPUT"] = self.join(
                run, points, run.inputs.point_fields(), name, parameters, context
            )
        return outputs


def _added_fields(table: Any, sent: list[str]) -> list[int]:
    """The engine renames a field of ours to NAME_input if it needs the name for a result."""
    names = table.fields().names()
    ours = {FID, ROW, *sent}
    for name in sent:
        if f"{name}_input" in names and f"{name}_input" not in sent:
            ours = (ours - {name}) | {f"{name}_input"}
    keys = table.primaryKeyAttributes()
    return [index for index, name in enumerate(names) if name not in ours and index not in keys]
