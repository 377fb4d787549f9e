"""What makes the program start and end quickly must change nothing else."""

import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]


def python(script):
    command = [sys.executable, "-I", "-c", f"import sys; sys.path[0:0] = [{str(ROOT)!r}]\n{script}"]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def test_a_library_that_is_put_off_still_works_when_it_is_wanted():
    result = python("""
from nk_engine.cli.start_up import start_quickly
start_quickly()
import scipy.spatial
parts = lambda: any(name.startswith("scipy.spatial.transform.") for name in sys.modules)
before = parts()
print(before, scipy.spatial.transform.Rotation.identity().magnitude(), parts())
""")
    assert result.stdout.split() == ["False", "0.0", "True"], result.stderr


def test_leaving_waits_for_threads_and_handlers_and_keeps_the_status():
    result = python("""
import atexit, threading
from nk_engine.cli.start_up import run_and_leave
def main():
    atexit.register(print, "handler")
    threading.Timer(0.05, print, ["thread"]).start()
    sys.exit(3)
run_and_leave(main)
""")
    assert (result.returncode, result.stdout.split()) == (3, ["thread", "handler"])


def test_a_crash_is_still_a_failure():
    result = python("from nk_engine.cli.start_up import *; run_and_leave(lambda: 1 / 0)")
    assert result.returncode == 1 and "ZeroDivisionError" in result.stderr
