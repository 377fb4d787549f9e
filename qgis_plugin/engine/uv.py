"""uv: one program in a wheel, which installs libraries quickly and can fetch a Python."""

from __future__ import annotations

import tempfile
import zipfile
from pathlib import Path
from typing import Callable

from ..translation import tr
from . import network
from .steps import Steps, Unfit

# Held to one minor release, since uv may change its flags with each.
REQUIREMENT = "uv>=0.13,<0.14"
PYTHON = "3.13"
# A Python in which pip was never installed still carries its wheel.
_PIP = """
import importlib.util, pathlib, runpy, sys, sysconfig
if importlib.util.find_spec("pip") is None:
    import ensurepip
    own = pathlib.Path(ensurepip.__file__).with_name("_bundled")
    for folder in filter(None, (own, sysconfig.get_config_var("WHEEL_PKG_DIR"))):
        sys.path[:0] = map(str, pathlib.Path(folder).glob("pip-*.whl"))
runpy.run_module("pip", run_name="__main__", alter_sys=True)
"""


class Uv:
    def __init__(self, steps: Steps, python: str, needs: dict[str, str]) -> None:
        """Download it with the pip of any `python`, however old, given the variables it `needs`."""
        self._steps = steps
        folder = Path(tempfile.mkdtemp(dir=steps.folder))
        pip, needs = [python, "-c", _PIP], {**network.PLAIN_PIP, **needs}
        self._settings = network.pip_settings(steps.run([*pip, "config", "list"], needs))
        wheel_only = ["--no-deps", "--only-binary=:all:", f"--python-version={PYTHON}"]
        steps.run(
            [*pip, "download", *wheel_only, f"--dest={folder}", REQUIREMENT],
            {**network.for_pip(self._settings), **needs},
        )
        self._program = _unpack(folder)
        self._environment = {
            **network.for_uv(self._settings),
            # On the disk of the environment, so that files are linked into it and not copied.
            "UV_CACHE_DIR": str(folder / "cache"),
            "UV_NO_PROGRESS": "1",
            "NO_COLOR": "1",
        }

    def fetch_python(self, folder: Path) -> None:
        """uv checks the download against a checksum that it carries."""
        private = [f"--install-dir={folder}", "--no-bin", "--no-registry"]
        command = [self._program, "python", "install", *private, "--reinstall", PYTHON]
        self._steps.run(command, self._environment, self._steps.echo)

    def install(self, python: str, target: str, on_line: Callable[[str], None]) -> None:
        options = [f"--python={python}", "--no-python-downloads", "--no-config"]
        options += ["--only-binary=:all:", "--no-binary=nk-engine", "--link-mode=hardlink"]
        options += ["--no-index"] * network.is_on(self._settings, "no-index")
        command = [self._program, "pip", "install", *options, target]
        self._steps.run(command, self._environment, on_line)


def _unpack(folder: Path) -> str:
    for wheel in folder.glob("uv-*.whl"):
        with zipfile.ZipFile(wheel) as archive:
            for name in archive.namelist():
                if name.endswith(("/scripts/uv", "/scripts/uv.exe")):
                    program = folder / Path(name).name
                    program.write_bytes(archive.read(name))
                    program.chmod(0o700)
                    return str(program)
    raise Unfit(tr("its pip did not bring the program uv"))
