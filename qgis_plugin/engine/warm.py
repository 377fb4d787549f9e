"""Engine processes that outlast a run, since loading the libraries takes longer than a small map.

Each does one run at a time, and at most one waits. nk_engine/cli/serve.py is the other end.
"""

from __future__ import annotations

import json
import os
import threading
import time
from pathlib import Path
from typing import Callable, Sequence

from ..problems import Cancelled
from . import process

IDLE_SECONDS = 600.0
# Waiting for a small run to end is quicker than starting a second engine.
_PATIENCE_SECONDS = 1.0
# The dialog cancels `inspect` at each change. It writes nothing, so it may finish unheard.
_GRACE_SECONDS = {"inspect": 2.0}
# The engine reads its own variables at each run; libraries read theirs once, as they load.
_PER_RUN = "NKRIGE_"


class _Server(process.Child):
    def __init__(self, python: str, environment: dict[str, str]) -> None:
        # Python imports from the folder that it starts in, so that must not be a shared one.
        super().__init__(
            [python, "-m", "nk_engine", "serve"], Path(python).parent, environment, listens=True
        )
        self.started_as = (python, environment)
        self.taken_at = 0.0
        self.timer: threading.Timer | None = None


class _Pool:
    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._waiting: _Server | None = None
        self._working: set[_Server] = set()

    def take(self, python: str, environment: dict[str, str]) -> _Server:
        with self._changed:
            while self._waiting is None and self._one_may_end_soon():
                self._changed.wait(0.05)
            server = self._stop_waiting()
            if server is None or not server.alive or server.started_as != (python, environment):
                _end_unwatched(server)
                server = _Server(python, environment)
            server.taken_at = time.monotonic()
            self._working.add(server)
            return server

    def give_back(self, server: _Server, sound: bool) -> None:
        with self._changed:
            keep = sound and server.alive and server in self._working and self._waiting is None
            self._working.discard(server)
            if keep:
                self._waiting = server
                server.timer = threading.Timer(IDLE_SECONDS, self._expire, [server])
                server.timer.daemon = True
                server.timer.start()
            self._changed.notify_all()
        if not keep:
            server.end()

    def start(self, python: str, environment: dict[str, str]) -> None:
        with self._changed:
            if not self._working:
                self.give_back(self.take(python, environment), sound=True)

    def stop(self) -> None:
        with self._changed:
            server = self._stop_waiting()
            self._working.clear()
        if server is not None:
            server.end()

    def _one_may_end_soon(self) -> bool:
        return any(time.monotonic() < each.taken_at + _PATIENCE_SECONDS for each in self._working)

    def _stop_waiting(self) -> _Server | None:
        server, self._waiting = self._waiting, None
        if server is not None and server.timer is not None:
            server.timer.cancel()
        return server

    def _expire(self, server: _Server) -> None:
        with self._changed:
            if server is self._waiting:
                _end_unwatched(self._stop_waiting())


_POOL = _Pool()


def run(
    python: str,
    words: Sequence[str],
    folder: Path,
    cancelled: Callable[[], bool],
    on_line: Callable[[str], None],
    environment: dict[str, str],
) -> process.Finished:
    """As `process.run` of `python -m nk_engine` with these words."""
    if cancelled():
        raise Cancelled
    lasting, passing = _parted(environment)
    end = f"end-{os.urandom(8).hex()}"
    request = {"words": words, "folder": os.path.abspath(folder), "environment": passing}
    server, sound = _POOL.take(python, lasting), False
    try:
        server.tell(json.dumps({**request, "end": end}))
        given_up = _after(cancelled, _GRACE_SECONDS.get(words[0], 0.0))
        finished = server.follow(given_up, on_line, last_word=end)
        sound = True
    finally:
        _POOL.give_back(server, sound)
    if cancelled() and words[0] in _GRACE_SECONDS:
        raise Cancelled
    if finished.status == 2 and "No such command 'serve'" in finished.last_words(3):
        command = [python, "-m", "nk_engine", *words]  # An earlier engine, named by the user.
        return process.run(command, folder, cancelled, on_line, environment)
    return finished


def start(python: str) -> None:
    _POOL.start(python, _parted({})[0])


def stop() -> None:
    _POOL.stop()


def _parted(environment: dict[str, str]) -> tuple[dict[str, str], dict[str, str]]:
    """The variables that a process must start with, and those that a request can carry."""
    lasting = {**process.child_environment(), **environment}
    passing = {name: lasting.pop(name) for name in list(lasting) if name.startswith(_PER_RUN)}
    return lasting, passing


def _after(cancelled: Callable[[], bool], seconds: float) -> Callable[[], bool]:
    """Whether `cancelled` has held for this long."""
    since: list[float] = []

    def held() -> bool:
        if not since and cancelled():
            since.append(time.monotonic())
        return bool(since) and time.monotonic() >= since[0] + seconds

    return held


def _end_unwatched(server: _Server | None) -> None:
    if server is not None:
        threading.Thread(target=server.end, daemon=True).start()
