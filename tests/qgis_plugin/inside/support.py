"""Layers, runs and comparisons for the checks."""

import os
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import processing
from nested_kriging.engine import warm
from osgeo import gdal
from qgis.core import (
    QgsApplication,
    QgsFeature,
    QgsField,
    QgsGeometry,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingUtils,
    QgsProject,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QLocale, QVariant

SAMPLES = Path(__file__).resolve().parents[3] / "sample_layers"
ENGINE = os.environ["NKRIGE_PYTHON"]
# A whole variogram, so that a check which is not about fitting spends no time on it.
HELD = {"KERNEL": 1, "SILL": 4.0, "RANGE": 400.0, "NUGGET": 0.01, "CELL_SIZE": 50}
HELD["SKIP_CHECKS"] = True
HELD_FLAGS = ["--kernel=matern32", "--sill=4", "--range=400", "--nugget=0.01"]
_TYPES = {float: QVariant.Double, int: QVariant.Int, str: QVariant.String}


class Log(QgsProcessingFeedback):
    def __init__(self):
        super().__init__()
        self.lines, self.warnings = [], []

    def pushInfo(self, text):
        self.lines.append(text)

    def pushWarning(self, text):
        self.warnings.append(text)

    def reportError(self, text, fatalError=False):
        self.lines.append(text)


def readings(count=60):
    """Rows of x, y, value and error."""
    random = np.random.default_rng(3)
    x, y = random.uniform(0, 1000, (2, count)).round(1)
    error = random.uniform(0.1, 0.6, count).round(2)
    value = (10 + 2 * np.sin(x / 170) + np.cos(y / 130) + error * random.normal(size=count)).round(
        3
    )
    return np.column_stack([x + 500_000, y + 5_000_000, value, error]).tolist()


def with_a_typo():
    """Skewed assays, of which row 20 has lost its decimal point."""
    rows = [[x, y, round(float(np.exp(0.5 * v)), 1), e] for x, y, v, e in readings(90)]
    rows[20][2] *= 100
    return rows


@contextmanager
def in_locale(name):
    before = QLocale()
    QLocale.setDefault(QLocale(name))
    try:
        yield
    finally:
        QLocale.setDefault(before)


def scratch(name, fields, rows, shape="Point", crs="EPSG:32631"):
    """A memory layer in the project. Each row is well-known text, then its attributes."""
    layer = QgsVectorLayer(f"{shape}?crs={crs}", name, "memory")
    layer.dataProvider().addAttributes([QgsField(n, _TYPES[kind]) for n, kind in fields.items()])
    layer.updateFields()
    features = []
    for text, *values in rows:
        features.append(QgsFeature(layer.fields()))
        features[-1].setGeometry(QgsGeometry.fromWkt(text))
        features[-1].setAttributes(values)
    assert layer.dataProvider().addFeatures(features)[0]
    return added(layer)


def survey(rows=None, name="soil", value="zinc", error="sd", crs="EPSG:32631"):
    rows = [(f"POINT({x} {y})", v, e) for x, y, v, e in rows or readings()]
    return scratch(name, {value: float, error: float}, rows, crs=crs)


def added(layer):
    assert layer.isValid()
    return QgsProject.instance().addMapLayer(layer)


def write_csv(path, rows, header="x,y,zinc,sd"):
    path.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]), "utf-8")
    return path


def run(command, log=None, **parameters):
    return processing.run(f"nestedkriging:{command}", parameters, feedback=log or Log())


def refusal(command, log=None, **parameters):
    """The message of a run that must fail, which must be fit for a user to read."""
    try:
        run(command, log, **parameters)
    except QgsProcessingException as error:
        message = str(error)
    else:
        raise AssertionError("The run did not fail.")
    for leak in ("Traceback", " --", "_in_QGIS", QgsProcessingUtils.tempFolder()):
        assert leak not in message, message
    assert not list(Path(QgsProcessingUtils.tempFolder()).glob("nkrige-*"))
    return message


def nkrige(*words):
    """The command line, in the engine that is already running, which saves its start."""
    done = warm.run(ENGINE, [*map(str, words)], Path.cwd(), bool, lambda line: None, {})
    assert done.status == 0, done.errors
    return "\n".join(done.output)


def command_line_map(folder, rows, *flags):
    table = write_csv(folder / "expected.csv", rows)
    words = ["--value=zinc", "--error=sd", "--crs=EPSG:32631", "--cell=50", "--no-report"]
    nkrige("grid", table, *words, *HELD_FLAGS, *flags, "-o", folder / "expected")
    return folder / "expected"


def cells(path):
    return gdal.Open(str(path)).ReadAsArray()


def same_raster(path, expected, tolerance=0.0):
    ours, theirs = gdal.Open(str(path)), gdal.Open(str(expected))
    assert ours.GetGeoTransform() == theirs.GetGeoTransform()
    assert ours.GetSpatialRef().IsSame(theirs.GetSpatialRef())
    assert np.nanstd(theirs.ReadAsArray()) > 0
    np.testing.assert_allclose(ours.ReadAsArray(), theirs.ReadAsArray(), rtol=tolerance)


def same_maps(results, folder, tolerance=0.0):
    for name in ("prediction", "variance"):
        same_raster(results[name.upper()], folder / f"{name}.tif", tolerance)


def has(text, *parts):
    absent = [part for part in parts if part not in text]
    assert not absent, f"{absent} not in: {text[:1500]}"


def wait_until(condition, seconds=120):
    """Keep the event loop turning, as the desktop does. Returns the number of its turns."""
    deadline, turns = time.monotonic() + seconds, 0
    while not condition():
        assert time.monotonic() < deadline, "Waited in vain."
        QgsApplication.processEvents()
        time.sleep(0.01)
        turns += 1
    return turns


def stand_in(folder, script):
    """Make NKRIGE_PYTHON a shell script, in which $ENGINE is the real interpreter."""
    path = folder / "python"
    path.write_text(f"#!/bin/sh\nENGINE='{ENGINE}'\n{script}\n")
    path.chmod(0o755)
    os.environ["NKRIGE_PYTHON"] = str(path)


def watched_engine(folder):
    """The real engine, which leaves its process id in the returned file."""
    stand_in(folder, f'echo $$ > \'{folder}/pid\'\nexec "$ENGINE" "$@"')
    return folder / "pid"


def is_alive(pid_file):
    try:
        os.kill(int(pid_file.read_text()), 0)
    except ProcessLookupError:
        return False
    return True
