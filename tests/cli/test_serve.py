"""`nkrige serve` gives what separate processes give, and keeps nothing of a run."""

import importlib
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from nk_engine.cli.program import run
from nk_engine.cli.serve import LIBRARIES
from tests.scenes import HELD_FLAGS, read_raster, survey

ROOT = Path(__file__).parents[2]
# The server, with lines of Python for commands.
OF_PYTHON = """
import os, sys, threading, time, warnings
from nk_engine.cli import serve
serve.LIBRARIES = ()
code = {}
sys.exit(serve.serve(lambda words: exec(code.setdefault(words[0], compile(words[0], "", "exec")))
    or int(words[1])))
"""


class Server:
    def __init__(self, *arguments):
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        self.process = subprocess.Popen([sys.executable, *arguments], cwd=ROOT, text=True, **pipes)

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.process.kill()
        self.process.__exit__(*error)

    def send(self, folder, *words, **environment):
        request = {"words": words, "folder": str(folder), "environment": environment, "end": "END"}
        print(json.dumps(request), file=self.process.stdin, flush=True)

    def ask(self, folder, *words, **environment):
        """The status, which is None if the process ended instead, then stdout and stderr."""
        self.send(folder, *words, **environment)
        status, texts = None, []
        for stream in (self.process.stderr, self.process.stdout):
            texts.insert(0, "")
            for line in stream:
                if line.startswith("END "):
                    status = int(line[4:])
                    break
                texts[0] += line
        return status, *(text.strip() for text in texts)

    def files_held_in(self, folder):
        own = Path(f"/proc/{self.process.pid}")
        held = [os.path.realpath(each) for each in [own / "cwd", *own.glob("fd/*")]]
        return [each for each in held if each.startswith(str(folder))]


def test_maps_equal_those_of_separate_runs_and_stop_when_stdin_closes(tmp_path):
    words = ["grid", "points.gpkg", "--value=z", *HELD_FLAGS, "--no-report", "--threads=1"]
    with Server("-m", "nk_engine", "serve") as server:
        # The same names each time, for other data.
        for number, points in enumerate([survey(), survey().iloc[::2]]):
            folder = tmp_path / f"relevé {number}"
            folder.mkdir()
            points.to_file(folder / "points.gpkg")
            assert server.ask(folder, *words, "--cell=50", "-o", "served")[0] == 0
            status, _, said = server.ask(folder, "fit", "points.gpkg", "--value=lead", "-o", "m")
            assert status == 2 and "lead" in said
            assert server.files_held_in(tmp_path) == []

            alone = [words[0], str(folder / words[1]), *words[2:], "--cell=50"]
            assert run([*alone, "-o", str(folder / "alone")]) == 0
            for name in ("prediction.tif", "variance.tif"):
                served, expected = (read_raster(folder / way / name) for way in ("served", "alone"))
                np.testing.assert_array_equal(served, expected)

        server.send(folder, *words, "--cell=0.1", "-o", "stopped", "--progress=json")
        assert any('"Kriging"' in line for line in server.process.stderr)
        server.process.stdin.close()
        assert "No unfinished file" in server.process.stderr.read()
        assert server.process.wait() == 143 and not list(folder.glob("stopped/*"))


def test_variables_folder_warnings_and_files_belong_to_one_run(tmp_path):
    look = "print(os.environ.get('NKRIGE_X'), os.getcwd(), end=''); warnings.warn('again')"
    in_a_cycle = "(lambda held: held.append(held))([open('file', 'w')])"
    with Server("-c", OF_PYTHON) as server:
        first = server.ask(tmp_path, look, "0", NKRIGE_X="one")
        assert server.ask(tmp_path, f"os.environ['NKRIGE_X'] = 'own'; {in_a_cycle}", "2")[0] == 2
        assert server.files_held_in(tmp_path) == []
        second = server.ask(tmp_path.parent, look, "0")
        assert (first[1], second[1]) == (f"one {tmp_path}", f"None {tmp_path.parent}")
        assert "again" in first[2] and "again" in second[2]
        assert server.ask(tmp_path, "print(repr(sys.stdin.read()))", "0")[1] == "''"
        server.process.stdin.close()
        assert server.process.wait() == 0


@pytest.mark.parametrize(
    ("code", "status"),
    [
        ("1 / 0", 1),
        ("threading.Thread(target=time.sleep, args=[60], daemon=True).start()", 0),
        ("serve._LONG_CPU_SECONDS = -1", 0),
    ],
)
def test_a_process_that_is_not_as_good_as_new_ends(tmp_path, code, status):
    with Server("-c", OF_PYTHON) as server:
        assert server.ask(tmp_path, code, "0")[0] is None
        assert server.process.wait() == status


def test_the_libraries_that_it_loads_ahead_exist():
    assert all(importlib.import_module(name) for name in LIBRARIES)
