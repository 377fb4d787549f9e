"""The plugin under QGIS's own programs: qgis_process and the desktop."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import rasterio

HERE = Path(__file__).resolve().parent
PROJECT = HERE.parents[1]
# Left alone, the desktop would ask the internet for news.
SETTINGS = "[core]\nNewsFeed\\httpsfeedqgisorg\\disabled=true\n"


def new_profile(root, settings=""):
    profile = root / "profiles" / "default"
    (profile / "QGIS").mkdir(parents=True)
    (profile / "QGIS" / "QGIS3.ini").write_text(SETTINGS + settings)
    return profile


def test_qgis_process_gives_the_command_lines_rasters(
    qgis_environment, copy_plugin, missing, tmp_path
):
    # Debian's wrapper adds a flag that the program rejects.
    program = shutil.which("qgis_process.bin") or shutil.which("qgis_process")
    if program is None:
        missing("qgis_process is not installed")
    copy_plugin(new_profile(tmp_path, "[PythonPlugins]\nnested_kriging=true\n"))
    survey = shutil.copy(PROJECT / "sample_layers" / "survey.gpkg", tmp_path / "-relevé = 1.gpkg")
    given = [f"INPUT={survey}", "VALUE=dose", "ERROR=dose_sd", "CELL_SIZE=100"]
    given += ["PREDICTION=prediction.tif", "VARIANCE=variance.tif"]
    own = {"QGIS_CUSTOM_CONFIG_PATH": str(tmp_path), "NKRIGE_PYTHON": sys.executable}
    done = subprocess.run(
        [program, "--json", "run", "nestedkriging:grid", "--", *given],
        env=qgis_environment | own,
        cwd=tmp_path,
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    results = json.loads(done.stdout)["results"]

    flags = ["--value=dose", "--error=dose_sd", "--cell=100", "--no-report", "--quiet"]
    command = [sys.executable, "-m", "nk_engine", "grid", survey, *flags, "-o", tmp_path / "own"]
    subprocess.run(command, check=True)
    for name in ("prediction", "variance"):
        assert Path(results[name.upper()]).samefile(tmp_path / f"{name}.tif")
        with (
            rasterio.open(tmp_path / f"{name}.tif") as ours,
            rasterio.open(tmp_path / "own" / f"{name}.tif") as expected,
        ):
            assert (ours.crs, ours.transform) == (expected.crs, expected.transform)
            np.testing.assert_array_equal(ours.read(), expected.read())


if os.environ.get("NKRIGE_WALK_THROUGH"):  # It downloads the libraries, and takes minutes.

    def test_the_walk_through_from_the_zip_in_an_empty_profile(qgis_environment, tmp_path):
        pictures = Path(os.environ["NKRIGE_WALK_THROUGH"]).resolve()
        pictures.mkdir(parents=True, exist_ok=True)
        (pictures / "outcome.txt").write_text("QGIS did not finish.")
        root, archive = tmp_path / "Zoë's QGIS", tmp_path / "plugin.zip"
        new_profile(root)
        builder = PROJECT / "qgis_plugin" / "build_zip.py"
        subprocess.run([sys.executable, builder, "-o", archive], check=True)
        screen = ["xvfb-run", "-a", "-s", "-screen 0 1366x768x24"]
        desktop = ["qgis", "--nologo", "--noversioncheck", "--profiles-path", root]
        own = {"QT_QPA_PLATFORM": "xcb", "WALK_ZIP": str(archive), "WALK_FOLDER": str(pictures)}
        if os.environ.get("WALK_SKIP_SET_UP"):
            own["NKRIGE_PYTHON"] = sys.executable
        subprocess.run(
            [*screen, *desktop, "--code", HERE / "inside" / "walk_through.py"],
            env=qgis_environment | own,
            cwd=tmp_path,
            timeout=1800,
        )
        outcome = (pictures / "outcome.txt").read_text(encoding="utf-8")
        if outcome:
            pytest.fail(outcome, pytrace=False)
