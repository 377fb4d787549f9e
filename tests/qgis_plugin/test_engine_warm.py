"""When the plugin keeps an engine's process, and when it replaces it. QGIS is not needed."""

import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from qgis_plugin.engine import warm
from qgis_plugin.problems import Cancelled

PROJECT = Path(__file__).resolve().parents[2]
# The real server, whose commands are a name and a line of Python.
ENGINE = f"""#!{sys.executable} -ISu
import os, runpy, sys, time
server = runpy.run_path({str(PROJECT / "nk_engine/cli/serve.py")!r})
def wait_for(name):
    while not os.path.exists(name):
        time.sleep(0.01)
sys.exit(server["serve"](lambda words: exec(words[1]) or print(os.getpid()) or 0))
"""


@pytest.fixture
def python(tmp_path):
    path = tmp_path / "python"
    path.write_text(ENGINE)
    path.chmod(0o755)
    yield str(path)
    warm.stop()


@pytest.fixture
def ask(python, tmp_path):
    def ask(code="", command="grid", hear=lambda line: None, cancelled=bool, **environment):
        done = warm.run(python, [command, code], tmp_path, cancelled, hear, environment)
        return [line for line in done.output if line] if done.status == 0 else done.status

    return ask


def ends(pid):
    """An ended process stays in the table until its parent has asked after it."""
    for _ in range(3000):
        try:
            if Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] == "Z":
                return True
        except OSError:
            return True
        time.sleep(0.01)
    return False


def test_one_process_serves_until_a_variable_of_its_libraries_changes(ask, python, monkeypatch):
    show = "print(os.environ.get('NKRIGE_HOST'), os.environ.get('GDAL_CACHEMAX'))"
    warm.start(python)
    (pid,) = ask()
    assert ask(show, NKRIGE_HOST="é.json") == ["é.json None", pid]
    warm.start(python)
    assert ask(show) == ["None None", pid]
    monkeypatch.setenv("GDAL_CACHEMAX", "9")
    shown, other = ask(show)
    assert shown == "None 9" and other != pid and ends(pid)


def test_a_cancelled_crashed_or_killed_one_is_replaced(ask):
    heard, (first,) = [], ask()
    with pytest.raises(Cancelled):
        ask("print('begun'); wait_for('never')", hear=heard.append, cancelled=lambda: bool(heard))
    assert not Path(f"/proc/{first}").exists()
    assert ask("os.kill(os.getpid(), 9)") == -signal.SIGKILL
    (idle,) = ask()
    os.kill(int(idle), signal.SIGKILL)
    while Path(f"/proc/{idle}/task").exists() and len(os.listdir(f"/proc/{idle}/task")) > 1:
        time.sleep(0.01)
    assert ends(idle) and ask() != [idle]


def test_a_cancelled_inspection_keeps_the_process(ask, monkeypatch):
    monkeypatch.setitem(warm._GRACE_SECONDS, "inspect", 60)
    heard, first = [], ask()
    with pytest.raises(Cancelled):
        ask("print('begun'); time.sleep(0.2)", "inspect", heard.append, lambda: bool(heard))
    assert ask() == first


def test_runs_at_the_same_time_have_a_process_each_and_one_stays(ask, monkeypatch):
    monkeypatch.setattr(warm, "_PATIENCE_SECONDS", 0.1)
    meet = "open('{}', 'w').close(); wait_for('{}')"
    with ThreadPoolExecutor() as pool:
        (one,), (other,) = pool.map(ask, [meet.format("a", "b"), meet.format("b", "a")])
    assert one != other
    (gone,) = {one, other} - set(ask())
    assert ends(gone)


def test_it_ends_when_told_and_after_idling(ask, monkeypatch):
    (pid,) = ask()
    warm.stop()
    assert ends(pid)
    (pid,) = ask("print(end=' \\n')", hear=lambda line: warm.stop())
    assert ends(pid)
    monkeypatch.setattr(warm, "IDLE_SECONDS", 0.1)
    assert ends(*ask())


def test_it_ends_with_a_qgis_that_crashes_in_mid_run(python):
    qgis = f"""
import os
from qgis_plugin.engine import warm
def crash(line):
    print(line, flush=True)
    os.kill(os.getpid(), 9)
warm.run({python!r}, ["grid", "print(os.getpid()); wait_for('never')"], ".", bool, crash, {{}})
"""
    done = subprocess.run([sys.executable, "-c", qgis], cwd=PROJECT, capture_output=True)
    assert ends(int(done.stdout))


def test_an_engine_that_cannot_serve_gets_a_process_for_each_run(ask, python):
    refusal = "echo \"Error: No such command 'serve'.\" >&2; exit 2"
    Path(python).write_text(f'#!/bin/sh\n[ $3 = serve ] && {{ {refusal}; }}\necho "$NKRIGE_X $*"')
    assert ask("a.csv", NKRIGE_X="x") == ["x -m nk_engine grid a.csv"]
