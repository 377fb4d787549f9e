"""The engine and its libraries, put into an environment."""

from __future__ import annotations

import shutil
import tempfile
from pathlib import Path

from ..problems import Cancelled, Problem
from ..translation import tr
from . import network
from .steps import Steps, Unfit
from .uv import Uv

# Only the libraries' own developers need these. NumPy imports from its tests, so they stay.
_UNUSED = (
    "pandas/tests",
    "scipy/**/tests",
    "numba/tests",
    "numba/cuda/tests",
    "matplotlib/tests",
    "pyarrow/tests",
    "pyarrow/include",
)
# The lines by which pip or uv shows headway, and the share of the bar that each one is worth.
_HEADWAY = {"Collecting ": 1.0, "Downloaded ": 3.0}


def install(steps: Steps, python: str, source: Path, dask: bool, uv: Uv | None) -> None:
    """With uv if there is one. pip is slower, but follows every setting of its own."""
    # The engine is built in place, and the plugin's folder must stay as it came. The path is
    # short, since Windows limits the length of those that the build makes below it.
    with tempfile.TemporaryDirectory(prefix="nk") as copy:
        caches = shutil.ignore_patterns("__pycache__")
        shutil.copytree(source / "nk_engine", Path(copy) / "nk_engine", ignore=caches)
        for name in ("pyproject.toml", "README.md", "LICENSE"):
            shutil.copy(source / name, copy)
        target = copy + "[distributed]" * dask
        if uv is None or not _with_uv(steps, uv, python, target):
            # Python compiles the few modules that are imported, and keeps them.
            options = ["--only-binary=:all:", "--no-compile", "--progress-bar=off"]
            command = [python, "-m", "pip", "install", *options, target]
            steps.run(command, network.PLAIN_PIP, _Headway(steps).hear)
    _trim(Path(python).parents[1])


def _with_uv(steps: Steps, uv: Uv, python: str, target: str) -> bool:
    try:
        uv.install(python, target, _Headway(steps).hear)
    except Cancelled:
        raise
    except (Unfit, Problem):
        steps.feedback.pushInfo(tr("uv could not install the libraries, so pip is tried."))
        return False
    return True


class _Headway:
    def __init__(self, steps: Steps) -> None:
        self._steps, self._percent = steps, 15.0
        steps.stage(tr("Downloading the engine's libraries"), self._percent)

    def hear(self, line: str) -> None:
        self._steps.echo(line)
        gain = sum(share for start, share in _HEADWAY.items() if line.lstrip().startswith(start))
        if gain:
            self._percent = min(self._percent + gain, 55.0)
            self._steps.feedback.setProgress(self._percent)
        elif line.startswith(("Installing collected", "Prepared ")):
            self._steps.stage(tr("Installing the libraries"), 55)


def _trim(environment: Path) -> None:
    for packages in ("lib/python3*/site-packages", "Lib/site-packages"):
        for pattern in _UNUSED:
            for folder in list(environment.glob(f"{packages}/{pattern}")):
                shutil.rmtree(folder, ignore_errors=True)
