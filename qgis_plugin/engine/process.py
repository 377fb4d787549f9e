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
    child = subprocess.Popen(  # nosec B603
        list(command),
        cwd=str(folder),
        env={**child_environment(), **(environment or {})},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        start_new_session=sys.platform != "win32",
    )
    lines: queue.Queue[tuple[list[str], str | None]] = queue.Queue()
    output: list[str] = []
    errors: list[str] = []
    for stream, kept in ((child.stdout, output), (child.stderr, errors)):
        threading.Thread(target=_read, args=(stream, kept, lines), daemon=True).start()
    deadline, open_streams = time.monotonic() + timeout, 2
    try:
        while open_streams or child.poll() is None:
            if cancelled():
                raise Cancelled
            if time.monotonic() > deadline:
                raise TimeoutError(f"no answer in {timeout:g} seconds")
            try:
                kept, line = lines.get(timeout=_POLL_SECONDS if open_streams else 0.005)
            except queue.Empty:
                if open_streams and child.poll() is not None:
                    _signal(child, force=True)  # Its own children hold the pipes open.
                continue
            if line is None:
                open_streams -= 1
                continue
            kept.append(line)
            if on_line is not None:
                on_line(line)
    finally:
        _end(child)
    return Finished(child.returncode, output, errors)


def _read(stream: IO[bytes], kept: list[str], lines: Any) -> None:
    with stream:
        for line in stream:
            lines.put((kept, line.decode("utf-8", "replace").rstrip()))
    lines.put((kept, None))


def _end(child: Any) -> None:
    if child.poll() is not None:
        return
    _signal(child, force=False)
    try:
        child.wait(_SECONDS_TO_TIDY)
    except subprocess.TimeoutExpired:
        _signal(child, force=True)
        child.wait()


def _signal(child: Any, force: bool) -> None:
    with suppress(OSError):
        if sys.platform == "win32":
            child.kill()
        else:
            os.killpg(child.pid, signal.SIGKILL if force else signal.SIGTERM)
