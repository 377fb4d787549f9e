"""The private environment's life, with stand-ins for the slow steps or for the package index."""

import os
import shutil
import socket
import sys
import threading
from contextlib import contextmanager
from pathlib import Path

from nested_kriging.engine import location
from qgis.core import QgsSettings
from support import SAMPLES, Log, has, refusal, run, survey

# Answers as Python, venv, pip and the engine would. Files beside it make steps fail.
_PYTHON = """#!/bin/sh
echo "$@" >> '{folder}/calls'
case "$2" in
venv) mkdir -p "$3/bin" && cp "$0" "$3/bin/python" ;;
pip) echo "Collecting numpy"; ! cat '{folder}/pip-says' >&2 ;;
nk_engine)
    [ -e "$0.damaged" ] && echo "ImportError: libgdal.so is cut short" >&2 && exit 1
    echo '{{"event": "done", "summary": {{}}}}' >&2 ;;
esac
"""


@contextmanager
def as_installed_from_the_zip():
    bundled = Path(location.__file__).parents[1] / "bundled"
    (bundled / "nk_engine").mkdir(parents=True)
    for name in ("pyproject.toml", "README.md", "LICENSE", "nk_engine/version.py"):
        shutil.copy(SAMPLES.parent / name, bundled / name)
    del os.environ["NKRIGE_PYTHON"]
    try:
        yield bundled
    finally:
        shutil.rmtree(bundled)
        shutil.rmtree(location.home(), ignore_errors=True)
        location.fingerprint.cache_clear()


@contextmanager
def server_that_hangs_up():
    """Yields its port, and the first bytes of each request."""
    server, heard = socket.create_server(("127.0.0.1", 0)), []

    def serve():
        while True:
            try:
                connection, _ = server.accept()
            except OSError:
                return
            with connection:
                heard.append(connection.recv(4096))

    threading.Thread(target=serve, daemon=True).start()
    with server:
        yield server.getsockname()[1], heard


def environments():
    return sorted(path.name for path in location.home().glob("env-*"))


def script(path, text):
    path.write_text(text)
    path.chmod(0o755)
    return str(path)


def check_set_up_update_and_repair(folder):
    from nested_kriging.engine import interpreters

    python = script(folder / "python", _PYTHON.format(folder=folder))
    old = script(folder / "old", "#!/bin/sh\necho 'it is Python 3.9' >&2; exit 1")
    real, interpreters.candidates = interpreters.candidates, lambda: [old, python]
    try:
        with as_installed_from_the_zip() as bundled:
            _life_of_an_environment(folder, bundled)
    finally:
        interpreters.candidates = real


def _life_of_an_environment(folder, bundled):
    def installs():
        return (folder / "calls").read_text().count("pip install")

    def state():
        return location.find_engine().state

    assert state() == "missing"
    private, first = run("setup")["PYTHON"], environments()
    run("setup")
    assert (state(), installs(), len(first)) == ("ready", 1, 1)

    (bundled / "nk_engine" / "version.py").write_text("VERSION = '99'")
    location.fingerprint.cache_clear()
    has(refusal("fit", INPUT=survey(), VALUE="zinc"), "needs an update")
    run("setup")
    assert (state(), installs(), environments()) == ("ready", 2, first)

    (folder / "pip-says").write_text("OSError: [Errno 28] No space left on device")
    has(refusal("setup", REINSTALL=True), "is full")
    (folder / "pip-says").write_text("ERROR: No matching distribution found for numba")
    has(refusal("setup", REINSTALL=True), "3.10 or later", "it is Python 3.9", "for numba")
    (folder / "pip-says").unlink()
    log = Log()
    log.progressChanged.connect(lambda percent: percent > 5 and log.cancel())
    has(refusal("setup", log, REINSTALL=True), "Cancelled")
    assert (state(), environments()) == ("ready", first)

    Path(f"{private}.damaged").touch()
    has(refusal("fit", INPUT=survey(), VALUE="zinc"), "is damaged", "libgdal")
    assert state() == "broken"
    os.remove(run("setup", BASE_PYTHON=str(folder / "python"))["PYTHON"])
    assert state() == "broken"
    Path(run("setup")["PYTHON"] + ".damaged").touch()
    second = environments()
    run("setup")  # This time the set-up itself finds the damage.
    assert state() == "ready" and len(environments()) == 1 and environments() != second


def check_real_pip_behind_a_dead_proxy(folder):
    """pip knows only this check's own server, as its index and as the proxy set in QGIS."""
    from nested_kriging.engine import interpreters, network

    assert os.path.realpath(interpreters.candidates()[0]) == os.path.realpath(sys.executable)
    for name in [each for each in os.environ if each.upper().endswith("_PROXY") or "PIP_" in each]:
        del os.environ[name]
    settings = QgsSettings()
    with as_installed_from_the_zip(), server_that_hangs_up() as (port, heard):
        os.environ.update(PIP_CONFIG_FILE=os.devnull, PIP_INDEX_URL=f"http://127.0.0.1:{port}/")
        proxy = {"Enabled": True, "Type": "HttpProxy", "Host": "127.0.0.1", "Port": port}
        for key, value in {**proxy, "User": "zoe", "Password": "p@ss:word"}.items():
            settings.setValue(f"proxy/proxy{key}", value)
        try:
            message = refusal("setup")
        finally:
            settings.remove("proxy")
        has(message, "Settings ▸ Options ▸ Network", "set up again")
        assert b"Proxy-Authorization: Basic em9lOnBAc3M6d29yZA==" in heard[0], heard
        assert not environments() and "p@ss" not in message
    offline = "Retrying (...) after connection broken by 'NewConnectionError(...)'"
    has(network.general_failure(offline), "offline")
