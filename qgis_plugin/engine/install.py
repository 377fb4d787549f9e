"""Create, update or repair the engine's private environment in the QGIS profile."""

from __future__ import annotations

import os
import shutil
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any, Sequence

from ..problems import Problem
from . import interpreters, location, network, process
from .client import run_engine

_ONE_AT_A_TIME = threading.Lock()
_ABANDONED_SECONDS = 24 * 3600
_PACKAGES = 40  # Roughly, to pace the progress bar.
_IMPORTS = "import geopandas, jinja2, matplotlib, numba, openpyxl, pyarrow, pyogrio, rasterio"


class Unfit(Exception):
    """This Python cannot host the engine, though another may."""


class Installer:
    """A new environment is built beside the old one, which stays in use until the new one works."""

    def __init__(self, feedback: Any, proxy: dict[str, str], dask: bool) -> None:
        self._feedback, self._proxy = feedback, proxy
        self._dask = dask or bool(location.read_record().get("dask"))
        self._work = Path()

    def set_up(self, base: str | None, afresh: bool) -> str:
        """Returns the environment's Python."""
        source = location.bundled_source()
        if source is None:
            raise Problem(
                "This copy of the plugin does not carry the engine. Install the plugin from its "
                f"zip file, or name a Python that has the engine in {location.VARIABLE}."
            )
        if not _ONE_AT_A_TIME.acquire(blocking=False):
            raise Problem("The engine is being set up already. Wait for that to finish.")
        try:
            location.home().mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(prefix="nkrige-") as work:
                self._work = Path(work)
                kept = None if afresh or base else self._mend(source)
                return self._adopt(kept or self._build(source, base), source)
        except OSError as error:
            raise Problem(
                f"The engine could not be written to '{location.home()}': "
                f"{error.strerror or error}. Check that the disk has room and is writable."
            ) from None
        finally:
            _ONE_AT_A_TIME.release()

    def check(self, engine: location.Engine) -> None:
        """Try an interpreter that the user named. Nothing is installed into it."""
        with tempfile.TemporaryDirectory(prefix="nkrige-") as work:
            self._work = Path(work)
            self._trial_map(engine)

    def _mend(self, source: Path) -> Path | None:
        """The present environment, if it works as it is or after an update."""
        engine, record = location.private_engine(), location.read_record()
        if engine.state in ("missing", "broken"):
            return None
        try:
            if engine.state == "outdated" or self._dask != bool(record.get("dask")):
                self._install(engine.python, source)
            self._verify(engine.python)
        except Unfit as why:
            self._feedback.pushInfo(f"The present engine is damaged ({why}), and is replaced.")
            location.mark_broken()
            return None
        return location.home() / record["folder"]

    def _build(self, source: Path, base: str | None) -> Path:
        objections = {}
        for python in [base] if base else interpreters.candidates():
            why = interpreters.objection(python, self._work, self._feedback.isCanceled)
            if why is not None:
                objections[python] = why
                continue
            folder = location.home() / f"env-{os.urandom(3).hex()}"
            try:
                self._stage("Creating a private Python environment", 2)
                self._feedback.pushInfo(f"Setting up from {python}. This takes a few minutes.")
                self._run([python, "-m", "venv", str(folder)])
                self._install(location.python_in(folder), source)
                self._verify(location.python_in(folder))
                return folder
            except BaseException as failure:
                shutil.rmtree(folder, ignore_errors=True)
                if not isinstance(failure, Unfit):
                    raise
                objections[python] = str(failure)
        raise Problem(interpreters.none_fits(objections))

    def _install(self, python: str, source: Path) -> None:
        # pip builds in place, and the plugin's folder must stay as it came.
        copy = Path(tempfile.mkdtemp(dir=self._work))
        caches = shutil.ignore_patterns("__pycache__")
        shutil.copytree(source / "nk_engine", copy / "nk_engine", ignore=caches)
        for name in ("pyproject.toml", "README.md", "LICENSE"):
            shutil.copy(source / name, copy)
        self._stage("Downloading the engine's libraries", 5)
        collected = []

        def follow(line: str) -> None:
            if line.startswith("Collecting "):
                collected.append(line)
                self._feedback.setProgress(5 + 45 * min(len(collected) / _PACKAGES, 1.0))
            elif line.startswith("Installing collected"):
                self._stage("Installing the libraries", 55)
            if line.strip():
                self._feedback.pushConsoleInfo(line)

        options = ["--only-binary=:all:", "--no-input", "--retries=2", "--progress-bar=off"]
        target = str(copy) + "[distributed]" * self._dask
        # The user's own pip settings may ask for --user, which an environment refuses.
        environment = {**self._proxy, "PIP_USER": "0", "PIP_DISABLE_PIP_VERSION_CHECK": "1"}
        self._run([python, "-m", "pip", "install", *options, target], follow, environment)

    def _verify(self, python: str) -> None:
        self._stage("Trying the engine, and compiling it for this computer", 75)
        self._run([python, "-c", _IMPORTS])
        try:
            self._trial_map(location.Engine("ready", python, "The new environment"))
        except Problem as failure:
            if self._feedback.isCanceled():
                raise
            raise Unfit(str(failure)) from None

    def _trial_map(self, engine: location.Engine) -> None:
        """Real work proves the compiled libraries, and fills the compiler's cache."""
        rows = ["x,y,value,error"]
        for i in range(400):
            x, y = i * 618.034 % 1000, i * 2.5
            value = ((x - 400) / 300) ** 2 + abs(y - 500) / 200 + i * 7 % 11 / 30
            rows.append(f"{500000 + x:.1f},{5000000 + y:.1f},{value:.3f},0.1")
        (self._work / "trial.csv").write_text("\n".join(rows) + "\n", encoding="utf-8")
        words = ["grid", "trial.csv", "--value=value", "--error=error", "--crs=EPSG:32631"]
        words += ["--cell=20", "--method=tiled", "--output=trial", "--overwrite"]
        run_engine(engine, words, self._work, self._feedback.isCanceled)

    def _run(self, command: Sequence[str], on_line: Any = None, environment: Any = None) -> None:
        try:
            done = process.run(command, self._work, self._feedback.isCanceled, on_line, environment)
        except OSError as error:
            raise Unfit(f"it does not start ({error.strerror})") from None
        if done.status != 0:
            general = network.general_failure("\n".join(done.output + done.errors))
            if general is not None:
                raise Problem(general)
            reasons = [line.strip() for line in done.errors if "No matching distribution" in line]
            raise Unfit(reasons[0] if reasons else done.last_words() or "it crashed")

    def _adopt(self, folder: Path, source: Path) -> str:
        earlier = location.read_record().get("folder")
        fingerprint = location.fingerprint(source)
        location.write_record(
            {"folder": folder.name, "fingerprint": fingerprint, "dask": self._dask}
        )
        for other in location.home().glob("env-*"):
            # A young one may be another QGIS window's set-up in progress.
            with suppress(OSError):
                abandoned = time.time() - other.stat().st_mtime > _ABANDONED_SECONDS
                if other != folder and (other.name == earlier or abandoned):
                    shutil.rmtree(other, ignore_errors=True)
        return location.python_in(folder)

    def _stage(self, text: str, percent: float) -> None:
        self._feedback.setProgressText(text)
        self._feedback.setProgress(percent)
