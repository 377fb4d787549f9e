"""``nkrige serve``: command after command in one process, so that the libraries load only once.

A request is a line of JSON on stdin, with the command's `words`, its working `folder`, further
`environment` variables, and a word `end`. The command writes to stdout and stderr as it would
alone, and then each gets the line "END STATUS". A process that is no longer as good as new exits
with that status instead. Closing stdin stops the command in hand, and ends the process.
"""

from __future__ import annotations

import _thread
import gc
import json
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib import import_module
from queue import SimpleQueue

# Loaded while no request waits, in the order in which a first map needs them.
LIBRARIES = (
    "nk_engine.cli.arguments",
    "pyogrio",
    "rasterio",
    "nk_engine.results.map_files",
    "nk_engine.report.in_stages",
)
# A long run leaves a large heap behind, and gains little from a quick start.
_LONG_CPU_SECONDS = 20.0
_SECONDS_FOR_THREADS = 0.5
_SECONDS_TO_TIDY = 5.0


def serve(run: Callable[[Sequence[str]], int]) -> int:
    """Pass each request to `run`. Returns the exit status."""
    inbox = _Requests()
    unloaded, threads, modules = list(LIBRARIES), threading.active_count(), 0
    while True:
        while unloaded and inbox.lines.empty():
            with suppress(Exception):  # The command that needs it will say what is wrong.
                import_module(unloaded.pop(0))
        if len(sys.modules) > modules:
            # Libraries last, and walking their objects after each run would take longer than it.
            modules = len(sys.modules)
            gc.freeze()
        line = inbox.lines.get()
        if not line or inbox.closed:
            return 0
        request, started = json.loads(line), time.process_time()
        with inbox.stoppable(), _surroundings(request["folder"], request["environment"]):
            status = run(request["words"])
        gc.collect()  # This closes any file that only a cycle of objects still holds.
        long = time.process_time() - started > _LONG_CPU_SECONDS
        if status not in (0, 2) or long or inbox.closed or not _threads_fall_to(threads):
            return status
        for stream in (sys.stdout, sys.stderr):
            print(f"\n{request['end']} {status}", file=stream, flush=True)


class _Requests:
    """The lines of stdin, then an empty one. A thread reads them, to notice the end at once."""

    def __init__(self) -> None:
        self.lines: SimpleQueue[bytes] = SimpleQueue()
        self.closed = self._running = False
        # On Windows, a library that loads while stdin itself is being read waits for that read.
        source = os.dup(0)
        with open(os.devnull, "rb") as nothing:
            os.dup2(nothing.fileno(), 0)
        threading.Thread(target=self._read, args=(source,), daemon=True).start()

    @contextmanager
    def stoppable(self) -> Iterator[None]:
        self._running = True
        try:
            yield
        finally:
            self._running = False

    def _read(self, source: int) -> None:
        # A file object that is being read would hold up, or abort, Python's exit.
        rest = b""
        with suppress(OSError):
            while chunk := os.read(source, 1 << 16):
                *whole, rest = (rest + chunk).split(b"\n")
                for line in filter(None, whole):
                    self.lines.put(line)
        self.closed = True
        self.lines.put(b"")
        if self._running and sys.platform == "win32":
            _thread.interrupt_main(signal.SIGTERM)
        elif self._running:  # A real signal also wakes a thread that waits for others.
            signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGTERM)
        time.sleep(_SECONDS_TO_TIDY)
        os._exit(143)


@contextmanager
def _surroundings(folder: str, environment: dict[str, str]) -> Iterator[None]:
    home, variables = os.getcwd(), dict(os.environ)
    os.chdir(folder)
    os.environ.update(environment)
    try:
        with warnings.catch_warnings():  # So that one shown once is shown in every run.
            yield
    finally:
        os.chdir(home)  # Windows cannot delete a folder that a process stands in.
        for name in os.environ.keys() - variables.keys():
            del os.environ[name]
        os.environ.update(variables.items() - os.environ.items())


def _threads_fall_to(count: int) -> bool:
    deadline = time.monotonic() + _SECONDS_FOR_THREADS
    while threading.active_count() > count and time.monotonic() < deadline:
        time.sleep(0.005)
    return threading.active_count() <= count
