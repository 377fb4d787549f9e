"""Real faults in a running `nkrige`: the earlier result survives, and nothing broken is left."""

import os
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs signals and resource limits")

MODEL = ["--kernel", "exponential", "--sill", "1", "--range", "300", "--nugget", "0.1"]
SMALL_GRID = ["--cell", "50", "--no-report"]


def command(survey, verb, output, *flags):
    data = [survey, "--value", "v", "--crs", "EPSG:32633", *MODEL]
    return [sys.executable, "-m", "nk_engine", verb, *data, "-o", output, "--quiet", *flags]


def contents(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in folder.iterdir()}


@pytest.fixture(scope="module")
def survey(tmp_path_factory):
    path = tmp_path_factory.mktemp("faults") / "survey.csv"
    rows = np.random.default_rng(0).random((200, 3)) * [1000, 1000, 3] + [500_000, 5_200_000, 0]
    np.savetxt(path, rows, delimiter=",", header="x,y,v", comments="")
    return path


@pytest.fixture(scope="module")
def earlier(survey):
    subprocess.run(command(survey, "grid", survey.parent / "earlier", *SMALL_GRID), check=True)
    return survey.parent / "earlier"


@pytest.fixture
def out(earlier, tmp_path):
    return shutil.copytree(earlier, tmp_path / "out")


def stop_while_writing(survey, out, number):
    endless = command(survey, "grid", out, "--cell", "0.1", "--no-report", "--overwrite")
    with subprocess.Popen(
        endless,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # ignored under nohup
    ) as process:
        try:
            deadline = time.monotonic() + 120
            while rasters_in_progress(out) < 2:
                assert process.poll() is None and time.monotonic() < deadline
                time.sleep(0.02)
            process.send_signal(number)
            said = process.communicate(timeout=120)[1]
        finally:
            process.kill()
    return process.returncode, said


def rasters_in_progress(out):
    try:
        return len(list(out.glob(".*/new/**/*.tif")))
    except FileNotFoundError:  # the trial folder of the first check comes and goes
        return 0


def run_with_file_limit(arguments, size):
    import resource

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))

    return subprocess.run(arguments, capture_output=True, text=True, preexec_fn=limit)


def assert_refused(result, message):
    assert result.returncode == 2
    assert message in result.stderr and "Traceback" not in result.stderr


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_a_stopped_run_leaves_the_earlier_result(survey, earlier, out, number, status):
    returned, said = stop_while_writing(survey, out, number)
    assert returned == status and "Traceback" not in said
    assert contents(out) == contents(earlier)


def test_the_next_run_clears_up_after_a_kill(survey, earlier, out):
    stop_while_writing(survey, out, signal.SIGKILL)
    visible = {name: data for name, data in contents(out).items() if not name.startswith(".")}
    assert visible == contents(earlier) != contents(out)
    again = command(survey, "grid", out, *SMALL_GRID)
    assert_refused(subprocess.run(again, capture_output=True, text=True), "--overwrite")
    assert contents(out) == contents(earlier)


def test_no_room_for_the_rasters(survey, earlier, out):
    larger = command(survey, "grid", out, "--cell", "4", "--no-report", "--overwrite")
    assert_refused(run_with_file_limit(larger, 20_000), "no room")
    assert contents(out) == contents(earlier)


def test_no_room_for_a_table(survey, tmp_path):
    output = tmp_path / "new" / "predictions.gpkg"
    result = run_with_file_limit(command(survey, "predict", output, "--at", survey), 20_000)
    assert_refused(result, "no room")
    assert not contents(tmp_path)


def test_a_bad_output_is_found_before_the_points_are_read(tmp_path):
    survey = tmp_path / "unreadable.csv"
    survey.write_text("not a table")
    (tmp_path / "locked").mkdir(mode=0o500)
    refusals = [("grid", survey / "maps", "not a folder"), ("fit", survey, "replace the input")]
    if os.geteuid() != 0:  # root may write anywhere
        refusals.append(("grid", tmp_path / "locked", "Cannot write"))
    for verb, output, message in refusals:
        arguments = command(survey, verb, output, "--overwrite")
        assert_refused(subprocess.run(arguments, capture_output=True, text=True), message)
    assert contents(tmp_path) == {"unreadable.csv": b"not a table", "locked": False}
