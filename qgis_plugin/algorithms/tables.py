"""The algorithms that add fields to features."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsFeature,
    QgsFeatureSink,
    QgsField,
    QgsFields,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingOutputNumber,
    QgsVectorLayer,
    QgsWkbTypes,
)

from ..handover.choices import is_given
from ..handover.files import ResultFiles, refuse_input
from ..handover.layers import ROW, Snapshot
from ..handover.run import Run
from ..options import result_options as results
from ..options.data_options import READINGS
from ..options.option import Option
from ..problems import Problem
from .base import SHARED, EngineAlgorithm

_TABLE = "results.gpkg"
SCORES = {
    "N": "Points checked",
    "RMSE": "Root mean square error",
    "MAE": "Mean absolute error",
    "BIAS": "Mean error",
    "CRPS": "Continuous ranked probability score",
    "COVER95": "Share of readings inside their 95 % interval",
    "Z_RMS": "Root mean square of the errors in standard deviations (ideally 1)",
    "SUSPECTS": "Readings that look wrong",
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
        fields = _joined_fields(layer.fields, [table.fields().at(index) for index in added])
        # The engine gives each point of a multipoint a row of its own.
        split = QgsWkbTypes.flatType(layer.wkb_type) == QgsWkbTypes.Type.MultiPoint
        shape = QgsWkbTypes.singleType(layer.wkb_type) if split else layer.wkb_type
        new_keys = [QgsFeatureSink.SinkFlag.RegeneratePrimaryKey] * split
        sink, destination = self.parameterAsSink(
            parameters, "OUTPUT", context, fields, shape, layer.crs, *new_keys
        )
        originals, position, original = layer.features(), -1, QgsFeature()
        for row in table.getFeatures():
            while position < row[ROW]:
                position, original = position + 1, next(originals)
            feature, values = QgsFeature(fields), row.attributes()
            geometry = row.geometry() if split else original.geometry()
            if split:
                geometry.convertToSingleType()
            feature.setGeometry(geometry)
            feature.setAttributes(original.attributes() + [_or_null(values[i]) for i in added])
            if not sink.addFeature(feature):
                raise Problem(
                    f"The results could not be written to '{destination}' ({sink.lastError()}). "
                    "Choose another file or format."
                )
        if context.willLoadLayerOnCompletion(destination):
            details = context.layerToLoadOnCompletionDetails(destination)
            details.name, details.forceName = name, True
        return destination


class Predict(TableAlgorithm):
    command = "predict"
    title = "Predict at points or over polygons"
    purpose = (
        "Estimates the value and its variance at other points, or its mean over each polygon. The "
        "result is a copy of that layer with new fields."
    )
    options = (
        *READINGS,
        results.TARGETS,
        *SHARED,
        results.WITH_SD,
        *results.UNCERTAINTY,
        results.COVARIANCE,
        Option("OUTPUT", "new layer", "Predictions", "The places, with prediction and variance."),
    )

    def compute(self, run: Run, parameters: Any, context: Any) -> dict[str, Any]:
        if not is_given(parameters.get("OUTPUT")):
            parameters = {**parameters, "OUTPUT": "TEMPORARY_OUTPUT"}
        self.check_output(run, parameters, context)
        files, matrix = (
            ResultFiles(run),
            self.destination(results.COVARIANCE, parameters, context, False),
        )
        if matrix:
            files.claim(results.COVARIANCE, "covariance.csv", matrix)
        run.execute(
            "predict", [f"--output={_TABLE}", *["--covariance=covariance.csv"] * bool(matrix)]
        )
        outputs, targets = files.publish(), run.choices["TARGETS"]
        name = f"{run.choices['VALUE']} at {targets.name}"
        outputs["OUTPUT"] = self.join(run, targets, run.target_fields(), name, parameters, context)
        return outputs


class CrossValidate(TableAlgorithm):
    command = "cv"
    title = "Cross-validate"
    purpose = (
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
            run.feedback.pushInfo(f"{label}: {'unknown' if score is None else f'{score:.6g}'}")
        if wanted:
            points, name = run.choices["INPUT"], f"{run.choices['VALUE']} cross-validation"
            outputs["OUTPUT"] = self.join(
                run, points, run.point_fields(), name, parameters, context
            )
        return outputs


def _added_fields(table: Any, sent: list[str]) -> list[int]:
    """The engine renames a field of ours to NAME_input if it needs the name for a result."""
    names = table.fields().names()
    ours = {ROW, *sent}
    for name in sent:
        if f"{name}_input" in names and f"{name}_input" not in sent:
            ours = (ours - {name}) | {f"{name}_input"}
    keys = table.primaryKeyAttributes()
    return [index for index, name in enumerate(names) if name not in ours and index not in keys]


def _joined_fields(own: Any, added: list[Any]) -> Any:
    results_names = {field.name().lower() for field in added}
    taken = results_names | {name.lower() for name in own.names()}
    fields = QgsFields()
    for field in map(QgsField, own):
        if field.name().lower() in results_names:
            while field.name().lower() in taken:
                field.setName(f"{field.name()}_input")
        fields.append(field)
    for field in added:
        fields.append(field)
    return fields


def _or_null(value: Any) -> Any:
    return None if isinstance(value, float) and math.isnan(value) else value
