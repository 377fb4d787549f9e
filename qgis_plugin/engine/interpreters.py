"""The Pythons on this computer from which the engine's environment could be made."""

from __future__ import annotations

import os
import shutil
import sys
from pathlib import Path
from typing import Callable

from . import process

OLDEST = (3, 10)
# Libraries publish wheels for the newest Python last, so it is not the first choice.
_MINORS = (13, 12, 11, 10, 14, 15)
_PROBE = f"""
import sys
if sys.version_info < {OLDEST}:
    sys.exit("it is Python %d.%d" % sys.version_info[:2])
if sys.maxsize < 2**32:
    sys.exit("it is a 32-bit build")
for name in ("venv", "ensurepip", "ssl"):
    try:
        __import__(name)
    except ImportError:
        sys.exit("it lacks the module " + name)
"""


def candidates() -> list[str]:
    """QGIS's own first. `sys.executable` is QGIS itself on Windows and macOS."""
    prefix, beside = Path(sys.prefix), Path(sys.executable or ".").parent
    places = [prefix / "python.exe", prefix / "bin" / "python3"]
    names = [*(f"python3.{minor}" for minor in _MINORS), "python3", "python"]
    if sys.platform == "darwin":
        places += [beside / "python", beside / "bin" / "python3"]
        # A program started from the Finder has none of these on its PATH.
        framework = Path("/Library/Frameworks/Python.framework/Versions")
        for minor in _MINORS:
            folders = (framework / f"3.{minor}/bin", "/opt/homebrew/bin", "/usr/local/bin")
            places += [Path(folder) / f"python3.{minor}" for folder in folders]
    if sys.platform == "win32":
        # QGIS's start-up script replaces PATH.
        roots = (
            Path(os.environ.get("LOCALAPPDATA", "")) / "Programs" / "Python",
            Path(os.environ.get("PROGRAMFILES", "")),
        )
        places += [root / f"Python3{minor}" / "python.exe" for minor in _MINORS for root in roots]
    found = [str(place) for place in places if place.is_absolute() and os.path.isfile(place)]
    found += [path for path in map(shutil.which, names) if path]
    distinct: dict[str, str] = {}
    for path in found:
        distinct.setdefault(os.path.realpath(path), path)
    return list(distinct.values())


def objection(python: str, folder: Path, cancelled: Callable[[], bool]) -> str | None:
    """Why `python` cannot serve, or None if it can."""
    try:
        finished = process.run([python, "-c", _PROBE], folder, cancelled, timeout=30)
    except OSError as error:
        return f"it does not start ({error.strerror or error})"
    return None if finished.status == 0 else finished.last_words() or "it does not run"


def none_fits(objections: dict[str, str]) -> str:
    if sys.platform in ("win32", "darwin"):
        cure = "Install 64-bit Python 3.12 from python.org with its default choices"
    elif any("ensurepip" in each or "venv" in each for each in objections.values()):
        cure = "Install the system package python3-venv (sudo apt install python3-venv)"
    else:
        cure = "Install a newer Python and its venv module with the system's package manager"
    tried = "".join(f"\n• {python}: {why}" for python, why in objections.items())
    return (
        f"The engine needs a working Python {OLDEST[0]}.{OLDEST[1]} or later, and none was found. "
        f"{cure}, then set up again. QGIS's own Python stays as it is. If you have one in an "
        f"unusual place, name it in the algorithm “Set up the engine”.{tried}"
    )
