"""The client's side of a cluster: handing out items, and answering what the workers ask."""

# Pickles pass only between a client and its own cluster, which Dask already trusts with code.

from __future__ import annotations

import asyncio
import itertools
import pickle  # nosec B403
import threading
import time
import uuid
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any

from nk_engine.messages import InputError, Notes
from nk_engine.prediction.dask_cluster.parcels import Packer
from nk_engine.version import VERSION

_CONNECT_SECONDS = 10
_SECONDS_WITHOUT_WORKERS = 60
# A cluster that adapts grows with the work that it sees waiting.
_LEAST_IN_FLIGHT = 16
_TIMEOUTS = (TimeoutError, asyncio.TimeoutError)  # Distinct before Python 3.11.


def _entries() -> tuple[Callable[..., Any], Callable[..., Any]]:
    """Nested, so that they travel as code, and run where this package is absent or differs."""

    def krige(version: str, *arguments: Any) -> Any:
        try:
            import nk_engine.version as installed
            from nk_engine.prediction.dask_cluster.worker_tasks import run_item
        except ImportError:
            return None
        return run_item(*arguments) if version == installed.VERSION else None

    def forget(tokens: list[str]) -> None:
        import sys

        if module := sys.modules.get("nk_engine.prediction.dask_cluster.worker_tasks"):
            module.forget(tokens)

    return krige, forget


class Connection:
    """To a scheduler's address, a client or a cluster object. Any thread may use it."""

    def __init__(self, scheduler: Any) -> None:
        self._client, self._own = _client_for(scheduler)
        self._name = f"nkrige-{uuid.uuid4().hex}"
        self._packer = Packer(self._upload, self._name)
        self._krige, self._forget = _entries()
        self._workers: tuple[float, dict[str, int]] = (-1e9, {})
        self._lock, self._closed = threading.Lock(), threading.Event()
        self._answering: threading.Thread | None = None

    def workers(self) -> dict[str, int]:
        """Each worker's threads, by its address, as of the last second."""
        if time.monotonic() > self._workers[0] + 1.0:
            self._workers = time.monotonic(), self._client.nthreads()
        return self._workers[1]

    def map(
        self, work: Callable[[Any], Any], items: Iterable[Any], notes: Notes, unused: Iterable[Any]
    ) -> Iterator[Any]:
        from distributed import KilledWorker

        running: deque[tuple[Any, str | None]] = deque()
        busy: Counter[str | None] = Counter()
        waiting = iter(items)

        def top_up() -> None:
            threads = self.workers()
            room = max(3 * sum(threads.values()), _LEAST_IN_FLIGHT) - len(running)
            for item in itertools.islice(waiting, max(room, 0)):
                # Left to itself, Dask would keep the work on the workers that have the survey.
                worker = min(threads, key=lambda each: busy[each] / threads[each], default=None)
                busy[worker] += 1
                wish = {"workers": [worker], "allow_other_workers": True} if worker else {}
                arguments = (VERSION, manifest, pickle.dumps(item), *chunks)
                running.append(
                    (self._client.submit(self._krige, *arguments, pure=False, **wish), worker)
                )

        try:
            with self._lock:
                parcel = self._packer.pack(work, unused)
                if self._packer.has_files and self._answering is None:
                    self._answering = threading.Thread(target=self._answer, daemon=True)
                    self._answering.start()
            manifest, chunks = parcel.manifest()
            top_up()
            while running:
                future, worker = running.popleft()
                reply = self._result(future, notes)
                busy[worker] -= 1
                if reply is None:
                    raise InputError(
                        f"Every Dask worker needs nk_engine {VERSION}. Install it on them."
                    )
                top_up()
                result, echoes = reply
                self._packer.replay(pickle.loads(echoes))  # nosec B301
                yield result
        except (KilledWorker, CancelledError, OSError) as error:
            raise InputError(
                f"The Dask cluster failed ({type(error).__name__}). Check its logs and run again, "
                "or leave out --scheduler."
            ) from error
        finally:
            for future, _ in running:
                future.release()

    def close(self) -> None:
        self._closed.set()
        if self._answering is not None:
            self._answering.join()
        tokens = self._packer.release()
        if tokens and self._client.status == "running":
            with suppress(Exception):  # A cluster that has failed has nothing left to free.
                self._client.run(self._forget, tokens, on_error="ignore")
        if self._own:
            self._client.close()

    def _upload(self, pieces: list[Any]) -> Any:
        # As a task and not scattered, so that it needs no worker yet and outlives any.
        return self._client.submit(b"".join, pieces, key=f"survey-{uuid.uuid4().hex}")

    def _result(self, future: Any, notes: Notes) -> Any:
        last_seen = time.monotonic()
        while True:
            with suppress(*_TIMEOUTS):
                return future.result(timeout=5)
            if future.status == "error":
                raise future.exception()
            if self.workers():
                last_seen = time.monotonic()
            elif time.monotonic() > last_seen + _SECONDS_WITHOUT_WORKERS:
                if not getattr(self._client.cluster, "requested", None):
                    raise InputError("The Dask cluster has no workers. Start some, and run again.")
                notes.info("Waiting for the workers that the Dask cluster has asked for.")

    def _answer(self) -> None:
        """Read rasters for the workers, which have no access to the files."""
        from distributed import Queue

        with suppress(OSError, CancelledError):  # `map` reports a cluster that has failed.
            questions = Queue(self._name, client=self._client)
            while not self._closed.is_set():
                with suppress(*_TIMEOUTS):
                    reply_to, number, xy = pickle.loads(questions.get(timeout=0.2))  # nosec B301
                    try:
                        answer = self._packer.at_home[number].sample(xy)
                    except Exception as error:  # Raised on the worker, and so in `map`.
                        answer = error
                    reply = Queue(reply_to, client=self._client)
                    reply.put(pickle.dumps(answer))
                    reply.close()
            questions.close()


def _client_for(scheduler: Any) -> tuple[Any, bool]:
    """A client, and whether it is ours to close."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask. Install this project with its 'distributed' extra: "
            'pip install ".[distributed]" in its folder.'
        ) from None
    if isinstance(scheduler, Client):
        if scheduler.asynchronous or scheduler.status != "running":
            raise InputError("The Dask client in --scheduler must be open, and not asynchronous.")
        return scheduler, False
    if not isinstance(scheduler, str) and "scheduler_address" not in dir(scheduler):
        raise InputError(
            "--scheduler is a Dask scheduler's address, a client or a cluster, not "
            f"{type(scheduler).__name__}."
        )
    try:
        return Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False), True
    except (OSError, ValueError, RuntimeError):
        address = scheduler if isinstance(scheduler, str) else type(scheduler).__name__
        raise InputError(
            f"No Dask scheduler answers at '{address}'. Check the address and that it is running."
        ) from None
