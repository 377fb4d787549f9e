"""The algorithms that map one value into chosen files, or several into a folder."""

from __future__ import annotations

import itertools
import json
import re
from functools import partial
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingOutputMultipleLayers,
    QgsProcessingOutputNumber,
    QgsProcessingOutputString,
)

from ..handover.choices import Choices
from ..handover.files import ResultFiles
from ..handover.result_layers import write_suspects
from ..handover.run import Outcome, Run
from ..options import geology_options as geology
from ..options import outputs as out
from ..options import result_options as results
from ..options.catalogue import OPTIONS, SHARED
from ..options.data_options import READINGS, VALUES
from ..problems import Problem
from ..styling.products import free_number, map_products, names_are_free
from ..translation import tr
from .base import EngineAlgorithm

# For each result: what the engine calls it, and how its file's name ends in a folder of results.
_FILES = {
    "PREDICTION": ("prediction", "prediction.tif"),
    "VARIANCE": ("variance", "variance.tif"),
    "SD": ("sd", "sd.tif"),
    "QUANTILE_MAPS": ("quantiles", "quantiles.tif"),
    "EXCEEDANCE": ("exceedance", "exceedance.tif"),
    "OUTPUT_MODEL": ("model", "model.json"),
    "REPORT": ("report", "report.html"),
    "CONTOURS": ("contours", "contours.gpkg"),
    "SUSPECT_POINTS": ("suspects", "suspects.gpkg"),
    "OFFSETS": ("offsets", "offsets.csv"),
    "SECTION_PICTURE": ("section", "section.png"),
}
# These results exist only if the parameter beside them is given.
_CALLED_FOR = {
    "QUANTILE_MAPS": "QUANTILES",
    "EXCEEDANCE": "THRESHOLDS",
    "OFFSETS": "BATCH_FIELD",
    "SECTION_PICTURE": "SECTION",
}
_SETTINGS = (
    *results.GRID,
    *SHARED,
    results.SUPPORT,
    *results.UNCERTAINTY,
    geology.LEVELS,
    geology.INTERVAL,
    geology.SECTION,
    results.CONTOUR_INTERVAL,
    results.SKIP_CHECKS,
)
_WORST_FIRST = ("bad", "caution", "unchecked", "good")
_VERDICT = tr("Verdict: good, caution, bad or unchecked")


class Grid(EngineAlgorithm):
    command = "grid"
    title = tr("Kriging map")
    purpose = tr(
        "Makes a map of a value measured at points, and a map of its uncertainty. Only the points "
        "and the value need a choice: the variogram and the grid are worked out for you. The log "
        "ends with a verdict on how far to trust the map."
    )
    options = (*READINGS, *_SETTINGS, *(OPTIONS[name] for name in _FILES))

    def initAlgorithm(self, configuration: Any = None) -> None:
        super().initAlgorithm()
        self.addOutput(QgsProcessingOutputString("VERDICT", _VERDICT))
        self.addOutput(QgsProcessingOutputString("FINDINGS", tr("The verdict in words")))
        self.addOutput(QgsProcessingOutputNumber("SUSPECTS", tr("Readings that look wrong")))

    def compute(self, run: Run, parameters: Any, context: Any) -> dict[str, Any]:
        choices, files = run.choices, ResultFiles(run)
        for name in _possible(choices):
            needed = name in ("PREDICTION", "VARIANCE", *_CALLED_FOR)
            needed = needed or (name == "CONTOURS" and "CONTOUR_INTERVAL" in choices)
            path = self.destination(OPTIONS[name], parameters, context, needed)
            if path:
                files.claim(OPTIONS[name], path)
        (outcome,) = run.map_each(_words(choices, files))
        paths, suspects = _publish(run, files, outcome, even_no_suspects=True)
        level, words = _tell_verdict(run, outcome)
        number = free_number(outcome.value, self.layer_names)
        self.styling = [partial(map_products, outcome.value, paths, choices, number, words)]
        return {**paths, "VERDICT": level, "FINDINGS": words, "SUSPECTS": suspects}


class Grids(EngineAlgorithm):
    command = "grids"
    loads_everything = True
    title = tr("Kriging maps of several values")
    purpose = tr(
        "Maps several values from one reading of the points. Each gets its own model, verdict and "
        "files, and one that fails does not stop the others."
    )
    options = (
        *(VALUES if each.name == "VALUE" else each for each in READINGS),
        results.WITH_CONTOURS,
        *(each for each in _SETTINGS if each.name != "JOIN_VALUE"),
        out.FOLDER,
    )

    def initAlgorithm(self, configuration: Any = None) -> None:
        super().initAlgorithm()
        self.addOutput(QgsProcessingOutputMultipleLayers("PREDICTIONS", tr("Predictions")))
        self.addOutput(QgsProcessingOutputString("VERDICT", _VERDICT))
        self.addOutput(QgsProcessingOutputNumber("FAILED", tr("Values that could not be mapped")))
        self.addOutput(QgsProcessingOutputString("SUMMARY", tr("Each value's outcome, as JSON")))

    def compute(self, run: Run, parameters: Any, context: Any) -> dict[str, Any]:
        choices, folder = run.choices, Path(self.destination(out.FOLDER, parameters, context, True))
        contours = "WITH_CONTOURS" in choices or "CONTOUR_INTERVAL" in choices
        wanted = [name for name in _possible(choices) if contours or name != "CONTOURS"]
        claims: dict[str, tuple[int, ResultFiles]] = {}
        taken: set[str] = set()
        for value in choices.values:
            number, paths = free_paths(folder, value, self.layer_names, taken)
            claims[value] = (number, ResultFiles(run))
            for name in wanted:
                claims[value][1].claim(OPTIONS[name], str(paths[name]))
        outcomes = run.map_each(_words(choices, claims[choices.values[0]][1]))
        if not any(each.files for each in outcomes):
            raise Problem("\n".join(map(_failure, outcomes)))
        summary = [self._deliver(run, each, *claims[each.value]) for each in outcomes]
        made = [each for each in summary if not each["error"]]
        return {
            "FOLDER": str(folder),
            "PREDICTIONS": [each["files"]["PREDICTION"] for each in made],
            "VERDICT": min((each["level"] for each in made), key=_WORST_FIRST.index),
            "FAILED": len(summary) - len(made),
            "SUMMARY": json.dumps(summary),
        }

    def _deliver(self, run: Run, outcome: Outcome, number: int, files: Any) -> dict[str, Any]:
        entry = {"value": outcome.value, "number": number, "error": outcome.error}
        entry["left_out"] = sorted(run.choices.left_out[outcome.value])
        if not outcome.files:
            run.feedback.reportError(_failure(outcome), False)
            return entry
        paths, suspects = _publish(run, files, outcome, even_no_suspects=False)
        _, words = _tell_verdict(run, outcome)
        self.styling.append(partial(map_products, outcome.value, paths, run.choices, number, words))
        return {**entry, **_verdict(outcome), "suspects": suspects, "files": paths}


def free_paths(
    folder: Path, value: str, layer_names: set[str], taken: set[str]
) -> tuple[int, dict[str, Path]]:
    """The files and the layers of one map get the same number. Its prefix is added to `taken`."""
    stem = re.sub(r"[^\w-]+", "_", value).strip("_-")[:60] or "value"
    for number in itertools.count(1):
        prefix = stem if number == 1 else f"{stem}_{number}"
        paths = {name: folder / f"{prefix}_{end}" for name, (_, end) in _FILES.items()}
        used = prefix.casefold() in taken or any(path.exists() for path in paths.values())
        if not used and names_are_free(value, number, layer_names):
            break
    taken.add(prefix.casefold())
    return number, paths


def _possible(choices: Choices) -> list[str]:
    unlisted = ["SUSPECT_POINTS"] * (choices.get("SUSPECT_READINGS") != "drop")
    skipped = ["REPORT", *unlisted] * ("SKIP_CHECKS" in choices)
    called = [name for name in _FILES if _CALLED_FOR.get(name, "INPUT") in choices]
    return [name for name in called if name not in skipped]


def _words(choices: Choices, files: ResultFiles) -> list[str]:
    contours = f"--contours={choices.get('CONTOUR_INTERVAL', 'auto')}"
    return ["--output=results", *["--sd"] * ("SD" in files), *[contours] * ("CONTOURS" in files)]


def _publish(
    run: Run, files: ResultFiles, outcome: Outcome, even_no_suspects: bool
) -> tuple[dict[str, Any], int]:
    """An empty layer of suspects replaces an earlier run's, and lets a model go on."""
    made = {name: outcome.files[own] for name, (own, _) in _FILES.items() if own in outcome.files}
    found, suspects = made.get("SUSPECT_POINTS"), 0
    if found is not None or (even_no_suspects and "SUSPECT_POINTS" in files):
        made["SUSPECT_POINTS"] = made["PREDICTION"].with_name("suspects_in_full.gpkg")
        suspects = write_suspects(found, run.choices["INPUT"], made["SUSPECT_POINTS"])
    return files.publish(made), suspects


def _verdict(outcome: Outcome) -> dict[str, Any]:
    unchecked = {"level": "unchecked", "headline": tr("The map was not checked."), "findings": []}
    return outcome.verdict or unchecked


def _tell_verdict(run: Run, outcome: Outcome) -> tuple[str, str]:
    """Returns its level, and its words."""
    verdict = _verdict(outcome)
    doubts = [f"{e['title']} {e['text']}" for e in verdict["findings"] if e["level"] != "good"]
    words = "\n".join([verdict["headline"], *doubts])
    said = tr("Verdict on {value}: {words}").format(value=outcome.value, words=words)
    if verdict["level"] in ("bad", "caution"):
        run.feedback.pushWarning(said)
    else:
        run.feedback.pushInfo(said)
    return verdict["level"], words


def _failure(outcome: Outcome) -> str:
    return tr("{value} could not be mapped. {why}").format(value=outcome.value, why=outcome.error)
