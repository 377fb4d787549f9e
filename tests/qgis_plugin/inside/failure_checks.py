"""Each failure gives one plain message, and leaves files as they were."""

import os
import shutil
import signal
import sys
import time
from unittest import mock

from nested_kriging.engine import location
from qgis.core import QgsProcessingFeatureSourceDefinition, QgsSettings
from support import (
    ENGINE,
    HELD,
    SAMPLES,
    Log,
    has,
    is_alive,
    readings,
    refusal,
    run,
    scratch,
    stand_in,
    survey,
    watched_engine,
)


class Interrupting(Log):
    def __init__(self, act):
        super().__init__()
        self._act = act

    def setProgressText(self, text):
        if text == "Kriging":
            self._act()


def interrupted(folder, log):
    results = folder / "results"
    results.mkdir()
    (results / "p.tif").write_text("an earlier map")
    pid = watched_engine(folder)
    given = {**HELD, "CELL_SIZE": 0.1, "PREDICTION": str(results / "p.tif")}
    given["VARIANCE"] = str(results / "v.tif")
    message = refusal("grid", log, INPUT=survey(), VALUE="zinc", **given)
    assert not is_alive(pid)
    assert {each.name: each.read_text() for each in results.iterdir()} == {
        "p.tif": "an earlier map"
    }
    return message


def check_cancel(folder):
    log = Interrupting(lambda: log.cancel())
    has(interrupted(folder, log), "Cancelled")


def check_a_killed_engine(folder):
    log = Interrupting(lambda: os.kill(int((folder / "pid").read_text()), signal.SIGKILL))
    has(interrupted(folder, log), "stopped from outside", "memory")


def check_cancel_ends_an_engine_that_does_not_listen(folder):
    event = '{"event": "progress", "stage": "Kriging", "fraction": 0}'
    stand_in(folder, f"trap '' TERM; echo $$ > '{folder}/pid'; echo '{event}' >&2; sleep 100")
    log, started = Interrupting(lambda: log.cancel()), time.monotonic()
    has(refusal("fit", log, INPUT=survey(), VALUE="zinc"), "Cancelled")
    assert not is_alive(folder / "pid") and time.monotonic() - started < 100


def check_a_missing_engine(folder):
    given = {"INPUT": survey(), "VALUE": "zinc"}
    os.environ["NKRIGE_PYTHON"] = str(folder / "gone")
    has(refusal("grid", **given), "NKRIGE_PYTHON", "no such program")
    stand_in(folder, f'exec {sys.executable} -I -S "$@"')
    has(refusal("grid", **given), "cannot run the Kriging engine", "No module named nk_engine")
    stand_in(folder, "exit 0")
    has(refusal("grid", **given), "gave no answer")
    stand_in(folder, "echo 'Error: No such option: --sd' >&2; exit 2")
    has(refusal("grid", **given), "older than the plugin")
    del os.environ["NKRIGE_PYTHON"]
    has(refusal("grid", **given), "not set up yet", "nestedkriging:setup")
    has(refusal("setup"), "does not carry the engine")
    QgsSettings().setValue(location.SETTING_KEY, ENGINE)
    try:
        assert location.find_engine()[:2] == ("ready", ENGINE)
    finally:
        QgsSettings().remove(location.SETTING_KEY)


def check_a_cure_that_a_message_names_works(folder):
    rows = readings()
    rows[7][2] = -9999.0
    points = survey(rows, "Soil 2024")
    points.dataProvider().deleteFeatures([1, 2])
    message = refusal("inspect", INPUT=points, VALUE="zinc")
    has(message, "“Soil 2024”", "feature id 8", "Set “No-data codes” to -9999")
    assert run("inspect", INPUT=points, VALUE="zinc", NODATA="-9999")["POINT_COUNT"] == 57


def check_bad_choices_are_refused_before_the_engine_starts(folder):
    stand_in(folder, f"touch '{folder}/started'")
    points, dem = survey(), str(SAMPLES / "dem.tif")
    (folder / "file").touch()
    dem = shutil.copy(dem, folder)
    twice = dict.fromkeys(("PREDICTION", "VARIANCE"), str(folder / "a.tif"))
    for given, words in (
        ({"VALUE": "lead"}, "“soil” has no field 'lead'"),
        ({"INPUT": QgsProcessingFeatureSourceDefinition(points.id(), True)}, "is selected"),
        ({"INPUT": scratch("empty", {"zinc": float}, [])}, "“empty” has no features"),
        ({"INPUT": scratch("lab", {"zinc": float}, [], "None")}, "table without geometry"),
        ({"THRESHOLDS": "0,5"}, "takes numbers such as 12.5"),
        ({"GRID_CRS": "EPSG:0"}, "no known CRS"),
        ({"POLYGONS": str(SAMPLES / "geology.gpkg")}, "No field of"),
        ({"POLYGON_FIELDS": ["rock"]}, "needs a layer"),
        ({"LOCAL_GRID": True, "INPUT_CRS": "EPSG:32631"}, "exclude each other"),
        ({"DEPTH_FIELD": "sd", "Z_OF_POINTS": True}, "exclude each other"),
        ({"TO_FIELD": "sd"}, "needs “Depth”"),
        ({"DOMAINS": str(SAMPLES / "geology.gpkg")}, "needs “Domain field”"),
        ({"INTERVAL": "30"}, "takes two numbers"),
        ({"LEAVE_OUT": "3 999"}, "has no feature id 999"),
        ({"LEAVE_OUT": "3; 4"}, "Give one list"),
        ({"LIKE": dem, "PREDICTION": dem}, "would replace the input"),
        ({"PREDICTION": str(folder / "file" / "p.tif")}, "cannot be written"),
        ({"PREDICTION": str(folder / "p.png")}, "End its name with .tif"),
        (twice, "its own file"),
    ):
        has(refusal("grid", **{"INPUT": points, "VALUE": "zinc", **given}), words)
    assert not (folder / "started").exists()


def check_a_file_that_windows_has_locked_is_found_before_the_work(folder):
    """Windows refuses to rename a file that QGIS has open. Here a stand-in does."""
    stand_in(folder, f"touch '{folder}/started'")
    loaded, replace = folder / "loaded.tif", os.replace
    loaded.write_text("an earlier map")

    def as_on_windows(source, target):
        if str(loaded) in (str(source), str(target)):
            raise PermissionError(13, "The file is being used by another process")
        replace(source, target)

    with mock.patch("os.replace", as_on_windows):
        message = refusal("grid", INPUT=survey(), VALUE="zinc", VARIANCE=str(loaded))
    has(message, "loaded.tif", "open in QGIS")
    assert not (folder / "started").exists() and loaded.read_text() == "an earlier map"
