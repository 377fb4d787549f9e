"""A child process that is kept apart from QGIS's libraries, read line by line, and can be ended."""

from __future__ import annotations

import os
import queue
import signal
import subprocess  # nosec B404
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, Callable, NamedTuple, Sequence

from ..problems import Cancelled

# These would point the engine's wheels at QGIS's own Python, PROJ and GDAL.
_REMOVED_PREFIXES = ("PYTHON", "QGIS_")
_REMOVED = (
    "VIRTUAL_ENV",
    "__PYVENV_LAUNCHER__",
    "PROJ_LIB",
    "PROJ_DATA",
    "GDAL_DATA",
    "GDAL_DRIVER_PATH",
    "QT_PLUGIN_PATH",
    "MPLBACKEND",
)
_POLL_SECONDS = 0.05
_SECONDS_TO_TIDY = 2.0


class Finished(NamedTuple):
    status: int
    output: list[str]
    errors: list[str]

    def last_words(self, lines: int = 1) -> str:
        said = [line.strip() for line in self.errors or self.output if line.strip()]
        return "\n".join(said[-lines:])


def child_environment() -> dict[str, str]:
    kept = {
        name: value
        for name, value in os.environ.items()
        if name.upper() not in _REMOVED and not name.upper().startswith(_REMOVED_PREFIXES)
    }
    return {**kept, "PYTHONUTF8": "1", "PYTHONIOENCODING": "utf-8", "PYTHONUNBUFFERED": "1"}


def run(
    command: Sequence[str],
    folder: Path,
    cancelled: Callable[[], bool],
    on_line: Callable[[str], None] | None = None,
    environment: dict[str, str] | None = None,
    timeout: float = float("inf"),
) -> Finished:
    """Raises `Cancelled`, `TimeoutError`, or another OSError if the program cannot start."""
    if cancelled():
        raise Cancelled
    child = Child(command, folder, {**child_environment(), **(environment or {})})
    try:
        return child.follow(cancelled, on_line, timeout)
    finally:
        child.end()


class Child:
    """One that `listens` takes lines on its stdin, and stops when that is closed."""

    def __init__(
        self,
        command: Sequence[str],
        folder: Path,
        environment: dict[str, str],
        listens: bool = False,
    ) -> None:
        self._process: Any = subprocess.Popen(  # nosec B603
            list(command),
            cwd=str(folder),
            env=environment,
            stdin=subprocess.PIPE if listens else subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            start_new_session=sys.platform != "win32",
        )
        self._lines: queue.Queue[tuple[int, str | None]] = queue.Queue()
        for numbered in enumerate((self._process.stdout, self._process.stderr)):
            threading.Thread(target=self._read, args=numbered, daemon=True).start()

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def tell(self, line: str) -> None:
        with suppress(OSError, ValueError):  # If it has ended, `follow` finds out how.
            self._process.stdin.write(f"{line}\n".encode())
            self._process.stdin.flush()

    def follow(
        self,
        cancelled: Callable[[], bool],
        on_line: Callable[[str], None] | None = None,
        timeout: float = float("inf"),
        last_word: str | None = None,
    ) -> Finished:
        """Read until it exits, or until both streams have given `last_word` and a status."""
        said: tuple[list[str], list[str]] = ([], [])
        statuses: list[int] = []
        deadline, open_streams = time.monotonic() + timeout, 2
        while open_streams or self.alive:
            if cancelled():
                raise Cancelled
            if time.monotonic() > deadline:
                raise TimeoutError(f"no answer in {timeout:g} seconds")
            try:
                stream, line = self._lines.get(timeout=_POLL_SECONDS if open_streams else 0.005)
            except queue.Empty:
                if open_streams and not self.alive:
                    self._signal(force=True)  # Its own children hold the pipes open.
                continue
            if line is None:
                open_streams -= 1
            elif line.partition(" ")[0] == last_word:
                statuses.append(int(line.partition(" ")[2]))
                if len(statuses) == 2:
                    return Finished(statuses[0], *said)
            else:
                said[stream].append(line)
                if on_line is not None:
                    on_line(line)
        return Finished(self._process.returncode, *said)

    def end(self) -> None:
        """Ask first, so that it can clear away unfinished files."""
        if self._process.stdin is not None:
            with suppress(OSError):
                self._process.stdin.close()
        elif self.alive:
            self._signal(force=False)
        try:
            self._process.wait(_SECONDS_TO_TIDY)
        except subprocess.TimeoutExpired:
            self._signal(force=True)
            self._process.wait()

    def _read(self, number: int, stream: IO[bytes]) -> None:
        with stream:
            for line in stream:
                self._lines.put((number, line.decode("utf-8", "replace").rstrip()))
        self._lines.put((number, None))

    def _signal(self, force: bool) -> None:
        with suppress(OSError):
            if sys.platform == "win32":
                self._process.kill()
            else:
                os.killpg(self._process.pid, signal.SIGKILL if force else signal.SIGTERM)
