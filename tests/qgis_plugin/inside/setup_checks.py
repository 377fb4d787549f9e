"""The private environment's life, with stand-ins for the slow steps or for the package index."""

import hashlib
import json
import os
import platform
import re
import shutil
import socket
import sys
import sysconfig
import tarfile
import threading
import zipfile
from contextlib import contextmanager
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from unittest.mock import patch
from urllib.parse import urlsplit

from nested_kriging.engine import client, interpreters, location, network, uv
from qgis.core import QgsSettings
from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtWidgets import QApplication, QMessageBox
from support import HELD, SAMPLES, Log, cells, has, refusal, run, survey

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
# Notes how it was called, and "downloads" the Python above.
_UV = """#!/bin/sh
echo "uv $@" >> '{folder}/calls'
env > '{folder}/uv-environment'
! cat '{folder}/uv-says' >&2 || exit 2
[ $1 = python ] || exit 0
bin="${{3#--install-dir=}}/cpython-3.13.1-any/bin"
mkdir -p "$bin" && cp '{folder}/python' "$bin/python3"
"""
# Like the one in QGIS's macOS bundles, it finds its library only through PYTHONHOME.
_BUNDLED_PYTHON = f"""#!/bin/sh
PYTHONHOME="${{PYTHONHOME:-/where/it/was/built}}" exec '{sys.executable}' "$@"
"""


@contextmanager
def as_installed_from_the_zip():
    bundled = Path(location.__file__).parents[1] / "bundled"
    caches = shutil.ignore_patterns("__pycache__")
    shutil.copytree(SAMPLES.parent / "nk_engine", bundled / "nk_engine", ignore=caches)
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(SAMPLES.parent / name, bundled / name)
    for name in list(os.environ):
        if name.upper().endswith("_PROXY") or name.startswith(("PIP_", "UV_", "NKRIGE_PYTHON")):
            del os.environ[name]
    os.environ["PIP_CONFIG_FILE"] = os.devnull
    try:
        yield bundled
    finally:
        client.shut_down()
        shutil.rmtree(bundled)
        shutil.rmtree(location.home(), ignore_errors=True)
        location.fingerprint.cache_clear()


def only_pythons(*pythons):
    return patch.object(interpreters, "candidates", lambda: list(pythons))


@contextmanager
def proxy_in_qgis(port):
    settings = QgsSettings()
    proxy = {"Enabled": True, "Type": "HttpProxy", "Host": "127.0.0.1", "Port": port}
    for key, value in {**proxy, "User": "zoe", "Password": "p@ss:word"}.items():
        settings.setValue(f"proxy/proxy{key}", value)
    try:
        yield "Basic em9lOnBAc3M6d29yZA=="
    finally:
        settings.remove("proxy")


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
    python = script(folder / "python", _PYTHON.format(folder=folder))
    old = script(folder / "old", "#!/bin/sh\necho 'it is Python 3.9' >&2; exit 1")
    with only_pythons(old, python), as_installed_from_the_zip() as bundled:
        _life_of_an_environment(folder, bundled)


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
    assert os.path.realpath(interpreters.candidates()[0]) == os.path.realpath(sys.executable)
    with as_installed_from_the_zip(), server_that_hangs_up() as (port, heard):
        os.environ["PIP_INDEX_URL"] = f"http://127.0.0.1:{port}/"
        # The way to uv is the quickest to a real pip, since it makes no environment.
        bundle = script(folder / "bundle", _BUNDLED_PYTHON)
        with proxy_in_qgis(port) as login, only_pythons(bundle):
            message = refusal("setup", FETCH_PYTHON=True)
        has(message, "Settings ▸ Options ▸ Network", "set up again")
        assert f"Proxy-Authorization: {login}".encode() in heard[0], heard
        assert not environments() and "p@ss" not in message
    offline = "Retrying (...) after connection broken by 'NewConnectionError(...)'"
    has(network.general_failure(offline), "offline")


def check_python_is_downloaded_only_with_consent(folder):
    """The real pip of a Python that needs PYTHONHOME fetches a stand-in for uv."""
    script(folder / "python", _PYTHON.format(folder=folder))
    with zipfile.ZipFile(folder / "uv-0.13.0-py3-none-any.whl", "w") as wheel:
        wheel.writestr("uv-0.13.0.data/scripts/uv", _UV.format(folder=folder))
        about = "Metadata-Version: 2.1\nName: uv\nVersion: 0.13.0"
        wheel.writestr("uv-0.13.0.dist-info/METADATA", about)
        wheel.writestr("uv-0.13.0.dist-info/WHEEL", "Wheel-Version: 1.0")
    (folder / "pip.conf").write_text(f"[install]\nno-index = yes\nfind-links = {folder}\n")
    with only_pythons(script(folder / "bundle", _BUNDLED_PYTHON)), as_installed_from_the_zip():
        os.environ["PIP_CONFIG_FILE"] = str(folder / "pip.conf")
        has(refusal("setup"), "cannot find its own library", "FETCH_PYTHON")
        assert not (folder / "calls").exists()

        (folder / "uv-says").write_text("Caused by: invalid peer certificate: UnknownIssuer")
        has(refusal("setup", FETCH_PYTHON=True), "certificate is not trusted")
        (folder / "uv-says").unlink()
        run("setup", FETCH_PYTHON=True)
        assert location.find_engine().state == "ready"
        has((folder / "calls").read_text(), "uv python install", "uv pip install", "--no-index")
        given = (folder / "uv-environment").read_text()
        assert f"UV_FIND_LINKS={folder}\n" in given and "PYTHONHOME" not in given
        assert not list(location.home().glob("work-*"))

        (folder / "calls").unlink()
        run("setup", REINSTALL=True)  # The downloaded one serves again, with no question.
        assert "uv python" not in (folder / "calls").read_text()


def check_pip_takes_over_where_uv_fails(folder):
    python = script(folder / "python", _PYTHON.format(folder=folder))
    failing = script(folder / "uv", "#!/bin/sh\necho 'error sending request' >&2; exit 2")
    with as_installed_from_the_zip(), patch.object(uv, "_unpack", lambda _: failing):
        log = Log()
        run("setup", log, BASE_PYTHON=python)
        has("".join(log.lines), "so pip is tried")
        has((folder / "calls").read_text(), "-m pip install")


def check_uv_gets_pips_settings_but_keeps_checking_certificates(folder):
    listing = [
        ":env:.index-url='https://zoe:it%27s@127.0.0.1/last'",
        "download.cert='/not/for/install.pem'",
        "global.cert='C:\\\\Our CA\\\\ca.pem'",
        "global.extra-index-url='\\nfile:///a\\nfile:///b'",
        "global.index-url='https://127.0.0.1/first'",
        "global.trusted-host='127.0.0.1'",
        "install.find-links='/c /d'",
        "install.proxy='http://127.0.0.1:3128'",
    ]
    given = network.for_uv(network.pip_settings(listing))
    expected = {
        "UV_DEFAULT_INDEX": "https://zoe:it%27s@127.0.0.1/last",
        "UV_INDEX": "file:///a file:///b",
        "UV_FIND_LINKS": "/c,/d",
        "SSL_CERT_FILE": r"C:\Our CA\ca.pem",
        "HTTPS_PROXY": "http://127.0.0.1:3128",
    }
    assert {name: given[name] for name in expected} == expected
    assert "127.0.0.1" not in given.values()


def check_the_question_carries_the_consent(folder):
    from nested_kriging.gui.banner import Banner

    def answer(button, untick):
        question = QApplication.activeModalWidget()
        if untick:
            question.checkBox().click()
        question.button(button).click()

    banner, asked = Banner(), []
    banner.set_up_wanted.connect(lambda: asked.append(banner.set_up_parameters))
    banner.show_for(location.Engine("missing"), False)
    yes, no = QMessageBox.StandardButton.Yes, QMessageBox.StandardButton.No
    for choice in ((no, False), (yes, True), (yes, False)):
        QTimer.singleShot(0, lambda choice=choice: answer(*choice))
        banner.button.click()
    assert asked == [{"FETCH_PYTHON": False}, {"FETCH_PYTHON": True}]


@contextmanager
def mirror(wheels, folder):
    """An index of `wheels`, the files of `folder`, and a proxy to itself alone.

    Yields its port, and each request's program, address and login.
    """
    heard = []

    class Handler(SimpleHTTPRequestHandler):
        def translate_path(self, path):
            *_, kind, name = urlsplit(path).path.rstrip("/").split("/")
            if kind != "simple":
                return str((wheels if name.endswith(".whl") else folder) / name)
            stem = re.sub(r"[-.]", "_", name)
            names = [p.name for p in wheels.iterdir() if p.name.lower().startswith(f"{stem}-")]
            page = folder / f"{name}.html"
            page.write_text("".join(f'<a href="/files/{each}">{each}</a>' for each in names))
            return str(page)

        def log_message(self, *words):
            program = self.headers.get("User-Agent", "").split("/")[0]
            heard.append((program, self.path, self.headers.get("Proxy-Authorization")))

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield server.server_port, heard
        finally:
            server.shutdown()


def publish_this_python(folder, address):
    """QGIS's Python, packed and listed as uv's own are. Returns the list."""
    major, minor, patch_level = sys.version_info[:3]
    name, path = f"python{major}.{minor}", folder / "python.tar.gz"

    def wanted(member):
        unwanted = re.search("__pycache__|sitecustomize|EXTERNALLY|/config-|/test$", member.name)
        return None if unwanted else member

    with tarfile.open(path, "w:gz", compresslevel=1, dereference=True) as archive:
        archive.add(sysconfig.get_path("stdlib"), f"python/lib/{name}", filter=wanted)
        for each in (name, "python3"):
            archive.add(sys.executable, f"python/bin/{each}")
    entry = {
        "name": "cpython",
        "arch": {"family": platform.machine(), "variant": None},
        "os": "linux",
        "libc": "gnu",
        "major": major,
        "minor": minor,
        "patch": patch_level,
        "prerelease": "",
        "url": f"{address}/files/{path.name}",
        "sha256": hashlib.sha256(path.read_bytes()).hexdigest(),
        "variant": None,
    }
    (folder / "pythons.json").write_text(json.dumps({"ours": entry}))
    return folder / "pythons.json"


def set_up_from_a_mirror(folder):
    """Nothing stands in but the servers. `folder/wheels` holds wheels for QGIS's Python."""
    bundle = script(folder / "bundle", _BUNDLED_PYTHON)
    given = {"INPUT": survey(), "VALUE": "zinc", "PREDICTION": "TEMPORARY_OUTPUT", **HELD}
    expected = cells(run("grid", **given)["PREDICTION"])
    with (
        mirror(folder / "wheels", folder) as (port, heard),
        as_installed_from_the_zip(),
        only_pythons(bundle),
        proxy_in_qgis(port) as login,
    ):
        address = f"http://127.0.0.1:{port}"
        os.environ.update(
            PIP_INDEX_URL=f"{address}/simple/", UV_PYTHON_INSTALL_MIRROR=f"{address}/astral"
        )
        has(refusal("setup", FETCH_PYTHON=True), "Downloading Python", "404")
        (name,) = {path.rpartition("/")[2] for _, path, _ in heard if "/astral/" in path}
        assert name.startswith(f"cpython-{uv.PYTHON}.")

        listing = publish_this_python(folder, address)
        shutil.copy(folder / "python.tar.gz", folder / name)
        has(refusal("setup", FETCH_PYTHON=True), "Hash mismatch")
        assert not location.fetched_pythons()

        del os.environ["UV_PYTHON_INSTALL_MIRROR"]
        os.environ["UV_PYTHON_DOWNLOADS_JSON_URL"] = str(listing)
        with patch("nested_kriging.engine.uv.PYTHON", sysconfig.get_python_version()):
            python = Path(run("setup", FETCH_PYTHON=True)["PYTHON"])
        assert location.fetched_folder().resolve() in python.resolve().parents
        assert abs(cells(run("grid", **given)["PREDICTION"]) - expected).max() < 1e-4
    assert any(program == "uv" and "/files/numba-" in path for program, path, _ in heard)
    assert all(path.startswith(address) and used == login for _, path, used in heard), heard
