"""The Pythons on this computer from which the engine's environment could be made."""

from __future__ import annotations

import os
import shutil
import sys
from pathlib import Path

from ..translation import tr
from . import process
from .steps import Steps, Unfit

OLDEST = (3, 10)
FETCH_LABEL = tr("Download Python if none is suitable")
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
        own = f"python3.{sys.version_info[1]}"
        places += [beside / "python", beside / "bin" / "python3", beside / own]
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
    if sys.platform == "darwin":
        # Apple's is too old, and starting it may open an offer to install developer tools.
        found = [path for path in found if path != "/usr/bin/python3"]
    distinct: dict[str, str] = {}
    for path in found:
        distinct.setdefault(os.path.realpath(path), path)
    return list(distinct.values())


def ways_to_start() -> list[dict[str, str]]:
    """The variables that a Python may need. In some macOS bundles it finds no library alone."""
    return [{}, {"PYTHONHOME": os.environ.get("PYTHONHOME") or sys.base_prefix}]


def probe(steps: Steps, python: str) -> None:
    """Raises `Unfit` if `python` cannot serve."""
    command = [python, "-c", _PROBE]
    try:
        finished = process.run(command, steps.folder, steps.feedback.isCanceled, timeout=30)
    except OSError as error:
        raise Unfit(tr("it does not start ({why})").format(why=error.strerror or error)) from None
    if any("'encodings'" in line or "import encodings" in line for line in finished.errors):
        raise Unfit(tr("it cannot find its own library outside QGIS"))
    if finished.status != 0:
        raise Unfit(finished.last_words() or tr("it does not run"))


def none_fits(objections: dict[str, str], offer_download: bool) -> str:
    if sys.platform in ("win32", "darwin"):
        cure = tr("Install 64-bit Python 3.13 from python.org with its default choices")
    elif any("ensurepip" in each or "venv" in each for each in objections.values()):
        cure = tr("Install the system package python3-venv (sudo apt install python3-venv)")
    else:
        cure = tr("Install a newer Python and its venv module with the system's package manager")
    message = tr(
        "The engine needs a working Python {version} or later, and none was found. {cure}, then "
        "set up again. QGIS's own Python stays as it is. If you have one in an unusual place, "
        "name it in the algorithm “Set up the engine”."
    ).format(version=f"{OLDEST[0]}.{OLDEST[1]}", cure=cure)
    if offer_download:
        offer = tr("Or set up again with “{label}” (FETCH_PYTHON) ticked.")
        message += " " + offer.format(label=FETCH_LABEL)
    return message + "".join(f"\n• {python}: {why}" for python, why in objections.items())
