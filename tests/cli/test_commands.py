import json
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rasterio

from nk_engine.cli.program import run
from tests.scenes import CORNER, HELD_FLAGS, UTM, held, read_raster, survey, write_raster

ROOT = Path(__file__).parents[2]
REFERENCE = ROOT / "tests" / "reference"


@pytest.fixture
def points(tmp_path):
    survey().to_file(tmp_path / "points.gpkg")
    return tmp_path / "points.gpkg"


def nkrige(*words):
    return run([str(word) for word in words])


@pytest.mark.parametrize(
    ("name", "trend", "flags"),
    [
        (
            "nested",
            "elevation",
            ["--method=pointwise", "--cluster-column=cluster", "--covariate=elevation"],
        ),
        ("full", "constant", []),
        ("rbcm", "zero", ["--method=rbcm", "--cluster-column=cluster", "--mean=0"]),
    ],
)
def test_predict_matches_the_reference(tmp_path, name, trend, flags):
    status = nkrige(
        "predict", REFERENCE / "points.csv", "--crs", UTM, "--value=value", "--error=error_sd",
        "--kernel=matern32", "--sill=4", "--lengthscale=150", "--nugget=0", *flags,
        "--at", REFERENCE / "targets.csv", "-o", tmp_path / "out.csv",
    )  # fmt: skip
    assert status == 0
    found, expected = pd.read_csv(tmp_path / "out.csv"), pd.read_csv(REFERENCE / "expected.csv")
    expected = expected[
        (expected.method == name) & (expected.trend == trend) & (expected.kernel == "matern32")
    ]
    assert list(found) == ["x", "y", "elevation", "prediction", "variance"]
    np.testing.assert_allclose(found.iloc[:, 3:], expected.iloc[:, 5:], atol=1e-7, rtol=0)


def test_predict_can_write_the_error_covariance(points, tmp_path):
    (tmp_path / "at.csv").write_text("x,y\n500100,4600100\n500110,4600100\n500900,4600900\n")
    files = [
        "--at",
        tmp_path / "at.csv",
        "-o",
        tmp_path / "p.csv",
        "--covariance",
        tmp_path / "c.csv",
    ]
    assert nkrige("predict", points, "--value=z", *HELD_FLAGS, *files) == 0
    matrix = np.loadtxt(tmp_path / "c.csv", delimiter=",")
    np.testing.assert_allclose(np.diag(matrix), pd.read_csv(tmp_path / "p.csv").variance)
    assert matrix[0, 1] > 10 * abs(matrix[0, 2])


def test_targets_are_not_read_by_the_surveys_habits_or_judged_by_each_other(tmp_path):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.random((40, 3)) * [1000, 1000, 5], columns=["x", "y", "v"])
    table.to_csv(tmp_path / "survey.csv", sep=";", decimal=",", index=False)
    places = pd.DataFrame(
        {"name": list("abcdefghijkl"), "x": 830.125 + np.arange(12), "y": 840.375 - np.arange(12)}
    )
    places.loc[12], places.loc[13] = ("origin", 0, 0), ("Max", 999, 999)
    places.to_csv(tmp_path / "at.csv", index=False)
    flags = ["--crs=none", "--decimal=,", "--value=v", *HELD_FLAGS, "--at", tmp_path / "at.csv"]
    assert nkrige("predict", tmp_path / "survey.csv", *flags, "-o", tmp_path / "out.csv") == 0
    found = pd.read_csv(tmp_path / "out.csv")
    expected = held().fit(table, "v", crs="none").predict(places[["x", "y"]].to_numpy(float))
    np.testing.assert_allclose(found[["x", "y"]], places[["x", "y"]].to_numpy(float))
    np.testing.assert_allclose(found.prediction, expected.prediction)
    assert found.prediction.notna().all()


def test_grid_writes_four_files_and_keeps_stdout_clear(points, tmp_path, capsys):
    assert nkrige("grid", points, "--value=z", "--error=sd", "-o", tmp_path / "out") == 0
    names = sorted(each.name for each in (tmp_path / "out").iterdir())
    assert names == ["model.json", "prediction.tif", "report.html", "variance.tif"]
    said = capsys.readouterr()
    assert said.out == ""
    assert "120 of 120 used" in said.err


def test_fit_then_model_gives_the_same_map_even_in_the_models_own_folder(points, tmp_path):
    common = [points, "--value=z", "--error=sd", "--no-report"]
    assert nkrige("grid", *common, "-o", tmp_path / "direct") == 0
    assert nkrige("fit", *common, "-o", tmp_path / "reused" / "model.json") == 0
    stored = (tmp_path / "reused" / "model.json").read_bytes()
    assert (
        nkrige(
            "grid",
            *common,
            "--model",
            tmp_path / "reused" / "model.json",
            "-o",
            tmp_path / "reused",
        )
        == 0
    )
    assert (tmp_path / "reused" / "model.json").read_bytes() == stored
    assert np.array_equal(
        *(read_raster(tmp_path / each / "variance.tif") for each in ("direct", "reused"))
    )


@pytest.mark.skipif(sys.platform == "win32", reason="parses a POSIX command line")
def test_the_recorded_command_repeats_a_python_run_with_awkward_names(tmp_path):
    name, column = "-z 'é' $(x)", "a=b"
    survey().rename(columns={"z": name}).to_file(tmp_path / "my points.gpkg")
    heights = np.random.default_rng(0).normal(size=(12, 12))
    dem = write_raster(tmp_path / "d=e m.tif", heights, CORNER[0] - 100, CORNER[1] + 1100, 100)
    model = held(trend="linear").fit(
        tmp_path / "my points.gpkg", name, error="sd", covariates={column: dem}
    )
    maps = model.grid(
        40, bounds=(*CORNER, *CORNER + 800), quantiles=0.25, variance_of="measurement"
    )
    paths = maps.save(tmp_path / "out", report=False)
    with rasterio.open(paths["quantiles"]) as raster:
        first, command = raster.read(1), raster.tags()["NKRIGE_COMMAND"]
    assert run([*shlex.split(command)[1:], "--overwrite", "--no-report"]) == 0
    assert np.array_equal(read_raster(paths["quantiles"]), first)


def test_json_progress_is_all_json(points, tmp_path, capsys):
    flags = [
        "grid",
        points,
        "--value=z",
        *HELD_FLAGS,
        "--no-report",
        "--progress=json",
        "-o",
        tmp_path / "out",
    ]
    assert [nkrige(*flags), nkrige(*flags)] == [0, 2]
    events = [json.loads(line) for line in capsys.readouterr().err.splitlines()]
    assert {"event": "progress", "stage": "Kriging", "fraction": 1.0} in events
    assert Path(events[-2]["files"]["prediction"]).exists()
    assert events[-1]["event"] == "error"


def test_inspect_reports_the_grid_that_would_be_made(points, capsys):
    assert nkrige("inspect", points, "--value=Z", "--cell=50", "--json") == 0
    facts = json.loads(capsys.readouterr().out)
    assert (facts["points"], facts["grid"]["width"], facts["grid"]["crs"]) == (120, 20, UTM)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--value=zz"], "'z'"),
        (["--value=z", "--covariate=slope"], "--covariate slope=FILE"),
        (["--value=z", "--covariate=z"], "own covariate"),
        (["--value=z", "--cell=0.001"], "--cell"),
        (["--value=z", "--sill=-1"], "--sill"),
        (["--value=z", "--threads=0"], "--threads"),
        (["--value=z", "--error-type=percent"], "--error"),
        (["--value=z", "--model=absent.json"], "absent.json"),
        (["--value=z", "--mask=absent.gpkg"], "absent.gpkg"),
    ],
)
def test_bad_input_is_one_message_and_leaves_nothing(points, tmp_path, capsys, flags, cause):
    assert nkrige("grid", points, *flags, "-o", tmp_path / "out") == 2
    (message,) = capsys.readouterr().err.splitlines()
    assert cause in message
    assert not (tmp_path / "out").exists()


def test_an_output_cannot_replace_an_input(points, capsys):
    before = points.read_bytes()
    assert nkrige("predict", points, "--value=z", "--at", points, "-o", points, "--overwrite") == 2
    assert "replace the input" in capsys.readouterr().err
    assert points.read_bytes() == before


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "nk_engine", "grid", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True, cwd=ROOT)
    assert "inconsistent" in result.stdout
    assert "numpy" not in result.stderr
