"""Create, update or repair the engine's private environment in the QGIS profile."""

from __future__ import annotations

import os
import shutil
import tempfile
import threading
import time
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Iterator

from ..problems import Cancelled, Problem
from ..translation import tr
from . import client, interpreters, libraries, location, trial
from .steps import Steps, Unfit
from .uv import PYTHON, Uv

_ONE_AT_A_TIME = threading.Lock()
_ABANDONED_SECONDS = 24 * 3600


def set_up(
    feedback: Any, proxy: dict[str, str], base: str | None, afresh: bool, dask: bool, fetch: bool
) -> str:
    """Returns the environment's Python. `fetch` is the user's consent to download a Python."""
    source = location.bundled_source()
    if source is None:
        raise Problem(
            tr(
                "This copy of the plugin does not carry the engine. Install the plugin from its "
                "zip file, or name a Python that has the engine in {variable}."
            ).format(variable=location.VARIABLE)
        )
    if not _ONE_AT_A_TIME.acquire(blocking=False):
        raise Problem(tr("The engine is being set up already. Wait for that to finish."))
    try:
        client.shut_down()  # Windows cannot replace the files of a running one.
        location.home().mkdir(parents=True, exist_ok=True)
        with _scratch(location.home()) as work:
            installer = _Installer(Steps(feedback, work, proxy), source, dask)
            kept = None if afresh or base else installer.mend()
            return installer.adopt(kept or installer.build(base, fetch))
    except OSError as error:
        raise Problem(
            tr(
                "The engine could not be written to '{folder}': {why}. Check that the disk has "
                "room and is writable."
            ).format(folder=location.home(), why=error.strerror or error)
        ) from None
    finally:
        _ONE_AT_A_TIME.release()


def check(feedback: Any, engine: location.Engine) -> None:
    """Try an interpreter that the user named. Nothing is installed into it."""
    with _scratch(None) as work:
        trial.make_a_map(Steps(feedback, work, {}), engine)


@contextmanager
def _scratch(parent: Path | None) -> Iterator[Path]:
    folder = Path(tempfile.mkdtemp(prefix="work-", dir=parent))
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


class _Installer:
    """A new environment is built beside the old one, which stays in use until the new one works."""

    def __init__(self, steps: Steps, source: Path, dask: bool) -> None:
        self._steps, self._source, self._say = steps, source, steps.feedback.pushInfo
        self._dask = dask or bool(location.read_record().get("dask"))
        self._objections: dict[str, str] = {}
        self._uv: Uv | None = None

    def mend(self) -> Path | None:
        """The present environment, if it works as it is or after an update."""
        engine, record = location.private_engine(), location.read_record()
        if engine.state in ("missing", "broken"):
            return None
        try:
            if engine.state == "outdated" or self._dask != bool(record.get("dask")):
                # Little is new, so fetching uv would take longer than it saves.
                libraries.install(self._steps, engine.python, self._source, self._dask, None)
            self._verify(engine.python)
        except Unfit as why:
            self._say(tr("The present engine is damaged ({why}), and is replaced.").format(why=why))
            location.mark_broken()
            return None
        return location.home() / record["folder"]

    def build(self, base: str | None, fetch: bool) -> Path:
        found = [base] if base else [*location.fetched_pythons(), *interpreters.candidates()]
        folder = self._build_on_one_of(found)
        if folder is None and fetch and not base and self._fetch_python(found):
            folder = self._build_on_one_of(location.fetched_pythons())
        if folder is None:
            raise Problem(interpreters.none_fits(self._objections, not fetch and not base))
        return folder

    def adopt(self, folder: Path) -> str:
        earlier = location.read_record().get("folder")
        fingerprint = location.fingerprint(self._source)
        location.write_record(
            {"folder": folder.name, "fingerprint": fingerprint, "dask": self._dask}
        )
        client.shut_down()
        for other in [*location.home().glob("env-*"), *location.home().glob("work-*")]:
            # A young one may be another QGIS window's set-up in progress.
            with suppress(OSError):
                abandoned = time.time() - other.stat().st_mtime > _ABANDONED_SECONDS
                if other != folder and (other.name == earlier or abandoned):
                    shutil.rmtree(other, ignore_errors=True)
        return location.python_in(folder)

    def _build_on_one_of(self, pythons: list[str]) -> Path | None:
        for python in pythons:
            folder = location.home() / f"env-{os.urandom(3).hex()}"
            try:
                interpreters.probe(self._steps, python)
                self._build_on(python, folder)
                return folder
            except BaseException as failure:
                shutil.rmtree(folder, ignore_errors=True)
                if not isinstance(failure, Unfit):
                    raise
                self._objections[python] = str(failure)
        return None

    def _build_on(self, base: str, folder: Path) -> None:
        self._steps.stage(tr("Creating a private Python environment"), 10)
        self._say(tr("Setting up from {python}.").format(python=base))
        self._steps.run([base, "-m", "venv", str(folder)])
        python = location.python_in(folder)
        if self._uv is None:
            with suppress(Unfit):
                self._uv = Uv(self._steps, python, {})
        libraries.install(self._steps, python, self._source, self._dask, self._uv)
        self._verify(python)

    def _fetch_python(self, found: list[str]) -> bool:
        self._steps.stage(tr("Downloading Python {version}").format(version=PYTHON), 2)
        self._say(tr("This computer has no suitable Python, so one is downloaded."))
        try:
            self._uv = self._uv or self._uv_through_one_of(found)
            self._uv.fetch_python(location.fetched_folder())
        except Unfit as why:
            self._objections[tr("Downloading Python {version}").format(version=PYTHON)] = str(why)
            return False
        return True

    def _uv_through_one_of(self, pythons: list[str]) -> Uv:
        reasons = []
        for python in pythons:
            for needs in interpreters.ways_to_start():
                try:
                    return Uv(self._steps, python, needs)
                except Unfit as why:
                    self._steps.echo(f"{python}: {why}")
                    reasons.append(str(why))
        no_pip = tr("that needs pip, and none of these has one that works")
        raise Unfit(next((each for each in reasons if "No matching" in each), no_pip))

    def _verify(self, python: str) -> None:
        self._steps.stage(tr("Trying the engine, and compiling it for this computer"), 60)
        self._steps.run([python, "-c", trial.OTHER_LIBRARIES])
        self._steps.feedback.setProgress(70)
        engine = location.Engine("ready", python, tr("The new environment"))
        try:
            trial.make_a_map(self._steps, engine)
        except Cancelled:
            raise
        except Problem as failure:
            raise Unfit(str(failure)) from None
