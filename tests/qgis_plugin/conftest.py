"""Real QGIS in a process of its own, since PyQGIS imports only under QGIS's Python.

The checks that run there are the `check_*` functions in `inside/`. `QGIS_PYTHON` names that
Python if it is not /usr/bin/python3.
"""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

HERE = Path(__file__).resolve().parent
PROJECT = HERE.parents[1]
QGIS_PYTHON = os.environ.get("QGIS_PYTHON", "/usr/bin/python3")


def _missing(what):
    if os.environ.get("CI"):
        pytest.fail(f"{what}, and CI must not skip the plugin's tests.", pytrace=False)
    pytest.skip(f"{what}; see docs/qgis.md.")


@pytest.fixture(scope="session")
def missing():
    return _missing


@pytest.fixture(scope="session")
def qgis_environment(tmp_path_factory):
    """Variables that keep QGIS off the screen and out of the user's own profile."""
    home = tmp_path_factory.mktemp("qgis_home")
    kept = {k: v for k, v in os.environ.items() if not k.startswith(("PYTHON", "QGIS_", "NKRIGE"))}
    environment = kept | {
        # QGIS's embedded Python takes its library from the first python3 on the path.
        "PATH": os.pathsep.join([os.path.dirname(QGIS_PYTHON), os.environ.get("PATH", "")]),
        "QT_QPA_PLATFORM": "offscreen",
        "PYTHONDONTWRITEBYTECODE": "1",
        "XDG_RUNTIME_DIR": str(home),
        "XDG_CONFIG_HOME": str(home / "config"),
        "XDG_DATA_HOME": str(home / "data"),
    }
    probe = [QGIS_PYTHON, "-c", "import qgis.gui, osgeo.gdal"]
    found = shutil.which(QGIS_PYTHON)
    if not found or subprocess.run(probe, env=environment, capture_output=True).returncode:
        _missing(f"QGIS is not installed for {QGIS_PYTHON}")
    return environment


@pytest.fixture(scope="session")
def copy_plugin():
    def copy(profile):
        target = profile / "python" / "plugins" / "nested_kriging"
        caches = shutil.ignore_patterns("__pycache__")
        return shutil.copytree(PROJECT / "qgis_plugin", target, ignore=caches)

    return copy


class Qgis:
    """One QGIS for all the checks, which also shows that it survives each of them."""

    def __init__(self, profile, environment):
        self._log = profile / "log.txt"
        with self._log.open("w") as log:
            self._child = subprocess.Popen(
                [QGIS_PYTHON, str(HERE / "inside" / "serve.py"), str(profile)],
                env=environment | {"NKRIGE_PYTHON": sys.executable},
                cwd=profile,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                text=True,
            )

    def check(self, name, folder):
        if self._child.poll() is None:
            print(json.dumps([name, str(folder)]), file=self._child.stdin, flush=True)
        answer = self._child.stdout.readline()
        failure = json.loads(answer) if answer else f"QGIS died:\n{self._log.read_text()[-4000:]}"
        if failure:
            pytest.fail(failure, pytrace=False)

    def close(self):
        self._child.communicate(timeout=60)


@pytest.fixture(scope="session")
def real_qgis(qgis_environment, copy_plugin, tmp_path_factory):
    profile = tmp_path_factory.mktemp("profile") / "Zoë's profile"
    copy_plugin(profile)
    qgis = Qgis(profile, qgis_environment)
    yield qgis
    qgis.close()
