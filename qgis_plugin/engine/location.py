"""Where the engine is, and whether it can be used. Nothing here starts a process."""

from __future__ import annotations

import hashlib
import json
import os
import shutil
import sys
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from qgis.core import QgsApplication, QgsSettings

from ..problems import Problem
from ..translation import tr

VARIABLE = "NKRIGE_PYTHON"
SETTING = "NESTEDKRIGING_PYTHON"
SETTING_KEY = f"Processing/Configuration/{SETTING}"
SETTING_LABEL = tr("Python that has the engine")
HOW_TO_SET_UP = tr(
    "Open Raster ▸ Nested Kriging and press the button at its top, or run the algorithm "
    "“Set up the engine” (nestedkriging:setup)."
)
_PLUGIN = Path(__file__).resolve().parents[1]
_STATES = {
    "missing": tr("The Kriging engine is not set up yet."),
    "outdated": tr(
        "The Kriging engine belongs to another version of the plugin, and needs an update."
    ),
    "broken": tr("The Kriging engine is damaged, and needs a repair."),
}


class Engine(NamedTuple):
    """`state` is ready, missing, outdated or broken. `named_by` is empty for the private one."""

    state: str
    python: str = ""
    named_by: str = ""

    @property
    def trouble(self) -> str:
        if self.named_by:
            return tr("{setting} names '{python}', but there is no such program.").format(
                setting=self.named_by, python=self.python
            )
        return _STATES[self.state]

    @property
    def cure(self) -> str:
        if self.named_by:
            return tr("Correct it, or clear it so that the plugin uses an engine of its own.")
        return HOW_TO_SET_UP

    def require(self) -> Engine:
        if self.state != "ready":
            raise Problem(f"{self.trouble} {self.cure}")
        return self


def find_engine() -> Engine:
    setting = tr("The setting “{label}” (Settings ▸ Options ▸ Processing ▸ Providers)")
    for named_by, given in (
        (tr("The variable {name}").format(name=VARIABLE), os.environ.get(VARIABLE)),
        (setting.format(label=SETTING_LABEL), QgsSettings().value(SETTING_KEY, "", type=str)),
    ):
        if given and given.strip():
            found = program(given)
            return Engine("ready" if found else "missing", found or given, named_by)
    return private_engine()


def private_engine() -> Engine:
    record = read_record()
    if not record:
        return Engine("missing")
    python = python_in(home() / record["folder"])
    if record.get("broken") or not os.path.exists(python):
        return Engine("broken", python)
    source = bundled_source()
    outdated = source is not None and record.get("fingerprint") != fingerprint(source)
    return Engine("outdated" if outdated else "ready", python)


def program(given: str) -> str | None:
    """The interpreter that a name, a path or an environment's folder means. Links are kept."""
    path = os.path.expanduser(given.strip().strip('"'))
    found = shutil.which(python_in(Path(path)) if os.path.isdir(path) else path)
    return found and os.path.abspath(found)


def home() -> Path:
    return Path(os.path.abspath(QgsApplication.qgisSettingsDirPath())) / "nested_kriging"


def python_in(environment: Path) -> str:
    return str(environment / ("Scripts/python.exe" if sys.platform == "win32" else "bin/python"))


def fetched_folder() -> Path:
    return home() / "python"


def fetched_pythons() -> list[str]:
    """Those that a set-up has downloaded. uv also links to each under a shorter name."""
    inside = "python.exe" if sys.platform == "win32" else "bin/python3"
    return sorted(map(str, fetched_folder().glob(f"cpython-3.*.*-*/{inside}")), reverse=True)


def manual(page: str = "qgis") -> Path | None:
    """A page of the manual: the zip's, or in a checkout its source."""
    shipped = _PLUGIN / "manual" / f"{page}.html"
    return shipped if shipped.is_file() else bundled(f"docs/{page}.md")


def bundled(name: str) -> Path | None:
    """A file or folder of the project: inside the zip's plugin, or beside a checkout's."""
    for root in (_PLUGIN / "bundled", _PLUGIN.parent):
        if (root / "nk_engine" / "version.py").is_file() and (root / name).exists():
            return root / name
    return None


def bundled_source() -> Path | None:
    project = bundled("pyproject.toml")
    return None if project is None else project.parent


@lru_cache(maxsize=None)
def fingerprint(source: Path) -> str:
    digest = hashlib.sha256((source / "pyproject.toml").read_bytes())
    for path in sorted((source / "nk_engine").rglob("*")):
        if path.is_file() and "__pycache__" not in path.parts:
            digest.update(path.relative_to(source).as_posix().encode() + path.read_bytes())
    return digest.hexdigest()


def read_record() -> dict[str, Any]:
    """What the last successful set-up wrote, or nothing."""
    try:
        record = json.loads((home() / "engine.json").read_text(encoding="utf-8"))
        return record if Path(record["folder"]).name == record["folder"] else {}
    except (OSError, ValueError, KeyError, TypeError):
        return {}


def write_record(record: dict[str, Any]) -> None:
    draft = home() / f"engine.json.{os.getpid()}"
    draft.write_text(json.dumps(record), encoding="utf-8")
    os.replace(draft, home() / "engine.json")


def mark_broken() -> None:
    record = read_record()
    if record:
        write_record({**record, "broken": True})
