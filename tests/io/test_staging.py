import errno
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from nk_engine.io.staging import Staging
from tests.refusals import refused

NAMES = ("prediction.tif", "variance.tif")
OLD = dict.fromkeys((*NAMES, "report.html"), "old")
NEW = dict.fromkeys(NAMES, "new")
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs fork, links or resource limits")


@pytest.fixture
def out(tmp_path):
    return with_old_result(tmp_path / "out")


def with_old_result(folder):
    folder.mkdir()
    for name, text in OLD.items():
        (folder / name).write_text(text)
    return folder


def contents(folder):
    return {path.name: path.is_file() and path.read_text() for path in folder.iterdir()}


def staging_for(folder, overwrite=True):
    finals = [folder / name for name in NAMES]
    return Staging(finals, overwrite=overwrite, stale=[folder / "report.html"])


def run(folder, fault=None):
    with staging_for(folder) as staging:
        for name in NAMES:
            staging.path(folder / name).write_text("new")
        if fault:
            raise fault


def test_results_are_replaced_together(out):
    (out / "notes.txt").write_text("mine")
    run(out)
    assert contents(out) == NEW | {"notes.txt": "mine"}


@pytest.mark.parametrize("present", ["variance.tif", "report.html"])
def test_nothing_is_replaced_without_overwrite(tmp_path, present):
    (tmp_path / present).write_text("old")
    with refused("--overwrite"):
        staging_for(tmp_path, overwrite=False)
    assert contents(tmp_path) == {present: "old"}


def test_a_result_that_appears_meanwhile_is_not_replaced(tmp_path):
    with refused("--overwrite"), staging_for(tmp_path, False) as staging:
        staging.path(tmp_path / NAMES[0]).write_text("slower")
        run(tmp_path)
    assert contents(tmp_path) == NEW


@pytest.mark.parametrize(
    ("final", "message"),
    [
        ("out", "is a folder"),
        ("out/report.html/a.tif", "not a folder"),
        ("new/deeper/" + "n" * 300, "Cannot write"),
    ],
)
def test_impossible_outputs_are_refused_and_leave_nothing(out, final, message):
    with refused(message):
        Staging([out.parent / final], overwrite=True)
    assert os.listdir(out.parent) == ["out"] and contents(out) == OLD


@posix_only
def test_an_output_never_replaces_an_input(tmp_path):
    for name in "a.csv", "b.shp", "b.dbf":
        (tmp_path / name).write_text("data")
    (tmp_path / "soft.csv").symlink_to("a.csv")
    os.link(tmp_path / "a.csv", tmp_path / "hard.csv")
    inputs = [tmp_path / "a.csv", tmp_path / "b.shp|layername=b"]
    for name in "a.csv", "soft.csv", "hard.csv", "b.dbf", "missing/../a.csv":
        with refused("would replace the input"):
            Staging([tmp_path / name], overwrite=True, inputs=inputs)


@pytest.mark.parametrize("fault", [KeyboardInterrupt, RuntimeError, SystemExit])
def test_a_fault_leaves_things_as_they_were(out, fault):
    for folder in out, out / "new" / "deeper":
        with pytest.raises(fault):
            run(folder, fault)
    assert contents(out) == OLD


@pytest.mark.parametrize(
    "fault", [OSError(errno.ENOSPC, "full"), RuntimeError("GDAL: No space left on device")]
)
def test_a_full_disk_is_one_message(out, fault):
    with refused("disk is full"):
        run(out, fault)
    assert contents(out) == OLD


@posix_only
def test_a_file_cut_short_in_silence_is_not_published(out):
    script = """
import contextlib, pathlib, resource, sys
from nk_engine.io.staging import Staging
resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))
final = pathlib.Path(sys.argv[1])
with Staging([final], overwrite=True) as staging, contextlib.suppress(OSError):
    staging.path(final).write_bytes(bytes(5000))
"""
    command = [sys.executable, "-B", "-c", script, out / NAMES[0]]
    assert "no room" in subprocess.run(command, capture_output=True, text=True).stderr
    assert contents(out) == OLD


def before_rename(monkeypatch, number, action):
    replace, calls = os.replace, iter(range(1000))

    def interrupted(source, target):
        if next(calls) == number:
            action()
        replace(source, target)

    monkeypatch.setattr(os, "replace", interrupted)


@pytest.mark.parametrize("step", range(6))
def test_a_rename_that_fails_is_undone(out, monkeypatch, step):
    def broken():
        raise OSError(errno.EIO, "input/output error")

    before_rename(monkeypatch, step, broken)
    with refused("Cannot write"):
        run(out)
    assert contents(out) == OLD


def in_use():
    raise PermissionError(errno.EACCES, "It is being used by another process")


def hold_open(monkeypatch, held):
    """As on Windows, where such a file can be neither renamed nor replaced."""
    for name, move in ("rename", os.rename), ("replace", os.replace):

        def guarded(source, target, move=move):
            return in_use() if held in (source, target) else move(source, target)

        monkeypatch.setattr(os, name, guarded)


@pytest.mark.parametrize("name", ["variance.tif", "variance.tif.ovr"])
def test_an_output_that_is_open_is_found_before_the_work(out, monkeypatch, name):
    (out / name).write_text("old")
    hold_open(monkeypatch, out / name)
    with refused(f"{name} is open in another program"):
        staging_for(out)
    assert contents(out) == OLD | {name: "old"}


@pytest.mark.parametrize("names", [NAMES, NAMES[1:]])
def test_the_result_is_kept_if_an_output_is_opened_meanwhile(out, monkeypatch, names):
    monkeypatch.setattr("time.sleep", lambda seconds: None)
    staging = Staging([out / name for name in names], overwrite=True)
    with refused("variance.tif cannot be replaced") as caught, staging:
        for name in names:
            staging.path(out / name).write_text("new")
        hold_open(monkeypatch, out / "variance.tif")
    (kept,) = out.glob("new-result-*")
    assert str(kept) in str(caught.value) and contents(kept) == dict.fromkeys(names, "new")
    assert contents(out) == OLD | {kept.name: False}


@pytest.mark.parametrize("step", range(6))
def test_a_file_that_is_held_for_a_moment_is_waited_for(out, monkeypatch, step):
    monkeypatch.setattr("time.sleep", lambda seconds: None)
    before_rename(monkeypatch, step, in_use)
    run(out)
    assert contents(out) == NEW


def test_every_sidecar_goes_with_its_raster_and_nothing_else(out):
    endings = [
        "aux",
        "AUX",
        "rrd",
        "tfw",
        "TFW",
        "tifw",
        "wld",
        "tif.aux",
        "tif.aux.xml",
        "tif.xml",
    ]
    endings += ["tif.ovr", "tif.OVR", "tif.ovr.aux.xml", "tif.msk", "tif.msk.ovr", "tif.vat.dbf"]
    others = ["prediction.qml", "prediction.prj", "prediction2.tif.ovr", "variance.img"]
    others = dict.fromkeys(others, "mine") | {"variance.aux": "EHFA_HEADER_TAG variance.img"}
    for name, text in others.items():
        (out / name).write_text(text)
    with staging_for(out) as staging:
        for name in NAMES:
            staging.path(out / name).write_text("new")
        for ending in endings:
            (out / f"prediction.{ending}").write_text("old")
    assert contents(out) == NEW | others


def test_a_tilde_is_the_home_folder(tmp_path, monkeypatch):
    for name in "HOME", "USERPROFILE":
        monkeypatch.setenv(name, str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path)
    run(Path("~/out"))
    assert os.listdir(tmp_path) == ["home"] and contents(tmp_path / "home" / "out") == NEW
    with refused("would replace the input"):
        Staging([tmp_path / "home/out" / NAMES[0]], overwrite=True, inputs=[f"~/out/{NAMES[0]}"])


def test_ctrl_c_waits_until_publishing_is_done(out, monkeypatch):
    before_rename(monkeypatch, 2, lambda: signal.raise_signal(signal.SIGINT))
    # A process started in the background inherits an ignored SIGINT.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            run(out)
    finally:
        signal.signal(signal.SIGINT, inherited)
    assert contents(out) == NEW


KILLED_RUN = """
import os, pathlib, signal, sys
from nk_engine.io.staging import Staging
folder, steps, replace = pathlib.Path(sys.argv[1]), iter(range(int(sys.argv[2]))), os.replace
def deadly(source, target):
    if next(steps, None) is None:
        os.kill(os.getpid(), signal.SIGKILL)
    replace(source, target)
os.replace = deadly
finals = [folder / "prediction.tif", folder / "variance.tif"]
with Staging(finals, overwrite=True, stale=[folder / "report.html"]) as staging:
    for final in finals:
        staging.path(final).write_text("new")
"""


@posix_only
@pytest.mark.parametrize("steps", [[0], [1], [2], [3], [4], [5], [5, 1], [5, 3], [4, 2]])
def test_a_kill_at_any_step_mixes_nothing_and_loses_nothing(out, steps):
    for step in steps:  # a second kill falls in the recovery from the first
        command = [sys.executable, "-c", KILLED_RUN, out, str(step)]
        assert subprocess.run(command).returncode == -signal.SIGKILL
        assert len({text for text in contents(out).values() if text}) <= 1
    with refused("--overwrite"):
        staging_for(out, overwrite=False)
    assert contents(out) == OLD


@posix_only
def test_recovery_spares_what_the_user_has_put_there_since(out):
    subprocess.run([sys.executable, "-c", KILLED_RUN, out, "4"])
    (out / NAMES[0]).write_text("the user's")
    staging_for(out)
    assert (out / NAMES[0]).read_text() == "the user's"
    assert [path.read_text() for path in out.glob(".*/old/*")] == ["old"] * 3


def test_a_live_run_is_not_cleaned_up_but_a_dead_one_is(out):
    with staging_for(out) as staging:
        for name in NAMES:
            staging.path(out / name).write_text("new")
        live = staging.path(out / NAMES[0]).parents[1]
        shutil.copytree(live / "new", out / f"{live.name}-dead" / "new")
        (out / f"{live.name}-dead" / "lock").touch()
        staging_for(out)
        assert list(out.glob(".*")) == [live]
    assert contents(out) == NEW


def test_a_shapefile_is_replaced_with_all_its_parts(tmp_path):
    for suffix in "shp", "dbf", "prj", "qix":
        (tmp_path / f"a.{suffix}").write_text("old")
    with Staging([tmp_path / "a.shp"], overwrite=True) as staging:
        for suffix in ".shp", ".dbf":
            staging.path(tmp_path / "a.shp").with_suffix(suffix).write_text("new")
    assert contents(tmp_path) == {"a.shp": "new", "a.dbf": "new"}
