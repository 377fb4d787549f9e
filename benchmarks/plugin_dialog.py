"""Seconds from a click in the QGIS dialog to its fit or map, for a small survey.

    NKRIGE_PYTHON=.venv/bin/python /usr/bin/python3 benchmarks/plugin_dialog.py [POINTS VALUE]

It runs under QGIS's own Python, on Linux. Without arguments it takes 155 of the sample's points.
"""

from __future__ import annotations

import importlib
import os
import statistics
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from qgis.core import QgsApplication, QgsFeatureRequest, QgsProject, QgsVectorLayer
from qgis.gui import QgsMapCanvas, QgsMessageBar
from qgis.PyQt.QtCore import QEventLoop, QSettings, QTimer
from qgis.PyQt.QtWidgets import QMainWindow

PROJECT = Path(__file__).resolve().parents[1]
REPEATS = 5


class Desktop:
    def __init__(self) -> None:
        window, canvas, bar = QMainWindow(), QgsMapCanvas(), QgsMessageBar()
        self.mainWindow, self.mapCanvas = lambda: window, lambda: canvas
        self.messageBar, self.activeLayer = lambda: bar, lambda: None


def engines_cpu() -> float:
    """Of the child processes, ended or not."""
    seconds = sum(os.times()[2:4])
    for stat in Path("/proc").glob("[0-9]*/stat"):
        try:
            fields = stat.read_text().rpartition(")")[2].split()
        except OSError:
            continue
        if int(fields[1]) == os.getpid():
            seconds += (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")
    return seconds


def settle(dialog: Any) -> None:
    loop, timer = QEventLoop(), QTimer()
    timer.timeout.connect(lambda: dialog.job or dialog.preview.pending or loop.quit())
    timer.start(20)
    loop.exec()


def click(dialog: Any, button: Any) -> tuple[float, ...]:
    engine = engines_cpu()
    started, own = time.perf_counter(), time.process_time()
    button.click()
    job = dialog.job
    settle(dialog)
    times = time.perf_counter() - started, time.process_time() - own
    errors = [text for level, text in job.messages if level == "error"]
    if errors:
        raise SystemExit("\n".join(errors))
    return (*times, engines_cpu() - engine)


def points() -> tuple[Any, str]:
    if len(sys.argv) == 3:
        return QgsVectorLayer(sys.argv[1], "survey"), sys.argv[2]
    layer = QgsVectorLayer(str(PROJECT / "sample_layers" / "survey.gpkg"), "survey")
    ids = sorted(layer.allFeatureIds())
    return layer.materialize(QgsFeatureRequest(ids[:: len(ids) // 155][:155])), "dose"


def measure() -> None:
    sys.path += [f"{QgsApplication.pkgDataPath()}/python/plugins", str(PROJECT)]
    importlib.import_module("processing.core.Processing").Processing.initialize()
    plugin = importlib.import_module("qgis_plugin").classFactory(Desktop())
    plugin.initProcessing()
    layer, value = points()
    QgsProject.instance().addMapLayer(layer)
    plugin.open_dialog()
    dialog = plugin.dialog
    dialog.data.value.setField(value)
    settle(dialog)
    print("| click | seconds | QGIS's CPU | engine's CPU |\n| --- | --- | --- | --- |")
    for name, button in (("fit", dialog.model.fit), ("map", dialog.make)):
        first, *later = (click(dialog, button) for _ in range(1 + REPEATS))
        medians = tuple(map(statistics.median, zip(*later, strict=True)))
        for label, times in (("first", first), ("later", medians)):
            print(f"| {label} {name} |", *(f"{each:.2f} |" for each in times), flush=True)
    plugin.unload()


if __name__ == "__main__":
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    with tempfile.TemporaryDirectory() as profile:
        QSettings.setDefaultFormat(QSettings.Format.IniFormat)
        QSettings.setPath(QSettings.Format.IniFormat, QSettings.Scope.UserScope, profile)
        application = QgsApplication([], True, profile)
        application.initQgis()
        measure()
    os._exit(0)
